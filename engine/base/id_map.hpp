#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include <weft/detail/boxes.hpp>

namespace weft::detail {

/// Numbers ids 0, 1, ... as they are first seen. Scratch for one task: clearing costs only what was used.
class IdMap {
 public:
  IdMap() = default;
  /// With room for about that many, which then seldom collide.
  explicit IdMap(std::size_t expected) : mask_(std::bit_ceil(8 * expected) - 1), slots_(mask_ + 1) {}

  [[gnu::always_inline]] Id number(Id id) {
    const Slot first = slots_[home(id)];
    return first.id == id ? first.number : search(id);
  }

  /// In order of their numbers.
  std::span<const Id> ids() const { return ids_; }

  void clear() {
    for (const std::size_t slot : used_) slots_[slot].id = no_id;
    used_.clear();
    ids_.clear();
  }

 private:
  struct Slot {
    Id id = no_id;
    Id number = 0;
  };

  std::size_t home(Id id) const { return (id * std::uint64_t{0x9E3779B97F4A7C15} >> 32U) & mask_; }

  [[gnu::noinline]] Id search(Id id) {
    for (std::size_t slot = home(id);; slot = (slot + 1) & mask_) {
      if (slots_[slot].id == id) return slots_[slot].number;
      if (slots_[slot].id == no_id) return add(id, slot);
    }
  }

  Id add(Id id, std::size_t slot) {
    const auto number = static_cast<Id>(ids_.size());
    slots_[slot] = {id, number};
    ids_.push_back(id);
    used_.push_back(slot);
    if (4 * ids_.size() > mask_) grow();
    return number;
  }

  void grow() {
    slots_.assign(2 * slots_.size(), Slot{});
    mask_ = slots_.size() - 1;
    for (Id number = 0; number < ids_.size(); ++number) {
      std::size_t slot = home(ids_[number]);
      while (slots_[slot].id != no_id) slot = (slot + 1) & mask_;
      slots_[slot] = {ids_[number], number};
      used_[number] = slot;
    }
  }

  std::size_t mask_ = 255;
  std::vector<Slot> slots_ = std::vector<Slot>(256);
  std::vector<Id> ids_;
  std::vector<std::size_t> used_;
};

}  // namespace weft::detail
