// What is measured. The Google Benchmark suite and the scaling study share these.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include <weft/refinement.hpp>

namespace weft::bench {

struct Work {
  /// Functions, elements, points or bytes, as the workload's unit says.
  double items = 0;
  /// Further figures of this run.
  std::map<std::string, double> counters = {};
};

struct Workload {
  std::string name;
  const char* unit;
  /// Does what is not to be timed, for a problem of about that size, and returns what is.
  std::function<std::function<Work()>(std::size_t size)> prepare;
};

std::vector<Workload> refinement_workloads();
std::vector<Workload> kernel_workloads();
std::vector<Workload> solver_workloads();
std::vector<Workload> whole_solve_workloads();
std::vector<Workload> volume_workloads();
std::vector<Workload> domain_workloads();
std::vector<Workload> form_workloads();
/// What the machine itself can do.
std::vector<Workload> machine_workloads();
std::vector<Workload> all_workloads();

enum class Mark : std::uint8_t { diagonal, circle, points };

/// Refines until the space has at least `size` functions.
Space grown(Mark mark, int degree, Strategy strategy, std::size_t size, Expansion expansion = Expansion::ordered);

struct Measurement {
  Work work;
  double seconds = 0;
  /// The share of the time that the calling thread spent outside parallel loops.
  double serial_share = 0;
  /// The growth of the resident memory at its peak.
  double peak_bytes = 0;
};

Measurement measure(const std::function<Work()>& run);

}  // namespace weft::bench
