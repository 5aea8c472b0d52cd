#pragma once

#include "kernels/evaluation/basis_batch.hpp"

namespace weft::detail {

/// The Bernstein coefficients of a spline on every element: [component][q + 1][p + 1] in each row.
Column polynomial_table(const Spline& spline);

/// Up to `lanes` points, located, with the Bernstein polynomials of their elements evaluated there.
class PointBatch {
 public:
  PointBatch(const SpaceData& space, int order) : space_(space), order_(order) {}

  void load(std::span<const Point> points);

  std::span<const Id> elements() const { return {elements_.data(), size_}; }
  /// Spare lanes repeat the last point.
  Id element(std::size_t lane) const { return elements_[lane]; }
  /// The number of derivatives that can be non-zero, the value included.
  std::size_t orders(Axis axis) const { return std::min(order_, space_.degree[axis]) + 1; }
  /// As the second factor of a contraction over the Bernstein index.
  Factor basis(Axis axis) const {
    return {basis_[axis].data(), orders(axis), 1, static_cast<std::size_t>(space_.degree[axis] + 1)};
  }

 private:
  const SpaceData& space_;
  int order_;
  Cursor cursor_;
  std::size_t size_ = 0;
  std::array<Id, lanes> elements_{};
  Packs input_;
  PerAxis<Packs> basis_;
};

/// The place of d^(x + y) / dx^x dy^y in the public order of derivatives.
constexpr std::size_t derivative_index(std::size_t x, std::size_t y) { return (x + y) * (x + y + 1) / 2 + y; }

/// Evaluates a spline at scattered points. Scratch for one task.
class PointEvaluator {
 public:
  /// `table` is the spline's polynomial_table(), or an empty column to compute each polynomial when it is needed.
  PointEvaluator(const Spline& spline, const Column& table, int order);

  /// Up to `lanes` points, to values[point][derivative][component].
  void evaluate(std::span<const Point> points, double* values);
  /// Where the last points were.
  std::span<const Id> elements() const { return points_.elements(); }

 private:
  void load_polynomial(std::size_t component);
  void divide(const double* homogeneous, double* values) const;

  const SpaceData& space_;
  const Column& coefficients_;
  const Column& table_;
  bool rational_;
  int order_;
  PointBatch points_;
  CellFinder finder_;
  BasisBatch basis_;
  Packs polynomial_;
  Packs partial_;
  Packs derivatives_;
  Buffer<double> homogeneous_;
};

/// The table, if evaluating at that many points repays it.
inline Column polynomial_table_for(const Spline& spline, std::size_t points) {
  return points >= spline.space().element_count() ? polynomial_table(spline) : Column();
}

/// Point number i of a uniform grid with its edges, x fastest.
inline Point grid_point(const Box& box, PerAxis<std::size_t> counts, std::size_t i) {
  const std::size_t row = i / counts.x;
  return {interpolate(box.x, static_cast<double>(i % counts.x) / static_cast<double>(counts.x - 1)),
          interpolate(box.y, static_cast<double>(row) / static_cast<double>(counts.y - 1))};
}

}  // namespace weft::detail
