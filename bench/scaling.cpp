// A scaling study: time against size and threads for each kernel and solver, and error against size and time for each
// refinement strategy. Writes CSV and plots.
#include <cmath>
#include <iostream>
#include <numbers>
#include <regex>

#include <weft/adaptivity.hpp>
#include <weft/approximation.hpp>
#include <weft/detail/message.hpp>
#include <weft/files.hpp>
#include <weft/pictures.hpp>

#include "bench/arguments.hpp"
#include "bench/rank_study.hpp"
#include "bench/workloads.hpp"
#include "engine/formats/output_file.hpp"
#include "tools/paper/problems.hpp"

using namespace weft;
using namespace weft::bench;
using namespace weft::detail;

namespace {

struct Study {
  std::filesystem::path folder;
  std::vector<std::size_t> sizes;
  std::vector<std::size_t> threads;
  std::size_t repeats;
  std::regex filter;
  std::string csv = "workload,unit,items,threads,seconds,nanoseconds_each,peak_bytes_each,serial_share,counters\n";

  /// The best of the repeats, which go round the thread counts so that all see the same noise.
  std::vector<Measurement> time(const Workload& workload, std::size_t size) {
    const std::function<Work()> run = workload.prepare(size);
    std::vector<Measurement> best(threads.size());
    for (std::size_t k = 0; k < repeats * threads.size(); ++k) {
      const ThreadLimit limit(static_cast<int>(threads[k % threads.size()]));
      const Measurement now = measure(run);
      if (k < threads.size() || now.seconds < best[k % threads.size()].seconds) best[k % threads.size()] = now;
    }
    for (std::size_t t = 0; t < threads.size(); ++t) {
      const Measurement& m = best[t];
      std::string row = join(workload.name, ',', workload.unit, ',', Rounded{m.work.items, 12}, ',', threads[t], ',',
                             Rounded{m.seconds, 4}, ',', Rounded{1e9 * m.seconds / m.work.items, 5}, ',',
                             Rounded{m.peak_bytes / m.work.items, 4}, ',', Rounded{m.serial_share, 2}, ',');
      for (const auto& [name, value] : m.work.counters)
        append_all(row, row.back() == ',' ? "" : " ", name, '=', Rounded{value, 4});
      std::cout << row << std::endl;
      csv += row + '\n';
    }
    return best;
  }

  void compare(const std::string& name, const std::regex& members) {
    Chart by_size{
        join("Time on ", threads.back(), " threads"), {"functions, elements or points", "nanoseconds each"}, {}};
    Chart by_threads{"Speed-up at the largest size", {"threads", "speed-up"}, {}};
    for (const Workload& workload : all_workloads()) {
      if (!std::regex_match(workload.name, members) || !std::regex_search(workload.name, filter)) continue;
      std::vector<Measurement> row;
      by_size.series.push_back({workload.name, {}});
      for (const std::size_t size : sizes) {
        row = time(workload, size);
        by_size.series.back().points.push_back(
            {row.back().work.items, 1e9 * row.back().seconds / row.back().work.items});
      }
      by_threads.series.push_back({workload.name, {}});
      for (std::size_t t = 0; t < threads.size(); ++t) {
        by_threads.series.back().points.push_back({static_cast<double>(threads[t]), row[0].seconds / row[t].seconds});
      }
    }
    if (by_size.series.empty() || name.empty()) return;
    write_chart(folder / (name + "_size.svg"), by_size);
    write_chart(folder / (name + "_threads.svg"), by_threads);
  }
};

/// r^(2/3) sin(2 theta / 3) on [-1, 1]^2 without its lower left quarter.
std::pair<PoissonProblem, Exact> corner_problem() {
  const Field u = [](double x, double y) {
    return std::cbrt(x * x + y * y) * std::sin(2 * std::atan2(y - x, x + y) / 3 + std::numbers::pi / 2);
  };
  const std::vector<double> net{-1, 0, 0, 0, 0, -1, -1, 1, 1, 1, 1, -1};
  return {{.boundary = dirichlet(u), .geometry = Spline(Space::from_breaks({1, 1}, {0, 1, 2}, {0, 1}), net, 2)}, {u}};
}

/// Seconds add up over the steps, without the time for measuring the error.
void compare_strategies(const Study& study, const std::string& name, const PoissonProblem& problem,
                        const Exact& exact) {
  std::string csv = "strategy,functions,seconds,error_l2,error_h1,estimate\n";
  Chart by_size{"The " + name + " problem, degree 2", {"functions", "H1 error"}, {}};
  Chart by_time{by_size.title, {"seconds", "H1 error"}, {}};
  for (const std::string strategy : {"tensor", "N2S2", "graded"}) {
    by_size.series.push_back({strategy, {}});
    by_time.series.push_back({strategy, {}});
    AdaptOptions options{.max_functions = study.sizes.back() / 4};
    if (strategy != "graded") options.refinement = {};
    if (strategy == "tensor") options.regions = {Region::everywhere()};
    double seconds = 0;
    options.progress = [&](const Step& step) {
      const Timings& t = step.solution.seconds;
      seconds += t.refine + t.assemble + t.analyze + t.factorize + t.solve + (strategy == "tensor" ? 0 : t.estimate);
      const ErrorNorms error = error_norms(step.solution.spline, exact, problem.geometry);
      const std::size_t count = step.solution.spline.space().function_count();
      append_all(csv, strategy, ',', count, ',', Rounded{seconds}, ',', Rounded{error.l2}, ',', Rounded{error.h1}, ',',
                 Rounded{step.estimate.total}, '\n');
      by_size.series.back().points.push_back({static_cast<double>(count), error.h1});
      by_time.series.back().points.push_back({seconds, error.h1});
      return true;
    };
    adapt_poisson(problem.geometry ? solution_space(*problem.geometry, {2, 2}, {4, 4}) : Space::uniform({2, 2}, {4, 4}),
                  problem, options);
  }
  write_text(study.folder / ("strategies_" + name + ".csv"), csv);
  write_chart(study.folder / ("strategies_" + name + "_size.svg"), by_size);
  write_chart(study.folder / ("strategies_" + name + "_time.svg"), by_time);
}

}  // namespace

int main(int argc, char** argv) try {
  Arguments arguments(argc, argv);
  Study study{arguments.text("out", "weft-results/scaling"), arguments.counts("sizes", {55'000, 220'000, 880'000}),
              arguments.thread_counts(), arguments.counts("repeats", {1})[0], std::regex(arguments.text("filter", ""))};
  const std::vector<std::size_t> ranks = arguments.counts("ranks", {});
  const std::vector<std::size_t> partitions = arguments.counts("partitions", {});
  const std::vector<std::size_t> rank_run = arguments.counts("rank-run", {});
  const std::string launcher = arguments.text("launcher", "mpirun --bind-to none -n");
  arguments.require_all_used();
  if (!rank_run.empty()) return run_on_ranks(rank_run[0], study.threads[0]), 0;
  create_directories(study.folder);
  const auto report = [&](const char* name, const std::string& csv) {
    std::cout << csv;
    write_text(study.folder / name, csv);
  };
  if (!ranks.empty()) report("ranks.csv", study_ranks(launcher, argv[0], ranks, study.sizes.back(), study.threads[0]));
  if (!partitions.empty()) report("partitions.csv", count_partitions(partitions, study.sizes.back()));
  if (!ranks.empty() || !partitions.empty()) return 0;
  std::cout << study.csv;
  study.compare("", std::regex("(machine|local_step)_.*"));
  for (const std::string strategy : {"structured", "n2s2", "graded"})
    study.compare("refine_" + strategy, std::regex("refine_" + strategy + ".*"));
  study.compare("evaluation", std::regex("(evaluate|quadrature|quasi).*"));
  study.compare("assembly", std::regex("(assembly|estimate|transfer).*"));
  study.compare("other", std::regex("(nestedness|independence|fit|write).*"));
  study.compare("analysis", std::regex("analyze.*"));
  study.compare("solvers", std::regex("solve.*"));
  study.compare("volume_refine", std::regex("volume_refine.*"));
  study.compare("volume_kernels", std::regex("volume_(evaluate|assembly|solve).*"));
  study.compare("whole_solves", std::regex("whole_.*"));
  study.compare("without_matrix", std::regex("free_.*"));
  study.compare("elements", std::regex(".*_elements"));
  study.compare("domains", std::regex("domain.*"));
  study.compare("forms", std::regex("form_.*"));
  study.compare("elasticity", std::regex("elasticity_.*"));
  write_text(study.folder / "scaling.csv", study.csv);
  if (std::regex_search("strategies", study.filter)) {
    compare_strategies(study, "layer", paper::layer_problem(), paper::layer_solution());
    compare_strategies(study, "corner", corner_problem().first, corner_problem().second);
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
