// The weights are the coefficients of the geometry's weight in the space. On an N2S mesh each is a blossom of one
// polynomial piece. Any other mesh gets them by knot insertion, from the tensor mesh on the geometry's breakpoints.
#include "kernels/unknowns/patches.hpp"

#include <algorithm>

#include <weft/evaluation.hpp>

#include "kernels/approximation/blossom.hpp"
#include "kernels/evaluation/rule.hpp"
#include "kernels/unknowns/transfer.hpp"

namespace weft::detail {
namespace {

/// Why the space does not hold the map, or nothing.
template <int D>
std::string shortfall(const SpaceData<D>& space, const Mapping<D>& mapping) {
  if (!on_all_axes<D>([&](Axis axis) { return space.degree[axis] >= mapping.degree[axis]; }))
    return join("its degree is lower than the geometry's, which is ", largest_of(mapping.degree));
  const BasicSpace<D>& own = mapping.spline.space();
  Cursor cursor;
  for (const BasicMeshline<D>& line : own.element_count() > 1 ? own.meshlines() : std::vector<BasicMeshline<D>>()) {
    const int smoothness = own.degree()[line.axis] - line.multiplicity;
    const int needed = space.degree[line.axis] - smoothness;
    if (smoothness < mapping.degree[line.axis] && needed > 1 && strictly_inside(line.at, space.domain[line.axis]) &&
        multiplicity_between(space, line, cursor) < needed)
      return join("it is smoother than the geometry across ", line.axis, " = ", line.at);
  }
  return {};
}

/// Two maps can have the same points on a joint with weights that are not in proportion there.
template <int D>
bool has_matching_weights(const Joint<D>& joint, const Mappings<D>& mappings) {
  const auto counts = per_axis<D>([&](Axis axis) -> std::size_t { return axis == joint.faces[0].normal() ? 1 : 7; });
  std::array<std::vector<PointIn<D>>, 2> points;
  for (std::size_t k = 0; k < product_of(counts); ++k) {
    points[0].push_back(centre(part_of(joint.faces[0].box, counts, k)));
    points[1].push_back(centre(joint.carry(box_at<D>(points[0].back()))));
  }
  std::array<std::vector<double>, 2> weights;
  for (std::size_t k = 0; k < 2; ++k) {
    const BasicSpline<D>& map = mappings[joint.faces[k].patch]->spline;
    weights[k] = map.is_rational() ? evaluate(weight_of(map), points[k]) : std::vector(points[k].size(), 1.0);
  }
  return std::ranges::equal(weights[0], weights[1], [&](double a, double b) {
    return std::abs(a / weights[0][0] / (b / weights[1][0]) - 1) < 1e-4;
  });
}

/// The blossoms of the Bernstein polynomials of that degree on `range`, at the inner knots.
PerOrder bernstein_blossoms(std::span<const double> knots, Interval range, int degree) {
  const PerOrder powers = monomial_coefficients(knots, range.lo, range.length());
  PerOrder blossoms{};
  double outer = 1;  // degree over k
  for (int k = 0; k <= std::min<int>(degree, static_cast<int>(knots.size()) - 2); ++k) {
    double inner = 1;  // k over j, with the sign
    for (int j = k; j >= 0; --j) {
      blossoms[j] += outer * inner * powers[k];
      inner *= -static_cast<double>(j) / (k - j + 1);
    }
    outer *= static_cast<double>(degree - k) / (k + 1);
  }
  return blossoms;
}

template <int D>
Buffer<double> blossom_weights(const SpaceData<D>& space, const Mapping<D>& mapping) {
  const SpaceData<D>& map = data_of(mapping.spline.space());
  Buffer<double> weights(space.function_count());
  parallel_ranges(weights.size(), heavy_grain, [&](std::size_t begin, std::size_t end) {
    Cursor cursor;
    PerAxis<KnotArray, D> room;
    for (auto id = static_cast<Id>(begin); id < end; ++id) {
      const Knots<D> knots = space.knots_of(id, room);
      const Id element = locate(map, centre(support_of(knots)), cursor);
      const BoxIn<D> box = map.element(element);
      const auto blossoms =
          per_axis<D>([&](Axis axis) { return bernstein_blossoms(knots[axis], box[axis], map.degree[axis]); });
      const double* coefficient = mapping.polynomials[element].last(map.local_dimension()).data();
      weights[id] = 0;
      for_each_place(raised(map.degree, 1), [&](PerAxis<int, D> place) {
        weights[id] += *coefficient++ * product_over<D>([&](Axis axis) { return blossoms[axis][place[axis]]; });
      });
    }
  });
  return weights;
}

/// Nothing if the space is not N2S, and does not refine that tensor mesh.
template <int D>
std::optional<BasicSpline<D>> weights_in(const BasicSpace<D>& space, const Mapping<D>& mapping) try {
  const SpaceData<D>& data = data_of(space);
  if (data.n2s) return BasicSpline<D>(space, blossom_weights(data, mapping));
  const BasicSpace<D> tensor = solution_space(mapping.spline, space.degree());
  const Buffer<double> coarse = blossom_weights(data_of(tensor), mapping);
  const SparseRows pieces = expand_functions(data_of(tensor).mesh(), all_ids(coarse.size()), data.mesh());
  Buffer<double> weights = filled(data.function_count(), 0.0);
  for (std::size_t i = 0; i < coarse.size(); ++i) {
    for (int k = 0; k < pieces[i].size; ++k) weights[pieces[i].columns[k]] += coarse[i] * pieces[i].values[k];
  }
  return spline_from_unscaled(space, weights);
} catch (const InputError&) {
  return std::nullopt;
}

}  // namespace

template <int D>
Patches<D>::Patches(const multipatch::Spaces<D>& given, Mappings<D> maps, const Topology<D>& topology,
                    bool wants_weights)
    : Patches(given, std::move(maps)) {
  require_on(mappings, given);
  std::string cause;
  for (std::size_t i = 0; i < size() && mappings[i] && cause.empty(); ++i) {
    require_open(spaces[i], "a boundary value problem");
    cause = shortfall(spaces[i], *mappings[i]);
    if (!cause.empty() || mappings[i]->weight_reach == on_each_axis<D>(HUGE_VAL)) continue;
    if (wants_weights) weights[i] = weights_in(given[i], *mappings[i]);
    if (!weights[i])
      cause = wants_weights ? "it does not refine the geometry's tensor mesh"
                            : "the geometry is rational, and a rational basis was not asked for";
  }
  const bool has_weights = std::ranges::any_of(weights, [](const auto& own) { return own.has_value(); });
  if (has_weights && !std::ranges::all_of(topology.joints,
                                          [&](const Joint<D>& joint) { return has_matching_weights(joint, mappings); }))
    cause = "the weights of two patches are not in proportion where they meet";
  for (std::size_t i = 0; i < size() && cause.empty(); ++i)
    carried_weights[i] = weights[i] ? carried_if_possible(*weights[i]) : nullptr;
  if (cause.empty()) return;
  weights.assign(size(), std::nullopt);
  notes.push_back(join("the space does not hold the geometry, since ", cause,
                       "; so linear fields and rigid motions are only approximated"));
}

template <int D>
Patches<D> Patches<D>::of(const multipatch::Splines<D>& splines, Mappings<D> maps) {
  require_on(maps, splines);
  Patches made(spaces_of(splines), std::move(maps));
  for (std::size_t i = 0; i < splines.size(); ++i) {
    if (splines[i].dimension() != splines[0].dimension()) throw InputError("the splines differ in their components");
    if (splines[i].is_rational())
      made.carried_weights[i] = carried_if_possible(made.weights[i].emplace(weight_of(splines[i])));
  }
  return made;
}

template <int D>
BasicSpline<D> Patches<D>::spline(std::size_t patch, std::span<const double> coefficients, int components) const {
  const std::optional<BasicSpline<D>>& own = weights[patch];
  if (!own) return {spaces.space(patch), coefficients, components};
  const std::span<const double> factors = own->coefficients();
  Buffer<double> homogeneous(factors.size() * (components + 1));
  parallel_each(factors.size(), light_grain, [&](std::size_t id) {
    for (int c = 0; c <= components; ++c)
      homogeneous[id * (components + 1) + c] = factors[id] * (c < components ? coefficients[id * components + c] : 1);
  });
  return BasicSpline<D>::rational(spaces.space(patch), homogeneous, components);
}

template <int D>
std::span<const double> all_coefficients(const multipatch::Splines<D>& splines, Buffer<double>& room) {
  if (splines.size() == 1 && !splines[0].is_rational()) return splines[0].coefficients();
  for (const BasicSpline<D>& spline : splines) {
    const Column& rows = Access::coefficients(spline);
    const std::size_t width = spline.dimension();
    double* const out = room.extend(spline.space().function_count() * width);
    parallel_each(spline.space().function_count(), light_grain, [&](std::size_t id) {
      for (std::size_t c = 0; c < width; ++c)
        out[id * width + c] = rows[id][c] / (rows.width() > width ? rows[id].back() : 1);
    });
  }
  return room;
}

template struct Patches<2>;
template struct Patches<3>;
WEFT_IN_BOTH_DIMENSIONS(all_coefficients);

}  // namespace weft::detail
