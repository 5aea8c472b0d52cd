// Every workload under Google Benchmark. Besides its flags, --sizes=N,... and --threads=N,... choose the cases.
#include <benchmark/benchmark.h>

#include <iostream>

#include <weft/threads.hpp>

#include "bench/arguments.hpp"
#include "bench/workloads.hpp"

using namespace weft::bench;

namespace {

void run(benchmark::State& state, const Workload& workload, int threads) {
  // The library calls this several times while it settles on a number of iterations.
  static std::pair<const Workload*, std::int64_t> prepared_for;
  static std::function<Work()> prepared;
  if (prepared_for != std::pair(&workload, state.range(0))) {
    prepared = {};
    prepared = workload.prepare(state.range(0));
    prepared_for = {&workload, state.range(0)};
  }
  const weft::ThreadLimit limit(threads);
  Measurement last;
  double items = 0;
  while (state.KeepRunning()) {
    last = measure(prepared);
    state.SetIterationTime(last.seconds);
    items += last.work.items;
  }
  state.SetItemsProcessed(static_cast<std::int64_t>(items));
  state.SetComplexityN(static_cast<std::int64_t>(
      last.work.counters.contains("added_per_step") ? last.work.counters["functions"] : last.work.items));
  state.counters[workload.unit] = last.work.items;
  state.counters["bytes_each"] = last.peak_bytes / last.work.items;
  state.counters["serial"] = last.serial_share;
  for (const auto& [name, value] : last.work.counters) state.counters[name] = value;
}

}  // namespace

int main(int argc, char** argv) try {
  benchmark::Initialize(&argc, argv);
  Arguments arguments(argc, argv);
  const std::vector<std::size_t> sizes = arguments.counts("sizes", {55'000, 220'000, 880'000});
  const std::vector<std::size_t> threads = arguments.thread_counts();
  arguments.require_all_used();

  const std::vector<Workload> workloads = all_workloads();
  for (const Workload& workload : workloads) {
    for (const std::size_t count : threads) {
      const std::string name = workload.name + "/threads:" + std::to_string(count);
      auto* const family = benchmark::RegisterBenchmark(
          name.c_str(), [&workload, count](benchmark::State& state) { run(state, workload, static_cast<int>(count)); });
      for (const std::size_t size : sizes) family->Arg(static_cast<std::int64_t>(size));
      family->UseManualTime()->Unit(benchmark::kMillisecond);
      if (sizes.size() > 2) family->Complexity();
    }
  }
  return benchmark::RunSpecifiedBenchmarks() > 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
