// Finds the elements on which Gauss points cannot be trusted with a user's data, and cuts them into boxes on which they
// can.
//
// Each element is sampled on uniform grids that reach to just inside its edges. On a grid of n points a smooth function
// has a tiny difference of order n - 1, while a jump or a spike has one of at least its height. A box where that is so
// is rough. The roughest box is cut, along the rough direction if there is only one, for a fixed number of rounds.
#pragma once

#include <optional>

#include <weft/field.hpp>

#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

inline constexpr std::size_t most_fields = 3;

template <int D>
class Survey {
 public:
  struct Finding {
    Id element;
    /// For each field, the directions in which it is rough somewhere on the element.
    std::array<PerAxis<bool, D>, most_fields> is_rough;
    /// For each field, how far its integral over the boxes may still be off.
    std::array<double, most_fields> doubt;
    std::size_t first_box;
    std::size_t box_count;
  };

  /// Finds nothing.
  Survey() = default;
  /// Samples `resolution` times across the domain or more, and only along `side` if there is one. With a resolution of
  /// 0 each element is judged as a whole, and is not cut. Values that are not finite count as rough.
  Survey(const SpaceData<D>& space, const Mapping<D>* mapping, std::span<const BasicField<D>* const> fields,
         std::size_t resolution, std::optional<Side> side = {});

  /// By increasing element.
  std::span<const Finding> findings() const { return findings_; }
  const Finding* find(Id element) const;
  /// They tile the element. None if it is not rough.
  std::span<const BoxIn<D>> boxes(Id element) const;

 private:
  Buffer<Finding> findings_;
  Buffer<BoxIn<D>> boxes_;
};

/// The rule for a survey's boxes, on an element that has `least` points at least.
template <int D>
PerAxis<int, D> box_rule(PerAxis<int, D> least) {
  constexpr int box_points = 5;
  return per_axis<D>([&](Axis axis) { return std::max(least[axis], box_points); });
}

}  // namespace weft::detail
