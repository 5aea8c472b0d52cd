#pragma once

#include <weft/adaptivity.hpp>

#include "kernels/domain/physical_marks.hpp"
#include "tools/command/mark.hpp"
#include "tools/command/notes.hpp"

namespace weft::cli {

/// The options that describe the refinement steps.
class StepOptions {
 public:
  enum class Marks : std::uint8_t { geometric, both, error };
  explicit StepOptions(Marks marks) : allowed_(marks), by_error_(marks == Marks::error) {}

  void declare(Options& options);

  void note_unused(Notes& notes) const;
  /// For a mapped domain.
  void note_parameters(const std::string& domain, Notes& notes) const;
  bool by_error() const { return by_error_; }
  std::optional<double> tolerance() const { return tolerance_; }
  Strategy strategy() const {
    return strategy_.value_or(by_error_ || coarsens_ || prefers_graded_ ? Strategy::graded : Strategy::n2s2);
  }
  /// Where no strategy is given.
  void prefer_graded() { prefers_graded_ = true; }
  bool has_places() const;

  /// The marks as regions of the parameters.
  template <int D>
  std::vector<BasicRegion<D>> regions() const;
  /// The same for each patch, or with mappings as regions of physical space.
  template <int D>
  std::vector<detail::RegionMarker<D>> markers(const detail::Mappings<D>& physical = {}) const;
  RefineOptions refinement(int directions) const;
  /// For --mark error. It has no regions yet.
  template <int D>
  BasicAdaptOptions<D> adaptivity() const;
  /// For the other marks: calls after(seconds, is_last) on the starting spaces or splines, and after each step.
  template <int D, class Patch>
  void take_steps(const detail::Topology<D>& topology, std::vector<Patch>& patches,
                  std::vector<detail::RegionMarker<D>> markers, const std::function<void(double, bool)>& after) const;

 private:
  void add_mark(const std::string& text);

  Marks allowed_;
  bool by_error_;
  bool coarsens_ = false;
  bool prefers_graded_ = false;
  std::vector<Mark> marks_;
  Touch touch_ = Touch::support;
  std::optional<int> steps_;
  std::optional<Strategy> strategy_;
  Expansion expansion_ = Expansion::ordered;
  std::optional<int> halvings_;
  int multiplicity_ = 1;
  std::optional<double> tolerance_;
  std::optional<std::size_t> max_functions_;
  Marking marking_ = Marking::bulk;
  std::optional<double> fraction_;
  std::optional<std::size_t> resolution_;
};

}  // namespace weft::cli
