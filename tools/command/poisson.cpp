
#include <weft/error.hpp>
#include <weft/matrices.hpp>

#include "engine/base/boxes.hpp"
#include "engine/base/message.hpp"
#include "kernels/approximation/summary.hpp"
#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/solve.hpp"
#include "kernels/evaluation/patch_field.hpp"
#include "tools/command/expression.hpp"
#include "tools/command/sides.hpp"
#include "tools/command/study.hpp"
#include "tools/paper/problems.hpp"

namespace weft::cli {
namespace {

using namespace detail;

struct Condition {
  /// Without them, for the rest.
  std::optional<Sides> sides;
  ConditionKind kind;
  Expression data;
};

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
                "u on sides such as left, K.left or where(CONDITION), or on the rest (default: --exact, or 0)",
                [this](const std::string& text) { add_condition(text, ConditionKind::dirichlet); });
    options.add("--neumann", "[SIDES:]EXPR", Options::Arity::repeated, "The outward flux a du/dn there",
                [this](const std::string& text) { add_condition(text, ConditionKind::neumann); });
    options.value("--exact", "EXPR", "The solution, to measure errors", exact_, to_expression);
    options.text("--geometry", "FILE", "The patches of the domain; --cells then cuts each of their knot spans",
                 geometry_);
    study_.declare_physical(options);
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
    options.add("--flux", "SIDES", Options::Arity::repeated, "Integrate a du/dn over those sides (repeatable)",
                [this](const std::string& text) { flux_sides_.emplace_back(text); });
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
  void solve_in(const AnySplines& file, const Common& common, StepReport& report) {
    std::optional<multipatch::Domain<D>> geometry;
    if (geometry_) geometry = study_.space().files().domain_of<D>(file, *geometry_, report.notes);
    const DomainData<D>* const domain = geometry ? &data_of(*geometry) : nullptr;
    has_z_ = D == 3 || (geometry && is_spatial(domain->mappings));
    multipatch::PoissonProblem problem = make_problem<D>();
    multipatch::Spaces<D> spaces = study_.space().start(unit_box<D>, geometry, report.notes);
    const auto sides_of = [&, box = spaces.empty() ? unit_box<D> : spaces[0].domain()](const Sides& given) {
      std::vector<std::string> notes;
      std::vector<PatchSide> found = given.on(domain, box, notes);
      report.notes.add_all(notes);
      if (found.empty() && notes.empty()) fail<InputError>("no side of the boundary is ", given.text());
      return found;
    };
    add_named_conditions(problem, sides_of);
    std::vector<std::vector<PatchSide>> flux_sides(flux_sides_.size());
    std::transform(flux_sides_.begin(), flux_sides_.end(), flux_sides.begin(), sides_of);
    const Posed<D> posed(problem, domain);
    require_on(posed.mappings, spaces);
    note_unused(problem, posed, domain, report.notes);
    if ((stiffness_path_ || mass_path_) && (spaces.size() > 1 || (D == 2 && has_z_)))
      throw InputError("--stiffness and --mass are for one planar patch or volume; choose it with --patch");

    const Method<D> method = make_method(posed, geometry);
    multipatch::Solution<D> last = study_.run(common, std::move(spaces), method, report);
    if (!common.speaks) return;
    if (geometry) add_domain_facts(*geometry, report);
    add_solution_facts(last, posed, flux_sides, report);
    const auto map = geometry ? std::optional(geometry->patches()[0]) : std::nullopt;
    if (stiffness_path_) {
      const BasicField<D> diffusion = diffusion_ ? diffusion_->field<D>() : 1.0;
      write_matrix_market(*stiffness_path_,
                          stiffness_matrix(last.splines[0].space(), diffusion, map, solving_.quadrature));
    }
    if (mass_path_)
      write_matrix_market(*mass_path_, mass_matrix(last.splines[0].space(), 1.0, map, solving_.quadrature));
    study_.write(common, std::move(last.splines), method, report);
    report.print();
  }

  template <int D>
  void note_unused(const multipatch::PoissonProblem& problem, const Posed<D>& posed, const DomainData<D>* domain,
                   Notes& notes) const {
    notes.unused_if(solving_.solver == Solver::cholmod, {"--solver-tolerance", "--max-iterations"},
                    "since the solver is direct");
    const std::size_t cuts = domain != nullptr ? domain->topology.joints.size() - posed.topology.joints.size() : 0;
    if (cuts > 0)
      notes.add(
          join("the domain is cut at ", cuts, " of its seams or interfaces, since a condition names their sides"));
    if (!posed.topology.empty() && (stiffness_path_ || mass_path_))
      notes.add("the matrices are those of the patch's own functions, before any are glued");
    const std::size_t joined =
        domain != nullptr ? 2 * (domain->interfaces.size() - cuts) + domain->collapsed.size() : 0;
    if (other_sides_ && problem.sides.size() + joined == posed.size() * sides<D>.size()) {
      notes.add(join("the condition without sides is not used, since ",
                     problem.sides.empty()            ? "the domain has no boundary"
                     : posed.size() > 1 || joined > 0 ? "all sides"
                     : D == 2                         ? "all four sides"
                                                      : "all six sides",
                     problem.sides.empty() ? "" : " have their own"));
    }
  }

  template <int D>
  static void add_domain_facts(const multipatch::Domain<D>& domain, StepReport& report) {
    const std::string sentence = domain_text(domain, false);
    if (sentence.empty()) return;
    const auto seams =
        static_cast<std::size_t>(std::count_if(domain.interfaces().begin(), domain.interfaces().end(),
                                               [](const auto& pair) { return pair.first.patch == pair.second.patch; }));
    report.add_fact("domain.patches", domain.patches().size(), sentence);
    report.add_fact("domain.interfaces", domain.interfaces().size() - seams);
    report.add_fact("domain.seams", seams);
    report.add_fact("domain.collapsed", domain.collapsed().size());
  }

  template <int D>
  void add_solution_facts(const multipatch::Solution<D>& solution, const Posed<D>& posed,
                          const std::vector<std::vector<PatchSide>>& flux_sides, StepReport& report) const {
    report.notes.add_all(solution.notes);
    if (solution.up_to_constant)
      report.notes.add("this is a pure Neumann problem: the solution has zero mean, and errors ignore a constant");
    Summary all{empty_interval, 0};
    for (std::size_t i = 0; i < posed.size(); ++i) {
      const Summary own = summarize(solution.splines[i], posed.mapping(i));
      all = {hull(all.range, own.range), all.integral + own.integral};
    }
    report.add_fact("solution.minimum", all.range.lo);
    report.add_fact("solution.maximum", all.range.hi);
    report.add_fact("solution.integral", all.integral,
                    join("The solution has the minimum ", Rounded{all.range.lo, 7}, ", the maximum ",
                         Rounded{all.range.hi, 7}, " and the integral ", Rounded{all.integral, 7}, '.'));
    for (std::size_t k = 0; k < flux_sides.size(); ++k) {
      double flux = 0;
      for (const auto [patch, side] : flux_sides[k])
        flux += flux_through(solution.splines[patch], posed.patches[patch].diffusion, posed.mapping(patch), side);
      report.add_fact("flux." + flux_sides_[k].text(), flux,
                      join("The outward flux a du/dn through ", flux_sides_[k].text(), " is ", Rounded{flux, 7}, '.'));
    }
    if (!wants_condition_) return;
    const double condition = condition_of(spaces_of(solution.splines), posed);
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

  multipatch::Field field_or(const std::optional<Expression>& expression, double otherwise) const {
    return expression ? expression->field_on_domain(has_z_, false) : otherwise;
  }

  template <int D>
  multipatch::PoissonProblem make_problem() const {
    const bool has_data = source_ || exact_ || other_sides_ || !named_sides_.empty();
    if (is_layer_ && (has_data || diffusion_ || reaction_))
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
    if (other_sides_) problem.boundary = {other_sides_->kind, other_sides_->data.field_on_domain(has_z_, true)};
    return problem;
  }

  template <int D>
  Method<D> make_method(const Posed<D>& posed, const std::optional<multipatch::Domain<D>>& geometry) const {
    Method<D> method{
        [&](const multipatch::Spaces<D>& spaces) { return solve_poisson(spaces, posed, solving_).solution; },
        [&](const multipatch::Spaces<D>& spaces, const Steering<D>& steering) {
          return adapt_posed(spaces, posed, steering, solving_);
        },
        {"seconds.assemble", "seconds.analyze", "seconds.factorize", "seconds.solve"},
        [](const multipatch::Solution<D>& solution) {
          const Timings& seconds = solution.seconds;
          return std::vector<Table::Value>{seconds.assemble, seconds.analyze, seconds.factorize, seconds.solve,
                                           static_cast<std::size_t>(solution.iterations)};
        },
        {},
        {},
        geometry,
        posed.topology};
    if (solving_.solver != Solver::cholmod) method.columns.emplace_back("iterations");
    for (std::size_t i = 0; i < posed.size(); ++i) {
      if (exact_) method.exact.push_back({field_on(posed.mapping(i), field_or(exact_, 0))});
      if (is_layer_) method.exact.push_back(paper::layer_solution<D>());
      method.energy.push_back({posed.patches[i].diffusion, posed.patches[i].reaction});
    }
    return method;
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
