#pragma once

#include <mutex>

namespace weft::detail {

/// While it lives, CHOLMOD's OpenMP loops run on the calling thread and OpenBLAS uses at most `threads`. CHOLMOD asks
/// for four threads on any machine, and they spin against the BLAS's own. Neither library need be present.
///
/// The BLAS's setting belongs to the process, so such scopes take turns.
class BlasThreads {
 public:
  explicit BlasThreads(int threads);
  BlasThreads(const BlasThreads&) = delete;
  BlasThreads& operator=(const BlasThreads&) = delete;
  ~BlasThreads();

 private:
  std::unique_lock<std::mutex> turn_;
  int active_levels_;
  int blas_threads_;
};

}  // namespace weft::detail
