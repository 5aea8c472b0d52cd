
#include <set>

#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/matrices.hpp>

#include "tools/command/equation_options.hpp"
#include "tools/paper/problems.hpp"

namespace weft::cli {
namespace {

using namespace detail;
using multipatch::PatchSide;

struct Condition {
  /// Without them, for the rest.
  std::optional<Sides> sides;
  ConditionKind kind;
  Expression data;
};

class Poisson : public Command {
 public:
  Help help() const override {
    return {"poisson", "Solve -div(a grad u) + b . grad u + c u = f at each step",
            "weft poisson --problem layer --mark error --max-functions 20000 -o layer.svg"};
  }

  void declare(Options& options) override {
    options.group("Problem");
    options.choice<bool, bool>("--problem", "The paper's problem with an interior layer", is_layer_, {{"layer", true}});
    options.value("--source", "EXPR", "f (default 0)", source_, to_expression);
    options.value("--diffusion", "EXPR", "a (default 1)", diffusion_, to_expression);
    options.value("--advection", "'BX;BY'", "b (default 0)", advection_, to_vector_expression);
    options.value("--reaction", "EXPR", "c (default 0)", reaction_, to_expression);
    options.add("--dirichlet", "[SIDES:]EXPR", Options::Arity::repeated,
                "u on sides such as left, K.left or where(CONDITION), or on the rest (default: --exact, or 0)",
                [this](const std::string& text) { add_condition(text, ConditionKind::dirichlet); });
    options.add("--neumann", "[SIDES:]EXPR", Options::Arity::repeated, "The outward flux a du/dn there",
                [this](const std::string& text) { add_condition(text, ConditionKind::neumann); });
    options.add("--robin", "[SIDES:]EXPR", Options::Arity::repeated,
                "r in a du/dn + r u = g, where --neumann gives g; without sides, wherever u is not given",
                [this](const std::string& text) {
                  const auto [named, data] = Sides::split_off(text);
                  robin_.push_back({named, ConditionKind::neumann, Expression(data)});
                });
    options.value("--exact", "EXPR", "The solution, to measure errors", exact_, to_expression);
    shared_.declare_domain(options);
    shared_.declare_solver(options);
    options.group("Results");
    options.text("--stiffness", "FILE", "Write the final stiffness matrix, as Matrix Market", stiffness_path_);
    options.text("--mass", "FILE", "Write the final mass matrix", mass_path_);
    options.add("--flux", "SIDES", Options::Arity::repeated,
                "The flux a du/dn through those sides, from the residual (repeatable)",
                [this](const std::string& text) { flux_sides_.emplace_back(text); });
    options.flag("--condition", "Estimate the final system's condition number", wants_condition_);
    shared_.study().declare(options);
  }

  int run(const Common& common) override {
    Outputs::check(common);
    for (const auto& path : {stiffness_path_, mass_path_}) {
      if (path && common.speaks) Outputs::check_writable(*path);
    }
    StepReport report(common);
    shared_.load(report.notes) ? solve_in<3>(common, report) : solve_in<2>(common, report);
    return 0;
  }

 private:
  template <int D>
  void solve_in(const Common& common, StepReport& report) {
    Setting<D> setting = shared_.setting<D>(report.notes);

    has_z_ = setting.has_z();
    multipatch::PoissonProblem problem = make_problem<D>();
    const auto sides_of = [&](const Sides& given) { return setting.sides(given, report.notes); };
    add_named_conditions(problem, sides_of);
    add_robin(problem, setting, report.notes);
    std::vector<std::vector<PatchSide>> flux_sides(flux_sides_.size());
    std::transform(flux_sides_.begin(), flux_sides_.end(), flux_sides.begin(), sides_of);
    Method<D> method = shared_.method(equations::poisson(setting.domain, problem), setting, report.notes);
    if (exact_) method.exact.values = {field_or(exact_, 0)};
    if (is_layer_) method.exact = layer_reference<D>();
    note_unused(problem, method.domain, setting, report.notes);
    const bool wants_matrix = stiffness_path_ || mass_path_;
    if (wants_matrix && (setting.spaces.size() > 1 || (D == 2 && has_z_)))
      throw InputError("--stiffness and --mass are for one planar patch or volume; choose it with --patch");

    multipatch::Solution<D> last = shared_.study().run(common, std::move(setting.spaces), method, report);
    std::optional<multipatch::Solution<D>> whole;
    if ((wants_matrix || wants_condition_ || !flux_sides.empty()) &&
        !multipatch::shares_of(spaces_in(last.splines)).empty())
      multipatch::gather(whole.emplace(last).splines);
    shared_.add_facts(setting, report);
    add_solution_facts(whole ? *whole : last, method, flux_sides, report);
    if (wants_matrix && last.splines[0].is_rational())
      report.notes.add(
          "the matrices are those of the B-splines, and the solution is rational; --polynomial solves with those");
    // A space that is shared is copied when the stored solution is marked as parametric.
    const auto space = wants_matrix ? std::optional((whole ? *whole : last).splines[0].space()) : std::nullopt;
    const auto map = setting.has_geometry ? std::optional(setting.domain.patches()[0]) : std::nullopt;
    const int points = shared_.solving().quadrature;
    decltype(Products<D>::more) matrices;
    if (stiffness_path_) {
      matrices.emplace_back(*stiffness_path_, [&](const std::string& path) {
        write_matrix_market(path,
                            stiffness_matrix(space.value(), diffusion_ ? diffusion_->field<D>() : 1.0, map, points));
      });
    }
    if (mass_path_)
      matrices.emplace_back(*mass_path_, [&](const std::string& path) {
        write_matrix_market(path, mass_matrix(space.value(), 1.0, map, points));
      });
    shared_.study().write(common, std::move(last.splines), method, report, std::move(matrices));
    report.print();
  }

  template <int D>
  static forms::Reference layer_reference() {
    const BasicExact<D> exact = paper::layer_solution<D>();
    forms::Reference reference{{exact.value}, {{}}};
    for (const Axis axis : axes<D>) reference.gradients[0][axis] = exact.gradient.value()[axis];
    return reference;
  }

  template <int D>
  void note_unused(const multipatch::PoissonProblem& problem, const multipatch::Domain<D>& cut,
                   const Setting<D>& setting, Notes& notes) const {
    if (stiffness_path_ && (advection_ || !robin_.empty())) notes.add("the stiffness matrix has the diffusion alone");
    if (!(cut.interfaces().empty() && cut.collapsed().empty()) && (stiffness_path_ || mass_path_))
      notes.add("the matrices are those of the patch's own functions, before any are glued");
    const std::vector<PatchSide> boundary = setting.domain.boundary();
    const auto is_named = [&](PatchSide side) { return problem.sides.contains(side); };
    const bool serves_robin = other_sides_ && other_sides_->kind == ConditionKind::neumann && !robin_.empty();
    if (other_sides_ && !serves_robin && std::all_of(boundary.begin(), boundary.end(), is_named)) {
      notes.add(join("the condition without sides is not used, since ",
                     problem.sides.empty()                                            ? "the domain has no boundary"
                     : boundary.size() != sides<D>.size() || cut.patches().size() > 1 ? "all sides"
                     : D == 2                                                         ? "all four sides"
                                                                                      : "all six sides",
                     problem.sides.empty() ? "" : " have their own"));
    }
  }

  template <int D>
  void add_solution_facts(const multipatch::Solution<D>& solution, const Method<D>& method,
                          const std::vector<std::vector<PatchSide>>& flux_sides, StepReport& report) const {
    report.notes.add_all(solution.notes);
    if (solution.up_to_constant)
      report.notes.add("this is a pure Neumann problem: the solution has zero mean, and errors ignore a constant");
    const forms::Summary all = forms::summary_of(method.domain, solution.splines);
    const forms::Equation& equation = method.equation.value();
    report.add_fact("solution.minimum", all.range.lo);
    report.add_fact("solution.maximum", all.range.hi);
    report.add_fact("solution.integral", all.integral,
                    join("The solution has the minimum ", Rounded{all.range.lo, 7}, ", the maximum ",
                         Rounded{all.range.hi, 7}, " and the integral ", Rounded{all.integral, 7}, '.'));
    for (std::size_t k = 0; k < flux_sides.size(); ++k) {
      const double flux =
          measure({.flux = flux_sides[k]}, equation, method.domain, solution.splines, shared_.solving());
      report.add_fact("flux." + flux_sides_[k].text(), flux,
                      join("The outward flux a du/dn through ", flux_sides_[k].text(), " is ", Rounded{flux, 7}, '.'));
    }
    if (!wants_condition_) return;
    const double condition =
        condition_of(equation, method.domain, spaces_in(solution.splines), {.rational = shared_.solving().rational});
    report.add_fact("condition", condition, join("The condition number is about ", Rounded{condition, 4}, '.'));
  }

  void add_condition(const std::string& text, ConditionKind kind) {
    auto [named, data] = Sides::split_off(text);
    if (!named && other_sides_) throw InputError("those sides have a condition already");
    const Condition condition{named, kind, Expression(data)};
    if (named) return named_sides_.push_back(condition);
    other_sides_ = condition;
  }

  template <class Find>
  void add_named_conditions(multipatch::PoissonProblem& problem, const Find& sides_of) const {
    for (const Condition& condition : named_sides_) {
      const multipatch::Condition made{condition.kind, condition.data.field_on_domain(has_z_, true)};
      for (const PatchSide side : sides_of(*condition.sides)) {
        if (problem.sides.emplace(side, made).second) continue;
        fail<InputError>("those sides have a condition already: ", name_of(side), " is in ", condition.sides->text(),
                         " too");
      }
    }
  }

  template <int D>
  void add_robin(multipatch::PoissonProblem& problem, const Setting<D>& setting, Notes& notes) const {
    const bool rest_is_neumann = problem.boundary.kind == ConditionKind::neumann;
    std::set<PatchSide> taken;
    const auto add = [&](PatchSide side, const Expression& coefficient) {
      if (!taken.insert(side).second) fail<InputError>("the side ", name_of(side), " has two Robin coefficients");
      multipatch::Condition& condition =
          problem.sides
              .try_emplace(side, rest_is_neumann ? problem.boundary : multipatch::Condition{ConditionKind::neumann})
              .first->second;
      if (condition.kind == ConditionKind::dirichlet)
        fail<InputError>("the side ", name_of(side), " has both a Dirichlet and a Robin condition");
      condition.robin = coefficient.field_on_domain(has_z_, true);
    };
    for (const Condition& robin : robin_) {
      for (const PatchSide side : robin.sides ? setting.sides(*robin.sides, notes) : std::vector<PatchSide>())
        add(side, robin.data);
    }
    const std::set<PatchSide> named = taken;
    for (const Condition& robin : robin_) {
      for (const PatchSide side : robin.sides ? std::vector<PatchSide>() : setting.domain.boundary()) {
        const auto own = problem.sides.find(side);
        const bool is_free =
            own != problem.sides.end() ? own->second.kind == ConditionKind::neumann : rest_is_neumann || !other_sides_;
        if (is_free && !named.contains(side)) add(side, robin.data);
      }
      if (!robin.sides && taken == named)
        notes.add("the --robin without sides is not used, since no side is left for it");
    }
  }

  multipatch::Field field_or(const std::optional<Expression>& expression, double otherwise) const {
    return expression ? expression->field_on_domain(has_z_, false) : otherwise;
  }

  template <int D>
  multipatch::PoissonProblem make_problem() const {
    const bool has_data = source_ || exact_ || other_sides_ || !named_sides_.empty() || !robin_.empty();
    if (is_layer_ && (has_data || diffusion_ || reaction_ || advection_))
      throw InputError("--problem layer has its own data, so no others can go with it");
    if (is_layer_ && D == 2 && has_z_) throw InputError("--problem layer is not for a surface in space");
    if (is_layer_)
      return {paper::layer_problem<D>().source, {ConditionKind::dirichlet, paper::layer_solution<D>().value}};
    if (!has_data) throw InputError("a problem is needed: --problem layer, or --source EXPR --dirichlet EXPR");
    multipatch::PoissonProblem problem{field_or(source_, 0),
                                       {ConditionKind::dirichlet, field_or(exact_, 0)},
                                       {},
                                       field_or(diffusion_, 1),
                                       field_or(reaction_, 0)};
    if (advection_) {
      advection_->require("--advection", has_z_ ? 3 : 2);
      problem.advection = advection_->fields(has_z_, false);
    }
    if (other_sides_) problem.boundary = {other_sides_->kind, other_sides_->data.field_on_domain(has_z_, true)};
    return problem;
  }

  bool has_z_ = false;
  bool is_layer_ = false;
  std::optional<Expression> source_;
  std::optional<Expression> diffusion_;
  std::optional<Expression> reaction_;
  std::optional<Expression> exact_;
  std::vector<Condition> named_sides_;
  std::vector<Sides> flux_sides_;
  std::optional<Condition> other_sides_;
  std::vector<Condition> robin_;
  std::optional<VectorExpression> advection_;
  std::optional<std::string> stiffness_path_;
  std::optional<std::string> mass_path_;
  bool wants_condition_ = false;
  EquationOptions shared_;
};

}  // namespace

std::unique_ptr<Command> make_poisson() { return std::make_unique<Poisson>(); }

}  // namespace weft::cli
