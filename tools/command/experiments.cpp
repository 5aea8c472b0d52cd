// The only numbers here that are not computed are those printed in "Adaptive refinement with locally linearly
// independent LR B-splines: theory and applications".
#include "tools/command/experiments.hpp"

#include <map>

#include <weft/adaptivity.hpp>
#include <weft/pictures.hpp>

#include "tools/command/relation_text.hpp"
#include "tools/paper/problems.hpp"

namespace weft::cli {
namespace {

using namespace detail;
using Folder = std::filesystem::path;

void expect(Experiment& experiment, bool holds, const std::string& claim) {
  if (!holds) experiment.mismatches.push_back(join(experiment.name, ": expected ", claim));
}

void draw_mesh(const Folder& folder, const std::string& name, const Space& space, const std::string& title,
               Highlight highlight = Highlight::none) {
  write_svg(folder / (name + ".svg"), {{space}}, {join(title, ", ", space.function_count(), " functions"), highlight});
}

Experiment diagonal(const Folder& folder) {
  struct Run {
    const char* name;
    const char* title;
    int degree;
    Strategy strategy;
    std::size_t steps;
    std::size_t published;  // after seven steps, or 0
  };
  constexpr std::array<Run, 6> runs{{{"structured", "Structured", 2, Strategy::structured, 13, 1430},
                                     {"n2s2", "N2S2", 2, Strategy::n2s2, 11, 1894},
                                     {"graded", "Graded", 2, Strategy::graded, 7, 2243},
                                     {"n2s2_degree_1", "", 1, Strategy::n2s2, 9, 0},
                                     {"structured_degree_3", "", 3, Strategy::structured, 8, 0},
                                     {"n2s2_degree_3", "", 3, Strategy::n2s2, 8, 0}}};
  Experiment result{"diagonal", "Refinement along the diagonal, from one element: functions (degree 2 unless stated)"};
  std::vector<Space> spaces;
  spaces.reserve(runs.size());
  for (const Run& run : runs) spaces.push_back(Space::uniform({run.degree, run.degree}, {1, 1}));
  for (std::size_t step = 1; step <= runs[0].steps; ++step) {
    result.table.add_row();
    result.table.set("step", step);
    for (std::size_t i = 0; i < runs.size(); ++i) {
      const Run& run = runs[i];
      if (step > run.steps) continue;
      Space& space = spaces[i];
      refine(space, mark_functions(space, {Region::diagonal()}), {.strategy = run.strategy});
      result.table.set(run.name, space.function_count());
      if (run.strategy != Strategy::structured)
        expect(result, is_n2s(space), join(run.name, " to be N2S after step ", step));
      if (run.published == 0) continue;
      result.table.set(join("paper_", run.name), step == 7 ? Table::Value(run.published) : Table::Value());
      if (step != 7) continue;
      draw_mesh(folder, join("diagonal_", run.name), space, run.title);
      expect(result, run.strategy == Strategy::graded || space.function_count() == run.published,
             join(run.published, " functions from ", run.name));
    }
  }
  result.remarks =
      "The paper's hierarchical mesh has 2243 functions, on regions that it does not give; the graded one is the same\n"
      "construction on the marked supports. Its three 8-step examples exist only as pictures, and cannot be rerun.\n";
  return result;
}

Experiment peaks(const Folder& folder) {
  struct Published {
    std::size_t tensor;
    std::size_t n2s2;
    double error;
  };
  constexpr std::array<Published, 7> published{{{36, 36, 5.686e-1},
                                                {100, 86, 4.645e-1},
                                                {324, 161, 2.575e-1},
                                                {1156, 254, 1.472e-1},
                                                {4356, 363, 5.955e-2},
                                                {16900, 450, 2.156e-2},
                                                {66564, 537, 1.415e-2}}};
  Experiment result{"peaks",
                    "Quasi-interpolation of three peaks: functions, and the maximum error on a 150 x 150 grid"};
  Space tensor = Space::uniform({2, 2}, {4, 4}, paper::peaks_domain);
  Space ordered = tensor;
  Space parallel = tensor;
  const auto error_on = [](const Space& space) {
    return grid_error(quasi_interpolate(space, paper::peaks()), {paper::peaks()}, 150).max;
  };
  for (std::size_t level = 1; level <= published.size(); ++level) {
    if (level > 1) {
      refine(tensor, mark_functions(tensor, {Region::everywhere()}));
      refine(ordered, mark_functions(ordered, paper::peak_points(), Touch::core));
      refine(parallel, mark_functions(parallel, paper::peak_points(), Touch::core), {.expansion = Expansion::parallel});
    }
    const Published& row = published[level - 1];
    const std::array errors{error_on(tensor), error_on(ordered)};
    result.table.add_row();
    for (const auto& [column, count] : {std::pair("level", level),
                                        {"tensor", tensor.function_count()},
                                        {"paper_tensor", row.tensor},
                                        {"n2s2", ordered.function_count()},
                                        {"paper_n2s2", row.n2s2},
                                        {"parallel_expansions", parallel.function_count()}}) {
      result.table.set(column, count);
    }
    result.table.set("error_tensor", errors[0]);
    result.table.set("error_n2s2", errors[1]);
    result.table.set("paper_error", row.error);
    expect(result, tensor.function_count() == row.tensor && ordered.function_count() == row.n2s2,
           join(row.tensor, " and ", row.n2s2, " functions at level ", level));
    // At level 2 the printed digits lack their leading 4, and at level 7 they are cut off rather than rounded.
    const double unit = std::pow(10.0, std::floor(std::log10(row.error)) - 3);
    const double meant = level == 2 ? 0.4 + row.error / 10 : level == 7 ? row.error + unit / 2 : row.error;
    for (const double error : errors)
      expect(result, std::abs(error - meant) <= 0.501 * unit, join("the error ", row.error, " at level ", level));
  }
  draw_mesh(folder, "peaks_mesh", ordered, "Three peaks: N2S2");
  write_svg(folder / "peaks_function.svg", {{ordered, quasi_interpolate(ordered, paper::peaks())}},
            {"Three peaks: the quasi-interpolant", Highlight::none, false});
  result.remarks =
      "The paper's 4.645e-1 at level 2 appears to be a misprint of 4.4645e-1, and its 1.415e-2 at level 7 is "
      "1.4159e-2\n"
      "cut off. Its text marks supports that hold a peak, but its numbers come from central knot spans that do.\n";
  return result;
}

Experiment layer(const Folder& folder) {
  struct Run {
    const char* name;
    const char* title;
    Region region;
    Touch touch;
    std::size_t last_level;
    Space space = Space::uniform({2, 2}, {4, 4});
  };
  std::array<Run, 3> runs{{{"tensor", "tensor", Region::everywhere(), Touch::support, 7},
                           {"support", "N2S2, support marks", paper::layer_curve(), Touch::support, 8},
                           {"core", "N2S2, core marks", paper::layer_curve(), Touch::core, 8}}};
  Experiment result{"layer", "Poisson problem with an interior layer: functions, and errors on a 1000 x 1000 grid"};
  Chart maximum{"Interior layer: maximum error", {"functions", "maximum error"}, {}};
  for (const Run& run : runs) maximum.series.push_back({run.title, {}});
  Chart mean{"Interior layer: root mean square error", {"functions", "root mean square error"}, maximum.series};
  for (std::size_t level = 2; level <= 8; ++level) {
    result.table.add_row();
    result.table.set("level", level);
    for (std::size_t i = 0; i < runs.size(); ++i) {
      Run& run = runs[i];
      if (level > run.last_level) continue;
      if (level > 2) refine(run.space, mark_functions(run.space, {run.region}, run.touch));
      const Spline solution = solve(run.space, paper::layer_problem(), {.quadrature = level <= 4 ? 40 : 12}).spline;
      const GridError error = grid_error(solution, paper::layer_solution(), 1000);
      const auto count = static_cast<double>(run.space.function_count());
      result.table.set(run.name, run.space.function_count());
      result.table.set(join(run.name, "_max"), error.max);
      result.table.set(join(run.name, "_rms"), error.rms);
      const std::vector<Point>& earlier = mean.series[i].points;
      expect(result, earlier.empty() || error.rms < earlier.back().y,
             join("the error on ", run.title, " to fall at level ", level));
      maximum.series[i].points.push_back({count, error.max});
      mean.series[i].points.push_back({count, error.rms});
      if (level > runs[0].last_level) continue;
      const Point on_tensor = mean.series[0].points.back();
      expect(result, count <= on_tensor.x && error.rms <= 1.05 * on_tensor.y,
             join(run.title, " to match the tensor error at level ", level));
      if (level != 7 || i != 1) continue;
      draw_mesh(folder, "layer_mesh", run.space, "Interior layer: N2S2");
      write_svg(folder / "layer_solution.svg", {{run.space, solution}},
                {"Interior layer: the solution", Highlight::none, false});
    }
  }
  write_chart(folder / "layer_error_max.svg", maximum);
  write_chart(folder / "layer_error_rms.svg", mean);
  result.remarks =
      "The paper shows these only as plots: N2S2 keeps the tensor mesh's error with far fewer functions. From level 8 "
      "on\n"
      "the error moves away from the marked curve, and only marking by an estimate goes further.\n";
  return result;
}

Experiment adaptive_layer() {
  Experiment result{"layer_adaptive",
                    "Beyond the paper: the same problem, marked by the residual estimate, at 20000 functions"};
  for (const auto& [name, strategy] : {std::pair("n2s2", Strategy::n2s2), std::pair("graded", Strategy::graded)}) {
    const AdaptOptions options{.refinement = {.strategy = strategy, .halvings = 1}, .max_functions = 20'000};
    const Spline solution =
        adapt_poisson(Space::uniform({2, 2}, {4, 4}), paper::layer_problem(), options).last.solution.spline;
    const ErrorNorms norms = error_norms(solution, paper::layer_solution());
    result.table.add_row();
    result.table.set("strategy", name);
    result.table.set("functions", solution.space().function_count());
    result.table.set("error_l2", norms.l2);
    result.table.set("error_h1", norms.h1);
  }
  return result;
}

Experiment quadratic_relation(const Folder& folder) {
  const std::map<std::string, std::size_t> published{{"B[2 3 6 8 | 1 2 4 6]", 720}, {"B[5 6 7 8 | 2 3 4 6]", 108},
                                                     {"B[2 3 5 6 | 2 4 5 6]", 135}, {"B[3 5 6 7 | 3 4 5 6]", 108},
                                                     {"B[4 5 6 7 | 2 3 4 5]", 324}, {"B[2 3 4 6 | 1 2 4 5]", 360},
                                                     {"B[3 4 6 8 | 1 2 3 4]", 108}, {"B[3 4 5 6 | 2 3 4 5]", 268}};
  const std::string misprinted = "B[3 4 6 8 | 1 2 3 4]";
  const Space space = paper::dependent_quadratic();
  const Independence independence = check_independence(space, true);
  Experiment result{"dependence_degree_2", join("Linear dependence of degree 2: ", space.function_count(),
                                                " functions, nullity ", independence.nullity)};
  expect(result, independence.nullity == 1 && independence.relations[0].integers.size() == published.size(),
         "one relation of eight functions");
  if (!result.mismatches.empty()) return result;
  const Relation& relation = independence.relations[0];
  for (std::size_t i = 0; i < relation.functions.size(); ++i) {
    const std::string function = function_text(space, relation.functions[i]);
    const auto multiple = static_cast<std::size_t>(std::abs(relation.integers[i]));
    const std::size_t printed = published.contains(function) ? published.at(function) : 0;
    result.table.add_row();
    result.table.set("function", function);
    result.table.set("side", relation.integers[i] > 0 ? "left" : "right");
    result.table.set("multiple", multiple);
    result.table.set("paper", printed);
    expect(result, multiple == printed || function == misprinted, join(printed, ' ', function));
    if (function == misprinted)
      result.remarks =
          join("The paper prints ", printed, " for the ", multiple, ", with which its identity would not hold.\n");
  }
  draw_mesh(folder, result.name, space, "Linear dependence, degree 2");
  return result;
}

Experiment quartic_relations(const Folder& folder) {
  Experiment result{"dependence_degree_4", "Linear dependence of degree 4, after two structured steps"};
  Space space = paper::dependent_quartic();
  draw_mesh(folder, result.name, space, "Overloaded elements, degree 4", Highlight::overloaded);
  for (const bool is_repaired : {false, true}) {
    if (is_repaired) make_n2s(space);
    const std::size_t nullity = check_independence(space).nullity;
    result.table.add_row();
    result.table.set("mesh", is_repaired ? "repaired to N2S" : "structured");
    result.table.set("functions", space.function_count());
    result.table.set("nullity", nullity);
    result.table.set("paper", is_repaired ? "independent" : "dependent");
    expect(result, (nullity == 0) == is_repaired, "dependence before the repair, and none after it");
  }
  return result;
}

}  // namespace

std::vector<Experiment> run_experiments(const std::filesystem::path& folder) {
  return {diagonal(folder),          peaks(folder),   layer(folder), quadratic_relation(folder),
          quartic_relations(folder), adaptive_layer()};
}

}  // namespace weft::cli
