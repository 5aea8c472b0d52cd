#include <cmath>

#include <weft/marking.hpp>

#include "bench/workloads.hpp"
#include "engine/mesh/element_split.hpp"
#include "engine/space_data.hpp"
#include "tools/paper/problems.hpp"

namespace weft::bench {
namespace {

constexpr int steps_on_points = 10;

/// Scattered evenly but not on a grid, so many that a fixed number of steps gives about `size` functions.
std::vector<Region> many_points(int degree, std::size_t size) {
  std::vector<Region> points;
  const std::size_t count = 1 + size / (9U * (degree + 1) * (degree + 1) * steps_on_points);
  for (double i = 1; points.size() < count; ++i) {
    points.push_back(Region::point({std::fmod(i * 0.7548776662466927, 1), std::fmod(i * 0.5698402909980532, 1)}));
  }
  return points;
}

}  // namespace

Space grown(Mark mark, int degree, Strategy strategy, std::size_t size, Expansion expansion) {
  const std::vector<Region> regions =
      mark == Mark::points ? many_points(degree, size)
                           : std::vector{mark == Mark::diagonal ? Region::diagonal() : detail::paper::layer_curve()};
  const std::size_t cells = mark == Mark::points   ? std::lround(std::sqrt(regions.size()))
                            : mark == Mark::circle ? 4
                                                   : 1;
  Space space = Space::uniform({degree, degree}, {cells, cells});
  for (int step = 0; mark == Mark::points ? step < steps_on_points : space.function_count() < size; ++step) {
    refine(space, mark_functions(space, regions), {strategy, expansion});
  }
  return space;
}

std::vector<Workload> refinement_workloads() {
  std::vector<Workload> all;
  for (const auto& strategy :
       {std::pair("structured", Strategy::structured), {"n2s2", Strategy::n2s2}, {"graded", Strategy::graded}}) {
    for (const auto& mark :
         {std::pair("diagonal", Mark::diagonal), {"circle", Mark::circle}, {"points", Mark::points}}) {
      for (const int degree : {2, 3}) {
        all.push_back({std::string("refine_") + strategy.first + '_' + mark.first + "_p" + std::to_string(degree),
                       "functions", [=](std::size_t size) {
                         return [=] {
                           return Work{
                               static_cast<double>(grown(mark.second, degree, strategy.second, size).function_count())};
                         };
                       }});
      }
    }
    // The time of these should not depend on the size.
    all.push_back({std::string("local_step_") + strategy.first, "steps", [=](std::size_t size) {
                     return [=, space = grown(Mark::diagonal, 2, strategy.second, size), place = 0.0]() mutable {
                       constexpr int steps = 20;
                       const auto before = static_cast<double>(space.function_count());
                       for (int step = 0; step < steps; ++step) {
                         place = std::fmod(place + 0.6180339887498949, 1);
                         refine(space, mark_functions(space, {Region::point({place, place})}), {strategy.second});
                       }
                       return Work{
                           steps,
                           {{"functions", before},
                            {"added_per_step", (static_cast<double>(space.function_count()) - before) / steps}}};
                     };
                   }});
  }
  all.push_back({"refine_n2s2_parallel_diagonal_p2", "functions", [](std::size_t size) {
                   return [=] {
                     return Work{static_cast<double>(
                         grown(Mark::diagonal, 2, Strategy::n2s2, size, Expansion::parallel).function_count())};
                   };
                 }});
  // What asking for the elements adds.
  for (const bool only_counts : {true, false}) {
    all.push_back({only_counts ? "count_elements" : "cut_out_elements", "functions", [=](std::size_t size) {
                     return [=, unseen = grown(Mark::diagonal, 2, Strategy::n2s2, size)] {
                       const detail::MeshTables<2>& mesh = detail::data_of(unseen).mesh();
                       detail::BoxTable<2> elements = mesh.no_elements();
                       if (!only_counts) cut_out_elements(mesh, elements);
                       const std::size_t count = only_counts ? count_elements(mesh) : elements.size();
                       return Work{static_cast<double>(unseen.function_count()), {{"elements", count}}};
                     };
                   }});
  }
  return all;
}

}  // namespace weft::bench
