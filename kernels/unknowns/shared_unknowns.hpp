// The unknowns of a rank's parts, of which it owns some. A glued one goes with its leader.
#pragma once

#include "kernels/domain/ownership.hpp"
#include "kernels/unknowns/numbering.hpp"

namespace weft::detail {

class SharedUnknowns {
 public:
  /// All ranks make theirs together.
  template <int D>
  SharedUnknowns(const PatchSpaces<D>& spaces, const Numbering& numbering);

  const Ranks& ranks() const { return ranks_; }
  std::size_t own_size() const { return owned_.size(); }
  std::size_t local_size() const { return local_size_; }
  bool owns(Id unknown) const { return std::ranges::binary_search(owned_, unknown); }

  void take_own(std::span<const double> local, std::span<double> own) const {
    parallel_each(own.size(), light_grain, [&](std::size_t i) { own[i] = local[owned_[i]]; });
  }
  Buffer<double> own_of(std::span<const double> local) const {
    Buffer<double> own(local.empty() ? 0 : own_size());
    take_own(local, own);
    return own;
  }
  /// With the ghosts from their owners. The fringe is left as it is.
  void fill_local(std::span<const double> own, std::span<double> local) const {
    parallel_each(own.size(), light_grain, [&](std::size_t i) { local[owned_[i]] = own[i]; });
    ghosts_->fetch(local.data(), local.data());
  }
  /// The fringe is zero.
  Buffer<double> local_of(std::span<const double> own) const {
    Buffer<double> local = filled(local_size_, 0.0);
    fill_local(own, local);
    return local;
  }
  /// Of term(unknown), over all ranks.
  template <class Term>
  double sum_of(const Term& term) const {
    return sum_over_ranks(
        &ranks_, parallel_sum<double>(owned_.size(), light_grain, [&](std::size_t i) { return term(owned_[i]); }));
  }

 private:
  const Ranks& ranks_;
  std::size_t local_size_;
  Buffer<Id> owned_;
  std::unique_ptr<Ghosts> ghosts_;
};

}  // namespace weft::detail
