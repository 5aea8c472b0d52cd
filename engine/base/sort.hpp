#pragma once

#include <cstdint>
#include <span>

#include <weft/types.hpp>

#include "engine/base/buffer.hpp"
#include "engine/base/function_ref.hpp"

namespace weft::detail {

struct Keyed {
  std::uint64_t key;
  Id id;
};

/// In parallel, by key and then by id.
void sort_keyed(std::span<Keyed> items);

/// Reorders `ids` by their keys, ties by id.
void sort_by_key(std::span<Id> ids, FunctionRef<std::uint64_t(Id)> key);

void sort_unique(Buffer<Id>& ids);
void sort_unique(Buffer<double>& values);

/// An integer that orders as the double does.
std::uint64_t ordered_bits(double value);

/// The position of a point of `domain` along a space-filling curve: Hilbert's in the plane, and Morton's in space.
std::uint64_t curve_key(Point point, const Box& domain);
std::uint64_t curve_key(volume::Point point, const volume::Box& domain);

}  // namespace weft::detail
