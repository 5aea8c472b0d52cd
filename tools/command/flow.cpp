#include "tools/command/equation_options.hpp"

namespace weft::cli {
namespace {

using namespace detail;

class Flow : public Command {
 public:
  Help help() const override {
    return {"flow", "Solve for a steady incompressible flow at each step",
            "weft flow --viscosity 0.01 --density 1 --velocity 'top:1;0' --cells 16 --probe 0.5,0.5 -o cavity.vtu"};
  }

  void declare(Options& options) override {
    options.group("Problem");
    viscosity_.declare(options, "EXPR", "mu in rho (u . grad) u - div(mu grad u) + grad p = f (default 1)");
    density_.declare(options, "EXPR", "rho (default 0, which is Stokes)");
    force_.declare(options, "'FX;FY'", "f (default 0)");
    velocities_.declare(options, "--velocity", "[SIDES:]'UX;UY'",
                        "On those sides, or on the rest (default: --exact, or a wall)");
    declare_sides(options, "--outflow", "There mu du/dn = p n", outflow_);
    options.choice<equations::Pair, equations::Pair>(
        "--pair", "The spaces (default taylor-hood); --degree is the pressure's", pair_,
        {{"taylor-hood", equations::Pair::taylor_hood}, {"divergence-free", equations::Pair::divergence_free}});
    options.value("--exact", "'UX;UY'", "The velocity, to measure errors", exact_, to_vector_expression);
    shared_.declare(options, "force");
  }

  int run(const Common& common) override {
    return shared_.run(common, [&](auto& setting, Notes& notes) { return model_on(setting, notes); });
  }

 private:
  template <int D>
  Model<D> model_on(Setting<D>& setting, Notes& notes) const {
    if (velocities_.entries.empty() && !force_ && !exact_ && !shared_.wants_modes())
      notes.add("nothing drives the flow: give --velocity or --force");
    if (exact_) exact_->require("--exact", D);
    equations::Flow problem{viscosity_.on(setting.domain), density_.on(setting.domain),
                            force_.vector_on(setting.domain)};
    problem.pair = pair_;
    add_conditions(problem, setting);
    Model<D> model{equations::flow(setting.domain, problem), vector_data("velocity", D, "pressure"), "velocity",
                   equations::mass(1.0, D), "force"};
    for (std::size_t k = 0; exact_ && k < D; ++k)
      model.exact.values.push_back(exact_->fields(D == 3, false)[axes<3>[k]]);
    model.add_facts = [](const multipatch::Solution<D>& solution, const multipatch::Domain<D>& domain,
                         StepReport& report) {
      const forms::Given u{multipatch::Fields<D>(solution)};
      const double divergence =
          std::sqrt(forms::integrate(domain, forms::finest_spaces<D>(solution), [u](forms::At at) {
            double sum = 0;
            for (int k = 0; k < D; ++k) sum += at(u[k].d(k));
            return sum * sum;
          }));
      report.add_fact("solution.divergence", divergence,
                      join("The divergence has the L2 norm ", Rounded{divergence, 3}, '.'));
    };
    return model;
  }

  template <int D>
  void add_conditions(equations::Flow& problem, Setting<D>& setting) const {
    for (const Sides& sides : outflow_) {
      for (const Selection::Piece& piece : setting.take(sides, "--outflow").pieces) {
        if (piece.where) fail<InputError>("--outflow takes whole sides, and ", sides.text(), " has a part of one");
        problem.outflow.insert(problem.outflow.end(), piece.sides.begin(), piece.sides.end());
      }
    }
    // The parts of a side add up to one condition, which is a wall between them.
    std::map<multipatch::PatchSide, elasticity::Vector> parts;
    const auto add = [&](const Selection& found, const VectorExpression& value) {
      value.require("--velocity", D);
      const elasticity::Vector velocity = value.fields(setting.has_z(), true);
      for (const Selection::Piece& piece : found.pieces) {
        if (!piece.where) problem.velocities.push_back({piece.sides, velocity});
        for (int k = 0; piece.where && k < D; ++k) {
          forms::Field& sum = parts[piece.sides[0]][axes<3>[k]];
          sum = combined(sum, piece.masked(velocity[axes<3>[k]]), [](double a, double b) { return a + b; });
        }
      }
    };
    bool has_rest = false;
    for (const bool named : {true, false}) {
      for (const auto& [sides, value] : velocities_.entries) {
        if (sides.has_value() == named) add(setting.take_or_rest(sides, "--velocity"), value);
        has_rest = has_rest || !sides;
      }
    }
    if (exact_ && !has_rest) add(setting.rest(), *exact_);
    for (const auto& [side, velocity] : parts) problem.velocities.push_back({{side}, velocity});
  }

  Coefficient viscosity_{"--viscosity", 1};
  Coefficient density_{"--density", 0};
  Coefficient force_{"--force", 0, true};
  OnSides<VectorExpression> velocities_;
  std::vector<Sides> outflow_;
  equations::Pair pair_ = equations::Pair::taylor_hood;
  std::optional<VectorExpression> exact_;
  EquationOptions shared_;
};

}  // namespace

std::unique_ptr<Command> make_flow() { return std::make_unique<Flow>(); }

}  // namespace weft::cli
