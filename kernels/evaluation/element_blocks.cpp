#include "kernels/evaluation/element_blocks.hpp"

namespace weft::detail {

template <int D>
void LevelArrays<D>::make_room() {
  for (const BlockLevel<D>& level : grid_.levels)
    starts_.push_back(starts_.back() + level.size() * components_ * block_size<D>);
  require_memory(static_cast<double>(starts_.back()) * sizeof(double), "the levels of a spline");
  room_.resize(starts_.back());
  values_ = room_.data();
}

template <int D>
LevelArrays<D>::LevelArrays(const SpaceData<D>& space, std::size_t components)
    : grid_(space.blocks()), components_(components) {
  make_room();
  parallel_ranges(room_.size(), 8 * light_grain,
                  [&](std::size_t begin, std::size_t end) { std::fill(values_ + begin, values_ + end, 0.0); });
}

template <int D>
LevelArrays<D>::LevelArrays(const SpaceData<D>& space, const Column& coefficients)
    : grid_(space.blocks()), components_(coefficients.width()) {
  make_room();
  for (std::size_t k = 0; k < grid_.levels.size(); ++k) {
    const auto& level = grid_.levels[k];
    for_each_block(level.size(), components_, [&](std::size_t block, std::size_t c) {
      double* const out = (*this)[k](block, c);
      transfer_block<D>(level.link.to_fine, level, block, (*this)[k > 0 ? k - 1 : 0], c, out);
      add_natives<D>(
          level, block, [&](Id function) { return coefficients[function][c]; }, out);
    });
  }
}

template <int D>
void LevelArrays<D>::collect(std::span<double> out) {
  for (std::size_t k = grid_.levels.size(); k-- > 0;) {
    const auto& level = grid_.levels[k];
    for_each_block(k + 1 < grid_.levels.size() ? level.size() : 0, components_, [&](std::size_t block, std::size_t c) {
      add_transfer<D>(grid_.levels[k + 1].link.to_coarse, level, block, (*this)[k + 1], c, (*this)[k](block, c));
    });
    for_each_block(level.size(), components_, [&](std::size_t block, std::size_t c) {
      read_natives<D>(level, block, (*this)[k], c,
                      [&](Id function, double value) { out[function * components_ + c] = value; });
    });
  }
}

template <int D>
void ElementBlocks<D>::place(std::span<const Cell<D>> cells) {
  count_ = cells.size();
  widths_ = raised(space_.degree, 1);
  for (const Axis axis : axes<D>) matrices_[axis].resize(widths_[axis] * (widths_[axis] + 1));
  for (std::size_t lane = 0; lane < lanes; ++lane) place_lane(lane, cells[std::min(lane, count_ - 1)]);
}

template <int D>
void ElementBlocks<D>::place_lane(std::size_t lane, const Cell<D>& cell) {
  const auto found = walk_(cell.element);
  int level = found.level;
  Place<D> place = found.cell;
  if (const std::pair tile(level, tile_of(place)); tile != tile_) {
    tile_ = tile;
    under_mixed_ = level + 1U < grid_.levels.size() ? grid_.levels[level + 1].under_mixed.row_at(tile.second)[0] : 0;
  }
  const bool is_merged = has(under_mixed_, bit_of(place));
  const auto& blocks = grid_.levels[is_merged ? ++level : level];
  if (is_merged) place[blocks.along] *= 2;
  const Place<D> last =
      per_axis<D>([&](Axis axis) { return blocks.knots[axis].knots->knot_of(blocks.knots[axis].depth, place[axis]); });
  if (const std::pair key(level, block_of(last)); key != block_key_) {
    block_key_ = key;
    block_ = blocks.keys.find(key.second);
  }
  Window& window = windows_[lane];
  window.level = level;
  window.around = blocks.around[block_].data();
  window.is_in_one_block = true;
  for (const Axis axis : axes<D>) {
    const int degree = space_.degree[axis];
    const int at = static_cast<int>(last[axis] & (block_side<D> - 1));
    const int extra = is_merged && axis == blocks.along ? 1 : 0;
    widths_[axis] = std::max(widths_[axis], degree + 1 + extra);
    window.is_in_one_block = window.is_in_one_block && at >= degree && at + extra < block_side<D>;
    // A column too many is zero, and gets the last place again.
    for (int j = 0; j <= degree + 1; ++j) {
      const int own = at + std::min(j - degree, extra);
      window.neighbours[axis][j] = static_cast<std::uint8_t>(((own >> block_bits<D>)+1) * neighbour_strides[axis]);
      window.places[axis][j] = static_cast<std::uint16_t>((own & (block_side<D> - 1)) * block_stride<D>(axis));
    }
    const double* entry = (extra > 0 ? blocks.merged_bernstein
                                     : blocks.bernstein[axis])[blocks.row_of[block_][axis] * block_side<D> + at];
    std::array<double, 2 + (most_block_degree + 1) * (most_block_degree + 2)> of_part;
    const bool is_whole = entry[0] == cell.box[axis].lo && entry[1] == cell.box[axis].hi;
    if (std::exchange(loaded_[axis][lane], is_whole ? entry : nullptr) == entry && is_whole) continue;
    if (!is_whole) {
      const std::vector<double> knots = blocks.knots[axis].run(last[axis] - degree, 2 * degree + 3);
      (extra > 0 ? merged_bernstein_matrix : bernstein_matrix)(degree, &knots[degree], cell.box[axis], &of_part[2]);
      entry = of_part.data();
    }
    double* const matrix = matrices_[axis].data() + lane;
    for (int k = 0; k < (degree + 1) * (degree + 2); ++k) matrix[k * lanes] = entry[2 + k];
  }
}

template <int D>
template <class Visit>
void ElementBlocks<D>::for_each_entry(std::size_t lane, const LevelArrays<D>& arrays, std::size_t component,
                                      const Visit& visit) const {
  const Window& window = windows_[lane];
  const BlockArray<D, double> array = arrays[window.level];
  double* const own = array(window.around[neighbour_count<D> / 2], component);
  constexpr Axis last = axes<D>.back();
  for (int z = 0; z < (D == 2 ? 1 : widths_[last]); ++z) {
    for (int y = 0; y < widths_.y; ++y) {
      const int line = window.places.y[y] + (D == 2 ? 0 : window.places[last][z]);
      const Id* const around = window.around + window.neighbours.y[y] + (D == 2 ? 0 : window.neighbours[last][z]);
      for (int x = 0; x < widths_.x; ++x)
        visit((window.is_in_one_block ? own
                                      : array(around[window.neighbours.x[x]], component))[line + window.places.x[x]]);
    }
  }
}

/// As apply_tables(), with a table for each lane.
template <int D>
void ElementBlocks<D>::apply_matrices(bool is_transposed, const Packs& in, Packs& out) {
  std::size_t size = product_of(is_transposed ? raised(space_.degree, 1) : widths_);
  const Packs* from = &in;
  Packs* to = D == 2 ? &scratch_ : &out;
  for (const Axis axis : axes<D>) {
    const std::size_t order = space_.degree[axis] + 1;
    const std::size_t width = widths_[axis];
    const std::size_t terms = is_transposed ? order : width;
    const double* const matrix = matrices_[axis].data();
    const Factor table = is_transposed ? Factor{matrix, width, order + 1, 1} : Factor{matrix, order, 1, order + 1};
    const std::size_t columns = size / terms;
    size = table.count * columns;
    contract(terms, table, {from->data(), columns, 1, terms}, to->resize(size));
    from = std::exchange(to, to == &out ? &scratch_ : &out);
  }
}

template <int D>
void ElementBlocks<D>::polynomial(const LevelArrays<D>& spline, std::size_t component, Packs& out) {
  values_.resize(product_of(widths_));
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    double* next = values_.data() + lane;
    for_each_entry(lane, spline, component, [&](double value) { *std::exchange(next, next + lanes) = value; });
  }
  apply_matrices(false, values_, out);
}

template <int D>
void ElementBlocks<D>::add_moments(const Packs& moments, std::size_t component, LevelArrays<D>& sums) {
  apply_matrices(true, moments, values_);
  for (std::size_t lane = 0; lane < count_; ++lane) {
    const double* next = values_.data() + lane;
    for_each_entry(lane, sums, component, [&](double& sum) { sum += *std::exchange(next, next + lanes); });
  }
}

/// A task is a block's worth of cells. It adds to the places of its own level and of the next, up to a block further.
/// So tasks whose level and keys have the same parities never meet, and the order of each sum is fixed.
template <int D>
void integrate_on_blocks(const SpaceData<D>& space, std::size_t components, const Quadrature<D>& quadrature,
                         FunctionRef<MomentKernel<D>()> make_kernel, std::span<double> out) {
  struct Task {
    int level;
    Id first_tile;
    Id last_tile;
  };
  const Hierarchy<D>& hierarchy = *space.hierarchy();
  std::array<std::vector<Task>, 2U << D> colours;
  for (int level = 0; level < hierarchy.level_count(); ++level) {
    const TileSet<D>& tiles = hierarchy.cells(level);
    const auto key = [&](Id tile) { return per_axis<D>([&](Axis axis) { return tiles.key(tile)[axis] / 2; }); };
    for (Id first = 0, last = 0; first < tiles.size(); first = last) {
      while (last < tiles.size() && key(last) == key(first)) ++last;
      const Index colour = sum_over<D>([&](Axis axis) { return key(first)[axis] % 2 << static_cast<int>(axis); });
      if (tiles.first(first) < tiles.first(last)) colours[2 * colour + level % 2].push_back({level, first, last});
    }
  }
  LevelArrays<D> sums(space, components);
  for (const std::vector<Task>& tasks : colours) {
    parallel_runs(tasks.size(), [&](std::size_t begin, std::size_t end) {
      const MomentKernel<D> kernel = make_kernel();
      ElementBlocks<D> blocks(space);
      std::vector<Id> elements;
      const auto sink = [&](std::span<const Cell<D>> cells, std::size_t component, const Packs& moments) {
        if (component == 0) blocks.place(cells);
        blocks.add_moments(moments, component, sums);
      };
      for (const Task& task : std::span(tasks).subspan(begin, end - begin)) {
        elements.clear();
        for (Id tile = task.first_tile; tile < task.last_tile; ++tile) {
          for_each_bit(hierarchy.cells(task.level).row(tile)[Hierarchy<D>::leaves], [&](int bit) {
            elements.push_back(hierarchy.element_id({task.level, tile, bit}));
          });
        }
        for_each_batch(space, {}, quadrature, elements,
                       [&](std::span<const Cell<D>> cells, PerAxis<int, D> points) { kernel(cells, points, sink); });
      }
    });
  }
  sums.collect(out);
}

template class LevelArrays<2>;
template class LevelArrays<3>;
template class ElementBlocks<2>;
template class ElementBlocks<3>;
WEFT_IN_BOTH_DIMENSIONS(integrate_on_blocks);

}  // namespace weft::detail
