#include "kernels/evaluation/element_blocks.hpp"

#include <cstring>

namespace weft::detail {
namespace {

/// The B-splines along a run.
using Line = std::array<double, 2 * lanes + most_block_degree + 2>;

/// The lengths of whole rows are known to the compiler.
template <class Body>
void with_length(std::size_t length, const Body& body) {
  if (length == lanes) return body(std::integral_constant<std::size_t, lanes>());
  length == lanes / 2 ? body(std::integral_constant<std::size_t, lanes / 2>()) : body(length);
}

}  // namespace

template <int D>
void LevelArrays<D>::make_room() {
  for (const BlockLevel<D>& level : grid_.levels)
    starts_.push_back(starts_.back() + level.size() * components_ * block_size<D>);
  require_memory(static_cast<double>(starts_.back()) * sizeof(double), "the levels of a spline");
  room_.resize(starts_.back() + lanes);
  std::fill_n(room_.end() - lanes, lanes, 0.0);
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
  const std::array<Cell<D>, lanes> all = padded(cells);
  run_count_ = 0;
  for (std::size_t lane = 0; lane < lanes;) lane += start_run(lane, all);
}

template <int D>
void ElementBlocks<D>::load_matrix(Axis axis, std::size_t lane, const double* entries) {
  double* const matrix = matrices_[axis].data() + lane;
  const int size = (space_.degree[axis] + 1) * (space_.degree[axis] + 2);
  for (int k = 0; k < size; ++k) matrix[k * lanes] = entries[k];
}

/// Returns its length.
template <int D>
std::size_t ElementBlocks<D>::start_run(std::size_t lane, std::span<const Cell<D>, lanes> cells) {
  const Cell<D>& cell = cells[lane];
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
  Run& run = runs_[run_count_++] = {lane, 1, static_cast<std::size_t>(level), blocks.around[block_].data(), {}, {}};
  PerAxis<const double*, D> entries;
  for (const Axis axis : axes<D>) {
    const int degree = space_.degree[axis];
    const int at = static_cast<int>(last[axis] & (block_side<D> - 1));
    const int extra = is_merged && axis == blocks.along ? 1 : 0;
    widths_[axis] = std::max(widths_[axis], degree + 1 + extra);
    run.first[axis] = at - degree;
    run.last[axis] = at + extra;
    entries[axis] = (extra > 0 ? blocks.merged_bernstein
                               : blocks.bernstein[axis])[blocks.row_of[block_][axis] * block_side<D> + at];
    if (entries[axis][0] == cell.box[axis].lo && entries[axis][1] == cell.box[axis].hi) continue;
    std::array<double, (most_block_degree + 1) * (most_block_degree + 2)> of_part;
    const std::vector<double> knots = blocks.knots[axis].run(last[axis] - degree, 2 * degree + 3);
    (extra > 0 ? merged_bernstein_matrix : bernstein_matrix)(degree, &knots[degree], cell.box[axis], of_part.data());
    load_matrix(axis, lane, of_part.data());
    entries[axis] = loaded_[axis][lane] = nullptr;
  }
  const bool may_go_on =
      on_all_axes<D>([&](Axis axis) { return entries[axis] != nullptr; }) && !(is_merged && blocks.along == Axis::x);
  const auto follows = [&](const Cell<D>& next) {
    const Index x = found.cell.x + static_cast<Index>(run.length);
    const int bit = bit_of(found.cell) + static_cast<int>(run.length);
    if (next.element != cell.element + run.length ||
        (grid_.levels.size() > 1 && (x % tile_side<D> == 0 || has(under_mixed_, bit) != is_merged)))
      return false;
    // The rows of the table are in order, so the next block's follows if that block exists.
    if (run.last.x + 1 == block_side<D> && run.around[neighbour_count<D> / 2 + 1] == no_id) return false;
    const double* const entry = entries.x + blocks.bernstein.x.width;
    BoxIn<D> box = cell.box;
    box.x = {entry[0], entry[1]};
    return next.box == box;
  };
  for (;; ++run.length, ++run.last.x, entries.x += blocks.bernstein.x.width) {
    const std::size_t own = lane + run.length - 1;
    for (const Axis axis : axes<D>) {
      if (entries[axis] != nullptr && std::exchange(loaded_[axis][own], entries[axis]) != entries[axis])
        load_matrix(axis, own, entries[axis] + 2);
    }
    if (!may_go_on || own + 1 == lanes || !follows(cells[own + 1])) return run.length;
  }
}

/// Calls visit(numbers, at, count) on the parts of each line along x of the run's B-splines, which lie in up to three
/// blocks, and then visit(null, 0, 0). A line too many gets the last one again, since its column is zero.
template <int D>
template <class Visit>
void ElementBlocks<D>::for_each_line(const Run& run, const LevelArrays<D>& arrays, std::size_t component,
                                     const Visit& visit) const {
  constexpr int side = block_side<D>;
  constexpr Axis top = axes<D>.back();
  const BlockArray<D, double> array = arrays[run.level];
  for (int z = 0; z < (D == 2 ? 1 : widths_[top]); ++z) {
    const int layer = D == 2 ? 0 : std::min(run.first[top] + z, run.last[top]);
    for (int y = 0; y < widths_.y; ++y) {
      const int row = std::min(run.first.y + y, run.last.y);
      const Id* const around =
          run.around + neighbour_count<D> / 2 + 3 * (row >> block_bits<D>)+9 * (layer >> block_bits<D>);
      const int line = ((layer & (side - 1)) * side + (row & (side - 1))) * side;
      for (int x = run.first.x; x <= run.last.x; x = (x | (side - 1)) + 1)
        visit(array(around[x >> block_bits<D>], component) + line + (x & (side - 1)), x - run.first.x,
              std::min(run.last.x, x | (side - 1)) + 1 - x);
      visit(nullptr, 0, 0);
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
  for (const Run& run : std::span(runs_).first(run_count_)) {
    Line line{};
    double* next = values_.data() + run.first_lane;
    for_each_line(run, spline, component, [&](const double* numbers, int at, int count) {
      // The arrays have room for this at their end, and what is too much meets a column of zeros at most.
      for (std::size_t k = 0; k < static_cast<std::size_t>(count); k += lanes)
        std::memcpy(&line[at + k], numbers + k, lanes * sizeof(double));
      if (numbers != nullptr) return;
      with_length(run.length, [&](auto length) {
        for (int x = 0; x < widths_.x; ++x, next += lanes) {
          for (std::size_t k = 0; k < length; ++k) next[k] = line[x + k];
        }
      });
    });
  }
  apply_matrices(false, values_, out);
}

template <int D>
void ElementBlocks<D>::add_moments(const Packs& moments, std::size_t component, LevelArrays<D>& sums) {
  apply_matrices(true, moments, values_);
  for (const Run& run : std::span(runs_).first(run_count_)) {
    if (run.first_lane >= count_) return;
    const double* next = values_.data() + run.first_lane;
    for_each_line(run, sums, component, [&](double* numbers, int at, int count) {
      if (numbers == nullptr) next += widths_.x * lanes;
      for (int x = 0; x < widths_.x && count > 0; ++x) {
        const double* const own = next + x * lanes;
        const int end = std::min(at + count, x + static_cast<int>(run.length));
        for (int k = std::max(at, x); k < end; ++k) numbers[k - at] += own[k - x];
      }
    });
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
      MomentSink<D> sink{ElementBlocks<D>(space), sums};
      std::vector<Id> elements;
      for (const Task& task : std::span(tasks).subspan(begin, end - begin)) {
        elements.clear();
        for (Id tile = task.first_tile; tile < task.last_tile; ++tile) {
          const Bits leaves = hierarchy.cells(task.level).row(tile)[Hierarchy<D>::leaves];
          if (hierarchy.is_tensor()) {
            for_each_bit(leaves, [&](int bit) { elements.push_back(hierarchy.element_id({0, tile, bit})); });
          } else if (leaves != 0) {
            const Id first = hierarchy.element_id({task.level, tile, std::countr_zero(leaves)});
            for (int k = 0; k < bit_count(leaves); ++k) elements.push_back(first + k);
          }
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
