// LRSplines' format, with the layouts from before 2013.
#include <weft/limits.hpp>

#include "engine/formats/formats.hpp"
#include "engine/formats/import.hpp"

namespace weft::detail {
namespace {

/// The banner, and weft's own comment lines.
void read_comments(const TextFile& file, std::string_view comments, LrPatch& patch) {
  constexpr std::string_view ours = "# weft ";
  if (const std::size_t at = comments.find("LRSPLINE VOLUME"); at != std::string_view::npos) {
    file.refuse(&comments[at], "this is an LR volume; only surfaces are supported");
  }
  std::optional<GradedBase> graded;
  for (std::size_t at = comments.find(ours); at != std::string_view::npos; at = comments.find(ours, at + 1)) {
    const std::string_view line = comments.substr(at, comments.find('\n', at) - at).substr(ours.size());
    if (line.empty() || line[0] < '0' || line[0] > '9') continue;
    Scanner scanner(file, line);
    if (scanner.count("the version of the comment", 0) > lr_comment_version) {
      file.refuse(line.data(), "this file was written by a later version of weft");
    }
    const std::string_view entry = trimmed(scanner.line());
    if (entry == "rational") patch.rational = true;
    if (entry == "next-expansion y") patch.next_expansion = Axis::y;
    if (entry == "parametric") patch.is_parametric = true;
    for (const Axis axis : axes) {
      if (entry == join("graded ", axis)) graded = GradedBase{{}, axis};
      const std::string key = join("graded-breaks ", axis);
      if (!graded || !entry.starts_with(key)) continue;
      for (Scanner values(file, entry.substr(key.size())); !values.at_end();) {
        graded->breaks[axis].push_back(values.number("a breakpoint"));
      }
    }
  }
  if (graded) patch.graded = std::make_shared<GradedBase>(std::move(*graded));
}

void read_function(Scanner& in, LrPatch& patch) {
  patch.function_places.push_back(in.place());
  in.count("the number of a function", 0);
  in.expect(':', "a function");
  for (const Axis axis : axes) {
    if (axis == Axis::y) in.expect('x', "a function");
    in.expect('[', "a function");
    in.append_numbers(patch.degree[axis] + 2, "a knot", patch.knots[axis]);
    in.expect(']', "a function, after order + 1 knots");
  }
  in.append_numbers(patch.components, "a coefficient", patch.coefficients);
  in.expect('(', "a function, before its scaling weight");
  patch.weights.push_back(in.number("a scaling weight"));
  in.expect(')', "a function");
}

void read_line(Scanner& in, LrPatch& patch) {
  patch.line_places.push_back(in.place());
  const auto read_range = [&] {
    const double lo = in.number("the start of a meshline");
    in.expect(',', "a meshline");
    const double hi = in.number("the end of a meshline");
    in.expect(']', "a meshline");
    return Interval{lo, hi};
  };
  Meshline line;
  if (in.accept('[')) {
    line.axis = Axis::y;
    line.along = read_range();
    in.expect('x', "a meshline");
    line.at = in.number("the position of a meshline");
  } else {
    line.at = in.number("the position of a meshline");
    in.expect('x', "a meshline");
    in.expect('[', "a meshline");
    line.along = read_range();
  }
  in.expect('(', "a meshline");
  line.multiplicity = static_cast<int>(in.integer("a multiplicity", 1, patch.degree[line.axis] + 1));
  in.expect(')', "a meshline");
  patch.lines.push_back(line);
}

/// Only checked: files disagree on whether the pairs are corners or intervals, and the lines say it all.
void read_element(Scanner& in, std::size_t functions) {
  in.count("the number of an element", 0);
  if (in.accept('[')) {
    in.integer("the dimension of an element", 2, 2);
    in.expect(']', "an element");
  }
  for (const char before : {':', 'x'}) {
    in.expect(before, "an element");
    in.expect('(', "an element");
    in.number("an element's bound");
    in.expect(',', "an element");
    in.number("an element's bound");
    in.expect(')', "an element");
  }
  in.expect('{', "an element");
  if (in.accept('}')) return;
  do {
    in.integer("an element's function", 0, functions - 1);
  } while (in.accept(','));
  in.expect('}', "an element");
}

LrPatch read_patch(Scanner& in, std::string_view comments, const SplineReadOptions& options) {
  LrPatch patch;
  patch.place = in.place();
  read_comments(in.file(), comments, patch);
  for (const Axis axis : axes)
    patch.degree[axis] = static_cast<int>(in.integer("the order", 2, limits::degree + 1)) - 1;
  const std::size_t functions = in.count("the number of functions", patch.degree.x + patch.degree.y + 6);
  const std::size_t lines = in.count("the number of meshlines", 4);
  patch.element_count = in.count("the number of elements", 5);
  const std::size_t components = in.count("the number of components", 0);
  const std::size_t flag = in.count("the rational flag", 0);
  const std::string_view more = in.rest().substr(0, in.rest().find_first_of("\n#"));
  if (parse_number(trimmed(more))) in.file().refuse(patch.place, "this is an LR volume; only surfaces are supported");
  if (components < 1 || components > limits::dimension || flag > 1) {
    in.file().refuse(patch.place, "the header must end with 1 to ", limits::dimension,
                     " components and a flag of 0 or 1");
  }
  patch.components = static_cast<int>(components);
  patch.rational = patch.rational || options.rational;
  if (flag == 1 && !(patch.rational && components > 2)) {
    in.file().refuse(patch.place,
                     "the rational flag is set, but LRSplines does not store NURBS weights, so the geometry ",
                     "is lost; if the last component is the weight, read the file as rational (--rational)");
  }
  for (std::size_t i = 0; i < functions; ++i) read_function(in, patch);
  for (std::size_t i = 0; i < lines; ++i) read_line(in, patch);
  for (std::size_t i = 0; i < *patch.element_count; ++i) read_element(in, functions);
  return patch;
}

}  // namespace

SplineFile read_lr(const TextFile& file, const SplineReadOptions& options) {
  SplineFile result;
  for (Scanner in(file);;) {
    const char* const start = in.rest().data();
    const std::string_view comments(start, in.place());
    // A banner with nothing after it is a patch that was cut off.
    if (in.at_end() && !result.patches.empty() && comments.find("# LR") == std::string_view::npos) return result;
    import_lr(file, read_patch(in, comments, options), result);
  }
}

}  // namespace weft::detail
