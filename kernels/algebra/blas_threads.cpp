#include "kernels/algebra/blas_threads.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <locale>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/poisson.hpp>

#include "engine/base/memory_limits.hpp"

namespace weft::detail {
namespace {

/// An integer setting of a library that may or may not be loaded.
class Setting {
 public:
  Setting(const char* getter, const char* setter)
      : get_(reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, getter))),
        set_(reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, setter))) {}

  bool exists() const { return get_ != nullptr; }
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

const Setting& openmp_threads() {
  static const Setting setting("omp_get_max_threads", "omp_set_num_threads");
  return setting;
}

const Setting& blas_threads() {
  static const Setting setting("openblas_get_num_threads", "openblas_set_num_threads");
  return setting;
}

const Setting& blas_build() {
  static const Setting setting("openblas_get_parallel", "");
  return setting;
}

bool blas_uses_openmp() { return blas_build().get() == 2; }

/// Address space, of which little is ever touched.
constexpr double blas_buffer_bytes = 140e6;
/// CHOLMOD asks OpenMP for this many on any machine.
constexpr int cholmod_threads = 4;

std::mutex turns;
int allowed_threads = 0;
bool has_blas_buffer = false;

}  // namespace

std::string_view why_blas_is_serial(int threads) {
  if (threads == 1) return {};
  // A wrapper such as FlexiBLAS may hide an OpenMP build, which waits for ever for threads that it was not given.
  if (!blas_build().exists()) return "the threads of this BLAS cannot be steered safely";
  if (blas_build().get() == 0) return "this build of OpenBLAS has no threads";
  // Its threads cannot be had without CHOLMOD's.
  return blas_uses_openmp() && threads < cholmod_threads ? "the OpenMP build of OpenBLAS needs four cores" : "";
}

BlasThreads::BlasThreads(int threads)
    : turn_(turns),
      active_levels_(active_levels().get()),
      openmp_threads_(openmp_threads().get()),
      blas_threads_(blas_threads().get()) {
  threads = std::min(threads, std::max(blas_threads_, allowed_threads));
  if (threads > 1 && free_address_space() < 2 * threads * blas_buffer_bytes) threads = 1;
  if (!why_blas_is_serial(threads).empty()) threads = 1;
  if (!blas_uses_openmp() || threads == 1) active_levels().set(0);
  blas_threads().set(threads);
  if (blas_uses_openmp()) openmp_threads().set(threads);
}

BlasThreads::~BlasThreads() {
  blas_threads().set(blas_threads_);
  openmp_threads().set(openmp_threads_);
  active_levels().set(active_levels_);
}

void require_blas_buffer() {
  if (has_blas_buffer || blas_threads().get() == 0) return;
  const double free = free_address_space();
  if (free < blas_buffer_bytes) {
    fail<LimitError>("not enough memory: OpenBLAS needs ", blas_buffer_bytes / 1e6,
                     " MB of address space, and the limit (ulimit -v or -d) leaves ", Rounded{free / 1e6}, " MB");
  }
  // The smallest call that maps it, before anything else can take the room.
  using Factorize = void (*)(const char*, const std::int64_t*, double*, const std::int64_t*, std::int64_t*);
  const std::int64_t order = 1;
  double matrix = 1;
  std::int64_t status = 0;
  if (const auto factorize = reinterpret_cast<Factorize>(dlsym(RTLD_DEFAULT, "dpotrf_")))
    factorize("L", &order, &matrix, &order, &status);
  has_blas_buffer = true;
}

CoreWatch::Nanoseconds CoreWatch::totals() {
  Nanoseconds sums;
  std::error_code unknown;
  for (std::filesystem::directory_iterator thread("/proc/self/task", unknown), end; thread != end;
       thread.increment(unknown)) {
    std::ifstream file(thread->path() / "schedstat");
    file.imbue(std::locale::classic());
    Nanoseconds own;
    if (file >> own.running >> own.waiting) sums = {sums.running + own.running, sums.waiting + own.waiting};
  }
  return sums;
}

bool CoreWatch::saw_free_cores() const {
  // A quiet machine stays under a twentieth, and one busy process on two cores gives over a quarter.
  constexpr double most_waiting = 0.12;
  const Nanoseconds now = totals();
  return now.waiting - start_.waiting < most_waiting * (now.running - start_.running);
}

}  // namespace weft::detail

void weft::allow_blas_threads(int most) {
  const std::lock_guard turn(detail::turns);
  detail::allowed_threads = most;
}
