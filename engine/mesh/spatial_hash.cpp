#include "engine/mesh/spatial_hash.hpp"

#include <atomic>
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

struct SpatialHash::Halving {
  std::optional<Axis> axis;
  std::array<Bucket, 2> halves;
};

SpatialHash::SpatialHash(const Grid& grid, Id capacity) {
  Cell root{{0, 0}, 0, 0, capacity, {}, Axis::x, false};
  for (const Axis axis : axes) {
    const auto bits = static_cast<int>(std::bit_width(static_cast<std::uint64_t>(grid.last(axis))));
    root.shift[axis] = static_cast<std::uint8_t>(std::max(bits, sketch_bits));
  }
  reserve_cells(1);
  cells_.push_back(root);
  buckets_.emplace_back();
  enter(0);
}

void SpatialHash::insert(Id first, Id last, BoxOf box_of) {
  const auto add = [&](std::size_t begin, std::size_t end, Buffer<Id>& crowded) {
    Cursor cursor;
    CellLock lock;
    for (auto id = static_cast<Id>(first + begin); id < first + end; ++id) {
      const GridBox box = box_of(id);
      for_each_cell(box, cursor, [&](Id cell) {
        lock.hold(cells_[cell].locked);
        buckets_[cell].push(id, sketch(cells_[cell], box));
        if (buckets_[cell].size() == cells_[cell].capacity + 1) crowded.push_back(cell);
      });
    }
  };
  halve_crowded(parallel_collect<Id>(last - first, 2 * heavy_grain, add), box_of);
}

void SpatialHash::insert(Id id, BoxOf box_of, Cursor& cursor) {
  const GridBox box = box_of(id);
  Buffer<Id> crowded;
  for_each_cell(box, cursor, [&](Id cell) {
    buckets_[cell].push(id, sketch(cells_[cell], box));
    if (is_crowded(cell)) crowded.push_back(cell);
  });
  if (!crowded.empty()) halve_crowded(std::move(crowded), box_of);
}

SpatialHash::Cell SpatialHash::half_of(Id parent, Axis axis, int which) const {
  const Cell& whole = cells_[parent];
  Cell half{whole.origin, parent, 0, whole.capacity, whole.shift, Axis::x, false};
  if (which == 1) half.origin[axis] = whole.middle(axis);
  --half.shift[axis];
  return half;
}

SpatialHash::Halving SpatialHash::plan_halving(Id number, BoxOf box_of) const {
  constexpr int last_of_lower_half = sketch_after / 2;
  const Cell& cell = cells_[number];
  const Bucket& bucket = buckets_[number];
  PerAxis<std::array<Id, 2>> counts;
  for (Id i = 0; i < bucket.size(); ++i) {
    const Sketch box = bucket.sketch(i);
    counts.x[0] += static_cast<Id>(box[0] <= last_of_lower_half);
    counts.x[1] += static_cast<Id>(box[1] > last_of_lower_half);
    counts.y[0] += static_cast<Id>(box[2] <= last_of_lower_half);
    counts.y[1] += static_cast<Id>(box[3] > last_of_lower_half);
  }

  // A bucket is read about as often as it has entries, so its cost is their number squared.
  const auto squared = [](Id count) { return static_cast<double>(count) * count; };
  Halving plan;
  double best = 1.6 * squared(bucket.size());
  const Axis wider = cell.shift.x >= cell.shift.y ? Axis::x : Axis::y;
  for (const Axis axis : {wider, other(wider)}) {
    const double cost = squared(counts[axis][0]) + squared(counts[axis][1]);
    if (cell.shift[axis] > sketch_bits && cost < best) {
      best = cost;
      plan.axis = axis;
    }
  }
  if (!plan.axis) return plan;

  const Axis axis = *plan.axis;
  const std::array<Cell, 2> halves{half_of(number, axis, 0), half_of(number, axis, 1)};
  for (int which = 0; which < 2; ++which) plan.halves[which].reserve(counts[axis][which]);
  for (Id i = 0; i < bucket.size(); ++i) {
    const Id id = bucket.id(i);
    const GridBox box = box_of(id);
    if (box[axis].lo < halves[1].origin[axis]) plan.halves[0].push(id, sketch(halves[0], box));
    if (box[axis].hi >= halves[1].origin[axis]) plan.halves[1].push(id, sketch(halves[1], box));
  }
  return plan;
}

void SpatialHash::halve_crowded(Buffer<Id> crowded, BoxOf box_of) {
  while (!crowded.empty()) {
    // All that can fail comes first, so that an exception leaves every cell whole.
    const auto first = static_cast<Id>(cells_.size());
    reserve_cells(first + 2 * crowded.size());
    Buffer<Id> next;
    next.reserve(2 * crowded.size());
    std::vector<Halving> plans(crowded.size());
    const std::size_t grain = buckets_[crowded[0]].size() > light_grain ? 1 : 8;
    parallel_each(crowded.size(), grain, [&](std::size_t i) { plans[i] = plan_halving(crowded[i], box_of); });

    for (std::size_t i = 0; i < crowded.size(); ++i) {
      const Id parent = crowded[i];
      const std::optional<Axis> axis = plans[i].axis;
      if (!axis) {
        cells_[parent].capacity = 2 * buckets_[parent].size();
        continue;
      }
      cells_[parent].children = static_cast<Id>(cells_.size());
      cells_[parent].halved = *axis;
      for (int which = 0; which < 2; ++which) {
        const auto child = static_cast<Id>(cells_.size());
        cells_.push_back(half_of(parent, *axis, which));
        buckets_.push_back(std::move(plans[i].halves[which]));
        enter(child);
        if (is_crowded(child)) next.push_back(child);
      }
      buckets_[parent] = {};
    }
    crowded = std::move(next);
  }
}

void SpatialHash::reserve_cells(std::size_t count) {
  cells_.reserve(count);
  if (count > buckets_.capacity()) buckets_.reserve(2 * count);
  if (4 * count <= directory_.size()) return;
  directory_ = filled(std::bit_ceil(8 * count), no_id);
  for (Id cell = 0; cell < cells_.size(); ++cell) enter(cell);
}

void SpatialHash::enter(Id cell) {
  directory_[slot_of(cells_[cell].shift, cells_[cell].origin.x, cells_[cell].origin.y)] = cell;
}

}  // namespace weft::detail
