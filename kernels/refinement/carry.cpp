#include "kernels/refinement/carry.hpp"

#include "kernels/refinement/row_weights.hpp"

namespace weft::detail {
namespace {

/// Calls copy(rank, id) for each function of a tensor mesh, whose ids are not in the tiles' order.
template <int D, class Copy>
void for_each_tensor_function(const Hierarchy<D>& hierarchy, const Copy& copy) {
  const TileSet<D>& tiles = hierarchy.functions(0);
  parallel_each(tiles.size(), tile_grain, [&](std::size_t tile) {
    std::size_t rank = tiles.first(tile);
    for_each_bit(tiles.row(tile)[0], [&](int bit) {
      copy(rank++, hierarchy.function_id({0, static_cast<Id>(tile), bit}));
    });
  });
}

/// The functions of one space that another lacks, row by row, where the two differ in the cuts of one level.
template <int D>
class RowChanges {
 public:
  RowChanges(const Hierarchy<D>& own, const Hierarchy<D>& other, int level)
      : own_(own), other_(other), level_(level), along_(own.direction(level)) {}

  /// Those of one level that start in a range of the next level's knots, in the rows of a key. Adds to the last load
  /// unless `anew`.
  void load(int level, Place<D> key, IndexRange starts, bool anew) {
    if (anew) for_each_bit(first_slice<D>(along_), [&](int bit) { rows_[bit].clear(); });
    const auto number = [&](Index start) {
      const Index knot = std::max<Index>(start, 0);
      const Index place = own_.knots(along_).place_of(own_.depth(level_, along_) + 1, knot);
      return (level == level_ ? knot - (place + 1) / 2 : knot) >> side_bits<D>;
    };
    for (key[along_] = number(starts.lo); key[along_] <= number(starts.hi); ++key[along_]) {
      const Id tile = own_.functions(level).find(key);
      if (tile != no_id) add_tile(level, tile, starts);
    }
  }

  /// `bit` is any in the row.
  std::span<const RowFunction> row(int bit) const { return rows_[row_of(bit)]; }

 private:
  int row_of(int bit) const { return bit - coordinate_of<D>(bit, along_) * bit_stride<D>(along_); }

  void add_tile(int level, Id tile, IndexRange starts) {
    const TileSet<D>& tiles = own_.functions(level);
    const Place<D>& key = tiles.key(tile);
    const Bits* const row = tiles.row(tile);
    const Bits* const other_row = other_.functions(level).row_at(key);
    // On the next level only existence changes, and what comes or goes there has no midpoints.
    Bits other_planes = 0;
    for (int k = 0; k <= own_.degree()[along_] && level == level_; ++k)
      other_planes |= row[FunctionTile<D>::first_plane + k] ^ other_row[FunctionTile<D>::first_plane + k];
    if ((((row[0] | row[1]) & other_planes) | (row[0] & ~other_row[0]) | (row[1] & ~other_row[1])) == 0) return;
    const FunctionTile<D> frame(own_, level, key);
    for (int word = 0; word < 2; ++word) {
      for_each_bit(row[word] & (~other_row[word] | other_planes), [&](int bit) {
        const KnotWindow window =
            level == level_ ? frame.window(row, bit, word) : KnotWindow{place_of(key, bit)[along_], 0};
        if (window.start < starts.lo || window.start > starts.hi) return;
        if (has(other_row[word], bit) && frame.window(other_row, bit, word) == window) return;
        rows_[row_of(bit)].push_back({window, level, own_.function_rank({level, tile, bit, word})});
      });
    }
  }

  const Hierarchy<D>& own_;
  const Hierarchy<D>& other_;
  int level_;
  Axis along_;
  std::array<std::vector<RowFunction>, 64> rows_;
};

/// Fills the tiles of one level of the new space. Scratch for one task.
template <int D>
class TileFiller {
 public:
  TileFiller(const Hierarchy<D>& before, const Hierarchy<D>& after, int cut_level, bool refines,
             std::span<const double* const> coefficients, std::size_t width)
      : before_(before),
        after_(after),
        cut_level_(cut_level),
        along_(before.direction(cut_level)),
        refines_(refines),
        coefficients_(coefficients),
        width_(width),
        gone_(before, after, cut_level),
        come_(after, before, cut_level),
        weights_(before.knots(along_), before.depth(cut_level, along_) + 1, before.degree()[along_]) {}

  void fill(int level, Id tile, double* out) {
    const TileSet<D>& tiles = after_.functions(level);
    const Bits* const row = tiles.row(tile);
    const Id old_tile = before_.functions(level).find(tiles.key(tile));
    const Bits* const old_row = before_.functions(level).row_at(tiles.key(tile));
    const int words = FunctionTile<D>::first_plane + after_.degree()[after_.direction(level)] + 1;
    if (std::equal(row, row + words, old_row)) {
      std::copy_n(coefficients_[level] + before_.functions(level).first(old_tile) * width_,
                  (tiles.first(tile + 1) - tiles.first(tile)) * width_, out + tiles.first(tile) * width_);
      return;
    }
    // The new functions among these copies are overwritten below.
    for (int word = 0; word < 2; ++word) {
      for_each_bit(row[word] & old_row[word], [&](int bit) {
        copy_row(coefficients_[level] + before_.function_rank({level, old_tile, bit, word}) * width_, width_,
                 out + after_.function_rank({level, tile, bit, word}) * width_);
      });
    }
    if (refines_ || level == cut_level_) fill_new(level, tiles.key(tile), out);
  }

 private:
  void fill_new(int level, const Place<D>& key, double* out) {
    const auto start_of_tile = [&](Index number) {
      const Index knot = number * tile_side<D>;
      return level == cut_level_ ? knot + after_.knots(along_).place_of(after_.depth(level, along_), knot) : knot;
    };
    const IndexRange starts{start_of_tile(key[along_]), start_of_tile(key[along_] + 1) - 1};
    const Index reach = 2 * (after_.degree()[along_] + 1);  // the longest support
    if (refines_) {
      come_.load(level, key, starts, true);
      gone_.load(cut_level_, key, {starts.lo - reach / 2, starts.hi}, true);
    } else {
      const Index seen = reach + weights_.margin();
      come_.load(level, key, {starts.lo - seen - reach, starts.hi + seen + reach}, true);
      for (const int own : {level, level + 1}) gone_.load(own, key, {starts.lo - seen, starts.hi + seen}, own == level);
    }
    for_each_bit(first_slice<D>(along_), [&](int bit) {
      for (const RowFunction& function : come_.row(bit)) {
        if (function.window.start < starts.lo || function.window.start > starts.hi) continue;
        double* const sum = out + function.rank * width_;
        std::fill_n(sum, width_, 0.0);
        for (const auto& [source, weight] : refines_
                                                ? weights_.for_piece(function.window, gone_.row(bit))
                                                : weights_.for_whole(function.window, gone_.row(bit), come_.row(bit))) {
          const double* const term = coefficients_[source->level] + source->rank * width_;
          for (std::size_t c = 0; c < width_; ++c) sum[c] += weight * term[c];
        }
      }
    });
  }

  const Hierarchy<D>& before_;
  const Hierarchy<D>& after_;
  int cut_level_;
  Axis along_;
  bool refines_;
  std::span<const double* const> coefficients_;
  std::size_t width_;
  RowChanges<D> gone_;
  RowChanges<D> come_;
  RowWeights weights_;
};

}  // namespace

template <int D>
Carrier<D>::Carrier(Hierarchy<D> start, const Column* coefficients)
    : hierarchy_(std::move(start)), width_(coefficients == nullptr ? 0 : coefficients->width()) {
  if (width_ == 0) return;
  const double* const all = coefficients->all().data();
  for (int level = 0; level < hierarchy_.level_count(); ++level)
    levels_.push_back(all + hierarchy_.first_function(level) * width_);
  if (!hierarchy_.is_tensor()) return;
  Buffer<double>& by_tile = changed_.emplace_back(coefficients->all().size());
  for_each_tensor_function(hierarchy_, [&](std::size_t rank, std::size_t id) {
    copy_row(all + id * width_, width_, &by_tile[rank * width_]);
  });
  levels_[0] = by_tile.data();
}

template <int D>
void Carrier<D>::toggle(int level, Tiles<D> cuts, bool refines) {
  if (cuts.empty()) return;
  CellLists<D> lists(level + 1);
  lists[level] = std::move(cuts);
  Hierarchy<D> after = hierarchy_.toggled(lists);
  levels_.resize(std::max<std::size_t>(levels_.size(), level + 2));
  changed_.resize(levels_.size());
  std::array<Buffer<double>, 2> made;
  for (const int own : {level, level + 1}) {
    Buffer<double>& out = made[own - level];
    out.resize(after.functions(own).thing_count() * width_);
    parallel_ranges(after.functions(own).size(), tile_grain, [&](std::size_t begin, std::size_t end) {
      TileFiller<D> filler(hierarchy_, after, level, refines, levels_, width_);
      for (std::size_t tile = begin; tile < end; ++tile) filler.fill(own, static_cast<Id>(tile), out.data());
    });
  }
  for (const int own : {level, level + 1}) {
    changed_[own] = std::move(made[own - level]);
    levels_[own] = changed_[own].data();
  }
  hierarchy_ = std::move(after);
}

template <int D>
void Carrier<D>::halve(CellLists<D> cuts) {
  if (width_ == 0) hierarchy_ = hierarchy_.toggled(cuts);
  for (int level = 0; level < static_cast<int>(cuts.size()) && width_ > 0; ++level)
    toggle(level, std::move(cuts[level]), true);
}

template <int D>
void Carrier<D>::make_whole(CellLists<D> cuts) {
  if (width_ == 0) hierarchy_ = hierarchy_.toggled(cuts);
  for (int level = static_cast<int>(cuts.size()) - 1; level >= 0 && width_ > 0; --level)
    toggle(level, std::move(cuts[level]), false);
}

template <int D>
std::shared_ptr<Column> Carrier<D>::coefficients() const {
  if (width_ == 0) return nullptr;
  auto column = std::make_shared<Column>(width_);
  column->resize(hierarchy_.function_count());
  if (hierarchy_.is_tensor()) {
    for_each_tensor_function(hierarchy_,
                             [&](std::size_t rank, std::size_t id) { column->set(id, levels_[0] + rank * width_); });
    return column;
  }
  for (int level = 0; level < hierarchy_.level_count(); ++level) {
    double* const to = column->all().data() + hierarchy_.first_function(level) * width_;
    parallel_ranges(hierarchy_.functions(level).thing_count() * width_, 4 * light_grain,
                    [&](auto begin, auto end) { std::copy(levels_[level] + begin, levels_[level] + end, to + begin); });
  }
  return column;
}

template class Carrier<2>;
template class Carrier<3>;

}  // namespace weft::detail
