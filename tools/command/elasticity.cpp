#include <nlohmann/json.hpp>

#include "tools/command/equation_options.hpp"

namespace weft::cli {
namespace {

using namespace detail;

class Elasticity : public Command {
 public:
  Help help() const override {
    return {"elasticity", "Solve for the displacement of an elastic solid at each step",
            "weft elasticity --young 1000 --poisson-ratio 0.3 --displacement 'left:0;0' --traction 'right:0;-1' --mark "
            "error --max-functions 5000 -o beam.vtu"};
  }

  void declare(Options& options) override {
    options.group("Problem");
    young_.declare(options, "EXPR", "Young's modulus; any coefficient or load may be patches(0,2):EXPR");
    ratio_.declare(options, "EXPR", "The Poisson ratio");
    density_.declare(options, "EXPR", "For --modes and --mass (default 1)");
    options.flag("--plane-strain", "In place of plane stress", plane_strain_);
    options.flag("--mixed", "With a pressure field (default from a ratio of 0.49, unless in plane stress)", is_mixed_);
    options.flag("--no-mixed", "Without one", is_not_mixed_);
    force_.declare(options, "'FX;FY'", "For each unit of volume (default 0)");
    thermal_strain_.declare(options, "EXPR", "The free expansion: alpha times the change of temperature");
    displacements_.declare(options, "--displacement", "[SIDES:]'UX;UY'",
                           "On those sides, or on the rest; an empty component is free");
    tractions_.declare(options, "--traction", "[SIDES:]'TX;TY'",
                       "The same for the force on each unit of area (default 0)");
    pressures_.declare(options, "--pressure", "[SIDES:]EXPR", "Pushes on the body");
    springs_.declare(options, "--spring", "[SIDES:]EXPR", "k in a traction of -k u");
    declare_sides(options, "--slide", "No normal displacement there", slides_);
    options.value("--exact", "'UX;UY'", "The solution, to measure errors", exact_, to_vector_expression);
    shared_.declare(options, "force", true);
  }

  int run(const Common& common) override {
    if (is_mixed_ && is_not_mixed_) throw InputError("--mixed and --no-mixed contradict each other");
    return shared_.run(common, [&](auto& setting, Notes& notes) { return model_on(setting, notes); });
  }

 private:
  template <int D>
  Model<D> model_on(Setting<D>& setting, Notes& notes) {
    notes.unused_if(D == 3, {"--plane-strain"}, "in a volume");
    notes.unused_if(!shared_.wants_modes() && !notes.was_given("--mass"), {"--density"}, "without --modes or --mass");
    if (shared_.wants_modes() && !density_) notes.add("the density is taken to be 1, since --density is not given");
    elasticity::Problem problem{young_.on(setting.domain), ratio_.on(setting.domain), force_.vector_on(setting.domain)};
    problem.plane_strain = plane_strain_;
    problem.thermal_strain = thermal_strain_.on(setting.domain);
    if (is_mixed_ || is_not_mixed_) problem.mixed = is_mixed_;
    for (const Sides& sides : slides_)
      add_fixed(setting.take(sides, "--slide"), {.sides = {}, .is_normal = true}, problem.displacements);
    for (const bool named : {true, false}) add_conditions(problem, setting, named);

    forms::Equation equation = equations::elasticity(setting.domain, problem);
    const std::string obstacle = shared_.obstacle_to_several_spaces(notes);
    if (!problem.mixed && has_several_spaces(equation) && !obstacle.empty()) {
      notes.add("there is no pressure field, because of " + obstacle + "; --mixed insists on one");
      problem.mixed = false;
      equation = equations::elasticity(setting.domain, problem);
    }
    Model<D> model{equation, elasticity::point_data<D>(problem), shared_.wants_modes() ? "displacement" : "von_mises",
                   equations::mass(density_.on(setting.domain), D), "force"};
    model.is_solid = true;
    if (exact_) {
      exact_->require("--exact", D);
      for (const Axis axis : axes<D>) model.exact.values.push_back(exact_->fields(D == 3, false)[axis]);
    }
    model.add_facts = [problem, equation](const multipatch::Solution<D>& solution, const multipatch::Domain<D>& domain,
                                          StepReport& report) {
      const double energy = elasticity::strain_energy(domain, problem, solution);
      report.add_fact("solution.energy", energy,
                      join("The strain energy is ", Rounded{energy, 7},
                           D == 3                 ? "."
                           : problem.plane_strain ? ", in plane strain."
                                                  : ", in plane stress."));
      if (multipatch::shares_of(mesh_of(solution)).empty()) add_peak(problem, equation, domain, solution, report);
    };
    return model;
  }

  template <int D>
  static void add_peak(const elasticity::Problem& problem, const forms::Equation& equation,
                       const multipatch::Domain<D>& domain, const multipatch::Solution<D>& solution,
                       StepReport& report) {
    const forms::Derived data = elasticity::point_data<D>(problem);
    const forms::Peak<D> peak = forms::peak_of(equation, domain, solution, data, columns_of(data, D).back().position);
    std::vector<double> point{peak.point.x, peak.point.y, peak.point.z};
    point.resize(D);
    report.add_json(
        "greatest_stress", {{"von_mises", peak.value}, {"point", point}, {"singular", !peak.singularity.empty()}},
        join("The greatest von Mises stress is ", Rounded{peak.value, 7}, ", at ", tuple_text(point), ".\n"));
    if (!peak.singularity.empty())
      report.notes.add("the greatest stress sits on a singularity, and will not converge: " + peak.singularity);
  }

  /// Those that name their sides, or else those for the rest.
  template <int D>
  void add_conditions(elasticity::Problem& problem, Setting<D>& setting, bool named) const {
    const bool has_z = setting.has_z();
    for (const auto& [sides, value] : displacements_.entries) {
      if (sides.has_value() != named) continue;
      value.require("--displacement", D, true);
      const Selection found = setting.take_or_rest(sides, "--displacement", true);
      for (int c = 0; c < D; ++c) {
        if (const auto& own = value[c])
          add_fixed(found, {{}, own->field_on_domain(has_z, true), c}, problem.displacements);
      }
    }
    for (const auto& [sides, value] : tractions_.entries) {
      if (sides.has_value() != named) continue;
      value.require("--traction", D, true);
      const elasticity::Vector traction = value.fields(has_z, true);
      for (const Selection::Piece& piece : setting.take_or_rest(sides, "--traction").pieces)
        problem.tractions.push_back(
            {piece.sides, per_axis<3>([&](Axis axis) { return piece.masked(traction[axis]); })});
    }
    const auto add_scalars = [&](const OnSides<Expression>& given, const char* option, auto& list) {
      for (const auto& entry : given.entries) {
        if (entry.sides.has_value() != named) continue;
        for (const Selection::Piece& piece : setting.take_or_rest(entry.sides, option).pieces)
          list.push_back({piece.sides, piece.masked(entry.value.field_on_domain(has_z, true))});
      }
    };
    add_scalars(pressures_, "--pressure", problem.pressures);
    add_scalars(springs_, "--spring", problem.springs);
  }

  Coefficient young_{"--young", {}};
  Coefficient ratio_{"--poisson-ratio", {}};
  Coefficient density_{"--density", 1};
  Coefficient thermal_strain_{"--thermal-strain", 0};
  Coefficient force_{"--force", 0, true};
  bool plane_strain_ = false;
  bool is_mixed_ = false;
  bool is_not_mixed_ = false;
  std::optional<VectorExpression> exact_;
  OnSides<VectorExpression> displacements_;
  OnSides<VectorExpression> tractions_;
  OnSides<Expression> pressures_;
  OnSides<Expression> springs_;
  std::vector<Sides> slides_;
  EquationOptions shared_;
};

}  // namespace

std::unique_ptr<Command> make_elasticity() { return std::make_unique<Elasticity>(); }

}  // namespace weft::cli
