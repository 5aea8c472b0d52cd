// A polynomial lies between its least and its largest Bernstein coefficient, and takes those at the corners. So does a
// rational function, with their quotients. So the range is found by halving the boxes whose coefficients reach beyond
// all corners seen so far.

#include <weft/results.hpp>

#include "engine/queries.hpp"
#include "kernels/domain/domain.hpp"
#include "kernels/evaluation/frame.hpp"
#include "kernels/operators/given.hpp"

namespace weft::detail {
namespace {

template <int D>
struct Bounded {
  Id element;
  BoxIn<D> box;
  Interval bounds;
  Interval attained;
};

template <int D>
Bounded<D> bounds_in(const BasisBatch<D>& basis, const Packs& polynomial, std::size_t lane, DegreeIn<D> degree) {
  Bounded<D> found{basis.cell(lane).element, basis.cell(lane).box, empty_interval, empty_interval};
  const auto at = [&](std::size_t k) { return Interval{polynomial.at(k, lane), polynomial.at(k, lane)}; };
  const std::size_t last = polynomial.size() / lanes - 1;
  for (std::size_t k = 0; k <= last; ++k) found.bounds = hull(found.bounds, at(k));
  const PerAxis<int, D> strides = strides_of(raised(degree, 1));
  for_each_place(on_each_axis<D>(2), [&](PerAxis<int, D> corner) {
    const int k = sum_over<D>([&](Axis axis) { return corner[axis] * degree[axis] * strides[axis]; });
    found.attained = hull(found.attained, at(k));
  });
  return found;
}

/// Divides by the same of the weight, if the spline has one. `compute(component, out)` gives either.
template <int D, class Compute>
void quotient_of(const BasicSpline<D>& spline, Packs& weight, Packs& out, const Compute& compute) {
  compute(0, out);
  if (!spline.is_rational()) return;
  compute(1, weight);
  for (std::size_t i = 0; i < out.size(); ++i) out[i] /= weight[i];
}

/// The largest value if `sign` is 1, and minus the least if it is -1.
template <int D>
double highest(const BasicSpline<D>& spline, const Adjacency& table, std::span<const Interval> bounds, double attained,
               double sign) {
  // Along a ridge or on a plateau many boxes tie, and any of them will do.
  constexpr std::size_t most_boxes = 256;
  constexpr int halvings = 20;
  const SpaceData<D>& space = data_of(spline.space());
  const auto top = [sign](Interval range) { return std::max(sign * range.lo, sign * range.hi); };
  std::vector<Bounded<D>> boxes;
  for (Id id = 0; id < bounds.size(); ++id) {
    if (top(bounds[id]) > attained) boxes.push_back({id, space.element(id), bounds[id], {}});
  }
  BasisBatch<D> basis(space);
  Packs polynomial;
  Packs weight;
  for (int halving = 0; halving < halvings; ++halving) {
    std::stable_sort(boxes.begin(), boxes.end(),
                     [&](const auto& a, const auto& b) { return top(a.bounds) > top(b.bounds); });
    boxes.resize(std::min(boxes.size(), most_boxes));
    for (const Bounded<D>& whole : std::exchange(boxes, {})) {
      if (top(whole.bounds) <= attained ||
          !(area(part_of(whole.box, on_each_axis<D>(std::size_t{4}), D == 2 ? 5 : 21)) > 0))
        continue;
      std::array<Cell<D>, 1U << D> halves;
      for (std::size_t i = 0; i < halves.size(); ++i)
        halves[i] = {whole.element, part_of(whole.box, on_each_axis<D>(std::size_t{2}), i), table[whole.element]};
      basis.load(halves);
      quotient_of(spline, weight, polynomial,
                  [&](int c, Packs& out) { basis.polynomial(Access::coefficients(spline), c, out); });
      for (std::size_t lane = 0; lane < halves.size(); ++lane) {
        boxes.push_back(bounds_in(basis, polynomial, lane, space.degree));
        attained = std::max(attained, top(boxes.back().attained));
      }
    }
  }
  return attained;
}

template <int D>
forms::Summary summarize(const BasicSpline<D>& spline, const Mapping<D>* mapping) {
  const SpaceData<D>& space = data_of(spline.space());
  const Adjacency table = element_table(space, Order::any);
  Buffer<Interval> bounds(space.element_count());
  Buffer<Interval> attained(bounds.size());
  Buffer<double> integrals = filled(bounds.size(), 0.0);
  for_all_batches(
      space, table,
      Quadrature<D>(space, mapping != nullptr ? 0 : largest_of(space.degree) / 2 + 1, 2, mapping,
                    on_each_axis<D>(HUGE_VAL), mapping != nullptr && spline.is_rational()),
      [&] {
        return [&, basis = BasisBatch<D>(space), frame = Frame<D>(mapping), polynomial = Packs(), values = Packs(),
                weight = Packs()](std::span<const Cell<D>> cells, PerAxis<int, D> points) mutable {
          const TensorRule<D> rule = tensor_rule(Nodes::gauss, points, space.degree);
          basis.load(cells);
          frame.place(basis.cells(), rule);
          const auto coefficients = [&](int c, Packs& out) { basis.polynomial(Access::coefficients(spline), c, out); };
          quotient_of(spline, weight, values, [&](int c, Packs& out) {
            coefficients(c, polynomial);
            basis.sample(polynomial, rule, {}, out);
          });
          if (spline.is_rational()) quotient_of(spline, weight, polynomial, coefficients);
          for (std::size_t lane = 0; lane < cells.size(); ++lane) {
            const Bounded<D> found = bounds_in(basis, polynomial, lane, space.degree);
            bounds[found.element] = found.bounds;
            attained[found.element] = found.attained;
            for (std::size_t i = lane; i < values.size(); i += lanes)
              integrals[found.element] += frame.measure()[i] * values[i];
          }
        };
      });
  Interval range = empty_interval;
  for (const Interval each : attained) range = hull(range, each);
  return {{-highest(spline, table, bounds, -range.lo, -1) + 0.0, highest(spline, table, bounds, range.hi, 1)},
          parallel_sum<double>(integrals.size(), light_grain, [&](std::size_t i) { return integrals[i]; })};
}

}  // namespace
}  // namespace weft::detail

namespace weft::forms {

template <int D>
Summary summary_of(const Domain<D>& domain, const Splines<D>& solution, int component) {
  using namespace detail;
  require_on(data_of(domain).mappings, solution);
  const Mappings<D> mappings = kernel_mappings(data_of(domain));
  Summary all{empty_interval};
  for (std::size_t i = 0; i < solution.size(); ++i) {
    const Summary own = summarize(component_of(solution[i], component), mappings[i].get());
    all = {hull(all.range, own.range), all.integral + own.integral};
  }
  return all;
}

WEFT_IN_BOTH_DIMENSIONS(summary_of);

}  // namespace weft::forms
