#include <weft/weft.hpp>

#include "engine/space_data.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

template <int D>
std::vector<Id> all_functions(const BasicSpace<D>& space) {
  return mark_functions(space, {BasicRegion<D>::everywhere()});
}

template <int D>
std::map<oracle::BasicFunction<D>, double> coefficients_by_knots(const BasicSpline<D>& spline) {
  std::map<oracle::BasicFunction<D>, double> all;
  for (Id id = 0; id < spline.space().function_count(); ++id)
    all[knots_of(spline.space(), id)] = spline.coefficients()[id];
  return all;
}

template <int D>
BasicSpline<D> random_tensor_spline(Random& random, int seed) {
  auto degree = detail::per_axis<D>([&](Axis) { return random.between(1, D == 2 ? 4 : 2); });
  if (seed % 8 == 7) degree.y = D == 2 ? 9 : 5;
  return random.spline(detail::tensor_space(degree, detail::per_axis<D>([&](Axis axis) {
                                              return random.knots(degree[axis], random.between(1, D == 2 ? 11 : 4),
                                                                  seed % 2 == 0);
                                            })));
}

template <int D>
void refine_somewhere(Random& random, BasicSpline<D>& spline) {
  const RefineOptions options{.strategy = Strategy::graded, .halvings = random.between(1, 2)};
  const auto among = [&](std::size_t count) {
    return static_cast<Id>(count - 1 - static_cast<Id>(random.real() * count / 2));
  };
  if (random.real() < 0.3) return refine_elements(spline, {among(spline.space().element_count())}, options);
  refine(spline, {among(spline.space().function_count()), among(spline.space().function_count())}, options);
}

template <int D>
void check_round_trip(int seed) {
  CAPTURE(seed);
  Random random(seed);
  const BasicSpline<D> start = random_tensor_spline<D>(random, seed);
  BasicSpline<D> spline = start;
  for (int step = 0; step < (D == 2 ? 7 : 3); ++step) refine_somewhere(random, spline);
  CHECK(coarsen(spline, all_functions(spline.space()), 100));
  CHECK(spline.space().meshlines() == start.space().meshlines());
  CHECK(largest_difference(spline.coefficients(), start.coefficients()) < 1e-10);
  CHECK_FALSE(coarsen(spline, all_functions(spline.space())));
}

template <int D>
void check_partial_coarsening(int seed) {
  CAPTURE(seed);
  Random random(seed);
  BasicSpline<D> fine = random_tensor_spline<D>(random, seed);
  const BasicSpace<D> tensor = fine.space();
  for (int step = 0; step < (D == 2 ? 6 : 3); ++step) refine_somewhere(random, fine);
  fine = random.spline(fine.space());
  const double border = fine.space().greville(static_cast<Id>(fine.space().function_count() - 1)).x;
  const auto is_marked = [&](Id id) { return fine.space().support(id).x.hi > border; };
  const std::vector<Id> marked = mark_functions_if(fine.space(), is_marked);
  BasicSpline<D> coarse = fine;
  coarsen(coarse, marked, 2);

  auto left = coefficients_by_knots(coarse);
  for (Id id = 0; id < fine.space().function_count(); ++id) {
    if (!is_marked(id)) REQUIRE(left.at(knots_of(fine.space(), id)) == fine.coefficients()[id]);
  }
  // The coarser space is what its own lines give, and is independent.
  BasicSpace<D> inserted = tensor;
  insert_lines(inserted, coarse.space().meshlines());
  CHECK(inserted.function_count() == coarse.space().function_count());
  CHECK(overloaded_elements(inserted).empty());

  // Any spline of it comes back from the finer space.
  const BasicSpline<D> wanted = random.spline(coarse.space());
  const Eigen::VectorXd lifted =
      transfer_matrix(coarse.space(), fine.space()) *
      Eigen::Map<const Eigen::VectorXd>(wanted.coefficients().data(), static_cast<Eigen::Index>(left.size()));
  BasicSpline<D> back(fine.space(), {lifted.data(), static_cast<std::size_t>(lifted.size())});
  coarsen(back, marked, 2);
  CHECK(largest_difference(back.coefficients(), wanted.coefficients()) < 1e-10);
}

}  // namespace

TEST_CASE("refining and then coarsening returns the same mesh and coefficients") {
  for (int seed = 0; seed < 32; ++seed) check_round_trip<2>(seed);
  for (int seed = 0; seed < 8; ++seed) check_round_trip<3>(seed);
}

TEST_CASE("coarsening keeps the functions that are not marked, and is exact on the coarser space") {
  for (int seed = 0; seed < 24; ++seed) check_partial_coarsening<2>(seed);
  for (int seed = 0; seed < 6; ++seed) check_partial_coarsening<3>(seed);
}

TEST_CASE("a sweep takes back one step at a point, down from 45 levels") {
  const Region spot = Region::point({1.0 / 3, 0.7});
  const RefineOptions options{.strategy = Strategy::graded, .halvings = 1};
  const Spline start = Random(1).spline(Space::uniform({2, 2}, {4, 4}));
  Spline spline = start;
  while (detail::data_of(spline.space()).hierarchy()->level_count() <= 45)
    refine(spline, mark_functions(spline.space(), {spot}), options);
  for (int level = 45; level > 0; --level) {
    REQUIRE(coarsen(spline, all_functions(spline.space())));
    REQUIRE(detail::data_of(spline.space()).hierarchy()->level_count() <= level);
    if (spline.space().function_count() == start.space().function_count()) break;
  }
  CHECK(largest_difference(spline.coefficients(), start.coefficients()) < 1e-10);
}

TEST_CASE("the projection is stable, and keeps the order of approximation") {
  const RefineOptions options{.strategy = Strategy::graded};
  const Field wave = [](double x, double y) { return std::sin(5 * x + 2 * y); };
  for (const int degree : {1, 2, 3, 5, 8}) {
    CAPTURE(degree);
    const Space coarse = Space::uniform({degree, degree}, {12, 12});
    const Space fine = refined(coarse, Region::circle({0.1, 0.2}, 0.5), 2, options);
    Spline noise = Random(degree).spline(fine);
    coarsen(noise, all_functions(fine), 4);
    REQUIRE(noise.space().function_count() == coarse.function_count());
    CHECK(grid_error(noise, {0.0}, 100).max < 1.5);
    Spline smooth = quasi_interpolate(fine, wave);
    coarsen(smooth, all_functions(fine), 4);
    CHECK(grid_error(smooth, {wave}, 100).max <
          2 * grid_error(quasi_interpolate(coarse, wave), {wave}, 100).max + 1e-12);
  }
}

TEST_CASE("the adaptive loop follows a moving peak with a bounded number of functions") {
  const auto count_after_crossing = [](double coarsening) {
    Space space = Space::uniform({2, 2}, {8, 8});
    std::size_t most = 0;
    for (int time = 0; time <= 16; ++time) {
      const double at = 0.1 + 0.05 * time;
      const Field peak = [at](double x, double y) {
        return std::exp(-2000 * (std::pow(x - at, 2) + std::pow(y - at, 2)));
      };
      const Adapted adapted =
          adapt_approximation(space, peak, {.tolerance = 2e-3, .resolution = 400, .coarsening = coarsening});
      CHECK(adapted.stop == Stop::tolerance);
      space = adapted.last.solution.spline.space();
      CHECK(grid_error(adapted.last.solution.spline, {peak}, 200).max <= 2e-3);
      most = std::max(most, space.function_count());
    }
    return most;
  };
  CHECK(2 * count_after_crossing(0.01) < count_after_crossing(0));
}

TEST_CASE("coarsening refuses what it cannot do, and changes nothing then") {
  Space n2s2 = diagonal(2, 5, Strategy::n2s2);
  CHECK_REFUSES(coarsen(n2s2, {0}), InputError, "neither");
  Space space = refined(Space::uniform({3, 3}, {4, 4}), Region::everywhere(), 1, {.strategy = Strategy::graded});
  CHECK_REFUSES(coarsen(space, {0}, 0), InputError, "at least one sweep");
  CHECK_REFUSES(coarsen(space, {1000}), InputError, "no function 1000");
  std::vector<double> homogeneous(2 * space.function_count(), 1e-3);
  homogeneous[2 * mark_functions(space, {Region::point({0.5, 0.5})}, Touch::core)[0] + 1] = 100;
  Spline spike = Spline::rational(space, homogeneous, 1);
  CHECK_REFUSES(coarsen(spike, all_functions(space), 2), InputError, "weights vary");
  CHECK(spike.space().function_count() == space.function_count());
}
