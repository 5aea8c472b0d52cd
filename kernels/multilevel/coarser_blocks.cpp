#include "kernels/multilevel/coarser_blocks.hpp"

namespace weft::detail {
namespace {

/// Pairs of cells are joined unless they are long already. An odd one is left at the end that has the longer.
AxisKnots coarsened(const AxisKnots& fine) {
  const std::vector<double>& breaks = fine.breaks();
  const std::size_t cells = breaks.size() - 1;
  const double longest = 3.001 * (breaks.back() - breaks.front()) / static_cast<double>(cells);
  const bool is_reversed = breaks[cells] - breaks[cells - 1] < breaks[1] - breaks[0];
  std::vector<bool> is_dropped(breaks.size());
  for (std::size_t k = 1; k < cells; ++k) {
    const std::size_t i = is_reversed ? cells - k : k;
    is_dropped[i] = !is_dropped[i - 1] && !is_dropped[i + 1] && breaks[i + 1] - breaks[i - 1] <= longest;
  }
  std::vector<double> knots;
  for (std::size_t i = 0; i <= cells; ++i)
    knots.insert(knots.end(), is_dropped[i] ? 0 : fine.multiplicity(i), breaks[i]);
  return AxisKnots(knots);
}

}  // namespace

template <int D>
CoarserLevels<D>::CoarserLevels(const BlockLevel<D>& tensor, const SeparableForm<D>& form) {
  constexpr Index few_unknowns = 200;
  constexpr double most_anisotropy = 6;
  for (const BlockLevel<D>* fine = &tensor;; fine = &levels.back()) {
    PerAxis<LevelKnots, D> own = fine->knots;
    if (product_over<D>([&](Axis axis) { return own[axis].function_count(); }) * form.components <= few_unknowns)
      return;
    const PointIn<D> stiffness = form.stiffness_on(own);
    const bool has_stiffness = largest_of(stiffness) > 0;
    const Axis axis = largest_axis(per_axis<D>([&](Axis each) {
      return own[each].cell_count() == 1 ? -1
             : has_stiffness             ? stiffness[each]
                                         : static_cast<double>(own[each].cell_count());
    }));
    if (own[axis].cell_count() == 1 || largest_of(stiffness) > most_anisotropy * stiffness[axis]) return;
    own[axis].knots = &knots.emplace_back(coarsened(*own[axis].knots));
    links.emplace_back(levels.emplace_back(BlockLevel<D>::whole(own, axis)), *fine, axis);
  }
}

template <int D>
CoarsestSolver<D>::CoarsestSolver(const BlockLevel<D>& level, const SeparableForm<D>& form, double scale,
                                  std::span<const FixedEnds<D>> fixed, const std::vector<bool>& is_loose) {
  const std::size_t components = form.components;
  const Place<D> counts = per_axis<D>([&](Axis axis) { return level.knots[axis].function_count(); });
  const auto number_of = [&](const Place<D>& function, std::size_t c) {
    return sum_over<D>([&](Axis axis) { return function[axis] * strides_of(counts)[axis]; }) * components + c;
  };
  Buffer<Id> unknowns = filled(product_of(counts) * components, no_id);
  std::vector<std::pair<Place<D>, int>> functions;
  for_each_place(counts, [&](const Place<D>& function) {
    for (std::size_t c = 0; c < components; ++c) {
      const IndexBox<D> free = free_splines(level, fixed[c]);
      if (!on_all_axes<D>(
              [&](Axis axis) { return free[axis].lo <= function[axis] && function[axis] <= free[axis].hi; }))
        continue;
      unknowns[number_of(function, c)] = static_cast<Id>(functions.size());
      functions.emplace_back(function, c);
      places_.push_back((level.keys.find(block_of(function)) * components + c) * block_size<D> +
                        place_in_block(function));
    }
  });
  if (functions.empty()) return;
  const BlockOperator<D, double> entries(level, form, scale);
  append_rows(matrix_, functions.size(), heavy_grain / 4, [&](std::size_t begin, std::size_t end, SparseRows& rows) {
    for (std::size_t row = begin; row < end; ++row) {
      const Place<D> own = functions[row].first;
      const int test = functions[row].second;
      const IndexBox<D> near = per_axis<D>([&](Axis axis) {
        const int degree = level.knots[axis].degree;
        return IndexRange{std::max<Index>(own[axis] - degree, 0), std::min(own[axis] + degree, counts[axis] - 1)};
      });
      const bool has_spring = is_loose[test] && own == Place<D>{};
      for_each_in(near, [&](const Place<D>& other) {
        const auto offset = per_axis<D>([&](Axis axis) { return static_cast<int>(other[axis] - own[axis]); });
        for (int trial = 0; trial < form.components; ++trial) {
          const Id column = unknowns[number_of(other, trial)];
          if (column != no_id)
            rows.add(column, entries.entry(places_[row] / block_size<D> / components, place_in_block(own), test, offset,
                                           trial) +
                                 (has_spring && column == row ? 1 : 0));
        }
      });
      rows.end_row();
    }
  });
  factor_.emplace(matrix_.view(), std::span<const Id>(), MatrixKind::definite).factorize();
  matrix_ = {};
}

template <int D>
void CoarsestSolver<D>::solve(std::span<const float> load, std::span<float> solution) {
  std::ranges::fill(solution, 0.0F);
  if (!factor_) return;
  Buffer<double> values(places_.size());
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = load[places_[i]];
  factor_->solve(values);
  for (std::size_t i = 0; i < values.size(); ++i) solution[places_[i]] = static_cast<float>(values[i]);
}

template struct CoarserLevels<2>;
template struct CoarserLevels<3>;
template class CoarsestSolver<2>;
template class CoarsestSolver<3>;

}  // namespace weft::detail
