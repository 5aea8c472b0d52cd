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
  // For a result with several components.
  std::function<multipatch::Splines<D>(const multipatch::Splines<D>&)> svg_field = {};
  std::optional<forms::Derived> point_data = {};
};

/// What approx and the equations share: a result on each space of a refinement, with its errors.
class Study {
 public:
  void declare(Options& options);
  /// For a method that takes a geometry.
  void declare_physical(Options& options);
  SpaceOptions& space() { return space_; }
  const StepOptions& steps() const { return steps_; }

  /// Returns the last result.
  template <int D>
  multipatch::Solution<D> run(const Common& common, multipatch::Spaces<D> spaces, const Method<D>& method,
                              StepReport& report);
  /// `more` are as in Products.
  template <int D>
  void write(const Common& common, multipatch::Splines<D> result, const Method<D>& method, StepReport& report,
             decltype(Products<D>::more) more = {}) const;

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
