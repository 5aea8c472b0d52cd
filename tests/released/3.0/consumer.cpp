// Uses what release 3.0 added to the library. Its argument is a folder to write in.
#include <cstdio>
#include <numbers>

#include <weft/weft.hpp>

namespace {

using namespace weft;
using forms::Domain;

int failures = 0;

void expect(const char* what, double found, double expected, double tolerance) {
  if (std::abs(found - expected) <= tolerance) return;
  std::printf("%s is %.10g, and not %.10g\n", what, found, expected);
  ++failures;
}

void own_equation() {
  const Domain<2> domain(shapes::l_shape());
  forms::Equation equation;
  equation.form.interior = [](forms::At at, forms::Trial u, forms::Test v) {
    for (const int i : {0, 1}) at.left(u.d(i) * v.d(i));
  };
  equation.form.interior += [](forms::Batch at, forms::Test v) { at.right(v, std::vector(at.size(), 1.0)); };
  equation.fixed = {{.sides = domain.boundary(), .is_weak = true}};
  const forms::Spaces<2> spaces = solution_spaces(domain, {2, 2}, {4, 4});
  const forms::Quantity centre{.points = {{-0.5, 0.5, 0}}};
  const auto adapted = forms::adapt(equation, {centre}, domain, spaces, {.tolerance = 1e-4});
  expect("a value", measure(centre, equation, domain, adapted.last.solution), 0.13105, 3e-4);
  const auto solution = forms::solve(equation, domain, spaces, {.solver = Solver::multigrid});
  expect("the flux", measure({.flux = domain.boundary()}, equation, domain, solution), -3, 1e-7);
  expect("a mode", forms::modes(equation, equations::mass(1.0), domain, spaces, 3).eigenvalues[2], 19.739, 0.02);
  const forms::System system = system_of(equation, domain, spaces);
  expect("the load", system.load.sum(), 3, 1e-10);
  expect("a constant",
         forms::summary_of(domain,
                           solution_from(equation, domain, spaces, Eigen::VectorXd::Ones(system.load.size())).splines)
             .integral,
         3, 1e-10);
}

void several_spaces() {
  const auto square = Domain<2>::box({{0, 1}, {0, 1}});
  const forms::Spaces<2> spaces = solution_spaces(square, {2, 2}, {4, 4});
  const forms::Field profile = [](double, double y) { return y * (1 - y); };
  for (const equations::Pair pair : {equations::Pair::taylor_hood, equations::Pair::divergence_free}) {
    const forms::Equation flow = equations::flow(
        square,
        {.density = 1.0, .velocities = {{{{0, Side::left}}, {profile}}}, .outflow = {{0, Side::right}}, .pair = pair});
    const forms::Solution<2> solution = forms::solve(flow, square, spaces);
    expect("the fields", static_cast<double>(solution.fields.size() + solution.mesh.size()), 3, 0);
    expect("the velocity's error", errors_of(flow, square, solution, {{profile, 0.0}}).h1, 0, 1e-8);
    expect("the pressure", forms::derive(square, solution, {}, locate(square, {{0, 0.5, 0}}))[2], 2, 1e-7);
  }
  const auto cavity = forms::adapt_modes(equations::maxwell(square, {}), equations::mass(1.0, 2), square, spaces, 2,
                                         {.tolerance = 1e-3});
  expect("a resonance", cavity.eigenvalues[1], std::numbers::pi * std::numbers::pi, 1e-2);
}

void solid(const std::filesystem::path& folder) {
  const Domain<2> tube(shapes::annulus({1, 1}, {2, 2}, 90));
  elasticity::Problem problem{.young = forms::Field::by_patch({1.0}), .poisson_ratio = 0.5, .plane_strain = true};
  problem.displacements = {{.sides = {{0, Side::bottom}, {0, Side::top}}, .is_normal = true}};
  problem.pressures = {{{{0, Side::left}}, 1.0}};
  const forms::Equation equation = equations::elasticity(tube, problem);
  const forms::Solution<2> solution = forms::solve(equation, tube, solution_spaces(tube, {3, 3}, {6, 2}));
  expect("the energy", elasticity::strain_energy(tube, problem, solution), std::numbers::pi / 2, 1e-5);
  const forms::Derived stresses = elasticity::point_data<2>(problem);
  expect("the peak", forms::peak_of(equation, tube, solution, stresses, 9).value, 4 / std::sqrt(3.0), 2e-3);
  forms::write_derived(folder / "released_3.vtu", tube, solution, stresses);
  write_splines(folder / "released_3.weft", solution.splines);
  expect("a stored value", evaluate(tube, read_splines(folder / "released_3.weft").patches, {{1, 0, 0}})[0], 2, 1e-5);
}

}  // namespace

int main(int argc, char** argv) try {
  own_equation();
  several_spaces();
  solid(argc > 1 ? argv[1] : ".");
  return failures;
} catch (const std::exception& error) {
  std::printf("%s\n", error.what());
  return 1;
}
