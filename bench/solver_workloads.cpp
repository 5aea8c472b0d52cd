#include <cmath>

#include <weft/adaptivity.hpp>
#ifdef WEFT_BENCH_PETSC
#include <weft/petsc.hpp>
#endif

#include "bench/systems.hpp"
#include "bench/workloads.hpp"
#include "engine/space_data.hpp"
#include "kernels/algebra/cholesky.hpp"
#include "kernels/multilevel/dissection.hpp"
#include "tools/paper/problems.hpp"

namespace weft::bench {
namespace {

using MakeSpace = Space (*)(std::size_t);

Space tensor(std::size_t size) {
  const auto cells = static_cast<std::size_t>(std::sqrt(size));
  return Space::uniform({2, 2}, {cells, cells});
}

Space along_layer(std::size_t size) { return grown(Mark::circle, 2, Strategy::n2s2, size); }

template <Strategy By>
Space adapted(std::size_t size) {
  const AdaptOptions options{.refinement = {.strategy = By, .halvings = 1}, .max_functions = size};
  return adapt_poisson(tensor(16), detail::paper::layer_problem(), options, {Solver::multigrid})
      .last.solution.spline.space();
}

/// CHOLMOD's analysis, with the time of our ordering in it, or with its own choice of ordering.
Workload analysis(const std::string& mesh, MakeSpace make, bool by_geometry) {
  return {"analyze_" + mesh + (by_geometry ? "_geometric" : "_default"), "unknowns", [=](std::size_t size) {
            const Space space = make(size);
            const PoissonProblem problem;
            const Discrete discrete(space, problem);
            return [=, functions = discrete.layout.numbering().functions, matrix = discrete.matrix()] {
              const detail::Cholesky factor(matrix.view(), by_geometry
                                                               ? nested_dissection(detail::data_of(space), functions)
                                                               : detail::Buffer<Id>());
              return Work{static_cast<double>(functions.size()), {{"fill", factor.fill()}}};
            };
          }};
}

Workload solution(const std::string& name, MakeSpace make, Solver solver, std::optional<OperatorKind> kind = {}) {
  return {name, "functions", [=](std::size_t size) {
#ifdef WEFT_BENCH_PETSC
            static std::optional<PetscSession> session;
            if (solver == Solver::petsc && !session) session.emplace();
#endif
            return [=, space = make(size)] {
              const Solution result =
                  solve(space, detail::paper::layer_problem(), {.solver = solver, .operator_kind = kind});
              const Timings& seconds = result.seconds;
              return Work{static_cast<double>(space.function_count()),
                          {{"iterations", result.iterations},
                           {"solver_seconds", seconds.analyze + seconds.factorize + seconds.solve}}};
            };
          }};
}

/// One product with the Laplacian, or one cycle, without a matrix.
Workload free_kernel(const std::string& name, MakeSpace make, bool is_cycle) {
  return {name, "unknowns", [=](std::size_t size) {
            const Space space = make(size);
            const auto square = forms::Domain<2>::box(space.domain());
            const forms::FreeOperator matrix(forms::Unknowns<2>(square, {space}, {{square.boundary()}}),
                                             equations::poisson(square, {1.0}).form);
            // The first cycle sets up the levels.
            return [=, values = matrix.precondition(matrix.load())] {
              return Work{static_cast<double>((is_cycle ? matrix.precondition(values) : matrix * values).size())};
            };
          }};
}

}  // namespace

std::vector<Workload> solver_workloads() {
  std::vector<Workload> all;
  for (const auto& [mesh, make] : {std::pair<std::string, MakeSpace>("tensor", tensor),
                                   {"n2s2_circle", along_layer},
                                   {"n2s2_adapted", adapted<Strategy::n2s2>},
                                   {"graded_adapted", adapted<Strategy::graded>}}) {
    for (const bool by_geometry : {true, false}) all.push_back(analysis(mesh, make, by_geometry));
    all.push_back(solution("solve_" + mesh + "_cholmod", make, Solver::cholmod));
    all.push_back(solution("solve_" + mesh + "_multigrid", make, Solver::multigrid));
    if (!mesh.starts_with("n2s2")) {
      all.push_back(solution("solve_" + mesh + "_stored", make, Solver::multigrid, OperatorKind::stored));
      all.push_back(free_kernel("free_product_" + mesh, make, false));
      all.push_back(free_kernel("free_cycle_" + mesh, make, true));
    }
#ifdef WEFT_BENCH_PETSC
    all.push_back(solution("solve_" + mesh + "_petsc", make, Solver::petsc));
#endif
  }
  return all;
}

}  // namespace weft::bench
