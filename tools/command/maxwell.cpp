#include "tools/command/equation_options.hpp"

namespace weft::cli {
namespace {

class Maxwell : public Command {
 public:
  Help help() const override {
    return {"maxwell", "Find the resonances inside a perfect conductor at each step",
            "weft maxwell --modes 5 --domain 0,2,0,1 --cells 16 -o modes.vtu"};
  }

  void declare(Options& options) override {
    options.group("Problem");
    permittivity_.declare(options, "EXPR", "eps in curl (curl E / mu) = eigenvalue eps E (default 1)");
    permeability_.declare(options, "EXPR", "mu (default 1)");
    shared_.declare(options, "");
  }

  int run(const Common& common) override {
    if (!shared_.wants_modes()) throw InputError("maxwell finds eigenvalues, so it needs --modes N");
    return shared_.run(common, [&]<int D>(Setting<D>& setting, Notes&) {
      const equations::Maxwell problem{permittivity_.on(setting.domain), permeability_.on(setting.domain)};
      return Model<D>{equations::maxwell(setting.domain, problem), vector_data("field", D), "field",
                      equations::mass(problem.permittivity, D), ""};
    });
  }

 private:
  Coefficient permittivity_{"--permittivity", 1};
  Coefficient permeability_{"--permeability", 1};
  EquationOptions shared_;
};

}  // namespace

std::unique_ptr<Command> make_maxwell() { return std::make_unique<Maxwell>(); }

}  // namespace weft::cli
