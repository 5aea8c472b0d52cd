#include "tools/command/space_options.hpp"

#include <weft/error.hpp>
#include <weft/evaluation.hpp>
#include <weft/poisson.hpp>
#include <weft/refinement.hpp>

#include "engine/base/message.hpp"
#include "engine/formats/text_file.hpp"
#include "engine/mesh/tensor.hpp"

namespace weft::cli {

using namespace detail;

namespace {

template <class T>
auto one_or_two(T (*convert)(std::string_view)) {
  return [convert](std::string_view text) {
    const std::vector<std::string> parts = to_list(text, 1, 2);
    return PerAxis<T>{convert(parts.front()), convert(parts.back())};
  };
}

Meshline to_line(std::string_view text) {
  if (!text.starts_with("x:") && !text.starts_with("y:"))
    throw InputError("a line is x:AT,FROM,TO[,MULT] or y:AT,FROM,TO[,MULT]");
  const std::vector<std::string> parts = to_list(text.substr(2), 3, 4);
  return {text[0] == 'x' ? Axis::x : Axis::y,
          to_number(parts[0]),
          {to_number(parts[1]), to_number(parts[2])},
          parts.size() > 3 ? to_int(parts[3]) : 1};
}

}  // namespace

bool is_mapped(const Spline& spline) {
  const std::size_t dimension = spline.dimension();
  if (dimension == 1) return data_of(spline.space()).is_parametric;
  const Box domain = spline.space().domain();
  const std::vector<Point> points = grid_points(domain, {7, 7});
  const std::vector<double> values = evaluate(spline, points);
  for (std::size_t i = 0; i < points.size(); ++i) {
    const double moved = std::hypot(values[i * dimension] - points[i].x, values[i * dimension + 1] - points[i].y);
    if (moved > 1e-6 * (domain.x.length() + domain.y.length())) return true;
  }
  return false;
}

Box to_box(std::string_view text) {
  const std::vector<double> ends = to_numbers(text, 4, 4);
  return {{ends[0], ends[1]}, {ends[2], ends[3]}};
}

void FileOptions::declare(Options& options, bool picks_patch) {
  if (picks_patch) options.value("--patch", "K", "The patch of the file, from 0 (default 0)", patch_, to_count);
  options.flag("--rational", "The last component of a .lr file is a NURBS weight", reading_.rational);
}

SplineFile FileOptions::read(const std::string& path, Notes& notes) const {
  SplineFile file = read_splines(path, reading_);
  notes.add_all(file.notes);
  notes.unused_if(extension_of(path) != ".lr" && !file.patches[0].is_rational(), {"--rational"},
                  "since " + path + " is not a .lr file");
  return file;
}

Spline FileOptions::read_patch(const std::string& path, Notes& notes) const {
  const SplineFile file = read(path, notes);
  return file.patches[patch_in(file, path, notes)];
}

std::size_t FileOptions::patch_in(const SplineFile& file, const std::string& path, Notes& notes) const {
  if (file.patches.size() > 1 && !notes.was_given("--patch"))
    notes.add(
        join(path, " has ", file.patches.size(), " patches, and only patch 0 is used; choose another with --patch"));
  if (patch_ >= file.patches.size()) {
    fail<InputError>("there is no patch ", patch_, " in ", path, ", which has ", file.patches.size(),
                     ", numbered from 0");
  }
  return patch_;
}

void SpaceOptions::declare(Options& options) {
  const auto to_breaks = [](std::string_view text) { return to_numbers(text, 2, text.size() + 2); };
  options.group("Space");
  options.value("--degree", "P[,Q]", "Polynomial degree (default 2)", degree_, one_or_two(to_int));
  options.value("--cells", "N[,M]", "Cells of the starting mesh (default 4)", cells_, one_or_two(to_count));
  options.value("--domain", "X0,X1,Y0,Y1", "The rectangle", domain_, to_box);
  options.value("--breaks-x", "A,B,...", "Breakpoints in x; repeat one to raise its multiplicity", breaks_.x,
                to_breaks);
  options.value("--breaks-y", "A,B,...", "Breakpoints in y", breaks_.y, to_breaks);
  options.text("--input", "FILE", "Start from a stored spline", input_);
  files_.declare(options, true);
  options.add("--line", "x:AT,FROM,TO[,MULT]", Options::Arity::repeated, "Insert x = AT, or y = AT, first (repeatable)",
              [this](const std::string& text) { lines_.push_back(to_line(text)); });
  options.flag("--repair", "Then make the mesh N2S, before the steps", repair_);
}

void SpaceOptions::require_only_input() const {
  if (degree_ || cells_ || domain_ || !breaks_.x.empty() || !breaks_.y.empty()) {
    throw InputError("--input gives the space, so --degree, --cells, --domain and the breaks cannot go with it");
  }
}

Space SpaceOptions::start(const Box& default_domain, const std::optional<Spline>& geometry, Notes& notes) const {
  if (input_) {
    require_only_input();
    const Spline stored = files_.read_patch(*input_, notes);
    const Box domain = stored.space().domain();
    if (!geometry && is_mapped(stored)) {
      notes.add(join("--input gives only the space, so the domain is the parameter rectangle ", domain, ", and ",
                     stored.dimension() > 1 ? "the map in " + *input_ + " is not used" : "no map is applied",
                     "; poisson takes a mapped domain with --geometry"));
    }
    return stored.space();
  }
  notes.unused_if(!geometry, {"--patch", "--rational"}, "since no spline file is read");
  const Degree degree = degree_.value_or(Degree{2, 2});
  const PerAxis<std::size_t> cells = cells_.value_or(PerAxis<std::size_t>{4, 4});
  const bool has_breaks = !breaks_.x.empty() || !breaks_.y.empty();
  if (geometry) {
    if (domain_ || has_breaks)
      throw InputError("--geometry gives the domain, so --domain and the breaks cannot go with it");
    return solution_space(*geometry, degree, cells);
  }
  const Box domain = domain_.value_or(default_domain);
  if (!has_breaks) return Space::uniform(degree, cells, domain);
  if (!breaks_.x.empty() && !breaks_.y.empty() && (cells_ || domain_)) {
    throw InputError("--breaks-x and --breaks-y give the mesh, so --cells and --domain cannot go with both");
  }
  const Axis given = breaks_.x.empty() ? Axis::y : Axis::x;
  if (domain_ && domain[given] != Interval{breaks_[given].front(), breaks_[given].back()})
    notes.add(join("the ", given, " range of --domain is not used, since --breaks-", given, " gives it"));
  PerAxis<std::vector<double>> breaks = breaks_;
  for (const Axis axis : axes) {
    if (!breaks[axis].empty()) continue;
    require_valid(domain);
    require_room_for(static_cast<double>(cells[axis]), degree);
    breaks[axis] = {domain[axis].lo};
    append_equal_cells(domain[axis], cells[axis], breaks[axis]);
  }
  return Space::from_breaks(degree, breaks.x, breaks.y);
}

void SpaceOptions::prepare(Refinable target) const {
  if (!lines_.empty()) insert_lines(target, lines_);
  if (repair_) make_n2s(target);
}

}  // namespace weft::cli
