
#include <weft/error.hpp>
#include <weft/matrices.hpp>

#include "engine/base/boxes.hpp"
#include "engine/base/message.hpp"
#include "kernels/approximation/summary.hpp"
#include "tools/command/expression.hpp"
#include "tools/command/study.hpp"
#include "tools/command/suggestions.hpp"
#include "tools/paper/problems.hpp"

namespace weft::cli {
namespace {

using namespace detail;

constexpr std::array<std::string_view, 6> side_names{"left", "right", "bottom", "top", "back", "front"};

struct Condition {
  ConditionKind kind;
  Expression data;
};

template <int D>
BasicField<D> field_or(const std::optional<Expression>& expression, double otherwise) {
  return expression ? expression->field<D>() : otherwise;
}

bool is_set(const std::optional<Condition>& condition) { return condition.has_value(); }

class Poisson : public Command {
 public:
  Help help() const override {
    return {"poisson", "Solve -div(a grad u) + c u = f at each step",
            "weft poisson --problem layer --mark error --max-functions 20000 -o layer.svg"};
  }

  void declare(Options& options) override {
    options.group("Problem");
    options.choice<bool, bool>("--problem", "The paper's problem with an interior layer", is_layer_, {{"layer", true}});
    options.value("--source", "EXPR", "f (default 0)", source_, to_expression);
    options.value("--diffusion", "EXPR", "a (default 1)", diffusion_, to_expression);
    options.value("--reaction", "EXPR", "c (default 0)", reaction_, to_expression);
    options.add("--dirichlet", "[SIDES:]EXPR", Options::Arity::repeated,
                "u on some of left,right,bottom,top,back,front, or on the rest (default: --exact, or 0)",
                [this](const std::string& text) { add_condition(text, ConditionKind::dirichlet); });
    options.add("--neumann", "[SIDES:]EXPR", Options::Arity::repeated, "The outward flux a du/dn there",
                [this](const std::string& text) { add_condition(text, ConditionKind::neumann); });
    options.value("--exact", "EXPR", "The solution, to measure errors", exact_, to_expression);
    options.text("--geometry", "FILE", "One planar patch or volume; --cells then cuts each of its knot spans",
                 geometry_);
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
    study_.space().load(report.notes);
    const AnySplines geometry = geometry_ ? study_.space().files().read(*geometry_, report.notes) : AnySplines();
    study_.space().is_volume() || geometry.has_volumes() ? solve_in<3>(geometry, common, report)
                                                         : solve_in<2>(geometry, common, report);
    return 0;
  }

 private:
  template <int D>
  void solve_in(const AnySplines& geometry, const Common& common, StepReport& report) {
    BasicPoissonProblem<D> problem = make_problem<D>();
    if (geometry_) problem.geometry = study_.space().files().patch_of<D>(geometry, *geometry_, report.notes);
    report.notes.unused_if(solving_.solver == Solver::cholmod, {"--solver-tolerance", "--max-iterations"},
                           "since the solver is direct");
    if (other_sides_ && std::all_of(named_sides_.begin(), named_sides_.begin() + sides<D>.size(), is_set))
      report.notes.add(join("the condition without sides is not used, since all ", D == 2 ? "four" : "six",
                            " sides have their own"));
    const Method<D> method = make_method(problem);
    BasicSolution<D> last = study_.run(common, unit_box<D>, method, report);
    if (!common.speaks) return;

    const BasicSpace<D>& space = last.spline.space();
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
  }

  void add_condition(const std::string& text, ConditionKind kind) {
    const auto set = [](std::optional<Condition>& target, Condition condition) {
      if (target) throw InputError("those sides have a condition already");
      target = std::move(condition);
    };
    // A colon can also belong to the expression, after a question mark.
    const std::size_t colon = text.find_first_of(":?");
    if (colon == std::string::npos || text[colon] == '?') return set(other_sides_, {kind, Expression(text)});
    for (const std::string& name : to_list(text.substr(0, colon), 1, side_names.size())) {
      const auto* const found = std::find(side_names.begin(), side_names.end(), name);
      if (found == side_names.end())
        throw InputError("the sides are left, right, bottom and top, and in a volume back and front" +
                         suggestion(name, {side_names.begin(), side_names.end()}));
      set(named_sides_[found - side_names.begin()], {kind, Expression(text.substr(colon + 1))});
    }
  }

  template <int D>
  BasicPoissonProblem<D> make_problem() const {
    const bool has_data =
        source_ || exact_ || other_sides_ || std::any_of(named_sides_.begin(), named_sides_.end(), is_set);
    if (is_layer_ && (has_data || diffusion_ || reaction_))
      throw InputError("--problem layer has its own data, so no others can go with it");
    if (is_layer_) return paper::layer_problem<D>();
    if (!has_data) throw InputError("a problem is needed: --problem layer, or --source EXPR --dirichlet EXPR");
    BasicPoissonProblem<D> problem{field_or<D>(source_, 0),
                                   BasicBoundaryCondition<D>{ConditionKind::dirichlet, field_or<D>(exact_, 0)},
                                   field_or<D>(diffusion_, 1), field_or<D>(reaction_, 0)};
    for (std::size_t i = 0; i < named_sides_.size(); ++i) {
      const std::optional<Condition>& condition =
          named_sides_[i] || i >= sides<D>.size() ? named_sides_[i] : other_sides_;
      if (condition) problem.boundary[static_cast<Side>(i)] = {condition->kind, condition->data.field<D>()};
    }
    return problem;
  }

  template <int D>
  Method<D> make_method(const BasicPoissonProblem<D>& problem) const {
    Method<D> method{[&](const BasicSpace<D>& space) { return solve(space, problem, solving_); },
                     [&](const BasicSpace<D>& space, const BasicAdaptOptions<D>& options) {
                       return adapt_poisson(space, problem, options, solving_);
                     },
                     {"seconds.assemble", "seconds.analyze", "seconds.factorize", "seconds.solve"},
                     [](const BasicSolution<D>& solution) {
                       const Timings& seconds = solution.seconds;
                       return std::vector<Table::Value>{seconds.assemble, seconds.analyze, seconds.factorize,
                                                        seconds.solve, static_cast<std::size_t>(solution.iterations)};
                     },
                     std::nullopt,
                     problem.geometry};
    if (solving_.solver != Solver::cholmod) method.columns.emplace_back("iterations");
    if (exact_) method.exact = BasicExact<D>{exact_->field<D>()};
    if (is_layer_) method.exact = paper::layer_solution<D>();
    method.energy = {problem.diffusion, problem.reaction};
    return method;
  }

  bool is_layer_ = false;
  std::optional<Expression> source_;
  std::optional<Expression> diffusion_;
  std::optional<Expression> reaction_;
  std::optional<Expression> exact_;
  std::array<std::optional<Condition>, side_names.size()> named_sides_;
  std::optional<Condition> other_sides_;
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
