#include "engine/mesh/spatial_hash.hpp"

#include <atomic>
#include <numeric>
#include <optional>
#include <thread>

#include "engine/base/parallel.hpp"

namespace weft::detail {
namespace {

/// Holds one cell at a time, and keeps it while successive boxes go to the same one.
class CellLock {
 public:
  CellLock() = default;
  CellLock(const CellLock&) = delete;
  CellLock& operator=(const CellLock&) = delete;
  ~CellLock() { release(); }

  void hold(bool& flag) {
    if (held_ == &flag) return;
    release();
    while (std::atomic_ref(flag).exchange(true, std::memory_order_acquire)) std::this_thread::yield();
    held_ = &flag;
  }

 private:
  void release() {
    if (held_ != nullptr) std::atomic_ref(*held_).store(false, std::memory_order_release);
  }

  bool* held_ = nullptr;
};

}  // namespace

template <int D>
struct SpatialHash<D>::Halving {
  std::optional<Axis> axis;
  std::array<Bucket<D>, 2> halves;
};

template <int D>
SpatialHash<D>::SpatialHash(const Grid<D>& grid, Id capacity) {
  Cell root{{}, 0, 0, capacity, {}, Axis::x, false};
  for (const Axis axis : axes<D>) {
    const auto bits = static_cast<int>(std::bit_width(static_cast<std::uint64_t>(grid.last(axis))));
    root.shift[axis] = static_cast<std::uint8_t>(std::max(bits, sketch_bits));
  }
  reserve_cells(1);
  cells_.push_back(root);
  enter(0);
}

template <int D>
SpatialHash<D>::SpatialHash(const SpatialHash<D>& other) : cells_(other.cells_), directory_(other.directory_) {
  parallel_each(cells_.size(), heavy_grain, [&](std::size_t number) {
    Bucket<D>& bucket = cells_[number].bucket;
    SlabStock<D> stock(*pool_, chunk_count(bucket.size(), Slab<D>::width));
    std::exchange(bucket, {}).for_each_slab([&](const Slab<D>& slab, Id count) {
      for (Id i = 0; i < count; ++i) bucket.push(slab.ids[i], slab.sketch(i), stock);
    });
  });
}

template <int D>
void SpatialHash<D>::insert(Id first, Id last, ExtentsOf extents_of) {
  constexpr std::size_t grain = 2 * heavy_grain;
  const auto add = [&](std::size_t begin, std::size_t end, Buffer<Id>& crowded) {
    const std::size_t count = end - begin;
    std::array<Id, grain> ids;
    std::iota(ids.begin(), ids.begin() + count, static_cast<Id>(first + begin));
    PerAxis<std::array<GridInterval, grain>, D> extents;
    for (const Axis axis : axes<D>) extents_of({ids.data(), count}, axis, extents[axis].data());
    Cursor cursor;
    SlabStock<D> stock(*pool_, chunk_count(count, Slab<D>::width));
    CellLock lock;
    for (std::size_t i = 0; i < count; ++i) {
      const GridBox<D> box = per_axis<D>([&](Axis axis) { return extents[axis][i]; });
      for_each_cell(box, cursor, [&](Id cell) {
        lock.hold(cells_[cell].locked);
        cells_[cell].bucket.push(ids[i], sketch(cells_[cell], box), stock);
        if (cells_[cell].bucket.size() == cells_[cell].capacity + 1) crowded.push_back(cell);
      });
    }
  };
  halve_crowded(parallel_collect<Id>(last - first, grain, add), extents_of);
}

template <int D>
void SpatialHash<D>::insert(Id id, const GridBox<D>& box, ExtentsOf extents_of, Cursor& cursor) {
  SlabStock<D> stock(*pool_, 1);
  Buffer<Id> crowded;
  for_each_cell(box, cursor, [&](Id cell) {
    cells_[cell].bucket.push(id, sketch(cells_[cell], box), stock);
    if (is_crowded(cell)) crowded.push_back(cell);
  });
  if (!crowded.empty()) halve_crowded(std::move(crowded), extents_of);
}

template <int D>
typename SpatialHash<D>::Cell SpatialHash<D>::half_of(Id parent, Axis axis, int which) const {
  const Cell& whole = cells_[parent];
  Cell half{whole.origin, parent, 0, whole.capacity, whole.shift, Axis::x, false};
  if (which == 1) half.origin[axis] = whole.middle(axis);
  --half.shift[axis];
  return half;
}

template <int D>
typename SpatialHash<D>::Halving SpatialHash<D>::plan_halving(Id number, ExtentsOf extents_of) const {
  constexpr int last_of_lower_half = sketch_after / 2;
  const Cell& cell = cells_[number];
  const Bucket<D>& bucket = cell.bucket;
  PerAxis<std::array<Id, 2>, D> counts;
  bucket.for_each_slab([&](const Slab<D>& slab, Id count) {
    const auto in_lower_half = [&](int k) {
      const auto is_lower = [](std::uint8_t value) { return value <= last_of_lower_half; };
      return static_cast<Id>(std::count_if(slab.bytes[k].begin(), slab.bytes[k].begin() + count, is_lower));
    };
    for (const Axis axis : axes<D>) {
      counts[axis][0] += in_lower_half(lo_of(axis));
      counts[axis][1] += count - in_lower_half(lo_of(axis) + 1);
    }
  });

  // A bucket is read about as often as it has entries, so its cost is their number squared.
  const auto squared = [](Id count) { return static_cast<double>(count) * count; };
  Halving plan;
  double best = 1.6 * squared(bucket.size());
  // Of two equal choices the wider direction is taken.
  std::array<Axis, D> widest_first = axes<D>;
  std::sort(widest_first.begin(), widest_first.end(),
            [&](Axis a, Axis b) { return std::pair(cell.shift[b], a) < std::pair(cell.shift[a], b); });
  for (const Axis axis : widest_first) {
    const double cost = squared(counts[axis][0]) + squared(counts[axis][1]);
    if (cell.shift[axis] > sketch_bits && cost < best) {
      best = cost;
      plan.axis = axis;
    }
  }
  if (!plan.axis) return plan;

  const Axis axis = *plan.axis;
  const std::array<Cell, 2> halves{half_of(number, axis, 0), half_of(number, axis, 1)};
  const int lo = lo_of(axis);
  SlabStock<D> stock(*pool_,
                     chunk_count(counts[axis][0], Slab<D>::width) + chunk_count(counts[axis][1], Slab<D>::width));
  bucket.for_each_slab([&](const Slab<D>& slab, Id count) {
    std::array<GridInterval, Slab<D>::width> extents;
    extents_of({slab.ids.data(), count}, axis, extents.data());
    for (int which = 0; which < 2; ++which) {
      std::uint64_t members = 0;
      for (Id i = 0; i < count; ++i) {
        const bool is_lower = slab.bytes[lo + which][i] <= last_of_lower_half;
        members |= static_cast<std::uint64_t>(is_lower == (which == 0)) << i;
      }
      for (; members != 0; members &= members - 1) {
        const auto i = static_cast<Id>(std::countr_zero(members));
        Sketch<D> moved = slab.sketch(i);
        moved[lo] = byte(halves[which], axis, extents[i].lo);
        moved[lo + 1] = byte(halves[which], axis, extents[i].hi);
        plan.halves[which].push(slab.ids[i], moved, stock);
      }
    }
  });
  return plan;
}

template <int D>
void SpatialHash<D>::halve_crowded(Buffer<Id> crowded, ExtentsOf extents_of) {
  while (!crowded.empty()) {
    // All that can fail comes first, so that an exception leaves every cell whole.
    const auto first = static_cast<Id>(cells_.size());
    reserve_cells(first + 2 * crowded.size());
    Buffer<Id> next;
    next.reserve(2 * crowded.size());
    std::vector<Halving> plans(crowded.size());
    const std::size_t grain = cells_[crowded[0]].bucket.size() > light_grain ? 1 : 8;
    parallel_each(crowded.size(), grain, [&](std::size_t i) { plans[i] = plan_halving(crowded[i], extents_of); });

    for (std::size_t i = 0; i < crowded.size(); ++i) {
      const Id parent = crowded[i];
      const std::optional<Axis> axis = plans[i].axis;
      if (!axis) {
        cells_[parent].capacity = 2 * cells_[parent].bucket.size();
        continue;
      }
      cells_[parent].children = static_cast<Id>(cells_.size());
      cells_[parent].halved = *axis;
      for (int which = 0; which < 2; ++which) {
        const auto child = static_cast<Id>(cells_.size());
        cells_.push_back(half_of(parent, *axis, which));
        cells_[child].bucket = plans[i].halves[which];
        enter(child);
        if (is_crowded(child)) next.push_back(child);
      }
      cells_[parent].bucket.clear(*pool_);
    }
    crowded = std::move(next);
  }
}

template <int D>
void SpatialHash<D>::reserve_cells(std::size_t count) {
  cells_.reserve(count);
  if (4 * count <= directory_.size()) return;
  directory_ = filled(std::bit_ceil(8 * count), no_id);
  for (Id cell = 0; cell < cells_.size(); ++cell) enter(cell);
}

template <int D>
void SpatialHash<D>::enter(Id cell) {
  directory_[slot_of(cells_[cell].shift, cells_[cell].origin)] = cell;
}

template class SpatialHash<2>;
template class SpatialHash<3>;

}  // namespace weft::detail
