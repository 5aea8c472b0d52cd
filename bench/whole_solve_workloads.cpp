// Whole solves by multigrid, from the mesh to the solution. Those named _stored assemble a matrix, for the ratio.
#include <cmath>

#include <weft/detail/boxes.hpp>
#include <weft/weft.hpp>

#include "bench/workloads.hpp"
#include "tools/paper/problems.hpp"

namespace weft::bench {
namespace {

template <int D>
forms::Equation layer_on(const forms::Domain<D>& box) {
  return equations::poisson(box, {detail::paper::layer_problem<D>().source,
                                  {ConditionKind::dirichlet, detail::paper::layer_solution<D>().value}});
}

template <int D>
forms::Domain<D> unit_box() {
  return forms::Domain<D>::box(detail::on_each_axis<D>(Interval{0, 1}));
}

forms::Domain<3> quarter_pipe() {
  std::vector<double> points;
  const double w = std::sqrt(0.5);
  for (const double z : {0.0, 1.0}) {
    for (const auto [x, y, weight] : {std::array{1.0, 0.0, 1.0}, {w, w, w}, {0.0, 1.0, 1.0}}) {
      for (const double radius : {1.0, 2.0}) points.insert(points.end(), {radius * x, radius * y, z * weight, weight});
    }
  }
  return forms::Domain<3>({volume::Spline::rational(volume::Space::uniform({1, 2, 1}, {1, 1, 1}), points, 3)});
}

Workload uniform_solve(const std::string& name, const forms::Domain<3>& domain, const forms::Equation& equation,
                       int degree, OperatorKind kind) {
  return {name, "unknowns", [=](std::size_t size) {
            const int components = equation.fields[0].components;
            const std::size_t cells =
                std::max(1L, std::lround(std::cbrt(static_cast<double>(size) / components)) - degree);
            return [=] {
              const auto spaces = solution_spaces(domain, {degree, degree, degree}, {cells, cells, cells});
              const int iterations =
                  solve(equation, domain, spaces, {.solver = Solver::multigrid, .operator_kind = kind}).iterations;
              return Work{static_cast<double>(spaces[0].function_count() * components), {{"iterations", iterations}}};
            };
          }};
}

template <int D>
Workload adaptive_solve(const std::string& name, OperatorKind kind) {
  return {name, "unknowns", [=](std::size_t size) {
            return [=] {
              const forms::Domain<D> box = unit_box<D>();
              BasicAdaptOptions<D> options{.refinement = {.strategy = Strategy::graded, .halvings = 1},
                                           .max_functions = size};
              options.takes_large_steps = true;
              const auto last =
                  adapt(layer_on(box), box,
                        solution_spaces(box, detail::on_each_axis<D>(2), detail::on_each_axis<D>(std::size_t{4})),
                        options, {.solver = Solver::multigrid, .operator_kind = kind})
                      .last;
              return Work{static_cast<double>(last.solution.splines[0].space().function_count()),
                          {{"estimate", last.estimate}}};
            };
          }};
}

}  // namespace

std::vector<Workload> whole_solve_workloads() {
  const forms::Domain<3> cube = unit_box<3>();
  const forms::Domain<3> pipe = quarter_pipe();
  elasticity::Problem solid{.young = 1.0, .poisson_ratio = 0.3, .force = {0.0, 0.0, -1.0}};
  solid.displacements = {{{{0, Side::left}}}};
  const forms::Equation varying = equations::poisson(
      pipe, {.source = 1.0, .diffusion = [](double x, double y, double z) { return 1 + x * y * z; }});
  std::vector<Workload> all;
  for (const OperatorKind kind : {OperatorKind::free, OperatorKind::stored}) {
    const std::string suffix = kind == OperatorKind::free ? "" : "_stored";
    all.insert(all.end(),
               {adaptive_solve<2>("whole_layer_adaptive" + suffix, kind),
                adaptive_solve<3>("whole_volume_adaptive" + suffix, kind),
                uniform_solve("whole_volume_p2" + suffix, cube, layer_on(cube), 2, kind),
                uniform_solve("whole_volume_p4" + suffix, cube, layer_on(cube), 4, kind),
                uniform_solve("whole_elasticity" + suffix, cube, equations::elasticity(cube, solid), 2, kind),
                uniform_solve("whole_pipe" + suffix, pipe, varying, 2, kind)});
  }
  return all;
}

}  // namespace weft::bench
