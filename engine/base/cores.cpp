// The cores of a process are those of its affinity mask. Launchers and OpenMP narrow that mask, and containers limit
// the time and not the mask, so the mask alone tells neither how many threads pay nor whether cores are left idle.
#include "engine/base/cores.hpp"

#include <sched.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <thread>

#include <weft/detail/message.hpp>
#include <weft/limits.hpp>
#include <weft/threads.hpp>

#include "engine/base/memory_limits.hpp"

namespace weft {
namespace detail {
namespace {

using CoreMask = std::array<cpu_set_t, limits::threads / CPU_SETSIZE>;

std::atomic<int> known_ranks = 0;

int cores_of_thread() {
  CoreMask mask{};
  return sched_getaffinity(0, sizeof mask, mask.data()) == 0 ? CPU_COUNT_S(sizeof mask, mask.data()) : 1;
}

/// A thread that asks for all cores gets those of the process's cpuset.
int cores_within_reach() {
  int count = 1;
  std::thread([&] {
    CoreMask all{};
    std::memset(all.data(), 0xFF, sizeof all);
    sched_setaffinity(0, sizeof all, all.data());
    count = cores_of_thread();
  }).join();
  return count;
}

/// 0 if no launcher started this process.
int launched_ranks() {
  if (known_ranks > 0) return known_ranks;
  for (const char* name : {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_STEP_TASKS_PER_NODE"}) {
    if (const char* const value = std::getenv(name)) return std::max(1, std::atoi(value));
  }
  return 0;
}

bool is_bound_by_openmp() {
  const char* const binding = std::getenv("OMP_PROC_BIND");
  if (binding != nullptr) return binding[0] != 'f' && binding[0] != 'F';
  return std::getenv("OMP_PLACES") != nullptr || std::getenv("GOMP_CPU_AFFINITY") != nullptr;
}

int share_of_cores(int cores) {
  return std::max(1, static_cast<int>(std::ceil(std::min<double>(cores, core_quota()))) / ranks_on_machine());
}

}  // namespace

int ranks_on_machine() { return std::max(1, launched_ranks()); }
void set_ranks_on_machine(int count) { known_ranks = count; }

}  // namespace detail

Cores available_cores() {
  using namespace detail;
  const int own = cores_of_thread();
  const bool may_be_bound = launched_ranks() > 0 || is_bound_by_openmp();
  const int share = share_of_cores(may_be_bound ? cores_within_reach() : own);
  if (own >= share) return {share};
  return {own, join("this process is bound to ", own, own == 1 ? " core" : " cores", " where it could have ", share,
                    launched_ranks() > 0 ? "; give mpirun --bind-to none, or srun --cpus-per-task" : "",
                    is_bound_by_openmp() ? "; unset OMP_PROC_BIND and OMP_PLACES" : "")};
}

}  // namespace weft
