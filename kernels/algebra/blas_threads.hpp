// OpenBLAS and CHOLMOD's OpenMP loops have threads of their own, which wait by spinning. On cores that something else
// uses too, each of a factorisation's thousands of small calls then loses a time slice. So those threads run only for
// large factorisations on free cores. Neither library need be present.
#pragma once

#include <mutex>
#include <string_view>

namespace weft::detail {

/// While it lives, the BLAS uses at most `threads`, and CHOLMOD's own loops run on the calling thread. The host's
/// settings come back afterwards. They belong to the process, so such scopes take turns.
class BlasThreads {
 public:
  explicit BlasThreads(int threads);
  BlasThreads(const BlasThreads&) = delete;
  BlasThreads& operator=(const BlasThreads&) = delete;
  ~BlasThreads();

 private:
  std::unique_lock<std::mutex> turn_;
  int active_levels_;
  int openmp_threads_;
  int blas_threads_;
};

/// Empty unless the BLAS that is loaded cannot have that many threads.
std::string_view why_blas_is_serial(int threads);

/// Throws LimitError if OpenBLAS has yet to map its work buffer and cannot: it would try for ever. Call it within a
/// BlasThreads, just before the BLAS.
void require_blas_buffer();

/// Tells whether this process's threads had to wait for a core since it was made.
class CoreWatch {
 public:
  CoreWatch() : start_(totals()) {}
  bool saw_free_cores() const;

 private:
  struct Nanoseconds {
    double running = 0;
    double waiting = 0;
  };
  static Nanoseconds totals();

  Nanoseconds start_;
};

}  // namespace weft::detail
