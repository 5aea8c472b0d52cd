// Which functions of the patches are one function of the domain: those whose traces on a joint have the same knots, and
// those on a collapsed side that differ only along it.
#pragma once

#include "kernels/domain/topology.hpp"

namespace weft::detail {

/// The spaces of all patches, with their functions numbered one after another.
template <int D>
class PatchSpaces {
 public:
  PatchSpaces(std::vector<BasicSpace<D>> spaces);
  PatchSpaces(const BasicSpace<D>& space) : PatchSpaces(std::vector{space}) {}

  std::size_t size() const { return spaces_.size(); }
  const BasicSpace<D>& space(std::size_t patch) const { return spaces_[patch]; }
  const SpaceData<D>& operator[](std::size_t patch) const { return data_of(spaces_[patch]); }
  Id function_count() const { return firsts_.back(); }
  Id first_function(std::size_t patch) const { return firsts_[patch]; }
  std::size_t patch_of(Id function) const {
    return std::upper_bound(firsts_.begin(), firsts_.end(), function) - firsts_.begin() - 1;
  }

 private:
  std::vector<BasicSpace<D>> spaces_;
  std::vector<Id> firsts_{0};
};

/// Sets of two or more functions, each increasing. The first is the set's *leader*.
using Glued = std::vector<std::vector<Id>>;

/// Throws InputError if the traces on a joint do not match one to one.
template <int D>
Glued glue(const PatchSpaces<D>& spaces, const Topology<D>& topology);

/// The functions that do not vanish on a face.
template <int D>
struct Traces {
  Traces(const SpaceData<D>& space, const PatchFace<D>& face);

  std::vector<Id> functions;
  /// Their knots, one function after another.
  PerAxis<std::vector<double>, D> knots;

  std::span<const double> knots_of(std::size_t i, Axis axis) const {
    const std::size_t width = knots[axis].size() / functions.size();
    return {&knots[axis][i * width], width};
  }
  std::vector<double> distinct_knots(Axis axis) const;
};

/// The one among sorted knots that a value carried across a joint stands for, if any. `scale` is the size of what it
/// belongs to.
std::optional<double> same_knot_in(std::span<const double> knots, double value, double scale);

}  // namespace weft::detail
