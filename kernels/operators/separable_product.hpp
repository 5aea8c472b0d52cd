// The product with a separable form on one patch, by blocks.
//
// A test function that is native to a level sees the spline so far through that level's bands. What finer levels add
// reaches it by restriction. So no cell needs a mask.
#pragma once

#include <deque>

#include "engine/graded/block_grid.hpp"
#include "kernels/operators/block_operator.hpp"

namespace weft::detail {

/// Keeps a reference to the grid, and serves one thread at a time.
template <int D>
class SeparableProduct {
 public:
  SeparableProduct(const BlockGrid<D>& grid, SeparableForm<D> form) : grid_(grid), form_(std::move(form)) {
    for (const BlockLevel<D>& level : grid.levels) levels_.emplace_back(level, form_, 1);
    for (std::size_t k = 0; k < (levels_.size() > 1 ? 3 : 1); ++k)
      arrays_[k].resize(grid.most_blocks() * form_.components * block_size<D>);
  }
  SeparableProduct(const SeparableProduct&) = delete;
  SeparableProduct& operator=(const SeparableProduct&) = delete;

  /// coefficient(function, component) gives the spline. add(function, component, value) is called from many threads,
  /// but for each function from one at a time.
  template <class Coefficient, class Add>
  void apply(const Coefficient& coefficient, const Add& add);

 private:
  const BlockGrid<D>& grid_;
  SeparableForm<D> form_;
  std::deque<BlockOperator<D, double>> levels_;
  std::array<Buffer<double>, 3> arrays_;
};

template <int D>
template <class Coefficient, class Add>
void SeparableProduct<D>::apply(const Coefficient& coefficient, const Add& add) {
  const auto& levels = grid_.levels;
  const std::size_t components = form_.components;
  BlockArray<D, double> own{arrays_[0].data(), components};
  BlockArray<D, double> last{arrays_[1].data(), components};
  const BlockArray<D, double> results{arrays_[2].data(), components};
  const auto add_to = [&](std::size_t c) { return [&, c](Id function, double value) { add(function, c, value); }; };
  const auto add_spline = [&](std::size_t k, std::size_t block, std::size_t c, double* out) {
    add_natives<D>(
        levels[k], block, [&](Id function) { return coefficient(function, c); }, out);
  };
  const auto read = [&](std::size_t k, BlockArray<D, double> array) {
    for_each_block(levels[k].size(), components,
                   [&](std::size_t block, std::size_t c) { read_natives<D>(levels[k], block, array, c, add_to(c)); });
  };

  for (std::size_t k = 0; k < levels.size(); ++k, std::swap(own, last)) {
    const auto& level = levels[k];
    for_each_block(level.size(), components, [&](std::size_t block, std::size_t c) {
      transfer_block<D>(level.link.to_fine, level, block, last, c, own(block, c));
      add_spline(k, block, c, own(block, c));
    });
    // A mixed function reaches into other blocks, so it must wait for them.
    const bool has_mixed = !level.mixed.ids.empty();
    parallel_each(level.size(), block_grain, [&](std::size_t block) {
      if (!has_mixed && level.pure.firsts[block] == level.pure.firsts[block + 1]) return;
      const double* const values = levels_[k].apply(block, own);
      if (has_mixed) return void(std::copy_n(values, components * block_size<D>, results(block, 0)));
      for (std::size_t c = 0; c < components; ++c) read_pure<D>(level, block, values + c * block_size<D>, add_to(c));
    });
    if (has_mixed) read(k, results);
  }

  // `last` has what the finer levels' functions give against the B-splines of the next level.
  for (std::size_t k = levels.size(); k-- > 0 && levels.size() > 1; std::swap(own, last)) {
    const auto& level = levels[k];
    const bool is_finest = k + 1 == levels.size();
    for_each_block(level.size(), components, [&](std::size_t block, std::size_t c) {
      if (!is_finest) transfer_block<D>(levels[k + 1].link.to_coarse, level, block, last, c, own(block, c));
      std::fill_n(results(block, c), block_size<D>, 0.0);
      add_spline(k, block, c, results(block, c));
    });
    if (!is_finest) read(k, own);
    parallel_each(k > 0 ? level.size() : 0, block_grain, [&](std::size_t block) {
      const double* const values = levels_[k].apply(block, results);
      double* const out = own(block, 0);
      for (std::size_t i = 0; i < components * block_size<D>; ++i) out[i] = values[i] + (is_finest ? 0 : out[i]);
    });
  }
}

}  // namespace weft::detail
