// A user's program as of release 2.0, on what that release added: volumes, coarsening, whole domains, forms and
// elasticity. It must compile and pass, unedited, in every later release.
#include <weft/elasticity.hpp>
#include <weft/forms.hpp>
#include <weft/integrand.hpp>
#include <weft/multipatch.hpp>
#include <weft/weft.hpp>

#include <cmath>
#include <cstdio>
#include <numeric>

namespace {

namespace elasticity = weft::elasticity;
namespace forms = weft::forms;
namespace multipatch = weft::multipatch;
namespace volume = weft::volume;
using weft::Side;

int failures = 0;

void expect(bool holds, int line) {
  if (holds) return;
  std::printf("line %d does not hold\n", line);
  ++failures;
}
#define EXPECT(...) expect(__VA_ARGS__, __LINE__)

bool near(double a, double b) { return std::abs(a - b) <= 1e-8; }

std::vector<weft::Id> all_of(std::size_t count) {
  std::vector<weft::Id> ids(count);
  std::iota(ids.begin(), ids.end(), 0);
  return ids;
}

void use_volumes(const std::filesystem::path& folder) {
  const volume::Space start = volume::Space::uniform({2, 2, 2}, {2, 2, 2});
  const volume::Field exact = [](double x, double y, double z) { return x * x + y * z; };
  volume::Spline spline = quasi_interpolate(start, exact);
  const auto refine = &volume::refine;
  refine(spline, mark_functions(start, {volume::Region::point({0, 0, 0})}), {weft::Strategy::graded});
  EXPECT(is_n2s(spline.space()) && spline.space().function_count() > start.function_count());
  EXPECT(near(evaluate(spline, {{0.1, 0.2, 0.3}}, 1)[3], 0.2));

  const volume::Solution solution =
      solve(spline.space(), {.source = -2.0, .boundary = volume::dirichlet(exact)}, {weft::Solver::multigrid});
  EXPECT(near(error_norms(solution.spline, {exact}).l2, 0));
  volume::write_splines(folder / "released_volume.lr", {solution.spline});
  EXPECT(volume::read_splines(folder / "released_volume.lr").patches[0].space().element_count() ==
         spline.space().element_count());

  EXPECT(coarsen(spline, all_of(spline.space().function_count()), 3));
  EXPECT(spline.space().function_count() == start.function_count());
  EXPECT(near(evaluate(spline, {{0.1, 0.2, 0.3}})[0], 0.07));
}

/// [0, 2] x [0, 1].
multipatch::Domain<2> two_squares() {
  const auto square = [](double x) {
    return weft::Spline::identity(weft::Space::uniform({1, 1}, {1, 1}, {{x, x + 1}, {0, 1}}));
  };
  return multipatch::Domain<2>({square(0), square(1)});
}

void use_domains() {
  const multipatch::Domain<2> domain = two_squares();
  EXPECT(domain.patches().size() == 2 && domain.interfaces().size() == 1 && domain.boundary().size() == 6);
  EXPECT(domain.collapsed().empty() && domain.notes().empty());
  multipatch::Spaces<2> spaces = solution_spaces(domain, {2, 2}, {2, 2});
  const multipatch::Marks marks = mark_functions(domain, spaces, std::vector{weft::Region::point({1, 0})});
  refine(domain, spaces, marks);

  // u = x^2
  const multipatch::Field exact = [](double x, double) { return x * x; };
  multipatch::PoissonProblem problem;
  problem.source = [](double x, double) { return 2 * x - 2 - x * x; };
  problem.advection.x = 1.0;
  problem.reaction = -1.0;
  problem.boundary = {weft::ConditionKind::dirichlet, exact};
  problem.sides[{1, Side::right}] = {.kind = weft::ConditionKind::neumann, .data = 8.0, .robin = 1.0};
  multipatch::Splines<2> u = solve(domain, spaces, problem).splines;
  EXPECT(near(error_norms(domain, u, {exact}).l2, 0));
  EXPECT(near(flux(domain, u, {{1, Side::right}}), 4));
  EXPECT(coarsen(domain, u, {all_of(spaces[0].function_count()), all_of(spaces[1].function_count())}, 2));
  EXPECT(near(evaluate(domain, u, {{1.5, 0.5, 0}}, true)[1], 3));
  EXPECT(near(error_norms(domain, u, {field_of(domain, u)}).l2, 0));
  const multipatch::Adapted<2> adapted = adapt_poisson(domain, spaces, problem, {.tolerance = 1e-3});
  EXPECT(adapted.stop == weft::Stop::tolerance && adapted.last.estimate <= 1e-3);
}

void use_forms() {
  using forms::At;
  const forms::Domain<2> domain = two_squares();
  const forms::Spaces<2> spaces = solution_spaces(domain, {2, 2}, {2, 2});
  const forms::Fixed left{.sides = {{0, Side::left}}, .value = 0.0, .component = 0};
  const forms::Unknowns unknowns(domain, spaces, {left}, 1);
  const forms::Given source(forms::Field(-2.0), "the source");
  forms::Form form{[&](At at, forms::Trial u, forms::Test v) {
    for (int i = 0; i < at.directions(); ++i) at.left(u[0].d(i) * v[0].d(i));
    at.right(at(source) * v);
  }};
  form.boundary.push_back(
      {{{1, Side::right}}, [](At at, forms::Trial, forms::Test v) { at.right(2 * at.x() * at.normal(0) * v); }});

  const forms::System system = assemble(unknowns, form);
  forms::LinearSolver solver(unknowns, system.matrix);
  const forms::Splines<2> splines = solve(unknowns, form).splines;
  EXPECT(near((solver.solve(system.load) - unknowns.values(splines)).norm(), 0) && solver.notes().empty());
  const forms::Given u(unknowns.splines(unknowns.values(splines)));
  EXPECT(near(forms::integrate(domain, spaces, [&](At at) { return at(u.d(0).d(0)); }), 4));
  EXPECT(near(forms::integrate_elements(domain, spaces, [](At at) { return at.size(); })[1][0], 0.125));
  const forms::Form mean{[](At at, forms::Trial, forms::Test v) { at.right(v); }};
  EXPECT(near(assemble_load(forms::Unknowns(domain, spaces), mean).sum(), 2));

  const auto compute = [&](const forms::Spaces<2>& present, const forms::Splines<2>&) {
    return forms::Estimated<2>{solve(forms::Unknowns(domain, present, {left}), form),
                               forms::integrate_elements(domain, present, [](At at) { return at.size(); })};
  };
  EXPECT(forms::adapt(domain, spaces, compute, {.max_steps = 1}).stop == weft::Stop::steps);
}

void use_elasticity(const std::filesystem::path& folder) {
  const auto bar = elasticity::Domain<3>::box({{0, 1}, {0, 1}, {0, 1}});
  const elasticity::Spaces<3> spaces = solution_spaces(bar, {1, 1, 1}, {2, 2, 2});
  elasticity::Problem problem;
  problem.young = 2.0;
  problem.poisson_ratio = 0.25;
  for (const Side side : {Side::left, Side::bottom, Side::back})
    problem.displacements.push_back({{{0, side}}, 0.0, static_cast<int>(problem.displacements.size())});
  problem.tractions.push_back({{{0, Side::right}}, {1.0, 0.0, 0.0}});
  const elasticity::Splines<3> u = solve(bar, spaces, problem).splines;
  const elasticity::Stress stress = stresses(bar, problem, u, {{0.3, 0.4, 0.5}})[0];
  EXPECT(near(stress.xx, 1) && near(stress.yz, 0) && near(stress.von_mises(), 1));
  EXPECT(near(energy(bar, problem, u), 0.25));
  EXPECT(elasticity::adapt(bar, spaces, problem, {.tolerance = 1e-6}).stop == weft::Stop::tolerance);
  write_vtu(folder / "released_bar.vtu", bar, problem, u);
}

}  // namespace

int main(int argc, char** argv) try {
  const std::filesystem::path folder = argc > 1 ? argv[1] : ".";
  use_volumes(folder);
  use_domains();
  use_forms();
  use_elasticity(folder);
  return failures;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
