// The one adaptive loop. It knows no equation.
#pragma once

#include <weft/adaptivity.hpp>

#include "kernels/refinement/columns.hpp"

namespace weft::detail {

/// A step, with what the loop may know beyond the public one.
struct Turn {
  Step step;
  /// Of the stretched elements.
  std::vector<LengthError> length_errors = {};
  /// The part of the estimate that no refinement lowers.
  double rounding = 0;
  /// No refinement will help.
  bool is_hopeless = false;
};

struct LoopMethod {
  std::function<Turn(const Spline& previous)> compute;
  /// Estimates the last turn again, at AdaptOptions::resolution. May be empty.
  std::function<void(Turn&)> look_closer = {};
};

/// Looks closer before it ends, and from then on for as long as that finds more than the plain estimate.
Adapted run_loop(const Space& start, const LoopMethod& method, const AdaptOptions& options);

}  // namespace weft::detail
