#include "kernels/operators/block_operator.hpp"

namespace weft::detail {

template <int D, class T>
BlockOperator<D, T>::BlockOperator(const BlockLevel<D>& level, const SeparableForm<D>& form, double scale)
    : level_(level), form_(form) {
  constexpr int side = block_side<D>;
  for (const Axis axis : axes<D>) {
    const std::size_t kinds = form.kinds[axis].size();
    const int taps = 2 * level.knots[axis].degree + 1;
    bands_[axis].resize(level.rows[axis].size() * kinds * taps * side);
    parallel_each(level.rows[axis].size() * kinds, block_grain, [&](std::size_t i) {
      const std::vector<double> rows =
          band_rows(form.kinds[axis][i % kinds], level.knots[axis], level.first_in(axis, i / kinds), side);
      for (int k = 0; k < taps * side; ++k)
        bands_[axis][i * taps * side + k] = static_cast<T>(rows[k % side * taps + k / side]);
    });
  }
  for (const auto& term : form.terms) {
    factors_.push_back(static_cast<T>(form.factor_on(level.knots, term) / scale));
    const std::pair pass(term.test, term.kinds[axes<D>.back()]);
    last_pass_of_.push_back(std::ranges::find(last_passes_, pass) - last_passes_.begin());
    if (last_pass_of_.back() == last_passes_.size()) last_passes_.push_back(pass);
  }
}

template <int D, class T>
T* BlockOperator<D, T>::apply(std::size_t block, BlockArray<D, T> in) const {
  constexpr int side = block_side<D>;
  const Halo halo = halo_of(level_, true, true);
  const std::size_t planes_size = static_cast<std::size_t>(halo.count(2)) * side * side;
  T* const rows = block_room<T>(BlockRoom::rows, halo.size());
  T* const planes = block_room<T>(BlockRoom::planes, last_passes_.size() * planes_size);
  T* const out = block_room<T>(BlockRoom::result, form_.components * block_size<D>);
  unsigned written = 0;  // a bit for each component
  const auto was_written = [&](int component) {
    return (std::exchange(written, written | 1U << component) >> component & 1U) != 0;
  };
  const T* gathered = nullptr;
  std::size_t started = 0;
  for (std::size_t t = 0; t < form_.terms.size(); ++t) {
    const auto& term = form_.terms[t];
    const bool is_next_trial = t == 0 || term.trial != form_.terms[t - 1].trial;
    if (is_next_trial) gathered = gather_block(level_, halo, block, in, term.trial);
    if (is_next_trial || term.kinds.x != form_.terms[t - 1].kinds.x)
      band_along(halo, band(block, Axis::x, term.kinds.x), gathered, rows);
    const std::size_t pass = last_pass_of_[t];
    const bool adds = D == 2 ? was_written(term.test) : pass < std::exchange(started, std::max(started, pass + 1));
    band_across<T>({band(block, Axis::y, term.kinds.y), side, side, halo.count(2), factors_[t], adds}, rows,
                   D == 2 ? out + term.test * block_size<D> : planes + pass * planes_size);
  }
  for (std::size_t pass = 0; D == 3 && pass < last_passes_.size(); ++pass) {
    const auto [test, kind] = last_passes_[pass];
    band_across<T>({band(block, axes<D>.back(), kind), side, side * side, 1, 1, was_written(test)},
                   planes + pass * planes_size, out + test * block_size<D>);
  }
  for (int c = 0; c < form_.components; ++c) {
    if (!was_written(c)) std::fill_n(out + c * block_size<D>, block_size<D>, T{});
  }
  return out;
}

template <int D, class T>
const T* BlockOperator<D, T>::diagonal(std::size_t block, int component) const {
  T* const out = block_room<T>(BlockRoom::result, block_size<D>);
  std::fill_n(out, block_size<D>, T{});
  for (std::size_t t = 0; t < form_.terms.size(); ++t) {
    if (form_.terms[t].test != component || form_.terms[t].trial != component) continue;
    const auto middle = per_axis<D>([&](Axis axis) {
      const Band<T> own = band(block, axis, form_.terms[t].kinds[axis]);
      return own.entries + own.taps / 2 * block_side<D>;
    });
    for (int line = 0; line < block_size<D>; line += block_side<D>) {
      const T factor = factors_[t] * product_over<D>([&](Axis axis) {
                         return axis == Axis::x ? 1 : middle[axis][block_coordinate<D>(line, axis)];
                       });
      for (int x = 0; x < block_side<D>; ++x) out[line + x] += factor * middle.x[x];
    }
  }
  return out;
}

template class BlockOperator<2, float>;
template class BlockOperator<2, double>;
template class BlockOperator<3, float>;
template class BlockOperator<3, double>;

}  // namespace weft::detail
