#include "kernels/evaluation/point_evaluator.hpp"

#include <numeric>

#include <weft/error.hpp>

#include "engine/base/memory.hpp"
#include "engine/queries.hpp"

namespace weft::detail {
namespace {

double binomial(int n, int k) {
  double choose = 1;
  for (int i = 0; i < k; ++i) choose = choose * (n - i) / (i + 1);
  return choose;
}

}  // namespace

template <int D>
Column polynomial_table(const BasicSpline<D>& spline) {
  const SpaceData<D>& space = data_of(spline.space());
  const Column& coefficients = Access::coefficients(spline);
  const std::size_t size = space.local_dimension();
  const std::size_t count = space.element_count();
  Column table(size * coefficients.width());
  table.resize(count);
  space.make_rows();
  parallel_ranges(count, heavy_grain, [&](std::size_t begin, std::size_t end) {
    CellFinder<D> finder(space, Order::any);
    BasisBatch<D> basis(space);
    Packs polynomial;
    std::array<Id, lanes> elements{};
    for (std::size_t first = begin; first < end; first += lanes) {
      const std::size_t used = std::min(lanes, end - first);
      std::iota(elements.begin(), elements.end(), first);
      basis.load(finder({elements.data(), used}));
      for (std::size_t component = 0; component < coefficients.width(); ++component) {
        basis.polynomial(coefficients, component, polynomial);
        for (std::size_t lane = 0; lane < used; ++lane) {
          double* const row = &table[first + lane][component * size];
          for (std::size_t k = 0; k < size; ++k) row[k] = polynomial.at(k, lane);
        }
      }
    }
  });
  return table;
}

template <int D>
void PointBatch<D>::load(std::span<const PointIn<D>> points) {
  Id last = size_ > 0 ? elements_[size_ - 1] : 0;
  size_ = points.size();
  input_.resize(std::size_t{2} * D);
  for (std::size_t lane = 0; lane < lanes; ++lane)
    inside_[lane] = clamp_to_domain(points[std::min(lane, size_ - 1)], space_.domain);
  // Points on grids, and sorted ones, mostly stay in the element. For others all guesses are fetched at once.
  const bool guesses = guesses_ != nullptr && std::exchange(misses_, 0) > lanes / 2;
  const BoxIn<D> domain = space_.domain;
  for (std::size_t lane = 0; lane < lanes && guesses; ++lane) elements_[lane] = guesses_->at(inside_[lane]);
  for (std::size_t lane = 0; lane < lanes && guesses; ++lane) boxes_[lane] = space_.element(elements_[lane]);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    if (!guesses) boxes_[lane] = space_.element(elements_[lane] = last);
    if (!holds(boxes_[lane], inside_[lane], domain)) {
      boxes_[lane] = space_.element(elements_[lane] = locate(space_, inside_[lane], cursor_));
      if (guesses) guesses_->remember(inside_[lane], elements_[lane], boxes_[lane]);
    }
    misses_ += static_cast<std::size_t>(std::exchange(last, elements_[lane]) != elements_[lane]);
  }
  for (const Axis axis : axes<D>) {
    const auto k = static_cast<std::size_t>(axis);
    double* __restrict const places = input_.pack(k);
    for (std::size_t lane = 0; lane < lanes; ++lane)
      places[lane] = (inside_[lane][axis] - boxes_[lane][axis].lo) / boxes_[lane][axis].length();
    for (std::size_t lane = 0; lane < lanes && order_ > 0; ++lane)
      input_.at(D + k, lane) = 1 / boxes_[lane][axis].length();
    const int degree = space_.degree[axis];
    bernstein_basis(degree, std::min(order_, degree), input_.pack(k), input_.pack(D + k),
                    basis_[axis].resize(orders(axis) * (degree + 1)));
  }
}

template <int D>
PointEvaluator<D>::PointEvaluator(const BasicSpline<D>& spline, const Column& table, int order,
                                  ElementGuesses<D>* guesses)
    : space_(data_of(spline.space())),
      coefficients_(Access::coefficients(spline)),
      table_(table),
      rational_(spline.is_rational()),
      order_(order),
      points_(space_, order, guesses),
      finder_(space_, Order::any),
      basis_(space_) {}

template <int D>
void PointEvaluator<D>::load_polynomial(std::size_t component) {
  if (table_.width() == 0) {
    if (component == 0) basis_.load(finder_(points_.elements()));
    basis_.polynomial(coefficients_, component, polynomial_);
    return;
  }
  const std::size_t size = space_.local_dimension();
  double* const packs = polynomial_.resize(size);
  std::array<const double*, lanes> rows;
  for (std::size_t lane = 0; lane < lanes; ++lane) rows[lane] = &table_[points_.element(lane)][component * size];
  for (std::size_t k = 0; k < size; ++k) {
    for (std::size_t lane = 0; lane < lanes; ++lane) packs[k * lanes + lane] = rows[lane][k];
  }
}

/// From the polynomial to its derivatives, with those along x slowest.
template <int D>
const Packs& PointEvaluator<D>::contract_all() {
  std::size_t terms = space_.degree.x + 1;
  std::size_t rest = space_.local_dimension() / terms;
  std::size_t done = points_.orders(Axis::x);
  contract(terms, {polynomial_.data(), rest, 1, terms}, points_.basis(Axis::x), partial_.resize(rest * done));
  if constexpr (D == 3) {
    terms = space_.degree.y + 1;
    rest /= terms;
    const std::size_t made = done * points_.orders(Axis::y);
    polynomial_.resize(rest * made);
    for (std::size_t k = 0; k < rest; ++k)
      contract(terms, {partial_.pack(k * terms * done), done, done}, points_.basis(Axis::y),
               polynomial_.pack(k * made));
    done = made;
  }
  contract(rest, {(D == 2 ? partial_ : polynomial_).data(), done, done}, points_.basis(axes<D>.back()),
           derivatives_.resize(done * points_.orders(axes<D>.back())));
  return derivatives_;
}

template <int D>
void PointEvaluator<D>::find_derivatives(std::size_t count, double* out) {
  const std::size_t components = coefficients_.width();
  const std::size_t stride = derivatives_up_to<D>(order_) * components;
  if (order_ > 0) std::fill_n(out, count * stride, 0.0);

  const auto orders = per_axis<D>([&](Axis axis) { return points_.orders(axis); });
  for (std::size_t component = 0; component < components; ++component) {
    load_polynomial(component);
    const Packs& derivatives = contract_all();
    for_each_derivative(order_, space_.degree, [&](PerAxis<int, D> counts) {
      std::size_t at = 0;
      for (const Axis axis : axes<D>) at = at * orders[axis] + counts[axis];
      double* const first = out + derivative_index(counts) * components + component;
      for (std::size_t lane = 0; lane < count; ++lane) first[lane * stride] = derivatives.at(at, lane);
    });
  }
}

template <int D>
void PointEvaluator<D>::find_values_in_table(std::size_t count, double* out) {
  BernsteinValues basis;
  for (int d = 0; d < D; ++d) {
    basis.counts[d] = space_.degree[axes<D>[d]] + 1;
    basis.values[d] = points_.basis(axes<D>[d]).data;
  }
  std::array<const double*, lanes> rows;
  for (std::size_t lane = 0; lane < count; ++lane) rows[lane] = table_[points_.element(lane)].data();
  polynomial_values(basis, {rows.data(), count}, coefficients_.width(), out);
}

template <int D>
void PointEvaluator<D>::evaluate(std::span<const PointIn<D>> points, double* values) {
  points_.load(points);
  const std::size_t components = coefficients_.width();
  const std::size_t stride = derivatives_up_to<D>(order_) * components;
  if (rational_) homogeneous_.resize(lanes * stride);
  double* const out = rational_ ? homogeneous_.data() : values;
  order_ == 0 && table_.width() > 0 ? find_values_in_table(points.size(), out) : find_derivatives(points.size(), out);
  if (!rational_) return;
  for (std::size_t lane = 0; lane < points.size(); ++lane) {
    divide(out + lane * stride, values + lane * derivatives_up_to<D>(order_) * (components - 1));
  }
}

/// Solves Leibniz's rule for (w f) for the derivatives of f, lowest first.
template <int D>
void PointEvaluator<D>::divide(const double* homogeneous, double* values) const {
  const std::size_t dimension = coefficients_.width() - 1;
  const auto weight = [&](PerAxis<int, D> counts) {
    return homogeneous[derivative_index(counts) * (dimension + 1) + dimension];
  };
  for_each_derivative(order_, on_each_axis<D>(order_), [&](PerAxis<int, D> counts) {
    double* const value = values + derivative_index(counts) * dimension;
    std::copy_n(homogeneous + derivative_index(counts) * (dimension + 1), dimension, value);
    const auto most = per_axis<D>([&](Axis axis) { return std::min(counts[axis], space_.degree[axis]); });
    for_each_derivative(order_, most, [&](PerAxis<int, D> taken) {
      if (sum_of(taken) == 0) return;
      const double choose = product_over<D>([&](Axis axis) { return binomial(counts[axis], taken[axis]); });
      const auto left = per_axis<D>([&](Axis axis) { return counts[axis] - taken[axis]; });
      const double* const lower = values + derivative_index(left) * dimension;
      for (std::size_t c = 0; c < dimension; ++c) value[c] -= choose * weight(taken) * lower[c];
    });
    for (std::size_t c = 0; c < dimension; ++c) value[c] /= weight({});
  });
}

template <int D>
std::vector<PointIn<D>> points_of_grid(const BoxIn<D>& box, PerAxis<std::size_t, D> counts) {
  if (smallest_of(counts) < 2) throw InputError("a grid needs at least 2 points in each direction");
  require_memory(product_over<D>([&](Axis axis) { return static_cast<double>(counts[axis]); }) * sizeof(PointIn<D>),
                 "the grid");
  std::vector<PointIn<D>> points = large_vector<PointIn<D>>(product_of(counts));
  parallel_each(points.size(), light_grain, [&](std::size_t i) { points[i] = grid_point(box, counts, i); });
  return points;
}

template class PointBatch<2>;
template class PointBatch<3>;
template class PointEvaluator<2>;
template class PointEvaluator<3>;
WEFT_IN_BOTH_DIMENSIONS(polynomial_table);
WEFT_IN_BOTH_DIMENSIONS(points_of_grid);

}  // namespace weft::detail
