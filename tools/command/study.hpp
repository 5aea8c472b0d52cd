#pragma once

#include <weft/approximation.hpp>

#include "tools/command/outputs.hpp"
#include "tools/command/space_options.hpp"
#include "tools/command/step_options.hpp"
#include "tools/command/step_report.hpp"

namespace weft::cli {

/// What approx and poisson share: a result on each space of a refinement, with its errors.
class Study {
 public:
  struct Method {
    std::function<Solution(const Space&)> compute;
    std::function<Adapted(const Space&, const AdaptOptions&)> adapt;
    /// The method's own columns, and their values.
    std::vector<std::string> columns;
    std::function<std::vector<Table::Value>(const Solution&)> describe;
    std::optional<Exact> exact;
    std::optional<Spline> geometry;
    /// The true error in the norm of the tolerance, if that is not the largest error.
    std::function<double(const Spline&)> energy_error = {};
  };

  void declare(Options& options);
  const FileOptions& files() const { return space_.files(); }

  /// Returns the last result.
  Solution run(const Common& common, const Box& default_domain, const Method& method, StepReport& report) const;
  void write(const Common& common, Spline result, const Method& method, StepReport& report) const;

 private:
  struct Errors {
    /// In the norm of the tolerance, if that was measured.
    double bounded = 0;
    double h1 = 0;
  };

  Errors measure(const Solution& solution, const Method& method, StepReport& report) const;
  void reserve_columns(const Method& method, StepReport& report) const;
  Solution run_by_error(const Space& space, const Method& method, StepReport& report) const;

  SpaceOptions space_;
  StepOptions steps_{StepOptions::Marks::both};
  Outputs outputs_;
  std::optional<std::size_t> grid_;
  bool last_only_ = false;
};

}  // namespace weft::cli
