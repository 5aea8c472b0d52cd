#include "kernels/solvers/blas_threads.hpp"

#include <dlfcn.h>

#include <algorithm>

namespace weft::detail {
namespace {

/// An integer setting of a library that may or may not be loaded.
class Setting {
 public:
  Setting(const char* getter, const char* setter)
      : get_(reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, getter))),
        set_(reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, setter))) {}

  int get() const { return get_ == nullptr ? 0 : get_(); }
  void set(int value) const {
    if (set_ != nullptr && value != get()) set_(value);
  }

 private:
  int (*get_)();
  void (*set_)(int);
};

const Setting& active_levels() {
  static const Setting setting("omp_get_max_active_levels", "omp_set_max_active_levels");
  return setting;
}

const Setting& blas_threads() {
  static const Setting setting("openblas_get_num_threads", "openblas_set_num_threads");
  return setting;
}

/// The OpenMP build of OpenBLAS waits for threads that a limit on active levels would never start.
bool blas_uses_openmp() {
  static const Setting build("openblas_get_parallel", "");
  return build.get() == 2;
}

std::mutex turns;

}  // namespace

BlasThreads::BlasThreads(int threads)
    : turn_(turns), active_levels_(active_levels().get()), blas_threads_(blas_threads().get()) {
  if (!blas_uses_openmp()) active_levels().set(0);
  blas_threads().set(std::min(threads, blas_threads_));
}

BlasThreads::~BlasThreads() {
  blas_threads().set(blas_threads_);
  active_levels().set(active_levels_);
}

void stop_idle_blas_threads() {
  const auto stop = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "blas_thread_shutdown_"));
  if (stop != nullptr && !blas_uses_openmp()) stop();
}

}  // namespace weft::detail
