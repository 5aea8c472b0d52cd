// A user's program as of release 1.0. It names everything in that release's headers, also in the ways that an added
// overload, member or template parameter would break. It must compile and pass, unedited, in every later release.
#include <weft/adaptivity.hpp>
#include <weft/approximation.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>
#include <weft/field.hpp>
#include <weft/files.hpp>
#include <weft/fitting.hpp>
#include <weft/independence.hpp>
#include <weft/limits.hpp>
#include <weft/marking.hpp>
#include <weft/matrices.hpp>
#include <weft/pictures.hpp>
#include <weft/poisson.hpp>
#include <weft/refinement.hpp>
#include <weft/space.hpp>
#include <weft/spline.hpp>
#include <weft/threads.hpp>
#include <weft/types.hpp>
#include <weft/weft.hpp>
#ifdef WITH_PETSC
#include <weft/petsc.hpp>
#endif

#include <atomic>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <tuple>

using namespace weft;

namespace {

int failures = 0;

void expect(bool holds, int line) {
  if (holds) return;
  std::printf("line %d does not hold\n", line);
  ++failures;
}
#define EXPECT(...) expect(__VA_ARGS__, __LINE__)

bool near(double a, double b, double tolerance = 1e-10) { return std::abs(a - b) <= tolerance; }

template <class Exception, class Call>
bool throws(const Call& call) {
  try {
    call();
  } catch (const Error& error) {
    return dynamic_cast<const Exception*>(&error) != nullptr;
  }
  return false;
}

/// Compiles only while no name has an overload or is a template.
[[maybe_unused]] const std::tuple addresses{&insert_lines,
                                            &refine,
                                            &refine_elements,
                                            &make_n2s,
                                            &mark_functions,
                                            &mark_elements,
                                            &mark_bulk,
                                            &mark_functions_if,
                                            &mark_threshold,
                                            &nested_pairs,
                                            &is_n2s,
                                            &evaluate,
                                            &overloaded_elements,
                                            &check_independence,
                                            &evaluate_basis,
                                            &grid_points,
                                            &visit_quadrature,
                                            &derivative_count,
                                            &quasi_interpolate,
                                            &error_norms,
                                            &grid_error,
                                            &dirichlet,
                                            &neumann,
                                            &solution_space,
                                            &solve,
                                            &stiffness_matrix,
                                            &mass_matrix,
                                            &load_vector,
                                            &transfer_matrix,
                                            &bezier_extraction,
                                            &write_matrix_market,
                                            &adapt,
                                            &adapt_poisson,
                                            &estimate_residual,
                                            &estimate_sampled,
                                            &adapt_approximation,
                                            &fit,
                                            &bounding_box,
                                            &read_splines,
                                            &write_splines,
                                            &read_points,
                                            &write_svg,
                                            &write_vtu,
                                            &thread_count,
                                            &Space::uniform,
                                            &Space::from_breaks,
                                            &Spline::identity,
                                            &Region::point,
                                            &Region::box,
                                            &Field::sample};
[[maybe_unused]] Estimate (*const typed_estimate)(const Spline&, const PoissonProblem&) = estimate_residual;
[[maybe_unused]] Solution (*const typed_solve)(const Space&, const PoissonProblem&, const SolveOptions&) = solve;

static_assert(limits::degree >= 12 && limits::functions >= 500'000'000 && limits::dimension >= 1024 &&
              limits::depth >= 100 && limits::coordinate >= 1e30 && limits::derivative_order >= 64 &&
              limits::quadrature >= 64 && limits::threads >= 4096 && limits::file_bytes >= std::size_t{64} << 30);
static_assert(derivative_count(2) == 6 && std::is_base_of_v<std::runtime_error, Error>);

Space diagonal(Strategy strategy, int steps) {
  Space space = Space::uniform({2, 2}, {1, 1});
  for (int step = 0; step < steps; ++step) refine(space, mark_functions(space, {Region::diagonal()}), {strategy});
  return space;
}

void spaces() {
  Space space = Space::from_breaks({2, 1}, {0, 1, 2}, {0, 1});
  const auto [p, q] = space.degree();
  const auto [x, y] = space.greville(0);
  const auto [lo, hi] = space.domain()[Axis::x];
  EXPECT(p == 2 && q == 1 && x == 0 && y == 0 && lo == 0 && hi == 2 && space.is_open());
  EXPECT(space.function_count() == 8 && space.element_count() == 2 && space.meshline_count() == 5);
  const std::span<const double> knots = space.knots(0, Axis::x);
  const Space copy = space;
  EXPECT(copy.knots(7, Axis::y).size() == 3 && knots.size() == 4 && knots[3] == 1 && space.weight(0) == 1);
  EXPECT(space.support(0) == Box{{0, 1}, {0, 1}} && space.element(space.element_at({1.5, 0.5})).x.middle() == 1.5);
  EXPECT(space.functions_on(Id{0}).size() == 6 && space.functions_on(Side::left).size() == 2);
  insert_lines(space, {{Axis::y, 0.5, {0, 2}, 1}});
  const auto [axis, at, along, multiplicity] = space.meshlines()[4];
  EXPECT(axis == Axis::y && at == 0.5 && along.length() == 2 && multiplicity == 1 && copy.function_count() == 8);
  EXPECT(!Space::from_knots({1, 1}, {0, 1, 2}, {0, 1, 2}).is_open());
  EXPECT(throws<InputError>([&] { space.element(99); }));
  EXPECT(throws<LimitError>([] { Space::uniform({2, 2}, {10'000'000, 10'000'000}); }));
}

void refinement() {
  Space structured = diagonal(Strategy::structured, 7);
  EXPECT(structured.function_count() == 1430 && !is_n2s(structured) && !overloaded_elements(structured).empty());
  const NestedPair pair = nested_pairs(structured).at(0);
  EXPECT(pair.outer != pair.inner);
  const Independence independence = check_independence(structured, true);
  const std::vector<Relation>& relations = independence.relations;
  EXPECT(independence.nullity == 0 && relations.empty() && independence.method != Independence::Method::n2s);
  make_n2s(structured, Expansion::full);
  EXPECT(is_n2s(structured));
  EXPECT(diagonal(Strategy::n2s2, 7).function_count() == 1894);
  EXPECT(diagonal(Strategy::graded, 7).function_count() == 2270);

  Spline map = Spline::identity(Space::uniform({2, 2}, {4, 4}));
  const std::vector regions{Region::point({0.1, 0.1}), Region::circle({1, 1}, 0.1), Region::box({{0, 0.1}, {0.9, 1}}),
                            Region::curve([](auto x, auto y) { return x - y - 0.9; })};
  EXPECT(mark_elements(map.space(), regions).size() == 4);
  EXPECT(mark_functions(map.space(), {Region::everywhere()}, Touch::support).size() == 36);
  EXPECT(mark_functions_if(map.space(), [](Id id) { return id < 3; }) == std::vector<Id>{0, 1, 2});
  refine(map, mark_functions(map.space(), regions, Touch::core), {Strategy::n2s2, Expansion::parallel, 2, 1});
  for (const Strategy strategy : {Strategy::full_span, Strategy::min_span}) refine_elements(map, {0}, {strategy});
  EXPECT(Refinable(map).space().function_count() > 36 && near(evaluate(map, {{.5, .4}})[1], 0.4));
  const std::vector indicators{1.0, 9.0, 4.0};
  EXPECT(mark_bulk(indicators, 0.5) == std::vector<Id>{1} && mark_threshold(indicators, 0.5).size() == 2);
}

void evaluation() {
  const Space space = Space::uniform({2, 2}, {2, 2}, {{0, 2}, {0, 1}});
  const Field product = [](auto x, auto y) { return x * y; };
  const Field many = [](Field::Coordinates x, Field::Coordinates, std::span<double> values) {
    std::copy(x.begin(), x.end(), values.begin());
  };
  EXPECT(Field(2.0).constant() == 2.0 && !many.constant());
  const Spline spline = quasi_interpolate(space, product);
  EXPECT(spline.dimension() == 1 && !spline.is_rational() && near(evaluate(spline, {{1, 0.5}}, 2)[4], 1));
  const LocalRule three = [](std::span<const double>, std::span<const double>, const Field&) { return 3.0; };
  EXPECT(quasi_interpolate(space, many, three).coefficients()[0] == 3);
  const Exact exact{product, PerAxis<Field>{[](double, double y) { return y; }, many}, false};
  const ErrorNorms norms = error_norms(spline, exact);
  const GridError on_grid = grid_error(spline, {product}, 9);
  EXPECT(norms.l2 + norms.h1 + on_grid.max + on_grid.rms < 1e-12);
  const BasisValues basis = evaluate_basis(space, grid_points(space.domain(), {2, 2}), 1);
  EXPECT(basis.offsets.size() == 5 && basis.functions.size() == 36 && basis.values.size() == 108);
  std::array<double, 4> moments{};
  visit_quadrature(space, 3, 1, [&](const ElementValues& element) {
    for (std::size_t i = 0; i < element.point_count(); ++i) {
      for (std::size_t f = 0; f < element.functions().size(); ++f)
        moments[element.element()] += element.weight(i) * element.point(i).x * element.value(i, f, 0);
    }
  });
  EXPECT(near(moments[0] + moments[1] + moments[2] + moments[3], 2));
  const std::vector<double> homogeneous{0, 1, 2, 2, 0, 1, 2, 2};
  EXPECT(near(evaluate(Spline::rational(Space::uniform({1, 1}, {1, 1}), homogeneous, 1), {{0.5, 0}})[0], 2.0 / 3));
}

void poisson() {
  const auto u = [](double x, double y) { return x * x + y; };
  const Spline map = Spline::identity(Space::uniform({1, 1}, {1, 1}));
  const Space space = solution_space(map, {2, 2}, {3, 3});
  PoissonProblem problem{-2.0, dirichlet(u), 1.0, 0.0, map};
  problem.boundary[Side::top] = neumann(1.0);
  problem.boundary[Side::right] = BoundaryCondition{BoundaryCondition::Kind::neumann, 2.0};
  EXPECT(Boundary(dirichlet(1.0))[Side::bottom].data.constant() == 1.0);
  std::vector solvers{Solver::cholmod, Solver::multigrid};
#ifdef WITH_PETSC
  const PetscSession session({"-pc_type", "jacobi"});
  EXPECT(session.rank() == 0 && session.rank_count() == 1);
  solvers.push_back(Solver::petsc);
#endif
  for (const Solver solver : solvers) {
    const Solution solution = solve(space, problem, {solver, 4, 1e-12, 100, {}});
    const Timings& t = solution.seconds;
    EXPECT(t.refine + t.approximate + t.assemble + t.analyze + t.factorize + t.solve + t.estimate > 0);
    EXPECT(error_norms(solution.spline, {u}, map).h1 < 1e-8 && !solution.up_to_constant && solution.iterations >= 0);
    EXPECT(estimate_residual(solution.spline, problem).total < 1e-6);
  }
  EXPECT(throws<SolverError>([&] { solve(space, {.source = 1.0, .reaction = -100.0}); }));
  const SparseMatrix mass = mass_matrix(space, 2.0, map, 3);
  const Eigen::SparseMatrix<double> stiffness = stiffness_matrix(space);
  EXPECT(near(mass.sum(), 2) && near(stiffness.sum(), 0) && near(load_vector(space, 3.0).sum(), 3));
  EXPECT(condition_number(mass) > 1 && condition_number(space, problem) > 1);
  EXPECT(near(transfer_matrix(space, space).sum(), 25) && near(bezier_extraction(space, 0).sum(), 9));
}

void adaptivity() {
  const Space start = Space::uniform({2, 2}, {4, 4});
  const Field wave = [](double x, double y) { return std::sin(3 * x) * std::exp(3 * y - 3); };
  int steps = 0;
  const AdaptOptions options{{Strategy::graded, Expansion::ordered, 1, 1},
                             Marking::bulk,
                             0.6,
                             1e-2,
                             100'000,
                             99,
                             [&](const Step&) { return ++steps > 0; },
                             {},
                             Touch::support};
  const Adapted solved = adapt_poisson(start, {0.0, dirichlet(wave)}, options, {Solver::multigrid});
  EXPECT(solved.stop == Stop::tolerance && steps > 1 && error_norms(solved.last.solution.spline, {wave}).h1 < 1e-2);
  const Adapted near_wave = adapt_approximation(start, wave, {.marking = Marking::threshold, .tolerance = 1e-3});
  EXPECT(near_wave.stop == Stop::tolerance && estimate_sampled(near_wave.last.solution.spline, wave).total <= 1e-3);
  const auto everywhere = [](const Spline& previous) {
    return Step{{previous, 0, false, {}}, {1, std::vector<double>(previous.space().function_count(), 1)}};
  };
  EXPECT(adapt(start, everywhere, {.max_steps = 1}).stop == Stop::steps);
  EXPECT(adapt(start, everywhere, {.max_functions = 50}).stop == Stop::size);
  EXPECT(adapt(start, everywhere, {.progress = [](const Step&) { return false; }}).stop == Stop::cancelled);
  static_assert(Stop::data != Stop::precision);

  std::vector<DataPoint> points;
  for (const auto [x, y] : grid_points({{0, 1}, {0, 1}}, {40, 40})) points.push_back({x, y, std::sin(5 * x * y)});
  for (const FitMethod method : {FitMethod::local, FitMethod::least_squares}) {
    const auto goes_on = [](const Step&, const FitQuality& quality) { return quality.rms <= quality.max; };
    const Fit fitted = fit(Space::uniform({2, 2}, {2, 2}, bounding_box(points)), points,
                           {method, 1e-2, 100'000, 99, {Strategy::graded}, 1e-4, goes_on});
    EXPECT(fitted.stop == Stop::tolerance && fitted.quality.max <= 1e-2 && fitted.quality.within_tolerance == 1);
    EXPECT(fitted.quality.functions_without_data == 0 && fitted.spline.dimension() == 1);
  }
}

void files(const std::filesystem::path& folder) {
  const Spline map = Spline::identity(diagonal(Strategy::n2s2, 3));
  write_splines(folder / "map.lr", {map});
  const SplineFile file = read_splines(folder / "map.lr", SplineReadOptions{false});
  EXPECT(file.notes.empty() && file.patches.at(0).space().meshlines() == map.space().meshlines());
  std::ofstream(folder / "points.csv") << "a;b;c\n1,5;2;3\n";
  const PointFile table = read_points(folder / "points.csv", {{"b", "a", "3"}, ',', true});
  const auto [x, y, z] = table.points.at(0);
  EXPECT(x == 2 && y == 1.5 && z == 3 && table.notes.size() <= 1);
  write_svg(folder / "map.svg", {{map.space(), std::nullopt, map}}, {"title", Highlight::nested, true});
  write_vtu(folder / "map.vtu", {View{map.space()}});
  write_matrix_market(folder / "mass.mtx", mass_matrix(map.space()));
  for (const char* name : {"map.svg", "map.vtu", "mass.mtx"}) EXPECT(std::filesystem::file_size(folder / name) > 100);
  EXPECT(throws<OutputError>([&] { write_splines(folder / "none" / "map.g2", {map}); }));
}

}  // namespace

/// The argument is a folder to write in.
int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const ThreadLimit limit(1);
  EXPECT(thread_count() == 1);
  spaces();
  refinement();
  evaluation();
  poisson();
  adaptivity();
  files(argv[1]);
  return failures == 0 ? 0 : 1;
}
