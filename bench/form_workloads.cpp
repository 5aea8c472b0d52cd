// Users' own forms beside the built-in ones, from the spaces to the matrix, elasticity, and Stokes flow.
#include <cmath>

#include <weft/elasticity.hpp>

#include "bench/workloads.hpp"

#include "bench/systems.hpp"
#include "tools/paper/problems.hpp"

namespace weft::bench {
namespace {

using forms::Domain;

/// A quarter of a ring, or of a pipe.
template <int D>
Domain<D> ring() {
  const double w = std::sqrt(0.5);
  const std::array<volume::Point, 6> section{
      {{1, 0, 1}, {2, 0, 1}, {w, w, w}, {2 * w, 2 * w, w}, {0, 1, 1}, {0, 2, 1}}};
  std::vector<double> net;
  for (int layer = 0; layer < D - 1; ++layer) {
    for (const auto [x, y, weight] : section) {
      net.insert(net.end(), {x, y});
      if (D == 3) net.push_back(layer * weight);
      net.push_back(weight);
    }
  }
  const auto degree = detail::per_axis<D>([](Axis axis) { return axis == Axis::y ? 2 : 1; });
  return Domain<D>(
      {BasicSpline<D>::rational(BasicSpace<D>::uniform(degree, detail::on_each_axis<D>(std::size_t{1})), net, D)});
}

template <int D>
forms::Spaces<D> tensor_spaces(const Domain<D>& domain, std::size_t elements, int degree = 2) {
  const auto cells = static_cast<std::size_t>(std::lround(std::pow(elements, 1.0 / D)));
  return solution_spaces(domain, detail::on_each_axis<D>(degree), detail::on_each_axis<D>(cells));
}

Workload laplacian(bool is_built_in) {
  return {is_built_in ? "form_laplacian_built_in" : "form_laplacian_own", "elements", [=](std::size_t size) {
            return [=, domain = ring<2>(), spaces = forms::Spaces<2>{grown(Mark::circle, 2, Strategy::graded, size)}] {
              const auto source = [](double x, double y) { return x * y; };
              multipatch::PoissonProblem problem;
              problem.source = source;
              std::vector<forms::Fixed> walls(1);
              walls[0].sides = domain.boundary();
              const forms::Form form{[&](forms::At at, forms::Trial u, forms::Test v) {
                for (const int i : {0, 1}) at.left(u.d(i) * v.d(i));
                at.right(source(at.x(), at.y()) * v);
              }};
              const auto entries =
                  is_built_in ? Discrete<2>(equations::poisson(domain, problem), domain, spaces).matrix().values.size()
                              : assemble(forms::Unknowns(domain, spaces, walls), form).matrix.nonZeros();
              return Work{static_cast<double>(spaces[0].element_count()), {{"entries", static_cast<double>(entries)}}};
            };
          }};
}

elasticity::Problem hanging_solid() {
  elasticity::Problem problem;
  problem.poisson_ratio = 0.3;
  problem.force.y = -1.0;
  problem.displacements.emplace_back().sides = {{0, Side::bottom}};
  return problem;
}

template <int D>
Workload elastic_assembly(const char* name, int degree) {
  return {name, "elements", [=](std::size_t size) {
            return [domain = ring<D>(), spaces = tensor_spaces(ring<D>(), size / (D == 2 ? 1 : 8 * degree), degree)] {
              const Discrete<D> discrete(equations::elasticity(domain, hanging_solid()), domain, spaces);
              return Work{static_cast<double>(spaces[0].element_count()),
                          {{"entries", static_cast<double>(discrete.matrix().values.size())}}};
            };
          }};
}

Workload elastic_solution() {
  return {"elasticity_volume_multigrid", "unknowns", [](std::size_t size) {
            const auto domain = Domain<3>::box(detail::on_each_axis<3>(Interval{0, 1}));
            return [domain, spaces = tensor_spaces(domain, size / 3)] {
              const forms::Solution<3> solution = solve(domain, spaces, hanging_solid(), {Solver::multigrid});
              return Work{static_cast<double>(solution.splines[0].coefficients().size()),
                          {{"iterations", solution.iterations}}};
            };
          }};
}

Workload stokes_flow() {
  return {"stokes_multigrid", "unknowns", [](std::size_t size) {
            const auto domain = Domain<2>::box({{0, 1}, {0, 1}});
            equations::Flow cavity;
            cavity.velocities = {{{{0, Side::top}}, {[](double x, double) { return 16 * std::pow(x * (1 - x), 2); }}}};
            return [domain, equation = equations::flow(domain, cavity), spaces = tensor_spaces(domain, size / 9)] {
              const forms::Solution<2> solution = forms::solve(equation, domain, spaces, {Solver::multigrid});
              return Work{static_cast<double>(solution.splines[0].coefficients().size() + spaces[0].function_count()),
                          {{"iterations", solution.iterations}}};
            };
          }};
}

// bench/python/beside_cpp.py has the next two forms in Python.

forms::Form varying_diffusion() {
  forms::Form form{[](forms::At at, forms::Trial u, forms::Test v) {
    const double k = 1 + std::pow(std::sin(at.x() * at.y()), 2);
    for (const int i : {0, 1}) at.left(k * u.d(i) * v.d(i));
    at.left(u * v);
  }};
  form.interior += [](forms::At at, forms::Test v) { at.right(std::hypot(at.x(), at.y()) * v); };
  return form;
}

forms::Form plain_solid() {
  forms::Form form{[](forms::At at, forms::Trial u, forms::Test v) {
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) {
        at.left(u[i].d(j) * v[i].d(j));
        at.left(u[j].d(i) * v[i].d(j));
        at.left(1.5 * u[i].d(i) * v[j].d(j));
      }
    }
  }};
  form.interior += [](forms::At at, forms::Test v) { at.right(-v[1]); };
  return form;
}

template <int D>
Workload twin(const char* name, const forms::Form& form, bool solves) {
  return {name, "elements", [=](std::size_t size) {
            const auto domain = Domain<D>::box(detail::on_each_axis<D>(Interval{0, 1}));
            const forms::Equation equation{form, {{{{0, Side::left}}}}, {{D == 2 ? 1 : 3}}};
            return [=, spaces = tensor_spaces(domain, size)] {
              if (solves) forms::solve(equation, domain, spaces, {Solver::multigrid});
              if (!solves) system_of(equation, domain, spaces);
              return Work{static_cast<double>(spaces[0].element_count())};
            };
          }};
}

}  // namespace

std::vector<Workload> form_workloads() {
  return {laplacian(true),
          laplacian(false),
          elastic_assembly<2>("elasticity_assembly_p2", 2),
          elastic_assembly<3>("elasticity_volume_assembly_p2", 2),
          elastic_assembly<3>("elasticity_volume_assembly_p3", 3),
          elastic_solution(),
          stokes_flow(),
          twin<2>("twin_diffusion_assemble", varying_diffusion(), false),
          twin<2>("twin_diffusion_solve", varying_diffusion(), true),
          twin<3>("twin_solid_assemble", plain_solid(), false),
          twin<3>("twin_solid_solve", plain_solid(), true)};
}

}  // namespace weft::bench
