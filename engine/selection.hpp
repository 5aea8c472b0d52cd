#pragma once

#include "engine/graded/tile_knots.hpp"
#include "engine/queries.hpp"

namespace weft::detail {

/// The functions or elements whose knots pass a test, in increasing order. `make_test` gives each task its own. Where
/// `may_pass(box)` is false, nothing within that box need be tested.
template <int D, class MayPass, class MakeTest>
Buffer<Id> select(const SpaceData<D>& space, Things things, const MayPass& may_pass, const MakeTest& make_test) {
  const auto among = [&](const auto& table) {
    return parallel_collect<Id>(table.size(), light_grain / 4,
                                [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
                                  auto passes = make_test();
                                  PerAxis<KnotArray, D> room;
                                  for (auto id = static_cast<Id>(begin); id < end; ++id) {
                                    if (passes(table.knots(id, room))) out.push_back(id);
                                  }
                                });
  };
  if (space.hierarchy() == nullptr)
    return things == Things::functions ? among(space.mesh().functions) : among(space.tables().elements);
  const AllTiles<D> tiles(*space.hierarchy(), things);
  Buffer<Id> ids = parallel_collect<Id>(tiles.size(), tile_grain, [&](std::size_t begin, std::size_t end, auto& out) {
    auto passes = make_test();
    tiles.for_each(begin, end, [&](TileKnots<D>& tile) {
      if (!may_pass(tile.bounds())) return;
      std::array<Id, 129> found;  // with no branch, which would often be mispredicted
      std::size_t count = 0;
      tile.for_each(~Bits{0}, [&](Id id, const Knots<D>& knots) {
        found[count] = id;
        count += static_cast<std::size_t>(passes(knots));
      });
      out.append({found.data(), count});
    });
  });
  if (space.hierarchy()->is_tensor()) sort_unique(ids);
  return ids;
}

}  // namespace weft::detail
