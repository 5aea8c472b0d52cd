#include "tools/command/display.hpp"

#include <numeric>

#include "tools/command/suggestions.hpp"

namespace weft::cli {

using namespace detail;

namespace {

/// `count` numbers that `map` makes of each point and its row of `data`, as splines.
template <int D, class Map>
multipatch::Splines<D> projected(const multipatch::Domain<D>& domain, const multipatch::Solution<D>& solution,
                                 const forms::Derived& data, std::size_t count, const Map& map) {
  const auto compute = [&](std::size_t patch, const std::vector<volume::Point>& points,
                           const std::vector<double>& values) {
    const std::vector<double> rows = data.compute(patch, points, values);
    std::vector<double> made(count * points.size());
    for (std::size_t i = 0; i < made.size(); ++i)
      made[i] = map(points[i / count], &rows[i / count * (rows.size() / points.size())], i % count);
    return made;
  };
  std::vector<std::size_t> all(count);
  std::iota(all.begin(), all.end(), 0);
  return forms::project_derived(domain, solution, {{{"", count}}, compute}, all);
}

template <int D>
double largest_extent(const multipatch::Splines<D>& splines, bool from_zero) {
  volume::Box bounds = on_each_axis<3>(from_zero ? Interval{0, 0} : empty_interval);
  for (const BasicSpline<D>& spline : splines) {
    const std::vector<double> values =
        evaluate(spline, grid_on(spline.space().domain(), on_each_axis<D>(std::size_t{17})));
    for (std::size_t i = 0; i < values.size(); i += spline.dimension())
      bounds = hull(bounds, box_at<3>(spatial_point(&values[i], spline.dimension())));
  }
  return std::max({bounds.x.length(), bounds.y.length(), bounds.z.length()});
}

/// The first field of each, as the arrays mode_1, mode_2 and so on.
template <int D>
void write_modes(const std::string& path, const multipatch::Domain<D>& domain,
                 const std::vector<multipatch::Solution<D>>& modes, std::size_t components, bool draws_parameters) {
  std::vector<multipatch::FieldSplines<D>> fields;
  forms::Derived data;
  const std::size_t width = components == 1 ? 1 : 3;
  for (const multipatch::Solution<D>& mode : modes) {
    fields.push_back(multipatch::Fields<D>(mode).list[0]);
    data.arrays.emplace_back(join("mode_", fields.size()), width);
  }
  data.compute = [&](std::size_t, const std::vector<volume::Point>& points, const std::vector<double>& values) {
    std::vector<double> rows;
    for (std::size_t i = 0; i < points.size(); ++i) {
      for (std::size_t k = 0; k < modes.size() * width; ++k)
        rows.push_back(k % width < components ? values[(4 * i * modes.size() + k / width) * components + k % width]
                                              : 0);
    }
    return rows;
  };
  write_derived(path, domain, multipatch::Fields<D>(fields), data, draws_parameters);
}

}  // namespace

void Display::declare(Options& options, bool is_solid) {
  options.text("--show", "NAME", "What SVG shows: a key of a probe, or a part such as stress_xy", shown_);
  if (!is_solid) return;
  options.value("--deformed", "FACTOR|auto", "Draw the deformed shape in SVG, with displacements scaled", deformation_,
                [](std::string_view text) {
                  if (text != "auto" && to_number(text) == 0) throw InputError("a factor of 0 deforms nothing");
                  return text == "auto" ? 0 : to_number(text);
                });
}

template <int D>
void Display::prepare(const Model<D>& model, int directions) {
  if (shown_.empty()) shown_ = model.coloured;
  std::vector<std::string> names;
  for (const Column& column : columns_of(model.shown, directions)) {
    if (column.part.size() == 2 && column.part == shown_) shown_ = column.name();
    if (column.name() == shown_ || (column.array == shown_ && column.part.size() == 1))
      positions_.push_back(column.position);
    if (column.part == "x") names.push_back(column.array);
    names.push_back(column.name());
  }
  if (!positions_.empty()) return;
  std::string list;
  for (const std::string& name : names) append_all(list, list.empty() ? "" : ", ", name);
  fail<InputError>("--show ", shown_, ": it takes ", list, suggestion(shown_, names));
}

template <int D>
Presentation<D> Display::of(const multipatch::Solution<D>& solution, const std::vector<multipatch::Solution<D>>& modes,
                            const Model<D>& model, const multipatch::Domain<D>& domain, Notes& notes) const {
  Presentation<D> made;
  const auto components = static_cast<std::size_t>(model.equation.fields[0].components);
  if (components > 1 || positions_[0] > 0) {
    made.colours = [&] {
      notes.add(join("SVG shows ", positions_.size() > 1 ? "the length of the " : "the ",
                     shown_ == "von_mises" ? "von Mises stress" : shown_,
                     ", projected onto the spline space; VTU has its own values"));
      return projected(domain, solution, model.shown, 1, [&](const volume::Point&, const double* row, std::size_t) {
        return positions_.size() == 1 ? row[positions_[0]] : norm(spatial_point(row + positions_[0], 3));
      });
    };
  }
  if (deformation_) {
    made.outline = [&, factor = *deformation_]() mutable {
      if (factor == 0) {
        const double moved = largest_extent(solution.splines, true);
        factor = moved > 0 ? 0.1 * largest_extent(domain.patches(), false) / moved : 1;
      }
      notes.add(join("SVG shows the deformed shape, with displacements times ", Rounded{factor, 3}));
      return projected(
          domain, solution, model.shown, D,
          [&](const volume::Point& at, const double* row, std::size_t k) { return at[axes<3>[k]] + factor * row[k]; });
    };
  }
  if (!solution.fields.empty() && !model.is_solid) {
    made.stored = [&] {
      std::vector<std::size_t> kept;
      for (const Column& column : columns_of(model.shown, D)) kept.push_back(column.position);
      notes.add(join("a spline file has one space, so it holds the ", model.shown.arrays[0].first,
                     kept.size() > D ? " and then the " + model.shown.arrays[1].first : "",
                     " projected onto one; VTU has their own values"));
      return forms::project_derived(domain, solution, model.shown, kept);
    };
  }
  if (components == 1 && modes.empty()) return made;
  made.write_vtu = [&, components](const std::string& path, bool draws_parameters) {
    if (modes.empty()) return write_derived(path, domain, solution, model.shown, draws_parameters);
    write_modes(path, domain, modes, components, draws_parameters);
  };
  return made;
}

template void Display::prepare(const Model<2>&, int);
template void Display::prepare(const Model<3>&, int);
template Presentation<2> Display::of(const multipatch::Solution<2>&, const std::vector<multipatch::Solution<2>>&,
                                     const Model<2>&, const multipatch::Domain<2>&, Notes&) const;
template Presentation<3> Display::of(const multipatch::Solution<3>&, const std::vector<multipatch::Solution<3>>&,
                                     const Model<3>&, const multipatch::Domain<3>&, Notes&) const;

}  // namespace weft::cli
