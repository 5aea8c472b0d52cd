#pragma once

#include <weft/evaluation.hpp>

#include "kernels/evaluation/basis_batch.hpp"

namespace weft::detail {

/// The Bernstein coefficients of a spline on every element: one component after another in each row.
template <int D>
Column polynomial_table(const BasicSpline<D>& spline);

/// For each cell of a uniform grid, the element of the last point that was there. Most scattered points fall into large
/// elements, and so need no search. Threads share it, since a wrong guess costs only time.
template <int D>
class ElementGuesses {
 public:
  ElementGuesses(const SpaceData<D>& space, std::size_t points) : domain_(space.domain) {
    const std::size_t cells = std::min(points / 8, std::size_t{4} * space.element_count());
    side_bits_ = static_cast<int>(std::bit_width(cells | 1U) - 1) / D;
    scale_ = per_axis<D>([&](Axis axis) { return std::ldexp(1 - 0x1p-50, side_bits_) / domain_[axis].length(); });
    guesses_ = filled<Id>(std::size_t{1} << side_bits_ * D, 0);
  }

  Id at(PointIn<D> point) { return slot(point).load(std::memory_order_relaxed); }
  /// Not if the element is so small that it would seldom be right: each store takes a cache line from other threads.
  void remember(PointIn<D> point, Id element, const BoxIn<D>& box) {
    if (product_over<D>([&](Axis axis) { return box[axis].length() * scale_[axis]; }) > 0.3)
      slot(point).store(element, std::memory_order_relaxed);
  }

 private:
  std::atomic_ref<Id> slot(PointIn<D> point) {
    return std::atomic_ref(guesses_[sum_over<D>([&](Axis axis) {
      return static_cast<std::int64_t>((point[axis] - domain_[axis].lo) * scale_[axis])
             << side_bits_ * static_cast<int>(axis);
    })]);
  }

  BoxIn<D> domain_;
  int side_bits_;
  PointIn<D> scale_;
  Buffer<Id> guesses_;
};

/// Up to `lanes` points, located, with the Bernstein polynomials of their elements evaluated there.
template <int D>
class PointBatch {
 public:
  PointBatch(const SpaceData<D>& space, int order, ElementGuesses<D>* guesses = nullptr)
      : space_(space), order_(order), guesses_(guesses) {}

  void load(std::span<const PointIn<D>> points);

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
  const SpaceData<D>& space_;
  int order_;
  ElementGuesses<D>* guesses_;
  Cursor cursor_;
  std::size_t size_ = 0;
  std::size_t misses_ = 0;  // how often the element changed in the last batch
  std::array<Id, lanes> elements_{};
  std::array<PointIn<D>, lanes> inside_;
  std::array<BoxIn<D>, lanes> boxes_;
  Packs input_;
  PerAxis<Packs, D> basis_;
};

/// The number of derivatives up to a total order, which may be -1.
template <int D>
constexpr std::size_t derivatives_up_to(int order) {
  return D == 2 ? derivative_count(order) : volume::derivative_count(order);
}

/// The place of a derivative in the public order.
template <int D>
constexpr std::size_t derivative_index(PerAxis<int, D> counts) {
  const int total = sum_of(counts);
  return derivatives_up_to<D>(total - 1) + (D == 2 ? 0 : derivative_count(total - counts.x - 1)) +
         counts[axes<D>.back()];
}

/// Calls visit(counts) for the derivatives up to a total order that a polynomial of that degree can have. Each comes
/// after all that it is a derivative of.
template <int D, class Visit>
void for_each_derivative(int order, DegreeIn<D> degree, const Visit& visit) {
  for_each_place(per_axis<D>([&](Axis axis) { return std::min(order, degree[axis]) + 1; }),
                 [&](PerAxis<int, D> counts) {
                   if (sum_of(counts) <= order) visit(counts);
                 });
}

/// Evaluates a spline at scattered points. Scratch for one task.
template <int D>
class PointEvaluator {
 public:
  /// `table` is the spline's polynomial_table(), or an empty column to compute each polynomial when it is needed.
  PointEvaluator(const BasicSpline<D>& spline, const Column& table, int order, ElementGuesses<D>* guesses = nullptr);

  /// Up to `lanes` points, to values[point][derivative][component].
  void evaluate(std::span<const PointIn<D>> points, double* values);
  /// Where the last points were.
  std::span<const Id> elements() const { return points_.elements(); }

 private:
  void load_polynomial(std::size_t component);
  const Packs& contract_all();
  void find_derivatives(std::size_t count, double* out);
  void find_values_in_table(std::size_t count, double* out);
  void divide(const double* homogeneous, double* values) const;

  const SpaceData<D>& space_;
  const Column& coefficients_;
  const Column& table_;
  bool rational_;
  int order_;
  PointBatch<D> points_;
  CellFinder<D> finder_;
  BasisBatch<D> basis_;
  Packs polynomial_;
  Packs partial_;
  Packs derivatives_;
  Buffer<double> homogeneous_;
};

/// Looking up the knots of an element's functions costs as much as writing out those of about 64.
template <int D>
void make_rows_for(const SpaceData<D>& space, std::size_t points) {
  if (64 * points >= space.function_count()) space.make_rows();
}

/// The table, if evaluating at that many points repays it.
template <int D>
Column polynomial_table_for(const BasicSpline<D>& spline, std::size_t points) {
  make_rows_for(data_of(spline.space()), points);
  return points >= spline.space().element_count() ? polynomial_table(spline) : Column();
}

/// Point number i of a uniform grid with its edges, x fastest.
template <int D>
PointIn<D> grid_point(const BoxIn<D>& box, PerAxis<std::size_t, D> counts, std::size_t i) {
  const PerAxis<std::size_t, D> place = place_in(counts, i);
  return per_axis<D>([&](Axis axis) {
    return interpolate(box[axis], static_cast<double>(place[axis]) / static_cast<double>(counts[axis] - 1));
  });
}

/// As weft::grid_points().
template <int D>
std::vector<PointIn<D>> points_of_grid(const BoxIn<D>& box, PerAxis<std::size_t, D> counts);

}  // namespace weft::detail
