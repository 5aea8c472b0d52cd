#include <hwy/targets.h>
#include <unistd.h>

#include <cmath>
#include <random>

#include <weft/weft.hpp>

#include "bench/systems.hpp"
#include "bench/workloads.hpp"
#include "tools/paper/problems.hpp"

namespace weft::bench {
namespace {

namespace paper = detail::paper;

Work functions_of(const Space& space) { return {static_cast<double>(space.function_count())}; }
Work elements_of(const Space& space) { return {static_cast<double>(space.element_count())}; }

/// `run` on the N2S2 mesh along the layer, or on the structured one.
template <class Run>
Workload on_layer_mesh(const char* name, const char* unit, Run run, Strategy strategy = Strategy::n2s2,
                       int degree = 2) {
  return {name, unit, [=](std::size_t size) {
            return [=, space = grown(Mark::circle, degree, strategy, size)] { return run(space); };
          }};
}

std::vector<Point> random_points(std::size_t count) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit(0, 1);
  std::vector<Point> points(count);
  for (Point& point : points) point = {unit(random), unit(random)};
  return points;
}

Workload evaluation(const char* name, std::vector<Point> (*make_points)(std::size_t),
                    Strategy strategy = Strategy::structured) {
  return {name, "points", [=](std::size_t size) {
            Spline map = Spline::identity(Space::uniform({2, 2}, {1, 1}));
            for (int step = 0; step < 10; ++step)
              refine(map, mark_functions(map.space(), {Region::diagonal()}), {strategy});
            return
                [=, points = make_points(size)] { return Work{static_cast<double>(evaluate(map, points).size()) / 2}; };
          }};
}

/// Values and gradients of the basis at 3 x 3 Gauss points, with the search for each element's functions.
Work quadrature(const Space& space, bool is_scalar) {
  hwy::SetSupportedTargetsForTest(is_scalar ? hwy::SupportedAndGeneratedTargets().back() : 0);
  visit_quadrature(space, 3, 1, [](const ElementValues&) {});
  hwy::SetSupportedTargetsForTest(0);
  return elements_of(space);
}

/// Boundary projection, numbering, pattern, matrix and load of the layer problem.
Work assembly(const Space& space, bool is_mapped, const Field& diffusion = 1.0) {
  PoissonProblem problem = paper::layer_problem();
  problem.diffusion = diffusion;
  const double w = std::sqrt(0.5);
  const std::vector<double> ring{1, 0, 1, 2, 0, 1, w, w, w, 2 * w, 2 * w, w, 0, 1, 1, 0, 2, 1};
  if (is_mapped) problem.geometry = Spline::rational(Space::uniform({1, 2}, {1, 1}), ring, 2);
  const Discrete discrete(space, problem);
  const auto entries = static_cast<double>(discrete.matrix().values.size());
  return {elements_of(space).items, {{"entries", entries}}};
}

Workload fitting(const char* name, FitMethod method) {
  return {name, "points", [=](std::size_t size) {
            std::vector<DataPoint> points;
            points.reserve(size);
            for (const auto [x, y] : random_points(size)) {
              points.push_back(
                  {x, y, std::sin(9 * x) * std::cos(7 * y) + std::atan(60 * (std::hypot(x - 1.25, y + 0.25) - 1)) / 3});
            }
            return [=, cloud = std::move(points)] {
              const Fit result = fit(Space::uniform({2, 2}, {4, 4}, bounding_box(cloud)), cloud, {method, 1e-3});
              return Work{static_cast<double>(size), {{"functions", functions_of(result.spline.space()).items}}};
            };
          }};
}

Workload round_trip(const char* name, const char* extension, Strategy strategy = Strategy::n2s2) {
  return on_layer_mesh(
      name, "functions",
      [=](const Space& space) {
        const auto path =
            std::filesystem::temp_directory_path() / ("weft-bench-" + std::to_string(getpid()) + extension);
        write_splines(path, {Spline::identity(space)});
        Work work = functions_of(read_splines(path).patches[0].space());
        work.counters["file_bytes"] = static_cast<double>(file_size(path));
        remove(path);
        return work;
      },
      strategy);
}

}  // namespace

std::vector<Workload> kernel_workloads() {
  const auto on_functions = [](auto run) {
    return [=](const Space& space) { return run(space), functions_of(space); };
  };
  return {
      on_layer_mesh("nestedness", "functions", on_functions([](const Space& space) { nested_pairs(space); }),
                    Strategy::structured),
      on_layer_mesh("independence", "functions", on_functions([](const Space& space) { check_independence(space); }),
                    Strategy::structured),
      evaluation("evaluate_random", random_points),
      evaluation("evaluate_grid",
                 [](std::size_t size) {
                   const auto side = static_cast<std::size_t>(std::sqrt(size));
                   return grid_points({{0, 1}, {0, 1}}, {side, side});
                 }),
      on_layer_mesh("quadrature_simd", "elements", [](const Space& space) { return quadrature(space, false); }),
      on_layer_mesh("quadrature_scalar", "elements", [](const Space& space) { return quadrature(space, true); }),
      on_layer_mesh("quasi_interpolation", "functions",
                    on_functions([](const Space& space) { quasi_interpolate(space, paper::peaks()); })),
      on_layer_mesh("assembly_p2", "elements", [](const Space& space) { return assembly(space, false); }),
      on_layer_mesh(
          "assembly_p3", "elements", [](const Space& space) { return assembly(space, false); }, Strategy::n2s2, 3),
      on_layer_mesh("assembly_mapped", "elements", [](const Space& space) { return assembly(space, true); }),
      evaluation("evaluate_graded", random_points, Strategy::graded),
      on_layer_mesh("quasi_interpolation_graded", "functions",
                    on_functions([](const Space& space) { quasi_interpolate(space, paper::peaks()); }),
                    Strategy::graded),
      on_layer_mesh(
          "assembly_graded", "elements", [](const Space& space) { return assembly(space, false); }, Strategy::graded),
      on_layer_mesh(
          "assembly_graded_mapped", "elements", [](const Space& space) { return assembly(space, true); },
          Strategy::graded),
      on_layer_mesh(
          "assembly_graded_variable", "elements",
          [](const Space& space) { return assembly(space, false, [](double x, double y) { return 1 + x * y; }); },
          Strategy::graded),
      on_layer_mesh("estimate", "functions", on_functions([](const Space& space) {
                      estimate_residual(quasi_interpolate(space, 1.0), paper::layer_problem());
                    })),
      {"transfer", "functions",
       [](std::size_t size) {
         return [coarse = grown(Mark::circle, 2, Strategy::n2s2, size / 2),
                 fine = grown(Mark::circle, 2, Strategy::n2s2, size)] {
           return Work{static_cast<double>(transfer_matrix(coarse, fine).rows())};
         };
       }},
      fitting("fit_local", FitMethod::local),
      fitting("fit_least_squares", FitMethod::least_squares),
      round_trip("write_and_read_lr", ".lr"),
      round_trip("write_and_read_g2", ".g2"),
      round_trip("write_and_read_weft", ".weft"),
      round_trip("write_and_read_weft_graded", ".weft", Strategy::graded)};
}

}  // namespace weft::bench
