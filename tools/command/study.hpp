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
    /// Adds the method's own columns.
    std::function<void(const Solution&, StepReport&)> describe;
    std::optional<Exact> exact;
    std::optional<Spline> geometry;
  };

  void declare(Options& options);
  const FileOptions& files() const { return space_.files(); }

  /// Returns the last result.
  Solution run(const Box& default_domain, const Method& method, StepReport& report) const;
  void write(const Common& common, const Spline& result, const Method& method, const StepReport& report) const;

 private:
  void measure(const Solution& solution, const Method& method, StepReport& report) const;

  SpaceOptions space_;
  StepOptions steps_{StepOptions::Marks::both};
  Outputs outputs_;
  std::optional<std::size_t> grid_;
  bool last_only_ = false;
};

}  // namespace weft::cli
