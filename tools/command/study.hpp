#pragma once

#include <weft/results.hpp>

#include "tools/command/outputs.hpp"
#include "tools/command/space_options.hpp"
#include "tools/command/step_options.hpp"
#include "tools/command/step_report.hpp"

namespace weft::cli {

/// How a result is computed.
template <int D>
struct Method {
  /// Cut where conditions cut it.
  multipatch::Domain<D> domain;
  std::function<multipatch::Solution<D>(const multipatch::Spaces<D>&)> compute;
  std::function<multipatch::Adapted<D>(const multipatch::Spaces<D>&, const BasicAdaptOptions<D>&,
                                       const forms::Progress<D>&)>
      adapt;
  /// The method's own columns, and their values.
  std::vector<std::string> columns;
  std::function<std::vector<Table::Value>(const multipatch::Solution<D>&)> describe;
  /// It has no values if there is none.
  forms::Reference exact = {};
  /// With one, the tolerance bounds its energy error, and not the largest error.
  std::optional<forms::Equation> equation = {};
  bool is_distributed = false;
  /// The domain is from a file.
  bool has_geometry = false;
  /// What the tolerance bounds, if that is not an error that --exact gives.
  bool has_other_goal = false;
  bool finds_modes = false;
};

/// What files show of a result, where that is not just its splines on the domain.
template <int D>
struct Presentation {
  /// For spline files.
  std::function<multipatch::Splines<D>()> stored = {};
  /// For SVG.
  std::function<multipatch::Splines<D>()> colours = {};
  std::function<multipatch::Splines<D>()> outline = {};
  std::function<void(const std::string& path, bool draws_parameters)> write_vtu = {};
  std::optional<std::string> csv = {};
  /// As in Products.
  decltype(Products<D>::more) more = {};
};

/// The spaces that were refined.
template <int D>
multipatch::Spaces<D> mesh_of(const multipatch::Solution<D>& solution) {
  return solution.mesh.empty() ? spaces_in(solution.splines) : solution.mesh;
}

/// What approx and the equations share: a result on each space of a refinement, with its errors.
class Study {
 public:
  void declare(Options& options);
  /// For a method that takes a geometry.
  void declare_physical(Options& options);
  SpaceOptions& space() { return space_; }
  StepOptions& steps() { return steps_; }
  Outputs& outputs() { return outputs_; }

  /// Returns the last result.
  template <int D>
  multipatch::Solution<D> run(const Common& common, multipatch::Spaces<D> spaces, const Method<D>& method,
                              StepReport& report);
  /// The presentation may refer to `result`, which is gathered where it must be.
  template <int D>
  void write(const Common& common, multipatch::Solution<D>& result, const Method<D>& method, StepReport& report,
             const Presentation<D>& presentation = {}) const;

 private:
  struct Errors {
    /// In the norm of the tolerance, if that was measured.
    double bounded = 0;
    double h1 = 0;
  };

  template <int D>
  Errors measure(const multipatch::Solution<D>& solution, const Method<D>& method, StepReport& report) const;
  template <int D>
  void reserve_columns(const Method<D>& method, StepReport& report) const;
  template <int D>
  multipatch::Solution<D> run_by_error(const multipatch::Spaces<D>& spaces, bool is_physical, const Method<D>& method,
                                       StepReport& report) const;

  SpaceOptions space_;
  StepOptions steps_{StepOptions::Marks::both};
  Outputs outputs_;
  std::optional<std::size_t> grid_;
  bool last_only_ = false;
  bool has_physical_marks_ = false;
};

}  // namespace weft::cli
