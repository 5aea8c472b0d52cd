#include <numeric>

#include <weft/error.hpp>
#include <weft/matrices.hpp>

#include "engine/base/boxes.hpp"
#include "engine/base/message.hpp"
#include "kernels/approximation/energy_errors.hpp"
#include "kernels/approximation/summary.hpp"
#include "kernels/paper/problems.hpp"
#include "tools/command/expression.hpp"
#include "tools/command/study.hpp"
#include "tools/command/suggestions.hpp"

namespace weft::cli {
namespace {

using namespace detail;

constexpr std::array<std::string_view, 4> side_names{"left", "right", "bottom", "top"};

bool is_set(const std::optional<BoundaryCondition>& condition) { return condition.has_value(); }

class Poisson : public Command {
 public:
  Help help() const override {
    return {"poisson", "Solve -div(a grad u) + c u = f at each step",
            "weft poisson --problem layer --mark error --max-functions 20000 -o layer.svg"};
  }

  void declare(Options& options) override {
    options.group("Problem");
    options.choice<bool, bool>("--problem", "The paper's problem with an interior layer", is_layer_, {{"layer", true}});
    options.value("--source", "EXPR", "f (default 0)", source_, to_field);
    options.value("--diffusion", "EXPR", "a (default 1)", diffusion_, to_field);
    options.value("--reaction", "EXPR", "c (default 0)", reaction_, to_field);
    options.add("--dirichlet", "[SIDES:]EXPR", Options::Arity::repeated,
                "u on some of left,right,bottom,top, or on the rest (default: --exact, or 0)",
                [this](const std::string& text) { add_condition(text, dirichlet); });
    options.add("--neumann", "[SIDES:]EXPR", Options::Arity::repeated, "The outward flux a du/dn there",
                [this](const std::string& text) { add_condition(text, neumann); });
    options.value("--exact", "EXPR", "The solution, to measure errors", exact_, to_field);
    options.text("--geometry", "FILE", "One planar patch; --cells then cuts each of its knot spans", geometry_);
    options.group("Solver");
    options.choice<Solver, Solver>(
        "--solver", "Default cholmod", solving_.solver,
        {{"cholmod", Solver::cholmod}, {"multigrid", Solver::multigrid}, {"petsc", Solver::petsc}});
    options.value("--quadrature", "N", "Gauss points per direction and element (default: by its size)",
                  solving_.quadrature, [](std::string_view text) {
                    if (to_int(text) == 0) throw InputError("at least one point is needed");
                    return to_int(text);
                  });
    options.value("--solver-tolerance", "T", "Relative residual of iterative solvers (default 1e-10)",
                  solving_.tolerance, to_number);
    options.value("--max-iterations", "N", "Of iterative solvers (default 1000)", solving_.max_iterations, to_int);
    options.group("Results");
    options.text("--stiffness", "FILE", "Write the final stiffness matrix, as Matrix Market", stiffness_path_);
    options.text("--mass", "FILE", "Write the final mass matrix", mass_path_);
    options.flag("--condition", "Estimate the final system's condition number", wants_condition_);
    study_.declare(options);
  }

  int run(const Common& common) override {
    Outputs::check(common);
    for (const auto& path : {stiffness_path_, mass_path_}) {
      if (path && common.speaks) Outputs::check_folder(*path);
    }
    StepReport report(common);
    PoissonProblem problem = make_problem();
    if (geometry_) problem.geometry = study_.files().read_patch(*geometry_, report.notes);
    report.notes.unused_if(solving_.solver == Solver::cholmod, {"--solver-tolerance", "--max-iterations"},
                           "since the solver is direct");
    if (other_sides_ && std::all_of(named_sides_.begin(), named_sides_.end(), is_set))
      report.notes.add("the condition without sides is not used, since all four sides have their own");
    const Study::Method method = make_method(problem);
    Solution last = study_.run(common, unit_square, method, report);
    if (!common.speaks) return 0;

    const Space& space = last.spline.space();
    report.notes.add_all(last.notes);
    if (last.up_to_constant)
      report.notes.add("this is a pure Neumann problem: the solution has zero mean, and errors ignore a constant");
    const auto [range, integral] = summarize(last.spline, problem.geometry);
    report.add_fact("solution.minimum", range.lo);
    report.add_fact("solution.maximum", range.hi);
    report.add_fact("solution.integral", integral,
                    join("The solution has the minimum ", Rounded{range.lo, 7}, ", the maximum ", Rounded{range.hi, 7},
                         " and the integral ", Rounded{integral, 7}, '.'));
    if (wants_condition_) {
      const double condition = condition_number(space, problem);
      report.add_fact("condition", condition, join("The condition number is about ", Rounded{condition, 4}, '.'));
    }
    if (stiffness_path_)
      write_matrix_market(*stiffness_path_,
                          stiffness_matrix(space, problem.diffusion, problem.geometry, solving_.quadrature));
    if (mass_path_) write_matrix_market(*mass_path_, mass_matrix(space, 1.0, problem.geometry, solving_.quadrature));
    study_.write(common, std::move(last.spline), method, report);
    report.print();
    return 0;
  }

 private:
  void add_condition(const std::string& text, BoundaryCondition (*make)(Field)) {
    const auto set = [](std::optional<BoundaryCondition>& target, BoundaryCondition condition) {
      if (target) throw InputError("those sides have a condition already");
      target = std::move(condition);
    };
    // A colon can also belong to the expression, after a question mark.
    const std::size_t colon = text.find_first_of(":?");
    if (colon == std::string::npos || text[colon] == '?') return set(other_sides_, make(to_field(text)));
    for (const std::string& name : to_list(text.substr(0, colon), 1, sides.size())) {
      const auto* const found = std::find(side_names.begin(), side_names.end(), name);
      if (found == side_names.end())
        throw InputError("the sides are left, right, bottom and top" +
                         suggestion(name, {side_names.begin(), side_names.end()}));
      set(named_sides_[found - side_names.begin()], make(to_field(text.substr(colon + 1))));
    }
  }

  PoissonProblem make_problem() const {
    const bool has_data =
        source_ || exact_ || other_sides_ || std::any_of(named_sides_.begin(), named_sides_.end(), is_set);
    if (is_layer_ && (has_data || diffusion_ || reaction_))
      throw InputError("--problem layer has its own data, so no others can go with it");
    if (is_layer_) return paper::layer_problem();
    if (!has_data) throw InputError("a problem is needed: --problem layer, or --source EXPR --dirichlet EXPR");
    PoissonProblem problem{source_.value_or(0.0), other_sides_.value_or(dirichlet(exact_.value_or(0.0))),
                           diffusion_.value_or(1.0), reaction_.value_or(0.0)};
    for (std::size_t i = 0; i < sides.size(); ++i)
      problem.boundary[sides[i]] = named_sides_[i].value_or(problem.boundary[sides[i]]);
    return problem;
  }

  Study::Method make_method(const PoissonProblem& problem) const {
    Study::Method method{[&](const Space& space) { return solve(space, problem, solving_); },
                         [&](const Space& space, const AdaptOptions& options) {
                           return adapt_poisson(space, problem, options, solving_);
                         },
                         {"seconds.assemble", "seconds.analyze", "seconds.factorize", "seconds.solve"},
                         [](const Solution& solution) {
                           const Timings& seconds = solution.seconds;
                           return std::vector<Table::Value>{seconds.assemble, seconds.analyze, seconds.factorize,
                                                            seconds.solve,
                                                            static_cast<std::size_t>(solution.iterations)};
                         },
                         std::nullopt,
                         problem.geometry};
    if (solving_.solver != Solver::cholmod) method.columns.emplace_back("iterations");
    if (exact_) method.exact = Exact{*exact_};
    if (is_layer_) method.exact = paper::layer_solution();
    if (!method.exact) return method;
    method.energy_error = [&problem, exact = *method.exact](const Spline& solution) {
      const auto mapping = mapping_of(problem.geometry, data_of(solution.space()));
      const Buffer<double> squared = energy_errors(solution, exact, mapping.get(), problem.diffusion, problem.reaction);
      return std::sqrt(std::accumulate(squared.begin(), squared.end(), 0.0));
    };
    return method;
  }

  bool is_layer_ = false;
  std::optional<Field> source_;
  std::optional<Field> diffusion_;
  std::optional<Field> reaction_;
  std::optional<Field> exact_;
  std::array<std::optional<BoundaryCondition>, 4> named_sides_;
  std::optional<BoundaryCondition> other_sides_;
  std::optional<std::string> geometry_;
  SolveOptions solving_;
  std::optional<std::string> stiffness_path_;
  std::optional<std::string> mass_path_;
  bool wants_condition_ = false;
  Study study_;
};

}  // namespace

std::unique_ptr<Command> make_poisson() { return std::make_unique<Poisson>(); }

}  // namespace weft::cli
