// The other processes of a run, as far as kernels need them: sums, lists and ghost values. A serial run has none.
//
// All ranks make the same calls in the same order. Each call that involves all of them begins with agree(), so a rank
// that has failed meets the others in whichever they make next, and they all throw its error.
#pragma once

#include <cstring>
#include <exception>
#include <memory>
#include <vector>

#include <weft/types.hpp>

#include "engine/base/buffer.hpp"

namespace weft::detail {

/// Copies items from their owners. Only the ranks that give or take any need call it.
class Ghosts {
 public:
  struct Link {
    Id index;
    int owner;
    Id index_there;
  };

  virtual ~Ghosts() = default;
  /// The arrays may be the same.
  virtual void fetch(const void* owned, void* copies) = 0;
};

class Ranks {
 public:
  using Bytes = std::span<const std::byte>;

  virtual ~Ranks() = default;
  virtual int rank() const = 0;
  virtual int count() const = 0;
  /// If any rank passes an exception, every rank throws it. One that came from here is passed on at once.
  virtual void agree(std::exception_ptr failure) const = 0;
  virtual void add_up(std::span<double> values) const = 0;
  virtual void take_largest(std::span<double> values) const = 0;
  /// What each rank gives, one after another.
  virtual Buffer<std::byte> gather_bytes(Bytes own) const = 0;
  /// Both lists are by rank.
  virtual std::vector<Buffer<std::byte>> deliver_bytes(const std::vector<Bytes>& parcels) const = 0;
  virtual std::unique_ptr<Ghosts> ghosts(std::size_t owned_count, std::span<const Ghosts::Link> links,
                                         std::size_t item_bytes) const = 0;

  template <class T>
  Buffer<T> gather(std::span<const T> own) const {
    return items_in<T>(gather_bytes(std::as_bytes(own)));
  }
  template <class T>
  std::vector<Buffer<T>> deliver(const std::vector<Buffer<T>>& parcels) const {
    std::vector<Bytes> sent;
    sent.reserve(parcels.size());
    for (const Buffer<T>& parcel : parcels) sent.push_back(std::as_bytes(std::span(parcel)));
    std::vector<Buffer<T>> received;
    for (Buffer<std::byte>& bytes : deliver_bytes(sent)) received.push_back(items_in<T>(std::move(bytes)));
    return received;
  }

 private:
  template <class T>
  static Buffer<T> items_in(Buffer<std::byte> bytes) {
    Buffer<T> items(bytes.size() / sizeof(T));
    if (!items.empty()) std::memcpy(static_cast<void*>(items.data()), bytes.data(), bytes.size());
    return items;
  }
};

/// Those of the PetscSession, for as long as there is one, and else null.
inline const Ranks*& session_ranks() {
  static const Ranks* current = nullptr;
  return current;
}

// In these, null stands for a serial run.

inline double sum_over_ranks(const Ranks* ranks, double own) {
  if (ranks != nullptr) ranks->add_up({&own, 1});
  return own;
}
inline double largest_over_ranks(const Ranks* ranks, double own) {
  if (ranks != nullptr) ranks->take_largest({&own, 1});
  return own;
}
inline bool on_any_rank(const Ranks* ranks, bool holds) { return largest_over_ranks(ranks, holds ? 1 : 0) > 0; }

/// Runs work that all ranks do together, so that it ends alike on all of them.
template <class Work>
auto together(const Ranks* ranks, const Work& work) {
  if (ranks == nullptr) return work();
  try {
    auto result = work();
    ranks->agree({});
    return result;
  } catch (...) {
    ranks->agree(std::current_exception());
    throw;
  }
}

}  // namespace weft::detail
