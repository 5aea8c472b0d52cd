#pragma once

#include <weft/approximation.hpp>

#include "kernels/approximation/energy_errors.hpp"
#include "tools/command/outputs.hpp"
#include "tools/command/space_options.hpp"
#include "tools/command/step_options.hpp"
#include "tools/command/step_report.hpp"

namespace weft::cli {

/// How a result is computed.
template <int D>
struct Method {
  std::function<BasicSolution<D>(const BasicSpace<D>&)> compute;
  std::function<BasicAdapted<D>(const BasicSpace<D>&, const BasicAdaptOptions<D>&)> adapt;
  /// The method's own columns, and their values.
  std::vector<std::string> columns;
  std::function<std::vector<Table::Value>(const BasicSolution<D>&)> describe;
  std::optional<BasicExact<D>> exact;
  std::optional<BasicSpline<D>> geometry;
  /// If the tolerance bounds an energy error, and not the largest error.
  std::optional<detail::NormWeights<D>> energy = {};
};

/// What approx and poisson share: a result on each space of a refinement, with its errors.
class Study {
 public:
  void declare(Options& options);
  SpaceOptions& space() { return space_; }

  /// Returns the last result.
  template <int D>
  BasicSolution<D> run(const Common& common, const BoxIn<D>& default_domain, const Method<D>& method,
                       StepReport& report);
  template <int D>
  void write(const Common& common, BasicSpline<D> result, const Method<D>& method, StepReport& report) const;

 private:
  struct Errors {
    /// In the norm of the tolerance, if that was measured.
    double bounded = 0;
    double h1 = 0;
  };

  template <int D>
  Errors measure(const BasicSolution<D>& solution, const Method<D>& method, StepReport& report) const;
  template <int D>
  void reserve_columns(const Method<D>& method, StepReport& report) const;
  template <int D>
  BasicSolution<D> run_by_error(const BasicSpace<D>& space, const Method<D>& method, StepReport& report) const;

  SpaceOptions space_;
  StepOptions steps_{StepOptions::Marks::both};
  Outputs outputs_;
  std::optional<std::size_t> grid_;
  bool last_only_ = false;
};

}  // namespace weft::cli
