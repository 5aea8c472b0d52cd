#include "bench/workloads.hpp"

#include <malloc.h>

#include <fstream>

#include <weft/detail/stopwatch.hpp>

#include "engine/base/parallel.hpp"

namespace weft::bench {
namespace {

double status_bytes(const std::string& key) {
  std::ifstream status("/proc/self/status");
  double kibibytes = 0;
  for (std::string word; status >> word && word != key;) {
  }
  status >> kibibytes;
  return 1024 * kibibytes;
}

}  // namespace

std::vector<Workload> all_workloads() {
  std::vector<Workload> all;
  for (const auto& group : {machine_workloads(), refinement_workloads(), kernel_workloads(), solver_workloads(),
                            whole_solve_workloads(), volume_workloads(), domain_workloads(), form_workloads()}) {
    all.insert(all.end(), group.begin(), group.end());
  }
  return all;
}

Measurement measure(const std::function<Work()>& run) {
  malloc_trim(0);
  std::ofstream("/proc/self/clear_refs") << "5";  // resets the peak
  const double resident = status_bytes("VmRSS:");
  const double parallel = detail::parallel_seconds();
  detail::Stopwatch watch;
  Measurement result{run(), watch.lap()};
  result.serial_share = 1 - (detail::parallel_seconds() - parallel) / result.seconds;
  result.peak_bytes = status_bytes("VmHWM:") - resident;
  return result;
}

}  // namespace weft::bench
