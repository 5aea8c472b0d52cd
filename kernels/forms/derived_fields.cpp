// Derived numbers all over a domain: their projection onto splines, and their greatest value.
//
// The peak is searched on a grid in each element, and then on ever smaller boxes in the best few. Whether it sits on a
// singularity is judged from the model there: the angle between the sides that meet, and what holds them.
#include <numbers>

#include "kernels/evaluation/patch_field.hpp"
#include "kernels/evaluation/physical_points.hpp"
#include "kernels/forms/derived.hpp"
#include "kernels/forms/problem.hpp"

namespace weft {
namespace detail {
namespace {

std::vector<double> rows_at(PointArrays& points, const forms::Given& solution, int components,
                            const forms::Derived& derived) {
  const std::size_t width = 4 * static_cast<std::size_t>(components);
  std::vector<volume::Point> positions(points.count);
  std::vector<double> values(width * points.count);
  for (int k = 0; k < components * (1 + points.directions); ++k) {
    const double* const own = values_of(points, solution, {k % components, k / components});
    for (std::size_t i = 0; i < points.count; ++i) values[i * width + k] = own[i];
  }
  for (std::size_t i = 0; i < points.count; ++i)
    positions[i] = per_axis<3>([&](Axis axis) { return points.coordinates(axis)[i]; });
  return rows_from(derived, points.patch, positions, std::move(values));
}

void require_column(std::size_t column, std::size_t width) {
  if (column >= width)
    fail<InputError>("there is no derived number ", column, ": there are ", width, ", numbered from 0");
}

template <int D>
struct Summit {
  double value = -HUGE_VAL;
  Cell<D> cell{};
  PointIn<D> parameter;
};

/// Scratch for one task.
template <int D>
struct PeakSampler {
  std::array<Summit<D>, lanes> operator()(std::span<const Cell<D>> cells, int nodes) {
    std::vector<Cell<D>> inner;
    for (const Cell<D>& cell : cells.first(margin > 0 ? cells.size() : 0)) {
      const BoxIn<D> whole = sampler.on().space.element(cell.element);
      inner.push_back({cell.element,
                       per_axis<D>([&](Axis axis) {
                         const double gap = margin * whole[axis].length();
                         return Interval{std::max(cell.box[axis].lo, whole[axis].lo + gap),
                                         std::min(cell.box[axis].hi, whole[axis].hi - gap)};
                       }),
                       {}});
    }
    sampler.place(margin > 0 ? inner : cells, tensor_rule(Nodes::uniform_inside, nodes, sampler.on().space.degree));
    const std::vector<double> rows = rows_at(sampler, solution, components, derived);
    std::array<Summit<D>, lanes> best;
    std::array<std::size_t, lanes> packs{};
    for (std::size_t i = 0; i < sampler.count; ++i) {
      const double value = rows[i * (rows.size() / sampler.count) + column];
      if (!(value > best[i % lanes].value)) continue;
      best[i % lanes].value = value;
      packs[i % lanes] = i / lanes;
    }
    for (std::size_t lane = 0; lane < cells.size(); ++lane)
      best[lane] = {best[lane].value, cells[lane], sampler.chain().parameters(packs[lane])[lane]};
    return best;
  }

  PointSampler<D> sampler;
  const forms::Given& solution;
  int components;
  const forms::Derived& derived;
  std::size_t column;
  /// The share of an element that is left out at its rim, since rounding ruins derivatives at a collapsed side.
  double margin;
};

template <int D>
Summit<D> highest_on(const PeakSampler<D>& first) {
  const SpaceData<D>& space = first.sampler.on().space;
  Buffer<double> heights(space.element_count());
  const int nodes = space.element_count() > 20'000 ? 2 : 4;
  for_all_batches(space, {}, Quadrature<D>(space, 1, 0), [&] {
    return [&, own = first](std::span<const Cell<D>> cells, PerAxis<int, D>) mutable {
      const auto found = own(cells, nodes);
      for (std::size_t lane = 0; lane < cells.size(); ++lane) heights[cells[lane].element] = found[lane].value;
    };
  });
  Buffer<Id> order = all_ids(heights.size());
  const std::size_t count = std::min(lanes, order.size());
  std::ranges::partial_sort(order, order.begin() + count, {}, [&](Id id) { return std::pair(-heights[id], id); });
  std::vector<Cell<D>> cells;
  for (const Id id : std::span(order).first(count)) cells.push_back({id, space.element(id), {}});
  PeakSampler<D> own = first;
  Summit<D> best;
  for (int round = 0; round < 8; ++round) {
    const auto found = own(cells, 7);
    for (std::size_t lane = 0; lane < count; ++lane) {
      if (found[lane].value > best.value) best = found[lane];
      const BoxIn<D> near = per_axis<D>([&](Axis axis) {
        const double reach = cells[lane].box[axis].length() / 4;
        return Interval{found[lane].parameter[axis] - reach, found[lane].parameter[axis] + reach};
      });
      if (area(common(near, cells[lane].box)) > 0) cells[lane].box = common(near, cells[lane].box);
    }
  }
  best.cell.box = space.element(best.cell.element);
  return best;
}

enum class Held : std::uint8_t { not_at_all, partly, wholly };

template <int D>
Held held_on(const Problem<D>& problem, PatchSide side) {
  const int components = problem.equation.fields[0].components;
  int count = 0;
  for (int c = 0; c < components; ++c) count += std::ranges::count(problem.fixed[c], side, &FixedSide<D>::side);
  for (const auto& [sides, weak] : problem.weak) {
    if (!weak.where && std::ranges::count(sides, side) > 0)
      count += weak.part == WeakCondition::Part::whole ? weak.components : 1;
  }
  return count == 0 ? Held::not_at_all : count < components ? Held::partly : Held::wholly;
}

/// At a corner of a patch, or on an edge in a volume. A side that is held partly is a mirror, which doubles the angle.
template <int D>
std::string singularity_at(const Problem<D>& problem, const volume::Point& point) {
  const DomainData<D>& domain = data_of(problem.domain);
  double angle = 0;
  std::set<Held> kinds;
  for (const multipatch::Place<D>& place : all_places_of(domain.mappings, point)) {
    const BoxIn<D> box = domain.patches[place.patch].space().domain();
    const Jet<D> jet = jets_at(domain.mappings[place.patch].get(), {place.parameter}, 1)[0];
    std::vector<volume::Point> normals;
    for (const Side side : sides<D>) {
      if (std::abs(place.parameter[axis_of(side)] - position_of(side, box)) > 1e-6 * box[axis_of(side)].length())
        continue;
      normals.push_back(jet.outward(side));
      if (std::ranges::count(domain.boundary, PatchSide{place.patch, side}) > 0)
        kinds.insert(held_on(problem, {place.patch, side}));
    }
    angle += normals.size() < 2
                 ? 180
                 : 180 - std::acos(std::clamp(inner(normals[0], normals[1]), -1.0, 1.0)) * 180 / std::numbers::pi;
  }
  if (kinds.empty()) return {};
  if (kinds.contains(Held::wholly) && kinds.contains(Held::not_at_all) && angle > 60)
    return "a held side meets a free one";
  if (kinds.contains(Held::partly) && kinds.size() > 1 && angle > 91) return "a support ends at an obtuse corner";
  return angle > 181 ? "the boundary has a re-entrant corner" : "";
}

template <int D>
std::string singularity_near(const Problem<D>& problem, std::size_t patch, const Summit<D>& peak) {
  const Mapping<D>* const mapping = data_of(problem.domain).mappings[patch].get();
  const BoxIn<D> domain = mapping->spline.space().domain();
  const BoxIn<D> near = common(domain, per_axis<D>([&](Axis axis) {
                                 return Interval{peak.parameter[axis] - peak.cell.box[axis].length(),
                                                 peak.parameter[axis] + peak.cell.box[axis].length()};
                               }));
  for (const FixedEdge& fixed : problem.edges) {
    if (fixed.edge.patch == patch && touch(box_of<D>(fixed.edge), near)) return "a corner or an edge is held";
  }
  for (const forms::Fixed& fixed : problem.equation.fixed) {
    for (const PatchSide side : fixed.where ? fixed.sides : std::vector<PatchSide>()) {
      if (side.patch != patch || !touch(edge_of(side.side, domain), near)) continue;
      const std::vector<double> holds =
          values_on(mapping, field_on(mapping, fixed.where.value(), side.side), {},
                    points_of_grid(edge_of(side.side, near), on_each_axis<D>(std::size_t{9})));
      const auto off = static_cast<std::size_t>(std::ranges::count(holds, 0.0));
      if (off > 0 && off < holds.size()) return "a support ends";
    }
  }
  for (int a = 0; a < D; ++a) {
    for (int b = a + 1; b < D; ++b) {
      PointIn<D> corner = peak.parameter;
      for (const Axis axis : axes<D>) {
        const Interval range = domain[axis];
        const bool is_across = axis == axes<D>[a] || axis == axes<D>[b];
        corner[axis] = !is_across                      ? std::lerp(corner[axis], peak.cell.box[axis].middle(), 0.5)
                       : corner[axis] < range.middle() ? range.lo
                                                       : range.hi;
      }
      if (!touch(box_at<D>(corner), peak.cell.box)) continue;
      if (std::string cause = singularity_at(problem, jets_at(mapping, {corner}, 0)[0].position); !cause.empty())
        return cause;
    }
  }
  return {};
}

}  // namespace
}  // namespace detail

namespace forms {

using namespace detail;

template <int D>
Splines<D> project_derived(const Domain<D>& domain, const AnyFields<D>& solution, const Derived& derived,
                           const std::vector<std::size_t>& columns) {
  require_fields_on(data_of(domain).mappings, solution);
  const int components = components_of(solution);
  const std::size_t width = row_width(derived, components);
  for (const std::size_t column : columns) require_column(column, width);
  const auto count = static_cast<int>(columns.size());
  Form form{[count](At at, Trial u, Test v) {
    for (int c = 0; c < count; ++c) at.left(u[c] * v[c]);
  }};
  const auto load = [&, given = Given(solution)](PointArrays& points) {
    const std::vector<double> rows = rows_at(points, given, components, derived);
    for (int c = 0; c < count; ++c) {
      double* const factors = points.right_factors({c, 0});
      for (std::size_t i = 0; i < points.count; ++i) factors[i] = rows[i * width + columns[c]];
    }
  };
  form.interior += Integrand(Summand{load, true});
  const Splines<D> first = parts_of(solution.list[0])[0];
  form.quadrature = largest_of(first[0].space().degree()) + 3;
  // Without the joints, since a stress may jump between patches.
  const Unknowns<D> unknowns(Domain<D>::unjoined(domain.patches()), spaces_of(first), {}, count);
  return solve(unknowns, form, {D == 2 ? Solver::cholmod : Solver::multigrid}).splines;
}

template <int D>
Peak<D> peak_of(const Equation& equation, const Domain<D>& domain, const AnyFields<D>& solution, const Derived& derived,
                std::size_t column) {
  require_fields_on(data_of(domain).mappings, solution);
  require_whole(data_of(solution.list[0].splines[0].space()));
  require_column(column, row_width(derived, components_of(solution)));
  const Problem<D> problem(equation, domain);
  const Patches<D> patches(finest_spaces(solution), problem.mappings);
  const Given given(solution);
  std::vector<Summit<D>> found(patches.size());
  parallel_chunks(found.size(), [&](std::size_t i) {
    found[i] = highest_on<D>(
        {{patches[i], 1}, given, components_of(solution), derived, column, domain.collapsed().empty() ? 0 : 1e-4});
  });
  const auto best = std::ranges::max_element(found, {}, &Summit<D>::value);
  const std::size_t patch = best - found.begin();
  // The samples stay just inside their elements.
  for (const Axis axis : axes<D>) {
    for (const double end : {best->cell.box[axis].lo, best->cell.box[axis].hi}) {
      if (std::abs(best->parameter[axis] - end) < 2e-4 * best->cell.box[axis].length()) best->parameter[axis] = end;
    }
  }
  return {best->value,
          {patch, best->parameter},
          jets_at(data_of(domain).mappings[patch].get(), {best->parameter}, 0)[0].position,
          singularity_near(problem, patch, *best)};
}

WEFT_IN_BOTH_DIMENSIONS(project_derived);
WEFT_IN_BOTH_DIMENSIONS(peak_of);

}  // namespace forms
}  // namespace weft
