#include <set>

#include <weft/matrices.hpp>

#include "tools/command/equation_options.hpp"
#include "tools/paper/problems.hpp"

namespace weft::cli {
namespace {

using namespace detail;
using multipatch::PatchSide;

forms::Derived value_and_gradient() {
  return {{{"value", 1}, {"gradient", 3}},
          [](std::size_t, const std::vector<volume::Point>&, const std::vector<double>& values) { return values; }};
}

class Poisson : public Command {
 public:
  Help help() const override {
    return {"poisson", "Solve -div(a grad u) + b . grad u + c u = f at each step",
            "weft poisson --problem layer --mark error --max-functions 20000 -o layer.svg"};
  }

  void declare(Options& options) override {
    options.group("Problem");
    options.choice<bool, bool>("--problem", "The paper's problem with an interior layer", is_layer_, {{"layer", true}});
    source_.declare(options, "EXPR", "f (default 0); any coefficient may be patches(0,2):EXPR");
    diffusion_.declare(options, "EXPR", "a (default 1)");
    advection_.declare(options, "'BX;BY'", "b (default 0)");
    reaction_.declare(options, "EXPR", "c (default 0)");
    density_.declare(options, "EXPR", "The factor of u beside the eigenvalue, and in --mass (default 1)");
    options.add("--dirichlet", "[SIDES:]EXPR", Options::Arity::repeated,
                "u on sides such as left, K.left or where(CONDITION), or on the rest (default: --exact, or 0)",
                [this](const std::string& text) { add_condition(text, ConditionKind::dirichlet); });
    options.add("--neumann", "[SIDES:]EXPR", Options::Arity::repeated, "The outward flux a du/dn there",
                [this](const std::string& text) { add_condition(text, ConditionKind::neumann); });
    robin_.declare(options, "--robin", "[SIDES:]EXPR",
                   "r in a du/dn + r u = g, where --neumann gives g; without sides, wherever u is not given");
    options.value("--exact", "EXPR", "The solution, to measure errors", exact_, to_expression);
    shared_.declare(options, "flux");
  }

  int run(const Common& common) override {
    return shared_.run(common, [&](auto& setting, Notes& notes) { return model_on(setting, notes); });
  }

 private:
  struct Condition {
    /// Without them, for the rest.
    std::optional<Sides> sides;
    ConditionKind kind;
    Expression data;
  };

  template <int D>
  Model<D> model_on(Setting<D>& setting, Notes& notes) const {
    notes.unused_if(!shared_.wants_modes() && !notes.was_given("--mass"), {"--density"}, "without --modes or --mass");
    multipatch::PoissonProblem problem = make_problem(setting);
    std::vector<forms::Fixed> on_parts;
    add_conditions(problem, on_parts, setting, notes);
    const forms::Field density = density_.on(setting.domain);
    Model<D> model{equations::poisson(setting.domain, problem), value_and_gradient(), "value", equations::mass(density),
                   "flux"};
    model.equation.fixed.insert(model.equation.fixed.end(), on_parts.begin(), on_parts.end());
    if (exact_) model.exact.values = {exact_->field_on_domain(setting.has_z(), false)};
    if (is_layer_) model.exact = layer_reference<D>();
    model.add_facts = add_facts<D>;
    note_unused(problem, setting, notes);
    if (setting.domain.patches().size() == 1 && setting.domain.directions() == D)
      model.matrix = patch_matrix(setting, problem.diffusion, density, notes);
    return model;
  }

  /// On one patch the rows are its functions, with no condition.
  template <int D>
  decltype(Model<D>::matrix) patch_matrix(const Setting<D>& setting, const forms::Field& diffusion,
                                          const forms::Field& density, Notes& notes) const {
    return [this, &setting, &notes, diffusion, density](const multipatch::Spaces<D>& spaces, bool is_mass) {
      const multipatch::Domain<D>& domain = setting.domain;
      if (!is_mass && (advection_ || !robin_.entries.empty()))
        notes.add("the stiffness matrix has the diffusion alone");
      if (!domain.interfaces().empty() || !domain.collapsed().empty())
        notes.add("the matrices are those of the patch's own functions, before any are glued");
      if (domain.patches()[0].is_rational() && shared_.solving().rational != false)
        notes.add(
            "the matrices are those of the B-splines, and the solution is rational; --polynomial solves with those");
      const BasicField<D> factor = plain_field<D>((is_mass ? density : diffusion).on(0));
      const auto map = setting.has_geometry ? std::optional(domain.patches()[0]) : std::nullopt;
      const int points = shared_.solving().quadrature;
      return is_mass ? mass_matrix(spaces[0], factor, map, points) : stiffness_matrix(spaces[0], factor, map, points);
    };
  }

  template <int D>
  static forms::Reference layer_reference() {
    const BasicExact<D> exact = paper::layer_solution<D>();
    forms::Reference reference{{exact.value}, {{}}};
    for (const Axis axis : axes<D>) reference.gradients[0][axis] = exact.gradient.value()[axis];
    return reference;
  }

  template <int D>
  void note_unused(const multipatch::PoissonProblem& problem, const Setting<D>& setting, Notes& notes) const {
    const bool serves_robin = other_sides_ && other_sides_->kind == ConditionKind::neumann && !robin_.entries.empty();
    if (!other_sides_ || serves_robin || !setting.rest().pieces.empty()) return;
    const bool is_plain = setting.domain.boundary().size() == sides<D>.size() && setting.domain.patches().size() == 1;
    notes.add(join("the condition without sides is not used, since ",
                   problem.sides.empty() ? "the domain has no boundary"
                   : !is_plain           ? "all sides"
                   : D == 2              ? "all four sides"
                                         : "all six sides",
                   problem.sides.empty() ? "" : " have their own"));
  }

  template <int D>
  static void add_facts(const multipatch::Solution<D>& solution, const multipatch::Domain<D>& domain,
                        StepReport& report) {
    if (solution.up_to_constant)
      report.notes.add("this is a pure Neumann problem: the solution has zero mean, and errors ignore a constant");
    const forms::Summary all = forms::summary_of(domain, solution.splines);
    report.add_fact("solution.minimum", all.range.lo);
    report.add_fact("solution.maximum", all.range.hi);
    report.add_fact("solution.integral", all.integral,
                    join("The solution has the minimum ", Rounded{all.range.lo, 7}, ", the maximum ",
                         Rounded{all.range.hi, 7}, " and the integral ", Rounded{all.integral, 7}, '.'));
  }

  void add_condition(const std::string& text, ConditionKind kind) {
    auto [named, data] = Sides::split_off(text);
    if (!named && other_sides_) throw InputError("those sides have a condition already");
    const Condition condition{named, kind, Expression(data)};
    if (named) return named_sides_.push_back(condition);
    other_sides_ = condition;
  }

  /// A side that has parts is a Neumann side, whose data are the sums of theirs. Where u is given goes to `on_parts`.
  template <int D>
  void add_conditions(multipatch::PoissonProblem& problem, std::vector<forms::Fixed>& on_parts, Setting<D>& setting,
                      Notes& notes) const {
    std::set<PatchSide> in_parts;
    const auto add_part = [&](const Selection::Piece& piece, const multipatch::Condition& given) {
      const PatchSide side = piece.sides[0];
      const auto [own, is_new] = problem.sides.try_emplace(side, multipatch::Condition{ConditionKind::neumann});
      if (!is_new && !in_parts.contains(side))
        fail<InputError>("the side ", name_of(side), " has a condition already, and another on a part");
      in_parts.insert(side);
      if (given.kind == ConditionKind::dirichlet) return add_fixed({{piece}}, {{}, given.data}, on_parts);
      own->second.data = sum_of_fields(own->second.data, piece.masked(given.data));
      own->second.robin = sum_of_fields(own->second.robin, piece.masked(given.robin));
    };
    for (const Condition& condition : named_sides_) {
      const multipatch::Condition made{condition.kind, condition.data.field_on_domain(setting.has_z(), true)};
      const Sides& named = condition.sides.value();
      const bool is_fixed = made.kind == ConditionKind::dirichlet;
      const Selection found = setting.take(named, is_fixed ? "--dirichlet" : "--neumann", is_fixed);
      add_fixed({{}, found.edges}, {{}, made.data}, on_parts);
      for (const Selection::Piece& piece : found.pieces) {
        if (piece.where) add_part(piece, made);
        for (const PatchSide side : piece.where ? std::vector<PatchSide>() : piece.sides) {
          if (problem.sides.emplace(side, made).second) continue;
          fail<InputError>("those sides have a condition already: ", name_of(side), " is in ", named.text(), " too");
        }
      }
    }
    add_robin(problem, setting, notes, [&](const Selection::Piece& piece, const forms::Field& coefficient) {
      const auto own = problem.sides.find(piece.sides[0]);
      if (own == problem.sides.end() || in_parts.contains(own->first) || own->second.kind == ConditionKind::dirichlet)
        return add_part(piece, {ConditionKind::neumann, 0.0, coefficient});
      own->second.robin = sum_of_fields(own->second.robin, piece.masked(coefficient));
    });
    if (!robin_.entries.empty() && !in_parts.empty() &&
        std::ranges::any_of(robin_.entries, [](const auto& robin) { return !robin.sides; }))
      throw InputError("where a side has parts, --robin must name its sides");
    for (const Selection::Piece& piece : setting.rest().pieces) {
      if (piece.where) add_part(piece, problem.boundary);
    }
  }

  static forms::Field sum_of_fields(const forms::Field& first, const forms::Field& second) {
    if (first.constant() == 0.0 || second.constant() == 0.0) return first.constant() == 0.0 ? second : first;
    return combined(first, second, [](double a, double b) { return a + b; });
  }

  template <int D, class AddPart>
  void add_robin(multipatch::PoissonProblem& problem, Setting<D>& setting, Notes& notes,
                 const AddPart& add_part) const {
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
      condition.robin = coefficient.field_on_domain(setting.has_z(), true);
    };
    for (const auto& [named, coefficient] : robin_.entries) {
      if (!named) continue;
      // Beside a Neumann condition on the rest, the part keeps that one's flux.
      const Selection found = rest_is_neumann ? setting.select(*named) : setting.take(*named, "--robin");
      if (!found.edges.empty()) throw InputError("--robin is not for an edge or a corner");
      for (const Selection::Piece& piece : found.pieces) {
        if (piece.where && rest_is_neumann) problem.sides.try_emplace(piece.sides[0], problem.boundary);
        if (piece.where) add_part(piece, coefficient.field_on_domain(setting.has_z(), true));
        for (const PatchSide side : piece.where ? std::vector<PatchSide>() : piece.sides) add(side, coefficient);
      }
    }
    const std::set<PatchSide> named = taken;
    for (const auto& robin : robin_.entries) {
      for (const PatchSide side : robin.sides ? std::vector<PatchSide>() : setting.domain.boundary()) {
        const auto own = problem.sides.find(side);
        const bool is_free =
            own != problem.sides.end() ? own->second.kind == ConditionKind::neumann : rest_is_neumann || !other_sides_;
        if (is_free && !named.contains(side)) add(side, robin.value);
      }
      if (!robin.sides && taken == named)
        notes.add("the --robin without sides is not used, since no side is left for it");
    }
  }

  template <int D>
  multipatch::PoissonProblem make_problem(const Setting<D>& setting) const {
    const bool has_z = setting.has_z();
    const bool has_data = source_ || exact_ || other_sides_ || !named_sides_.empty() || !robin_.entries.empty();
    if (is_layer_ && (has_data || diffusion_ || reaction_ || advection_))
      throw InputError("--problem layer has its own data, so no others can go with it");
    if (is_layer_ && D == 2 && has_z) throw InputError("--problem layer is not for a surface in space");
    if (is_layer_)
      return {paper::layer_problem<D>().source, {ConditionKind::dirichlet, paper::layer_solution<D>().value}};
    if (!has_data && !shared_.wants_modes())
      throw InputError("a problem is needed: --problem layer, or --source EXPR --dirichlet EXPR");
    const multipatch::Domain<D>& domain = setting.domain;
    multipatch::PoissonProblem problem{source_.on(domain),          {}, {}, diffusion_.on(domain), reaction_.on(domain),
                                       advection_.vector_on(domain)};
    if (exact_) problem.boundary.data = exact_->field_on_domain(has_z, false);
    if (other_sides_) problem.boundary = {other_sides_->kind, other_sides_->data.field_on_domain(has_z, true)};
    return problem;
  }

  bool is_layer_ = false;
  Coefficient source_{"--source", 0};
  Coefficient diffusion_{"--diffusion", 1};
  Coefficient reaction_{"--reaction", 0};
  Coefficient advection_{"--advection", 0, true};
  Coefficient density_{"--density", 1};
  std::optional<Expression> exact_;
  std::vector<Condition> named_sides_;
  std::optional<Condition> other_sides_;
  OnSides<Expression> robin_;
  EquationOptions shared_;
};

}  // namespace

std::unique_ptr<Command> make_poisson() { return std::make_unique<Poisson>(); }

}  // namespace weft::cli
