#include "tools/command/space_options.hpp"

#include <weft/detail/message.hpp>
#include <weft/detail/vectors.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>
#include <weft/poisson.hpp>
#include <weft/refinement.hpp>

namespace weft::cli {

using namespace detail;

namespace {

template <class T>
auto up_to_three(T (*convert)(std::string_view)) {
  return [convert](std::string_view text) {
    std::vector<T> values;
    for (const std::string& part : to_list(text, 1, 3)) values.push_back(convert(part));
    return values;
  };
}

/// A single value holds for all axes.
template <int D, class T>
PerAxis<T, D> for_each_axis(const char* option, const std::vector<T>& values, T otherwise) {
  if (values.size() < 2) return on_each_axis<D>(values.empty() ? otherwise : values[0]);
  require_numbers(option, values.size(), D, 1);
  return per_axis<D>([&](Axis axis) { return values[static_cast<std::size_t>(axis)]; });
}

volume::Meshline to_rectangle(std::string_view text) {
  const Axis axis = axis_prefix(
      text, 3, "a rectangle is x:AT,Y0,Y1,Z0,Z1[,MULT], or the same with y: or z: and the other two ranges");
  const std::vector<double> numbers = to_numbers(text.substr(2), 5, 6);
  return {axis, numbers[0], box_from<2>(std::span(numbers).subspan(1)),
          numbers.size() > 5 ? to_int(text.substr(text.rfind(',') + 1)) : 1};
}

Meshline to_line(std::string_view text) {
  const Axis axis = axis_prefix(text, 2, "a line is x:AT,FROM,TO[,MULT] or y:AT,FROM,TO[,MULT]");
  const std::vector<std::string> parts = to_list(text.substr(2), 3, 4);
  return {
      axis, to_number(parts[0]), {to_number(parts[1]), to_number(parts[2])}, parts.size() > 3 ? to_int(parts[3]) : 1};
}

/// Of `[K.]TEXT`.
template <class Line>
std::pair<std::optional<std::size_t>, Line> on_patch(std::string_view text, Line (*convert)(std::string_view)) {
  const std::size_t dot = text.find('.');
  if (dot >= text.find(':')) return {std::nullopt, convert(text)};
  return {to_count(text.substr(0, dot)), convert(text.substr(dot + 1))};
}

}  // namespace

template <int D>
bool is_mapped(const BasicSpline<D>& spline) {
  const std::size_t dimension = spline.dimension();
  if (dimension < D) return is_parametric(spline);
  const BoxIn<D> domain = spline.space().domain();
  const std::vector<PointIn<D>> points = grid_on(domain, on_each_axis<D>(std::size_t{7}));
  const std::vector<double> values = evaluate(spline, points);
  for (std::size_t i = 0; i < points.size(); ++i) {
    const PointIn<D> image = point_from<D>(&values[i * dimension]);
    if (norm(per_axis<D>([&](Axis axis) { return image[axis] - points[i][axis]; })) > 1e-6 * sum_of(lengths_of(domain)))
      return true;
  }
  return false;
}

WEFT_IN_BOTH_DIMENSIONS(is_mapped);

void require_numbers(std::string_view what, std::size_t given, int directions, int each) {
  const int wanted = directions * each;
  if (given == static_cast<std::size_t>(wanted)) return;
  fail<InputError>(what, ": expected ", wanted, " values between commas on a ", directions == 2 ? "surface" : "volume",
                   ", but found ", given);
}

void FileOptions::declare(Options& options, bool picks_patch) {
  if (picks_patch)
    options.value("--patch", "K", "One patch of the file, from 0 (default 0, or all of a --geometry)", patch_,
                  to_count);
  options.flag("--rational", "The last component of a .lr file is a NURBS weight", reading_.rational);
}

AnySplines FileOptions::read(const std::string& path, Notes& notes) const {
  AnySplines file = AnySplines::read(path, reading_);
  notes.add_all(file.notes);
  const bool is_rational = file.has_volumes() ? file.patches<3>()[0].is_rational() : file.patches<2>()[0].is_rational();
  notes.unused_if(extension_of(path) != ".lr" && !is_rational, {"--rational"}, "since " + path + " is not a .lr file");
  return file;
}

template <int D>
const BasicSpline<D>& FileOptions::patch_of(const AnySplines& file, const std::string& path, Notes& notes) const {
  if (file.patches<D>().empty())
    fail<InputError>(path,
                     D == 2 ? " is a volume, where a surface is needed" : " is a surface, where a volume is needed");
  return file.patches<D>()[patch_in(file, path, notes)];
}

template <int D>
multipatch::Domain<D> FileOptions::domain_of(const AnySplines& file, const std::string& path, Notes& notes) const {
  const bool is_whole = !notes.was_given("--patch") || file.size() == 1;
  const BasicSpline<D>& chosen =
      is_whole && !file.patches<D>().empty() && patch_ == 0 ? file.patches<D>()[0] : patch_of<D>(file, path, notes);
  multipatch::Domain<D> domain = is_whole ? multipatch::Domain<D>::of(file) : multipatch::Domain<D>({chosen});
  notes.add_all(domain.notes());
  return domain;
}

template multipatch::Domain<2> FileOptions::domain_of<2>(const AnySplines&, const std::string&, Notes&) const;
template multipatch::Domain<3> FileOptions::domain_of<3>(const AnySplines&, const std::string&, Notes&) const;
template const Spline& FileOptions::patch_of<2>(const AnySplines&, const std::string&, Notes&) const;
template const volume::Spline& FileOptions::patch_of<3>(const AnySplines&, const std::string&, Notes&) const;

std::size_t FileOptions::patch_in(const AnySplines& file, const std::string& path, Notes& notes) const {
  if (file.size() > 1 && !notes.was_given("--patch"))
    notes.add(join(path, " has ", file.size(), " patches, and only patch 0 is used; choose another with --patch"));
  if (patch_ >= file.size()) {
    fail<InputError>("there is no patch ", patch_, " in ", path, ", which has ", file.size(), ", numbered from 0");
  }
  return patch_;
}

void SpaceOptions::declare(Options& options) {
  const auto to_breaks = [](std::string_view text) { return to_numbers(text, 2, text.size() + 2); };
  options.group("Space");
  options.value("--degree", "P[,Q[,R]]", "Polynomial degree (default 2); a third direction makes a volume", degree_,
                up_to_three(to_int));
  options.value("--cells", "N[,M[,L]]", "Cells of the starting mesh (default 4)", cells_, up_to_three(to_count));
  options.value("--domain", "X0,X1,Y0,Y1[,Z0,Z1]", "The rectangle or box", domain_,
                [](std::string_view text) { return to_numbers(text, 4, 6); });
  options.value("--breaks-x", "A,B,...", "Breakpoints in x; repeat one to raise its multiplicity", breaks_.x,
                to_breaks);
  options.value("--breaks-y", "A,B,...", "Breakpoints in y", breaks_.y, to_breaks);
  options.value("--breaks-z", "A,B,...", "Breakpoints in z", breaks_.z, to_breaks);
  options.text("--input", "FILE", "Start from a stored spline", input_);
  files_.declare(options, true);
  options.add("--line", "[K.]x:AT,FROM,TO[,MULT]", Options::Arity::repeated,
              "Insert x = AT, or y = AT, first, in patch K or in all (repeatable)",
              [this](const std::string& text) { std::get<0>(lines_).push_back(on_patch(text, to_line)); });
  options.add("--rectangle", "[K.]x:AT,Y0,Y1,Z0,Z1[,MULT]", Options::Arity::repeated, "The same in a volume",
              [this](const std::string& text) { std::get<1>(lines_).push_back(on_patch(text, to_rectangle)); });
  options.flag("--repair", "Then make the mesh N2S, before the steps", repair_);
}

int SpaceOptions::axes_with_breaks() const {
  return sum_over<3>([&](Axis axis) { return breaks_[axis].empty() ? 0 : 1; });
}

void SpaceOptions::load(Notes& notes) {
  if (!input_) return;
  if (!degree_.empty() || !cells_.empty() || !domain_.empty() || axes_with_breaks() > 0) {
    throw InputError("--input gives the space, so --degree, --cells, --domain and the breaks cannot go with it");
  }
  stored_ = files_.read(*input_, notes);
}

bool SpaceOptions::is_volume() const {
  return degree_.size() == 3 || cells_.size() == 3 || domain_.size() == 6 || !breaks_.z.empty() ||
         stored_.has_volumes();
}

template <int D>
multipatch::Spaces<D> SpaceOptions::start(const BoxIn<D>& default_domain,
                                          const std::optional<multipatch::Domain<D>>& geometry, Notes& notes) {
  if (input_) {
    const AnySplines file = std::exchange(stored_, {});
    if (geometry && geometry->patches().size() > 1) return spaces_in(file.patches<D>());
    const BasicSpline<D>& stored = files_.patch_of<D>(file, *input_, notes);
    if (!geometry && is_mapped(stored)) {
      notes.add(join("--input gives only the space, so the domain is the parameter ", D == 2 ? "rectangle " : "box ",
                     stored.space().domain(), ", and ",
                     stored.dimension() > 1 ? "the map in " + *input_ + " is not used" : "no map is applied",
                     "; poisson takes a mapped domain with --geometry"));
    }
    return {stored.space()};
  }
  notes.unused_if(!geometry, {"--patch", "--rational"}, "since no spline file is read");
  const DegreeIn<D> degree = for_each_axis<D>("--degree", degree_, 2);
  const PerAxis<std::size_t, D> cells = for_each_axis<D>("--cells", cells_, std::size_t{4});
  if (geometry) {
    if (!domain_.empty() || axes_with_breaks() > 0)
      throw InputError("--geometry gives the domain, so --domain and the breaks cannot go with it");
    return solution_spaces(*geometry, degree, cells);
  }
  if (!domain_.empty()) require_numbers("--domain", domain_.size(), D, 2);
  const BoxIn<D> domain = domain_.empty() ? default_domain : box_from<D>(domain_);
  return {axes_with_breaks() > 0 ? on_breaks(degree, cells, domain, notes)
                                 : BasicSpace<D>::uniform(degree, cells, domain)};
}

template <int D>
BasicSpace<D> SpaceOptions::on_breaks(DegreeIn<D> degree, PerAxis<std::size_t, D> cells, const BoxIn<D>& domain,
                                      Notes& notes) const {
  if (axes_with_breaks() == D && (!cells_.empty() || !domain_.empty())) {
    throw InputError(D == 2 ? "--breaks-x and --breaks-y give the mesh, so --cells and --domain cannot go with both"
                            : "the breaks give the mesh, so --cells and --domain cannot go with all three");
  }
  auto breaks = per_axis<D>([&](Axis axis) { return breaks_[axis]; });
  for (const Axis axis : axes<D>) {
    if (breaks[axis].empty()) {
      const Space row = Space::uniform({1, 1}, {cells[axis], 1}, {domain[axis], {0, 1}});
      for (const Meshline& line : row.meshlines()) {
        if (line.axis == Axis::x) breaks[axis].push_back(line.at);
      }
    } else if (!domain_.empty() && domain[axis] != Interval{breaks[axis].front(), breaks[axis].back()}) {
      notes.add(join("the ", axis, " range of --domain is not used, since --breaks-", axis, " gives it"));
    }
  }
  if constexpr (D == 2) {
    return Space::from_breaks(degree, breaks.x, breaks.y);
  } else {
    return volume::Space::from_breaks(degree, breaks.x, breaks.y, breaks.z);
  }
}

template <int D>
void SpaceOptions::prepare(BasicRefinable<D> target, std::size_t patch, std::size_t patches) const {
  if (!std::get<3 - D>(lines_).empty()) throw InputError("--line is for a surface, and --rectangle for a volume");
  std::vector<BasicMeshline<D>> own;
  for (const auto& [owner, line] : std::get<D - 2>(lines_)) {
    if (owner.value_or(0) >= patches)
      fail<InputError>("there is no patch ", owner.value_or(0), " for a line: there are ", patches,
                       ", numbered from 0");
    if (owner.value_or(patch) == patch) own.push_back(line);
  }
  if (!own.empty()) insert_lines(target, own);
  if (repair_) make_n2s(target);
}

template multipatch::Spaces<2> SpaceOptions::start(const Box&, const std::optional<multipatch::Domain<2>>&, Notes&);
template multipatch::Spaces<3> SpaceOptions::start(const volume::Box&, const std::optional<multipatch::Domain<3>>&,
                                                   Notes&);
template void SpaceOptions::prepare(Refinable, std::size_t, std::size_t) const;
template void SpaceOptions::prepare(volume::Refinable, std::size_t, std::size_t) const;

}  // namespace weft::cli
