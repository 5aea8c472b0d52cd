#include "tools/command/equation_options.hpp"

namespace weft::cli {
namespace {

using namespace detail;
using multipatch::PatchSide;

class Elasticity : public Command {
 public:
  Help help() const override {
    return {"elasticity", "Solve for the displacement of an elastic solid at each step",
            "weft elasticity --young 1000 --poisson-ratio 0.3 --displacement 'left:0;0' --traction 'right:0;-1' --mark "
            "error --max-functions 5000 -o beam.vtu"};
  }

  void declare(Options& options) override {
    options.group("Problem");
    options.add("--young", "EXPR", Options::Arity::required, "Young's modulus",
                [this](const std::string& text) { young_.emplace(text); });
    options.add("--poisson-ratio", "EXPR", Options::Arity::required, "The Poisson ratio",
                [this](const std::string& text) { ratio_.emplace(text); });
    options.flag("--plane-strain", "In place of plane stress", plane_strain_);
    options.value("--force", "'FX;FY'", "For each unit of volume (default 0)", force_, to_vector_expression);
    options.value("--thermal-strain", "EXPR", "The free expansion: alpha times the change of temperature",
                  thermal_strain_, to_expression);
    options.add("--displacement", "[SIDES:]'UX;UY'", Options::Arity::repeated,
                "On those sides, or on the rest; an empty component is free",
                [this](const std::string& text) { add_condition(text, displacements_); });
    options.add("--traction", "[SIDES:]'TX;TY'", Options::Arity::repeated,
                "The same for the force on each unit of area (default 0)",
                [this](const std::string& text) { add_condition(text, tractions_); });
    options.value("--exact", "'UX;UY'", "The solution, to measure errors", exact_, to_vector_expression);
    shared_.declare_domain(options);
    shared_.declare_solver(options);
    options.group("Results");
    shared_.study().declare(options);
  }

  int run(const Common& common) override {
    Outputs::check(common);
    StepReport report(common);
    shared_.load(report.notes) ? solve_in<3>(common, report) : solve_in<2>(common, report);
    return 0;
  }

 private:
  struct SideData {
    /// Without them, for the rest.
    std::optional<Sides> sides;
    VectorExpression value;
  };

  static void add_condition(const std::string& text, std::vector<SideData>& list) {
    const auto [sides, value] = Sides::split_off(text);
    list.push_back({sides, VectorExpression(value)});
  }

  template <int D>
  void solve_in(const Common& common, StepReport& report) {
    Setting<D> setting = shared_.setting<D>(report.notes);
    report.notes.unused_if(D == 3, {"--plane-strain"}, "in a volume");
    const elasticity::Problem problem = make_problem(setting, report.notes);
    Method<D> method = shared_.method(equations::elasticity(setting.domain, problem), setting, report.notes);
    if (exact_) {
      exact_->require("--exact", D);
      for (const Axis axis : axes<D>) method.exact.values.push_back(exact_->fields(D == 3, false)[axis]);
    }
    method.svg_field = [&](const multipatch::Splines<D>& u) {
      report.notes.add("SVG shows the von Mises stress, projected onto the spline space; VTU has its own values");
      return elasticity::projected_von_mises(setting.domain, problem, u);
    };
    method.point_data = elasticity::point_data<D>(problem);

    multipatch::Solution<D> last = shared_.study().run(common, std::move(setting.spaces), method, report);

    shared_.add_facts(setting, report);
    report.notes.add_all(last.notes);
    const double energy = elasticity::energy(setting.domain, problem, last.splines);
    report.add_fact("solution.energy", energy,
                    join("The strain energy is ", Rounded{energy, 7},
                         D == 3          ? "."
                         : plane_strain_ ? ", in plane strain."
                                         : ", in plane stress."));
    shared_.study().write(common, std::move(last.splines), method, report);
    report.print();
  }

  template <int D>
  elasticity::Problem make_problem(const Setting<D>& setting, Notes& notes) const {
    const bool has_z = setting.has_z();
    elasticity::Problem problem;
    problem.young = young_.value().field_on_domain(has_z, false);
    problem.poisson_ratio = ratio_.value().field_on_domain(has_z, false);
    problem.plane_strain = plane_strain_;
    if (thermal_strain_) problem.thermal_strain = thermal_strain_->field_on_domain(has_z, false);
    if (force_) {
      force_->require("--force", D);
      problem.force = force_->fields(has_z, false);
    }
    std::vector<PatchSide> rest = setting.domain.boundary();
    for (const auto* list : {&displacements_, &tractions_}) {
      for (const SideData& condition : *list) {
        for (const PatchSide side : condition.sides ? setting.sides(*condition.sides, notes) : std::vector<PatchSide>())
          std::erase(rest, side);
      }
    }
    const auto sides_of = [&](const SideData& condition) {
      if (!condition.sides && rest.empty())
        notes.add("the condition without sides is not used, since no side is left for it");
      return condition.sides ? setting.sides(*condition.sides, notes) : rest;
    };
    for (const SideData& condition : displacements_) {
      condition.value.require("--displacement", D, true);
      for (int c = 0; c < D; ++c) {
        if (const auto& own = condition.value[c])
          problem.displacements.push_back({sides_of(condition), own->field_on_domain(has_z, true), c});
      }
    }
    for (const SideData& condition : tractions_) {
      condition.value.require("--traction", D, true);
      problem.tractions.push_back({sides_of(condition), condition.value.fields(has_z, true)});
    }
    return problem;
  }

  std::optional<Expression> young_;
  std::optional<Expression> ratio_;
  std::optional<Expression> thermal_strain_;
  bool plane_strain_ = false;
  std::optional<VectorExpression> force_;
  std::optional<VectorExpression> exact_;
  std::vector<SideData> displacements_;
  std::vector<SideData> tractions_;
  EquationOptions shared_;
};

}  // namespace

std::unique_ptr<Command> make_elasticity() { return std::make_unique<Elasticity>(); }

}  // namespace weft::cli
