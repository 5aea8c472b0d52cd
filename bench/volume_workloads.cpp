#include <cmath>
#include <random>

#include <weft/weft.hpp>

#include "bench/systems.hpp"
#include "bench/workloads.hpp"
#include "tools/paper/problems.hpp"

namespace weft::bench {
namespace {

volume::Space grown_volume(bool is_diagonal, Strategy strategy, std::size_t size) {
  const std::size_t cells = is_diagonal ? 1 : 4;
  const volume::Region region = is_diagonal ? volume::Region::diagonal() : detail::paper::layer_curve<3>();
  volume::Space space = volume::Space::uniform({2, 2, 2}, {cells, cells, cells});
  while (space.function_count() < size)
    refine(space, mark_functions(space, {region}), {.strategy = strategy, .halvings = 3});
  return space;
}

/// Of about that many elements.
volume::Space tensor_volume(int degree, std::size_t size) {
  const std::size_t cells = std::lround(std::cbrt(size));
  return volume::Space::uniform({degree, degree, degree}, {cells, cells, cells});
}

/// Pattern, matrix and load of the layer problem. The projection of its boundary data is not timed.
Workload volume_assembly(const char* name, int degree) {
  struct Prepared {
    volume::Space space;
    volume::PoissonProblem problem = detail::paper::layer_problem<3>();
    Discrete<3> discrete{space, problem};

    explicit Prepared(volume::Space given) : space(std::move(given)) {}
  };
  return {name, "elements", [=](std::size_t size) {
            return [prepared = std::make_shared<Prepared>(tensor_volume(degree, size))] {
              const auto& [space, problem, discrete] = *prepared;
              const auto entries = static_cast<double>(discrete.matrix().values.size());
              return Work{static_cast<double>(space.element_count()), {{"entries", entries}}};
            };
          }};
}

std::function<Work()> volume_evaluation(std::size_t size) {
  volume::Spline map = volume::Spline::identity(volume::Space::uniform({2, 2, 2}, {1, 1, 1}));
  for (int step = 0; step < 6; ++step)
    refine(map, mark_functions(map.space(), {volume::Region::diagonal()}), {Strategy::structured});
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit(0, 1);
  std::vector<volume::Point> points(size);
  for (volume::Point& point : points) point = {unit(random), unit(random), unit(random)};
  return [=] { return Work{static_cast<double>(evaluate(map, points).size()) / 3}; };
}

std::function<Work()> volume_multigrid(std::size_t size) {
  return [space = grown_volume(false, Strategy::graded, size / 4)] {
    const int iterations = solve(space, detail::paper::layer_problem<3>(), {Solver::multigrid}).iterations;
    return Work{static_cast<double>(space.function_count()), {{"iterations", iterations}}};
  };
}

}  // namespace

std::vector<Workload> volume_workloads() {
  std::vector<Workload> all{{"volume_evaluate_random", "points", volume_evaluation},
                            volume_assembly("volume_assembly_p2", 2),
                            volume_assembly("volume_assembly_p3", 3),
                            {"volume_solve_multigrid", "functions", volume_multigrid}};
  for (const auto& strategy :
       {std::pair("structured", Strategy::structured), {"n2s2", Strategy::n2s2}, {"graded", Strategy::graded}}) {
    for (const bool is_diagonal : {true, false}) {
      all.push_back({std::string("volume_refine_") + strategy.first + (is_diagonal ? "_diagonal" : "_sphere"),
                     "functions", [=](std::size_t size) {
                       return [=] {
                         return Work{
                             static_cast<double>(grown_volume(is_diagonal, strategy.second, size).function_count())};
                       };
                     }});
    }
  }
  return all;
}

}  // namespace weft::bench
