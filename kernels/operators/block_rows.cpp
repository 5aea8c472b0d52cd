#include "kernels/operators/block_rows.hpp"

namespace weft::detail {

void BlockRows::start(std::span<const Id> functions, Id unknowns, std::span<const Id> members,
                      std::size_t share_entries) {
  functions_ = functions;
  members_ = members;
  unknowns_ = unknowns;
  free_.resize(functions.size());
  for (Id i = 0; i < functions.size(); ++i)
    free_[i] = i < unknowns ? numbering_.free[numbering_.index[functions[i]]] : 0;
  stamps_.resize(functions.size());
  std::fill(stamps_.begin(), stamps_.end(), stamp_ = 0);
  starts_.resize(functions.size());
  std::fill(starts_.begin(), starts_.end(), 0);
  places_.resize(share_entries);
  next_ = 0;
}

int BlockRows::count_columns(std::span<const RowShare> shares) {
  ++stamp_;
  listed_.clear();
  for (const RowShare share : shares) {
    for (const Id member : members_.subspan(share.members, share.count)) {
      if (std::exchange(stamps_[member], stamp_) != stamp_ && member < unknowns_) listed_.push_back(member);
    }
  }
  int count = 0;
  for (const Id member : listed_) count += std::popcount(free_[member]);
  return count;
}

void BlockRows::open(std::span<const RowShare> shares, Id member, const Target& target) {
  const int count = count_columns(shares);
  std::sort(listed_.begin(), listed_.end());
  int* const first = target.columns + target.offsets[0];
  int* column = first;
  for (const Id other : listed_) {
    starts_[other] = static_cast<Id>(column - first);
    const Id index = numbering_.index[functions_[other]];
    for (Id unknown = numbering_.firsts[index]; unknown < numbering_.firsts[index + 1]; ++unknown)
      *column++ = static_cast<int>(unknown);
  }
  const int rows = std::popcount(free_[member]);
  for (int row = 1; row < rows; ++row) column = std::copy_n(first, count, column);
  std::fill(target.values + target.offsets[0], target.values + target.offsets[rows], 0.0);
  for (const RowShare share : shares) {
    for (Id k = 0; k < share.count; ++k) places_[share.values + k] = starts_[members_[share.members + k]];
  }
}

void BlockRows::add(const LocalSystems& local, std::size_t lane, std::span<const Id> members, std::size_t i,
                    const Target& target) {
  const std::size_t components = numbering_.components;
  const std::size_t block = local.width * local.width * lanes;
  const Id* const places = &places_[std::exchange(next_, next_ + members.size())];
  for (std::size_t c = 0, row = 0; c < components; ++c) {
    if ((free_[members[i]] >> c & 1U) == 0) continue;
    double load = local.load.at(c * local.width + i, lane);
    for (std::size_t j = 0; j < members.size() && target.values != nullptr; ++j) {
      const double* from = local.matrix.pack(i * local.width + j) + c * components * block + lane;
      double* to = target.values + target.offsets[row] + places[j];
      const Bits free = free_[members[j]];
      for (std::size_t k = 0; k < components; ++k, from += block) {
        if ((free >> k & 1U) != 0) {
          *to++ += *from;
        } else {
          load -= *from * numbering_.fixed[functions_[members[j]] * components + k];
        }
      }
    }
    target.load[row++] += load;
  }
}

}  // namespace weft::detail
