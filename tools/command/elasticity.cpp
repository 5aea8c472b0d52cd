#include "kernels/assembly/given.hpp"
#include "kernels/assembly/integrals.hpp"
#include "kernels/equations/stresses.hpp"
#include "kernels/evaluation/patch_field.hpp"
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
    options.add("--young", "EXPR", Options::Arity::required, "Young's modulus",
                [this](const std::string& text) { young_.emplace(text); });
    options.add("--poisson-ratio", "EXPR", Options::Arity::required, "The Poisson ratio",
                [this](const std::string& text) { ratio_.emplace(text); });
    options.flag("--plane-strain", "In place of plane stress", plane_strain_);
    options.value("--force", "'FX;FY'", "For each unit of volume (default 0)", force_, to_vector_expression);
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
    const Posed<D> posed(make_problem(setting, report.notes), setting.domain());
    const Material& material = posed.material.value();
    Method<D> method = shared_.method(posed, setting, report.notes);
    std::vector<forms::Given> exact;
    if (exact_) {
      exact_->require("--exact", D);
      const PerAxis<multipatch::Field, 3> fields = exact_->fields(D == 3, false);
      for (const Axis axis : axes<D>) {
        exact.emplace_back(fields[axis], "the exact function");
        for (std::size_t i = 0; i < posed.size(); ++i)
          method.exact.push_back({field_on(posed.mapping(i), fields[axis])});
      }
    }
    const auto work = [&](const multipatch::Splines<D>& u, const std::vector<forms::Given>& less) {
      return total_of(integrate_on(posed.mappings, spaces_of(u), material.work(forms::Given(u), less)));
    };
    method.energy_error = [&](const multipatch::Splines<D>& u) { return std::sqrt(work(u, exact)); };
    method.svg_field = [&](const multipatch::Splines<D>& u) {
      report.notes.add("SVG shows the von Mises stress, projected onto the spline space; VTU has its own values");
      return projected_von_mises(material, posed.mappings, u);
    };
    method.write_vtu = [&](const std::string& path, const std::vector<BasicView<D>>& views) {
      write_solid(path, material, posed.mappings, views);
    };
    multipatch::Solution<D> last = shared_.study().run(common, std::move(setting.spaces), method, report);
    if (!common.speaks) return;
    EquationOptions::add_domain_facts(setting, report);
    report.notes.add_all(last.notes);
    const double energy = work(last.splines, {}) / 2;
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
    if (force_) {
      force_->require("--force", D);
      problem.force = force_->fields(has_z, false);
    }
    std::vector<PatchSide> rest = setting.boundary();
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
