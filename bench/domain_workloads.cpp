#include <cmath>

#include <weft/multipatch.hpp>

#include "bench/workloads.hpp"
#include "tools/paper/problems.hpp"

namespace weft::bench {
namespace {

/// The layer problem by multigrid, from the maps on, on a rectangle that is cut into square patches.
Workload on_patches(std::size_t columns, std::size_t rows) {
  return {
      "domain_" + std::to_string(columns * rows) + "_patches", "functions", [=](std::size_t size) {
        const double width = 1 / static_cast<double>(columns);
        const double height = 3.0 / 7 / static_cast<double>(rows);
        multipatch::Splines<2> patches;
        for (double j = 0; j < static_cast<double>(rows); ++j) {
          for (double i = 0; i < static_cast<double>(columns); ++i) {
            const Box box{{i * width, (i + 1) * width}, {j * height, (j + 1) * height}};
            patches.push_back(Spline::identity(Space::uniform({1, 1}, {1, 1}, box)));
          }
        }
        const auto cells = 1 + static_cast<std::size_t>(std::sqrt(static_cast<double>(size) / 21));
        return [=] {
          const multipatch::Domain<2> domain(patches);
          const multipatch::Spaces<2> spaces = solution_spaces(domain, {2, 2}, {7 * cells / columns, 3 * cells / rows});
          multipatch::PoissonProblem problem;
          problem.source = detail::paper::layer_problem().source;
          problem.boundary.data = detail::paper::layer_solution().value;
          Work work{0, {{"iterations", solve(domain, spaces, problem, {Solver::multigrid}).iterations}}};
          for (const Space& space : spaces) work.items += static_cast<double>(space.function_count());
          return work;
        };
      }};
}

}  // namespace

std::vector<Workload> domain_workloads() { return {on_patches(1, 1), on_patches(7, 3)}; }

}  // namespace weft::bench
