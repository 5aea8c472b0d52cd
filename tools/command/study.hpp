#pragma once

#include <weft/approximation.hpp>

#include "kernels/adaptivity/loop.hpp"
#include "kernels/approximation/energy_errors.hpp"
#include "tools/command/outputs.hpp"
#include "tools/command/space_options.hpp"
#include "tools/command/step_options.hpp"
#include "tools/command/step_report.hpp"

namespace weft::cli {

/// How a result is computed.
template <int D>
struct Method {
  std::function<multipatch::Solution<D>(const multipatch::Spaces<D>&)> compute;
  std::function<multipatch::Adapted<D>(const multipatch::Spaces<D>&, const detail::Steering<D>&)> adapt;
  /// The method's own columns, and their values.
  std::vector<std::string> columns;
  std::function<std::vector<Table::Value>(const multipatch::Solution<D>&)> describe;
  /// [component][patch], or none.
  std::vector<BasicExact<D>> exact = {};
  /// For each patch, if the tolerance bounds an energy error and not the largest error.
  std::vector<detail::NormWeights<D>> energy = {};
  std::optional<multipatch::Domain<D>> geometry = {};
  detail::Topology<D> topology = {};
  // For a result with several components.
  std::function<double(const multipatch::Splines<D>&)> energy_error = {};
  std::function<multipatch::Splines<D>(const multipatch::Splines<D>&)> svg_field = {};
  std::function<void(const std::string& path, const std::vector<BasicView<D>>&)> write_vtu = {};

  bool bounds_energy() const { return !energy.empty() || energy_error; }
  std::size_t patch_count() const { return geometry ? geometry->patches().size() : 1; }
  std::shared_ptr<const detail::Mapping<D>> mapping(std::size_t patch) const {
    return geometry ? detail::data_of(*geometry).mappings[patch] : nullptr;
  }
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
  template <int D>
  void write(const Common& common, multipatch::Splines<D> result, const Method<D>& method, StepReport& report) const;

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
  multipatch::Solution<D> run_by_error(const multipatch::Spaces<D>& spaces,
                                       std::vector<detail::RegionMarker<D>> markers, const Method<D>& method,
                                       StepReport& report) const;

  SpaceOptions space_;
  StepOptions steps_{StepOptions::Marks::both};
  Outputs outputs_;
  std::optional<std::size_t> grid_;
  bool last_only_ = false;
  bool has_physical_marks_ = false;
};

}  // namespace weft::cli
