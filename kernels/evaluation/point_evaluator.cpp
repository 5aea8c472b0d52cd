#include "kernels/evaluation/point_evaluator.hpp"

#include <numeric>

#include <weft/evaluation.hpp>

#include "engine/mesh/queries.hpp"

namespace weft::detail {

Column polynomial_table(const Spline& spline) {
  const SpaceData& space = data_of(spline.space());
  const Column& coefficients = Access::coefficients(spline);
  const std::size_t size = space.local_dimension();
  const std::size_t count = space.elements.size();
  Column table(size * coefficients.width());
  table.resize(count);
  parallel_ranges(count, heavy_grain, [&](std::size_t begin, std::size_t end) {
    CellFinder finder(space);
    BasisBatch basis(space);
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

void PointBatch::load(std::span<const Point> points) {
  Id last = size_ > 0 ? elements_[size_ - 1] : 0;
  size_ = points.size();
  input_.resize(4);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const Point point = clamp_to_domain(points[std::min(lane, size_ - 1)], space_.domain);
    // Points on grids, and sorted ones, mostly stay in the element.
    if (!holds(space_.elements.box(last), point, space_.domain)) last = locate(space_, point, cursor_);
    elements_[lane] = last;
    const Box box = space_.elements.box(last);
    input_.at(0, lane) = (point.x - box.x.lo) / box.x.length();
    input_.at(1, lane) = (point.y - box.y.lo) / box.y.length();
    if (order_ == 0) continue;
    input_.at(2, lane) = 1 / box.x.length();
    input_.at(3, lane) = 1 / box.y.length();
  }
  for (const Axis axis : axes) {
    const std::size_t k = axis == Axis::x ? 0 : 1;
    const int degree = space_.degree[axis];
    bernstein_basis(degree, std::min(order_, degree), input_.pack(k), input_.pack(2 + k),
                    basis_[axis].resize(orders(axis) * (degree + 1)));
  }
}

PointEvaluator::PointEvaluator(const Spline& spline, const Column& table, int order)
    : space_(data_of(spline.space())),
      coefficients_(Access::coefficients(spline)),
      table_(table),
      rational_(spline.is_rational()),
      order_(order),
      points_(space_, order),
      finder_(space_),
      basis_(space_) {}

void PointEvaluator::load_polynomial(std::size_t component) {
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

void PointEvaluator::evaluate(std::span<const Point> points, double* values) {
  points_.load(points);
  const std::size_t components = coefficients_.width();
  const std::size_t stride = derivative_count(order_) * components;
  if (rational_) homogeneous_.resize(lanes * stride);
  double* const out = rational_ ? homogeneous_.data() : values;
  if (order_ > 0) std::fill_n(out, points.size() * stride, 0.0);

  const std::size_t columns = space_.degree.x + 1;
  const std::size_t rows = space_.degree.y + 1;
  const PerAxis<std::size_t> orders{points_.orders(Axis::x), points_.orders(Axis::y)};
  for (std::size_t component = 0; component < components; ++component) {
    load_polynomial(component);
    contract(columns, {polynomial_.data(), rows, 1, columns}, points_.basis(Axis::x), partial_.resize(rows * orders.x));
    contract(rows, {partial_.data(), orders.x, orders.x}, points_.basis(Axis::y),
             derivatives_.resize(orders.x * orders.y));
    for (std::size_t i = 0; i < orders.x; ++i) {
      for (std::size_t j = 0; j < orders.y && i + j <= static_cast<std::size_t>(order_); ++j) {
        double* const first = out + derivative_index(i, j) * components + component;
        for (std::size_t lane = 0; lane < points.size(); ++lane)
          first[lane * stride] = derivatives_.at(i * orders.y + j, lane);
      }
    }
  }
  if (!rational_) return;
  for (std::size_t lane = 0; lane < points.size(); ++lane) {
    divide(out + lane * stride, values + lane * derivative_count(order_) * (components - 1));
  }
}

/// Solves Leibniz's rule for (w f) for the derivatives of f, lowest first.
void PointEvaluator::divide(const double* homogeneous, double* values) const {
  const std::size_t dimension = coefficients_.width() - 1;
  const auto weight = [&](int i, int j) { return homogeneous[derivative_index(i, j) * (dimension + 1) + dimension]; };
  for (int total = 0; total <= order_; ++total) {
    for (int y = 0; y <= total; ++y) {
      const int x = total - y;
      double* const value = values + derivative_index(x, y) * dimension;
      std::copy_n(homogeneous + derivative_index(x, y) * (dimension + 1), dimension, value);
      double choose_x = 1;
      for (int i = 0; i <= std::min(x, space_.degree.x); choose_x = choose_x * (x - i) / (i + 1), ++i) {
        double choose = choose_x;
        for (int j = 0; j <= std::min(y, space_.degree.y); choose = choose * (y - j) / (j + 1), ++j) {
          if (i + j == 0) continue;
          const double* const lower = values + derivative_index(x - i, y - j) * dimension;
          for (std::size_t c = 0; c < dimension; ++c) value[c] -= choose * weight(i, j) * lower[c];
        }
      }
      for (std::size_t c = 0; c < dimension; ++c) value[c] /= weight(0, 0);
    }
  }
}

}  // namespace weft::detail
