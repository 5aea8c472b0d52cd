// What the programs do before anything else.
//
// When OpenBLAS is loaded it starts a thread for each core. They spin for longer than many runs take, and under a limit
// on the address space they try for ever to map their buffers. It counts the cores that the process may run on, so the
// process has just one while its libraries are initialised.
#pragma once

#include <malloc.h>
#include <sched.h>

#include <sys/resource.h>
#include <array>
#include <cmath>
#include <csignal>
#include <cstdlib>

#include <weft/limits.hpp>
#include <weft/poisson.hpp>

namespace weft::cli {

class Startup {
 public:
  /// For the program's .preinit_array, which runs before any library's constructor.
  static void narrow_to_one_core() {
    if (sched_getaffinity(0, sizeof cores, cores.data()) != 0) return;
    Cores one{};
    CPU_SET_S(sched_getcpu(), sizeof one, one.data());
    is_narrowed = sched_setaffinity(0, sizeof one, one.data()) == 0;
  }

  /// First in main().
  static void finish() {
    if (is_narrowed) sched_setaffinity(0, sizeof cores, cores.data());
    const char* const wish = std::getenv("OPENBLAS_NUM_THREADS");
    allow_blas_threads(wish != nullptr ? std::atoi(wish) : limits::threads);
#ifdef M_ARENA_MAX
    // Each further heap would reserve 64 MB of a limited address space.
    for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
      rlimit limit{};
      if (getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) mallopt(M_ARENA_MAX, 1);
    }
#endif
    // Past a file size limit, writing should fail with a message rather than end the process.
    std::signal(SIGXFSZ, SIG_IGN);
  }

 private:
  using Cores = std::array<cpu_set_t, limits::threads / CPU_SETSIZE>;

  static inline Cores cores{};
  static inline bool is_narrowed = false;
};

/// Include this header in the file of main() alone.
[[gnu::used, gnu::section(".preinit_array")]] static void (*const before_libraries)() = Startup::narrow_to_one_core;

}  // namespace weft::cli
