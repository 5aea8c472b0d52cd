// What a rank owns of its parts, and how its copies of other ranks' things find their originals. All of this serves
// whole spaces too, which own everything and have no ranks.
#pragma once

#include "kernels/domain/domain.hpp"
#include "kernels/domain/glue.hpp"

namespace weft::detail {

template <template <int> class Patch, int D>
const Ranks* ranks_of(const std::vector<Patch<D>>& patches) {
  return patches.empty() ? nullptr : ranks_of(data_of(space_of(patches[0])));
}

/// The functions or the elements of a space that this rank owns.
class Owned {
 public:
  Owned() = default;
  template <int D>
  Owned(const SpaceData<D>& space, Things things);

  bool operator[](std::size_t id) const { return flags_.empty() || flags_[id] != 0; }
  std::size_t count() const { return count_; }
  /// Of the owned ones.
  double sum_of(std::span<const double> terms) const {
    return parallel_sum<double>(terms.size(), light_grain, [&](std::size_t id) { return (*this)[id] ? terms[id] : 0; });
  }
  void clear_others(std::span<double> values) const {
    parallel_each(flags_.size(), light_grain, [&](std::size_t id) { values[id] = flags_[id] != 0 ? values[id] : 0; });
  }

 private:
  Buffer<std::uint8_t> flags_;
  std::size_t count_ = 0;
};

/// Over all patches and ranks.
template <int D>
double whole_count(const multipatch::Spaces<D>& spaces, Things things = Things::functions);

/// The same on all ranks. Two of them agree by chance once in 10^38.
struct Key {
  std::uint64_t first = 0;
  std::uint64_t second = 0;

  auto operator<=>(const Key&) const = default;  // NOLINT(modernize-use-nullptr): it misreads the comparison with 0
  Key with(std::uint64_t bits) const;
  Key with(Key other) const { return with(other.first).with(other.second); }
  Key with(std::span<const double> knots) const;
};

template <int D>
Key key_of(std::size_t patch, const Knots<D>& knots) {
  Key key = Key().with(patch);
  for (const Axis axis : axes<D>) key = key.with(knots[axis]);
  return key;
}

/// An item of an array. One that a rank wants names its owner.
struct KeyedItem {
  Key key;
  Id index;
  int owner = 0;
};

/// Items that their owner does not offer are left alone.
std::unique_ptr<Ghosts> match_items(const Ranks& ranks, Buffer<KeyedItem> offered, std::span<const KeyedItem> wanted,
                                    std::size_t item_bytes);

/// For arrays in which index_of(function, component) is the place of a function's item, or no_id. Functions are
/// numbered through all patches.
template <int D>
std::unique_ptr<Ghosts> function_ghosts(const PatchSpaces<D>& spaces, std::size_t components,
                                        FunctionRef<Id(Id, std::size_t)> index_of, std::size_t item_bytes);

/// The same from one set of parts to another, or to whole spaces, on one patch. An item is a function's row.
template <int D>
std::unique_ptr<Ghosts> function_moves(const SpaceData<D>& from, const SpaceData<D>& to, std::size_t row_bytes);

}  // namespace weft::detail
