#include <tbb/task_arena.h>

#include <thread>

#include <weft/weft.hpp>

#include "tests/support/spaces.hpp"
#include "tools/paper/problems.hpp"

using namespace weft;
using namespace weft::test;
namespace paper = weft::detail::paper;

namespace {

/// Also with more threads than the machine has cores.
std::vector<double> on_threads(int count, const std::function<std::vector<double>()>& work) {
  const ThreadLimit limit(count);
  return tbb::task_arena(count).execute(work);
}

std::vector<double> results_on(const Spline& spline) {
  const Space& space = spline.space();
  std::vector<double> all = evaluate(spline, Random(1).points(space.domain(), 20'000), 1);
  const auto add = [&](std::span<const double> values) { all.insert(all.end(), values.begin(), values.end()); };
  const SparseMatrix matrix = stiffness_matrix(space, 1.0, quarter_ring());
  add({matrix.valuePtr(), static_cast<std::size_t>(matrix.nonZeros())});
  add(estimate_residual(spline, paper::layer_problem()).indicators);
  add(std::array{error_norms(spline, paper::layer_solution()).h1, static_cast<double>(nested_pairs(space).size())});
  if (is_n2s(space)) add(quasi_interpolate(space, paper::peaks()).coefficients());
  return all;
}

}  // namespace

TEST_CASE("meshes, numbering and matrices are the same on any number of threads") {
  for (const Strategy strategy : {Strategy::n2s2, Strategy::structured, Strategy::graded}) {
    const auto work = [&] {
      Spline spline = Random(1).spline(Space::uniform({2, 2}, {5, 5}));
      for (int step = 0; step < 7; ++step)
        refine(spline, mark_functions(spline.space(), {paper::layer_curve(), Region::diagonal()}), {strategy});
      std::vector<double> all = fingerprint(spline);
      for (const double value : results_on(spline)) all.push_back(value);
      return all;
    };
    CHECK(on_threads(1, work) == on_threads(5, work));
  }
}

TEST_CASE("fits are the same on any number of threads") {
  Random random(1);
  std::vector<DataPoint> points(30'000);
  for (DataPoint& point : points) {
    const Point at = random.point({{0, 1}, {0, 1}});
    point = {at.x, at.y, std::sin(9 * at.x * at.y)};
  }
  const auto work = [&] {
    return fingerprint(fit(Space::uniform({2, 2}, {4, 4}), points, {.tolerance = 1e-3}).spline);
  };
  CHECK(on_threads(1, work) == on_threads(3, work));
}

TEST_CASE("const objects can be shared between threads, while copies of them are refined") {
  const Spline shared = Random(1).spline(diagonal(2, 6, Strategy::n2s2));
  const auto work = [&] {
    std::vector<double> all = results_on(shared);
    Spline copy = shared;
    refine(copy, {3, 300});
    for (const double value : fingerprint(copy)) all.push_back(value);
    all.push_back(std::round(1e6 * solve(shared.space(), paper::layer_problem()).spline.coefficients()[400]));
    return all;
  };
  std::array<std::vector<double>, 4> results;
  {
    std::vector<std::jthread> threads;
    threads.reserve(results.size());
    for (std::vector<double>& result : results) threads.emplace_back([&] { result = work(); });
  }
  const std::vector<double> expected = work();
  for (const std::vector<double>& result : results) CHECK(result == expected);
}

TEST_CASE("an exception from a user's callback reaches the caller, and the space stays valid") {
  struct Own {};
  Space space = diagonal(2, 7, Strategy::n2s2);
  const auto before = fingerprint(Spline::identity(space));
  const Field failing = [](double x, double) { return x > 0.7 ? throw Own() : 1.0; };
  CHECK_THROWS_AS(quasi_interpolate(space, failing), Own);
  CHECK_THROWS_AS(solve(space, {failing}), Own);
  CHECK_THROWS_AS(mark_functions(space, {Region::curve(failing)}), Own);
  CHECK_THROWS_AS(mark_functions_if(space, [](Id id) { return id == 1500 ? throw Own() : false; }), Own);
  CHECK_THROWS_AS(adapt_poisson(space, {1.0}, {.progress = [](const Step&) -> bool { throw Own(); }}), Own);
  CHECK(fingerprint(Spline::identity(space)) == before);
  CHECK_REFUSES(ThreadLimit(0), InputError, "threads");
}
