#include "kernels/unknowns/field_spaces.hpp"

#include "engine/mesh/tensor.hpp"
#include "kernels/domain/conform.hpp"
#include "kernels/refinement/cuts.hpp"
#include "kernels/refinement/graded.hpp"

namespace weft::detail {
namespace {

/// A space beside the given one. Degrees are relative to that.
template <int D>
struct Derivation {
  PerAxis<int, D> degree;
  /// Of the top of its sequence.
  int top;
  bool is_halved = false;
};

template <int D>
Hierarchy<D> hierarchy_of(const BasicSpace<D>& space) try {
  return recognise_graded(data_of(space)).hierarchy;
} catch (const InputError&) {
  throw InputError(
      "fields with spaces of their own need a tensor mesh or a graded one: only there are they known to be stable, so "
      "refine with the graded strategy");
}

template <int D>
CellLists<D> cuts_in(const Hierarchy<D>& hierarchy, bool is_halved) {
  CellLists<D> cuts(hierarchy.level_count() - 1);
  for (std::size_t level = 0; level < cuts.size(); ++level) {
    const TileSet<D>& cells = hierarchy.cells(static_cast<int>(level));
    cuts[level] = collect_tiles<D>(cells.size(), [&](std::size_t tile, TileCollector<D>& out) {
      const Bits halved = cells.row(tile)[Hierarchy<D>::halved];
      if (!is_halved) return out.add(cells.key(tile), halved);
      for_each_bit(halved, [&](int bit) {
        const Place<D> whole = place_of(cells.key(tile), bit);
        for_each_place(on_each_axis<D>(2), [&](PerAxis<int, D> half) {
          const Place<D> place = per_axis<D>([&](Axis axis) { return 2 * whole[axis] + half[axis]; });
          out.add(tile_of(place), only(bit_of(place)));
        });
      });
    });
  }
  return cuts;
}

/// `top` is the degree at the top of the sequence.
AxisKnots knots_like(const AxisKnots& given, int given_degree, const Breaks& map, int degree, int top, bool is_halved) {
  const std::vector<double>& breaks = given.breaks();
  std::vector<double> knots(degree + 1, breaks[0]);
  for (std::size_t i = 1; i < breaks.size(); ++i) {
    if (is_halved) knots.push_back(interpolate({breaks[i - 1], breaks[i]}, 0.5));
    int smoothness = given.multiplicity(i) > 1 ? given_degree - given.multiplicity(i) : top;
    if (const std::optional<double> same = same_knot_in(map.at, breaks[i], breaks[i] - breaks[i - 1]))
      smoothness = std::min(smoothness, map.smoothness[std::ranges::lower_bound(map.at, *same) - map.at.begin()]);
    knots.insert(knots.end(), std::clamp(top - smoothness, 1, degree + 1), breaks[i]);
  }
  knots.resize(std::ranges::lower_bound(knots, breaks.back()) - knots.begin());
  knots.insert(knots.end(), degree + 1, breaks.back());
  return AxisKnots(knots);
}

/// With the cells of `mesh`, and whatever their shadows need.
template <int D>
BasicSpace<D> derived_space(const Hierarchy<D>& given, const PerAxis<Breaks, D>& map, const Hierarchy<D>& mesh,
                            const Derivation<D>& how) {
  const DegreeIn<D> degree = per_axis<D>([&](Axis axis) { return given.degree()[axis] + how.degree[axis]; });
  require_valid(degree);
  require_room(static_cast<double>(mesh.element_count()) * (how.is_halved ? 1U << D : 1U));
  const auto knots = [&](Axis axis) {
    return knots_like(given.knots(axis), given.degree()[axis], map[axis], degree[axis], given.degree()[axis] + how.top,
                      how.is_halved);
  };
  BasicSpace<D> space = Access::make_space(Hierarchy<D>(degree, per_axis<D>(knots), given.order()));
  if (!mesh.is_tensor()) halve_cells<D>(space, cuts_in(mesh, how.is_halved));
  return space;
}

template <int D>
std::vector<Derivation<D>> derivations_of(const forms::Unknown& field, int raise) {
  const int extra = field.extra_degree + raise;
  if (!is_piola(field.conformity))
    return {{on_each_axis<D>(extra), extra + (field.conformity == Conformity::continuous ? 0 : 1), field.is_halved}};
  std::vector<Derivation<D>> parts;
  for (const Axis part : axes<D>) {
    const auto degree = [&](Axis axis) {
      return extra + ((axis == part) == (field.conformity == Conformity::curl) ? 0 : 1);
    };
    parts.push_back({per_axis<D>(degree), extra + 1, field.is_halved});
  }
  return parts;
}

}  // namespace

template <int D>
FieldSpaces<D> field_spaces(const DomainData<D>& domain, const Topology<D>& topology,
                            const multipatch::Spaces<D>& spaces, std::span<const forms::Unknown> fields) {
  std::vector<Hierarchy<D>> given;
  int raise = 0;
  for (const BasicSpace<D>& space : spaces) {
    given.push_back(hierarchy_of(space));
    for (const forms::Unknown& field : fields)
      raise = std::max(raise, 1 - smallest_of(space.degree()) - field.extra_degree);
  }
  const auto derived = [&](const Derivation<D>& how, const multipatch::Spaces<D>* mesh) {
    multipatch::Spaces<D> made = spaces;
    parallel_chunks(made.size(), [&](std::size_t i) {
      made[i] =
          derived_space(given[i], domain.breaks[i], mesh != nullptr ? *data_of((*mesh)[i]).hierarchy() : given[i], how);
    });
    return made;
  };
  // On halved cells a shadow is twice as long already.
  int widest = 0;
  for (const forms::Unknown& field : fields) {
    for (const Derivation<D>& how : derivations_of<D>(field, raise))
      widest = std::max(widest, largest_of(how.degree) / (how.is_halved ? 2 : 1));
  }
  multipatch::Spaces<D> cells = derived({on_each_axis<D>(widest), widest}, nullptr);
  conform(topology, cells, {.strategy = Strategy::graded});
  FieldSpaces<D> all{widest == 0 ? cells : derived({{}, 0}, &cells), {}};
  for (const forms::Unknown& field : fields) {
    multipatch::Spaces<D>& own = all.fields.emplace_back();
    for (const Derivation<D>& how : derivations_of<D>(field, raise)) {
      for (BasicSpace<D>& space : derived(how, &cells)) own.push_back(std::move(space));
    }
  }
  return all;
}

WEFT_IN_BOTH_DIMENSIONS(field_spaces);

}  // namespace weft::detail
