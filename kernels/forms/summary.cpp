// A polynomial lies between its least and its largest Bernstein coefficient, and takes those at the corners. So does a
// rational function, with their quotients. So the range is found by halving the boxes whose coefficients reach beyond
// all corners seen so far.

#include <weft/results.hpp>

#include "engine/queries.hpp"
#include "kernels/domain/domain.hpp"
#include "kernels/domain/ownership.hpp"
#include "kernels/evaluation/frame.hpp"
#include "kernels/evaluation/point_simd.hpp"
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
std::array<Bounded<D>, lanes> bounds_in(std::span<const Cell<D>> cells, const Packs& polynomial, DegreeIn<D> degree) {
  std::array<std::array<double, lanes>, 4> ends;
  for (auto& own : ends) std::copy_n(polynomial.data(), lanes, own.begin());
  widen_ranges(polynomial.data(), polynomial.size() / lanes, ends[0].data(), ends[1].data());
  const PerAxis<int, D> strides = strides_of(raised(degree, 1));
  for_each_place(on_each_axis<D>(2), [&](PerAxis<int, D> corner) {
    const int k = sum_over<D>([&](Axis axis) { return corner[axis] * degree[axis] * strides[axis]; });
    widen_ranges(polynomial.pack(k), 1, ends[2].data(), ends[3].data());
  });
  std::array<Bounded<D>, lanes> found;
  for (std::size_t lane = 0; lane < cells.size(); ++lane)
    found[lane] = {
        cells[lane].element, cells[lane].box, {ends[0][lane], ends[1][lane]}, {ends[2][lane], ends[3][lane]}};
  return found;
}

/// A scalar spline on one batch of cells after another. Scratch for one task.
template <int D>
class Pieces {
 public:
  explicit Pieces(const BasicSpline<D>& spline)
      : spline_(spline), levels_(carried_if_possible(spline)), basis_(data_of(spline.space())) {
    if (levels_) blocks_.emplace(data_of(spline.space()));
  }

  void load(std::span<const Cell<D>> cells) {
    blocks_ ? blocks_->place(cells) : basis_.load(cells);
    for (std::size_t c = 0; c < width(); ++c)
      blocks_ ? blocks_->polynomial(*levels_, c, polynomials_[c])
              : basis_.polynomial(Access::coefficients(spline_), c, polynomials_[c]);
  }
  const Packs& values(TensorRule<D> rule) {
    for (std::size_t c = 0; c < width(); ++c) basis_.sample(polynomials_[c], rule, {}, values_[c]);
    return divided(values_);
  }
  /// Of the Bernstein coefficients, which this uses up.
  const Packs& quotients() { return divided(polynomials_); }

 private:
  std::size_t width() const { return spline_.is_rational() ? 2 : 1; }
  const Packs& divided(std::array<Packs, 2>& both) const {
    for (std::size_t i = 0; i < both[0].size() && width() == 2; ++i) both[0][i] /= both[1][i];
    return both[0];
  }

  const BasicSpline<D>& spline_;
  std::shared_ptr<const LevelArrays<D>> levels_;
  BasisBatch<D> basis_;
  std::optional<ElementBlocks<D>> blocks_;
  std::array<Packs, 2> polynomials_;
  std::array<Packs, 2> values_;
};

/// The largest value if `sign` is 1, and minus the least if it is -1.
template <int D>
double highest(const SpaceData<D>& space, Pieces<D> pieces, std::span<const Interval> bounds, double attained,
               double sign) {
  // Along a ridge or on a plateau many boxes tie, and any of them will do.
  constexpr std::size_t most_boxes = 256;
  constexpr int halvings = 20;
  const auto top = [sign](Interval range) { return std::max(sign * range.lo, sign * range.hi); };
  const auto keep_highest = [&](auto& list, const auto& height) {
    std::stable_sort(list.begin(), list.end(), [&](const auto& a, const auto& b) { return height(a) > height(b); });
    list.resize(std::min(list.size(), most_boxes));
  };
  Buffer<Id> elements =
      parallel_select<Id>(bounds.size(), light_grain, [&](Id id) { return top(bounds[id]) > attained; });
  keep_highest(elements, [&](Id id) { return top(bounds[id]); });
  std::vector<Bounded<D>> boxes;
  for (const Id id : elements) boxes.push_back({id, space.element(id), bounds[id], {}});
  CellFinder<D> finder(space, Order::any);
  for (int halving = 0; halving < halvings; ++halving) {
    keep_highest(boxes, [&](const Bounded<D>& own) { return top(own.bounds); });
    for (const Bounded<D>& whole : std::exchange(boxes, {})) {
      if (top(whole.bounds) <= attained ||
          !(area(part_of(whole.box, on_each_axis<D>(std::size_t{4}), D == 2 ? 5 : 21)) > 0))
        continue;
      std::array<Cell<D>, 1U << D> halves;
      halves.fill(space.has_blocks() ? Cell<D>{whole.element, {}, {}} : finder({&whole.element, 1})[0]);
      for (std::size_t i = 0; i < halves.size(); ++i)
        halves[i].box = part_of(whole.box, on_each_axis<D>(std::size_t{2}), i);
      pieces.load(halves);
      const auto found = bounds_in<D>(halves, pieces.quotients(), space.degree);
      for (std::size_t lane = 0; lane < halves.size(); ++lane) {
        boxes.push_back(found[lane]);
        attained = std::max(attained, top(boxes.back().attained));
      }
    }
  }
  return attained;
}

template <int D>
forms::Summary summarize(const BasicSpline<D>& spline, const Mapping<D>* mapping) {
  const SpaceData<D>& space = data_of(spline.space());
  const Adjacency table = table_unless_blocks(space);
  const Pieces<D> first(spline);
  Buffer<Interval> bounds(space.element_count());
  Buffer<Interval> attained(bounds.size());
  Buffer<double> integrals(bounds.size());
  for_all_batches(space, table,
                  Quadrature<D>(space, mapping != nullptr ? 0 : largest_of(space.degree) / 2 + 1, 2, mapping,
                                on_each_axis<D>(HUGE_VAL), mapping != nullptr && spline.is_rational()),
                  [&] {
                    return [&, pieces = first, frame = Frame<D>(mapping)](std::span<const Cell<D>> cells,
                                                                          PerAxis<int, D> points) mutable {
                      const TensorRule<D> rule = tensor_rule(Nodes::gauss, points, space.degree);
                      pieces.load(cells);
                      frame.place(padded(cells), rule);
                      std::array<double, lanes> sums;
                      dot_rows(pieces.values(rule).data(), frame.measure().data(), 1, size_of(rule), sums.data());
                      const auto found = bounds_in(cells, pieces.quotients(), space.degree);
                      for (std::size_t lane = 0; lane < cells.size(); ++lane) {
                        bounds[cells[lane].element] = found[lane].bounds;
                        attained[cells[lane].element] = found[lane].attained;
                        integrals[cells[lane].element] = sums[lane];
                      }
                    };
                  });
  const Owned owned(space, Things::elements);
  Interval range = empty_interval;
  for (std::size_t id = 0; id < attained.size(); ++id) {
    if (owned[id]) range = hull(range, attained[id]);
  }
  if (owned.count() == 0) return {empty_interval};
  parallel_each(space.part ? bounds.size() : 0, light_grain,
                [&](std::size_t id) { bounds[id] = owned[id] ? bounds[id] : range; });
  return {{-highest(space, first, bounds, -range.lo, -1) + 0.0, highest(space, first, bounds, range.hi, 1)},
          owned.sum_of(integrals)};
}

}  // namespace
}  // namespace weft::detail

namespace weft::forms {

template <int D>
Summary summary_of(const Domain<D>& domain, const Splines<D>& solution, int component) {
  using namespace detail;
  require_on(data_of(domain).mappings, solution);
  const Mappings<D> mappings = kernel_mappings(data_of(domain));
  const Ranks* const ranks = ranks_of(solution);
  return together(ranks, [&]() -> Summary {
    Summary all{empty_interval};
    for (std::size_t i = 0; i < solution.size(); ++i) {
      const Summary own = summarize(component_of(solution[i], component), mappings[i].get());
      all = {hull(all.range, own.range), all.integral + own.integral};
    }
    return {{0 - largest_over_ranks(ranks, -all.range.lo), largest_over_ranks(ranks, all.range.hi)},
            sum_over_ranks(ranks, all.integral)};
  });
}

WEFT_IN_BOTH_DIMENSIONS(summary_of);

}  // namespace weft::forms
