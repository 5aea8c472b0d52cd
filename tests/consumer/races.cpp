// For ThreadSanitizer: threads share const spaces and splines, whose rows and tables are made on first use, while they
// refine copies and solve.
#include <cstdio>
#include <future>
#include <vector>
#include <weft/weft.hpp>

int main() {
  using namespace weft::forms;
  const auto domain = Domain<2>::box({{0, 1}, {0, 1}});
  const std::vector corner{weft::Region::point({0.1, 0.2})};
  Spaces<2> graded = solution_spaces(domain, {2, 2}, {24, 24});
  for (int step = 0; step < 3; ++step) refine(domain, graded, mark_functions(domain, graded, corner));
  const weft::Space shared = graded[0];
  const weft::Spline ones(shared, std::vector<double>(shared.function_count(), 1));
  const Given given(Splines<2>{weft::Spline(weft::Space::uniform({1, 1}, {1, 1}), std::vector<double>(4, 1))});
  Equation equation =
      weft::equations::poisson(domain, {.diffusion = [](double x, double) { return x < 0.3 ? 1.0 : 2.0; }});
  equation.form.interior += [given](At at, Test v) { at.right(at(given) * v); };

  const auto work = [&](int kind) {
    weft::Space copy = shared;
    if (kind == 0) return weft::evaluate(ones, weft::grid_points(shared.domain(), {40, 40}))[777];
    if (kind == 1) return shared.meshlines().empty() || shared.knots(5, weft::Axis::x).empty() ? 0.0 : 1.0;
    if (kind == 2) return weft::refine(copy, weft::mark_functions(copy, corner)), weft::is_n2s(copy) ? 1.0 : 0.0;
    const weft::SolveOptions options{kind == 3 ? weft::Solver::multigrid : weft::Solver::cholmod};
    const Splines<2> u =
        adapt(equation, domain, {shared}, {.max_steps = 1, .resolution = 384}, options).last.solution.splines;
    return -measure({.flux = domain.boundary()}, equation, domain, u);
  };
  std::vector<std::future<double>> results(5);
  for (int kind = 0; kind < 5; ++kind) results[kind] = std::async(std::launch::async, work, kind);
  double sum = 0;
  for (std::future<double>& result : results) sum += result.get();
  std::printf("sum %.6f\n", sum);
}
