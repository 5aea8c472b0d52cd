// LRSplines' format, with the layouts from before 2013.
#include <weft/limits.hpp>

#include "engine/formats/formats.hpp"
#include "engine/formats/import.hpp"

namespace weft::detail {
namespace {

/// The banner, and weft's own comment lines.
template <int D>
void read_comments(const TextFile& file, std::string_view comments, LrPatch<D>& patch) {
  constexpr std::string_view ours = "# weft ";
  std::optional<GradedBase<D>> graded;
  for (std::size_t at = comments.find(ours); at != std::string_view::npos; at = comments.find(ours, at + 1)) {
    const std::string_view line = comments.substr(at, comments.find('\n', at) - at).substr(ours.size());
    if (line.empty() || line[0] < '0' || line[0] > '9') continue;
    Scanner scanner(file, line);
    if (scanner.count("the version of the comment", 0) > lr_comment_version) {
      file.refuse(line.data(), "this file was written by a later version of weft");
    }
    const std::string_view entry = trimmed(scanner.line());
    if (entry == "rational") patch.rational = true;
    // The last direction of the order goes without saying.
    GradedBase<D> base;
    do {
      if (entry == join("graded ", base.order[0], D == 2 ? "" : join(' ', base.order[1]))) graded = base;
    } while (std::next_permutation(base.order.begin(), base.order.end()));
    if (entry == "parametric") patch.is_parametric = true;
    for (const Axis axis : axes<D>) {
      if (entry == join("next-expansion ", axis)) patch.next_expansion = axis;
      const std::string key = join("graded-breaks ", axis);
      if (!graded || !entry.starts_with(key)) continue;
      for (Scanner values(file, entry.substr(key.size())); !values.at_end();) {
        graded->breaks[axis].push_back(values.number("a breakpoint"));
      }
    }
  }
  if (graded) patch.graded = std::make_shared<GradedBase<D>>(std::move(*graded));
}

template <int D>
void read_function(Scanner& in, LrPatch<D>& patch) {
  patch.function_places.push_back(in.place());
  in.count("the number of a function", 0);
  in.expect(':', "a function");
  for (const Axis axis : axes<D>) {
    if (axis != Axis::x) in.expect('x', "a function");
    in.expect('[', "a function");
    in.append_numbers(patch.degree[axis] + 2, "a knot", patch.knots[axis]);
    in.expect(']', "a function, after order + 1 knots");
  }
  in.append_numbers(patch.components, "a coefficient", patch.coefficients);
  in.expect('(', "a function, before its scaling weight");
  patch.weights.push_back(in.number("a scaling weight"));
  in.expect(')', "a function");
}

/// After its opening bracket.
Interval read_range(Scanner& in) {
  const double lo = in.number("the start of a meshline");
  in.expect(',', "a meshline");
  const double hi = in.number("the end of a meshline");
  in.expect(']', "a meshline");
  return {lo, hi};
}

/// Its constant coordinate is a plain number on a surface, and a range of no length in a volume.
template <int D>
void read_line(Scanner& in, LrPatch<D>& patch) {
  patch.line_places.push_back(in.place());
  BoxIn<D> box;
  BasicMeshline<D> line;
  int constant = 0;
  for (const Axis axis : axes<D>) {
    if (axis != Axis::x) in.expect('x', "a meshline");
    const bool is_range = in.accept('[');
    if (is_range) box[axis] = read_range(in);
    if (!is_range) box[axis].lo = box[axis].hi = in.number("the position of a meshline");
    if (is_range && (D == 2 || box[axis].lo != box[axis].hi)) continue;
    line.axis = axis;
    ++constant;
  }
  if (constant != 1) in.file().refuse(patch.line_places.back(), "a meshline must have exactly one constant coordinate");
  line.at = box[line.axis].lo;
  line.along = across(box, line.axis);
  in.expect('(', "a meshline");
  line.multiplicity = static_cast<int>(in.integer("a multiplicity", 1, patch.degree[line.axis] + 1));
  in.expect(')', "a meshline");
  patch.lines.push_back(line);
}

/// Only checked: files disagree on whether the pairs are corners or intervals, and the lines say it all.
void read_element(Scanner& in, std::size_t directions, std::size_t functions) {
  in.count("the number of an element", 0);
  if (in.accept('[')) {
    in.integer("the dimension of an element", directions, directions);
    in.expect(']', "an element");
  }
  for (const char before : {':', 'x'}) {
    in.expect(before, "an element");
    in.expect('(', "an element");
    for (std::size_t d = 0; d < directions; ++d) {
      if (d > 0) in.expect(',', "an element");
      in.number("an element's bound");
    }
    in.expect(')', "an element");
  }
  in.expect('{', "an element");
  if (in.accept('}')) return;
  do {
    in.integer("an element's function", 0, functions - 1);
  } while (in.accept(','));
  in.expect('}', "an element");
}

template <int D>
LrPatch<D> read_patch(Scanner& in, std::string_view comments, const SplineReadOptions& options) {
  LrPatch<D> patch;
  patch.place = in.place();
  read_comments(in.file(), comments, patch);
  for (const Axis axis : axes<D>)
    patch.degree[axis] = static_cast<int>(in.integer("the order", 2, limits::degree + 1)) - 1;
  const std::size_t functions = in.count("the number of functions", sum_of(patch.degree) + 2 * D + 2);
  const std::size_t lines = in.count("the number of meshlines", 4);
  patch.element_count = in.count("the number of elements", 5);
  const std::size_t components = in.count("the number of components", 0);
  const std::size_t flag = in.count("the rational flag", 0);
  if (components < 1 || components > limits::dimension || flag > 1) {
    in.file().refuse(patch.place, "the header must end with 1 to ", limits::dimension,
                     " components and a flag of 0 or 1");
  }
  patch.components = static_cast<int>(components);
  patch.rational = patch.rational || options.rational;
  if (flag == 1 && !(patch.rational && components > D)) {
    in.file().refuse(patch.place,
                     "the rational flag is set, but LRSplines does not store NURBS weights, so the geometry ",
                     "is lost; if the last component is the weight, read the file as rational (--rational)");
  }
  for (std::size_t i = 0; i < functions; ++i) read_function(in, patch);
  for (std::size_t i = 0; i < lines; ++i) read_line(in, patch);
  for (std::size_t i = 0; i < *patch.element_count; ++i) read_element(in, D, functions);
  return patch;
}

/// Not every volume has it in its banner, but its header has an eighth number, where a function's number has a colon.
bool starts_volume(Scanner header, std::string_view comments) {
  if (comments.find("LRSPLINE VOLUME") != std::string_view::npos) return true;
  for (int k = 0; k < 8; ++k) {
    if (header.at_end() || std::isdigit(static_cast<unsigned char>(*header.place())) == 0) return false;
    header.number("a number of the header");
  }
  return !header.accept(':') && !header.at_end();
}

}  // namespace

AnySplines read_lr(const TextFile& file, const SplineReadOptions& options) {
  AnySplines result;
  for (Scanner in(file);;) {
    const char* const start = in.rest().data();
    const std::string_view comments(start, in.place());
    // A banner with nothing after it is a patch that was cut off.
    if (in.at_end() && result.size() > 0 && comments.find("# LR") == std::string_view::npos) return result;
    if (starts_volume(in, comments)) {
      import_lr(file, read_patch<3>(in, comments, options), result);
    } else {
      import_lr(file, read_patch<2>(in, comments, options), result);
    }
  }
}

}  // namespace weft::detail
