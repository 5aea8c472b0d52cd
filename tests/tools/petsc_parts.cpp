// The library on parts against the same calls on whole spaces. Run it on any number of ranks.
#include <cmath>
#include <cstdio>
#include <random>

#include <weft/petsc.hpp>
#include <weft/weft.hpp>

using namespace weft::forms;
using weft::multipatch::Marks;

namespace {

int failures = 0;

void expect(bool holds, const char* what) {
  if (holds) return;
  std::printf("wrong: %s\n", what);
  ++failures;
}

double distance(std::span<const double> a, std::span<const double> b) {
  double largest = a.size() == b.size() ? 0 : HUGE_VAL;
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) largest = std::max(largest, std::abs(a[i] - b[i]));
  return largest;
}

bool are_same(Splines<2> parts, const Splines<2>& wholes) {
  weft::multipatch::gather(parts);
  return std::ranges::equal(parts, wholes, [](const weft::Spline& a, const weft::Spline& b) {
    return distance(a.coefficients(), b.coefficients()) < 1e-8;
  });
}

Marks near(const Splines<2>& splines, weft::Point centre, double radius) {
  Marks marks;
  for (const weft::Spline& own : splines) {
    marks.emplace_back();
    for (weft::Id id = 0; id < own.space().function_count(); ++id) {
      const weft::Point at = own.space().greville(id);
      if (std::hypot(at.x - centre.x, at.y - centre.y) < radius) marks.back().push_back(id);
    }
  }
  return marks;
}

template <class Call>
std::string refusal_of(const Call& call) {
  try {
    call();
  } catch (const weft::InputError& error) {
    return error.what();
  }
  return {};
}

}  // namespace

int main() {
  const weft::PetscSession session;
  const auto square = [](double x, double y) { return Domain<2>::box({{x, x + 1}, {y, y + 1}}).patches()[0]; };
  const Domain<2> domain({square(0, 0), square(1, 0)});
  Equation equation;
  const auto integrand = [](At at, Trial u, Test v) {
    for (const int i : {0, 1}) at.left((1 + at.x()) * u.d(i) * v.d(i));
    at.right(at.y() * v);
  };
  equation.form.interior = integrand;
  equation.fixed = {{domain.boundary(), [](double x, double y) { return x * y; }}};

  const Spaces<2> whole_spaces = solution_spaces(domain, {2, 3}, {50, 70});
  Spaces<2> spaces = whole_spaces;
  expect(distribute(domain, spaces).empty(), "the spaces are spread");
  Splines<2> wholes = solve(equation, domain, whole_spaces).splines;
  Splines<2> parts = solve(equation, domain, spaces, {weft::Solver::petsc}).splines;
  expect(are_same(parts, wholes), "the solution");

  std::mt19937 random(7);
  const auto draw = [&] { return std::uniform_real_distribution<>()(random); };
  for (int step = 0; step < 6; ++step) {
    const weft::Point centre{1 + 0.1 * (draw() - 0.5), 0.4 + 0.2 * draw()};
    for (Splines<2>* own : {&parts, &wholes})
      refine(domain, *own, near(*own, centre, 0.2 / (1 + step)), {.strategy = weft::Strategy::graded, .halvings = 1});
    expect(are_same(parts, wholes), "a refined spline");
  }
  for (const int sweeps : {1, 2, 1, 3, 1}) {
    const weft::Point centre{1 + 0.3 * (draw() - 0.5), 0.4 + 0.2 * draw()};
    const double radius = 0.05 + 0.1 * draw();
    const bool has_changed = coarsen(domain, parts, near(parts, centre, radius), sweeps);
    expect(has_changed == coarsen(domain, wholes, near(wholes, centre, radius), sweeps) && are_same(parts, wholes),
           "a coarsened spline");
  }

  std::vector<weft::volume::Point> points{{0, 0, 0}, {1, 0.5, 0}, {2, 1, 0}};
  while (points.size() < 200) points.push_back({2 * draw(), draw(), 0});
  expect(distance(evaluate(domain, parts, points), evaluate(domain, wholes, points)) < 1e-8, "values at points");
  expect(std::abs(summary_of(domain, parts).integral - summary_of(domain, wholes).integral) < 1e-8, "the integral");

  expect(!refusal_of([&] { condition_of(equation, domain, spaces); }).empty(), "what needs the whole is refused");
  Equation failing = equation;
  failing.form.interior = [&](At at, Trial u, Test v) {
    if (at.x() > 1.9 && at.y() > 0.9) throw weft::InputError("in one corner");
    integrand(at, u, v);
  };
  expect(refusal_of([&] { solve(failing, domain, spaces, {weft::Solver::petsc}); }) == "in one corner",
         "all ranks get the error of one");
  return failures == 0 ? 0 : 1;
}
