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

/// OpenBLAS starts its threads when it is loaded, and they spin for a tenth of a second, which is longer than many
/// runs. This ends them; OpenBLAS starts them again when it needs them, as after a fork. Only for the start of a
/// program, since no other thread may be in the BLAS.
void stop_idle_blas_threads();

}  // namespace weft::detail
