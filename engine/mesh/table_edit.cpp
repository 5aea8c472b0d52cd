#include "engine/mesh/table_edit.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/base/parallel.hpp"
#include "engine/base/sort.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t cell_grain = 32;

template <int D, class Coordinates>
auto extents_in(const BoxTable<D, Coordinates>& table) {
  return [&table](std::span<const Id> ids, Axis axis, GridInterval* __restrict extents) {
    for (const Id id : ids) *extents++ = table.grid_extent(id, axis);
  };
}

}  // namespace

template <int D, class Coordinates>
template <class Visit>
void TableEdit<D, Coordinates>::for_each_column(const Visit& visit) {
  for (const Axis axis : axes<D>) visit(table_.coordinates[axis]);
  visit(table_.value);
  if (extra_ != nullptr) visit(*extra_);
}

template <int D, class Coordinates>
TableEdit<D, Coordinates>::~TableEdit() {
  if (committed_) return;
  if (table_.size() > first_new_) {
    parallel_each_nofail(table_.hash.cell_count(), cell_grain, [&](std::size_t cell) {
      table_.hash.rewrite(static_cast<Id>(cell), [&](Id id) { return id < first_new_ ? id : no_id; });
    });
  }
  truncate(first_new_);
  std::fill(table_.removed.begin(), table_.removed.end(), 0);
}

template <int D, class Coordinates>
Id TableEdit<D, Coordinates>::append(std::size_t count) {
  const Id first = table_.size();
  const std::size_t size = first + count;
  if (size - removed_.size() > table_.most_rows || size >= no_id / 2) {
    fail<LimitError>("the space would have more than ", table_.most_rows, " functions or elements");
  }
  for_each_column([&](auto& column) { column.resize(size); });
  std::fill_n(table_.removed.extend(count), count, 0);
  return first;
}

template <int D, class Coordinates>
void TableEdit<D, Coordinates>::index(Id first) {
  table_.hash.insert(first, table_.size(), extents_in(table_));
}

template <int D, class Coordinates>
void TableEdit<D, Coordinates>::index(Id id, Cursor& cursor) {
  table_.hash.insert(id, table_.grid_box(id), extents_in(table_), cursor);
}

template <int D, class Coordinates>
void TableEdit<D, Coordinates>::remove(std::span<const Id> ids) {
  confirm(ids);
  parallel_each(ids.size(), light_grain, [&](std::size_t i) { table_.removed[ids[i]] = 1; });
}

template <int D, class Coordinates>
void TableEdit<D, Coordinates>::recycle(Cursor& cursor) {
  free_.reserve(free_.size() + removed_.size() - recycled_);
  for (const Id id : std::span<const Id>(removed_).subspan(recycled_)) {
    if (id < first_new_) {
      removed_[recycled_++] = id;
    } else {
      table_.hash.erase(id, table_.grid_box(id), cursor);
      free_.push_back(id);
    }
  }
  removed_.truncate(recycled_);
}

template <int D, class Coordinates>
Id TableEdit<D, Coordinates>::add_one() {
  if (free_.empty()) return append(1);
  const Id id = free_.back();
  free_.truncate(free_.size() - 1);
  table_.removed[id] = 0;
  return id;
}

template <int D, class Coordinates>
void TableEdit<D, Coordinates>::prepare() {
  removed_.append(std::exchange(free_, {}));
  const auto final_size = static_cast<Id>(table_.size() - removed_.size());
  const bool is_large = removed_.size() > table_.hash.cell_count();
  Buffer<Id> gaps;
  if (is_large) {
    gaps = parallel_select<Id>(final_size, light_grain, [&](Id id) { return !table_.is_live(id); });
  } else {
    gaps = removed_;
    sort_unique(gaps);
  }
  destinations_.resize(removed_.size());
  parallel_each(destinations_.size(), light_grain, [&](std::size_t i) {
    destinations_[i] = static_cast<Id>(table_.is_live(static_cast<Id>(final_size + i)));
  });
  exclusive_scan<Id>(destinations_);
  parallel_each(destinations_.size(), light_grain, [&](std::size_t i) {
    destinations_[i] = table_.is_live(static_cast<Id>(final_size + i)) ? gaps[destinations_[i]] : no_id;
  });

  if (is_large) {
    stale_cells_ = parallel_select<Id>(table_.hash.cell_count(), light_grain, [](Id) { return true; });
    return;
  }
  const auto cells_of = [&](std::size_t begin, std::size_t end, Buffer<Id>& cells) {
    Cursor cursor;
    for (std::size_t i = begin; i < end; ++i) {
      for (const Id id : {removed_[i], static_cast<Id>(final_size + i)}) {
        table_.hash.for_each_cell(table_.grid_box(id), cursor, [&](Id cell) { cells.push_back(cell); });
      }
    }
  };
  stale_cells_ = parallel_collect<Id>(removed_.size(), heavy_grain, cells_of);
  sort_unique(stale_cells_);
}

template <int D, class Coordinates>
void TableEdit<D, Coordinates>::commit() noexcept {
  const auto final_size = static_cast<Id>(table_.size() - removed_.size());
  parallel_each_nofail(stale_cells_.size(), cell_grain, [&](std::size_t i) {
    table_.hash.rewrite(stale_cells_[i], [&](Id id) {
      if (id >= final_size) return destinations_[id - final_size];
      return table_.is_live(id) ? id : no_id;
    });
  });
  parallel_each_nofail(destinations_.size(), light_grain / 4, [&](std::size_t i) {
    const Id to = destinations_[i];
    if (to == no_id) return;
    for_each_column([&](auto& column) { column.copy(final_size + i, to); });
    table_.removed[to] = 0;
  });
  truncate(final_size);
  committed_ = true;
}

template <int D, class Coordinates>
void TableEdit<D, Coordinates>::truncate(Id size) noexcept {
  for_each_column([&](auto& column) { column.truncate(size); });
  table_.removed.truncate(size);
}

template class TableEdit<2>;
template class TableEdit<3>;
template class TableEdit<2, KnotColumn>;
template class TableEdit<3, KnotColumn>;

}  // namespace weft::detail
