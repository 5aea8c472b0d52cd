#pragma once

#include <cmath>
#include <span>

#include <weft/error.hpp>
#include <weft/types.hpp>

#include "engine/base/buffer.hpp"

namespace weft::detail {

/// A span cannot be halved any more. The adaptive loop stops on this, where other limits are errors.
class DepthError : public LimitError {
 public:
  using LimitError::LimitError;
};

/// The distinct knot values of one direction. This is the only place with tolerances: whatever has passed it is
/// compared exactly.
class KnotSet {
 public:
  KnotSet() = default;
  /// At least two values, increasing.
  explicit KnotSet(Buffer<double> sorted) : settled_(std::move(sorted)) {}

  Buffer<double> values() const;
  bool contains(double value) const { return around(value).lo == value; }

  Interval range() const { return {settled_[0], settled_.back()}; }
  double nearest(double value) const;

  /// The knot that a user's value stands for, or the value itself.
  double snap(double value) const;
  /// As snap(), but only across a rounding error.
  double snap_rounding(double value) const {
    return std::abs(snap(value) - value) <= rounding() ? snap(value) + 0.0 : value;
  }
  /// As snap(), for a computed position inside `span`, whose ends may have been rounded in a file.
  double snap_inside(double value, Interval span) const;
  /// The knot that halves a span. Throws DepthError if the span is too small for that.
  double midpoint(Interval span) const;
  /// Whether two values that are not knots yet differ by rounding alone.
  bool are_twins(double a, double b) const;

  /// Adding in two parts: prepare() can fail and changes nothing.
  struct Addition {
    Buffer<double> merged;
    bool settles = false;
  };
  /// `values` are sorted, and not in the set.
  Addition prepare(std::span<const double> values) const;
  void commit(Addition addition) noexcept;

 private:
  /// The last knot that is at most `value`, and the next one. Either is infinite if there is none.
  Interval around(double value) const;
  double width() const { return settled_.back() - settled_[0]; }
  double rounding() const;

  // New knots wait in a short list, so that a small refinement does not move all the others.
  Buffer<double> settled_;
  Buffer<double> recent_;
};

}  // namespace weft::detail
