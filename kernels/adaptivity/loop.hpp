// The one adaptive loop. It knows no equation.
#pragma once

#include <weft/adaptivity.hpp>

#include "kernels/refinement/columns.hpp"

namespace weft::detail {

/// A step, with what the loop may know beyond the public one.
template <int D>
struct Turn {
  BasicStep<D> step;
  /// Of the stretched elements.
  std::vector<LengthError> length_errors = {};
  /// The part of the estimate that no refinement lowers.
  double rounding = 0;
  /// No refinement will help.
  bool is_hopeless = false;
};

template <int D>
struct LoopMethod {
  std::function<Turn<D>(const BasicSpline<D>& previous)> compute;
  /// Estimates the last turn again, at AdaptOptions::resolution. May be empty.
  std::function<void(Turn<D>&)> look_closer = {};
};

/// Looks closer before it ends, and from then on for as long as that finds more than the plain estimate.
template <int D>
BasicAdapted<D> run_loop(const BasicSpace<D>& start, const LoopMethod<D>& method, const BasicAdaptOptions<D>& options);

}  // namespace weft::detail
