// The basis on each patch: its space, its map, and on a NURBS geometry its weights.
//
// With weights w_i, function i is w_i B_i / W, where W is the sum of the w_i B_i and is the geometry's own weight.
// These functions sum to 1 as the B-splines do, and hold the map's coordinates, which the B-splines alone cannot.
#pragma once

#include "kernels/domain/domain.hpp"
#include "kernels/domain/glue.hpp"
#include "kernels/evaluation/element_blocks.hpp"

namespace weft::detail {

template <int D>
struct PatchOf {
  const SpaceData<D>& space;
  const Mapping<D>* mapping;
  std::size_t number = 0;
  std::size_t patch_count = 1;
  /// Null for a basis of B-splines.
  const Column* weights = nullptr;
  const LevelArrays<D>* carried_weights = nullptr;
};

template <int D>
struct Patches {
  /// With B-splines.
  Patches(PatchSpaces<D> given, Mappings<D> maps)
      : spaces(std::move(given)), mappings(std::move(maps)), weights(spaces.size()), carried_weights(spaces.size()) {}
  /// With weights if they are wanted and the spaces allow. A note says where a linear field is not in the space.
  Patches(const multipatch::Spaces<D>& given, Mappings<D> maps, const Topology<D>& topology, bool wants_weights);
  /// The basis that these splines are in.
  static Patches of(const multipatch::Splines<D>& splines, Mappings<D> maps);

  std::size_t size() const { return spaces.size(); }
  PatchOf<D> operator[](std::size_t i) const {
    return {spaces[i],
            mappings[i].get(),
            i,
            size(),
            weights[i] ? &Access::coefficients(*weights[i]) : nullptr,
            carried_weights[i].get()};
  }
  /// From [function][component] of one patch.
  BasicSpline<D> spline(std::size_t patch, std::span<const double> coefficients, int components) const;

  PatchSpaces<D> spaces;
  Mappings<D> mappings;
  std::vector<std::optional<BasicSpline<D>>> weights;
  std::vector<std::shared_ptr<const LevelArrays<D>>> carried_weights;
  std::vector<std::string> notes;
};

/// Of one patch after another, and not multiplied by any weights. `room` holds them unless the splines do.
template <int D>
std::span<const double> all_coefficients(const multipatch::Splines<D>& splines, Buffer<double>& room);

}  // namespace weft::detail
