#include <weft/evaluation.hpp>

#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "engine/base/memory.hpp"
#include "engine/base/message.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/evaluation/frame.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace weft {

using namespace detail;

namespace {

constexpr std::size_t point_grain = 1024;

void require_order(int order) {
  if (order < 0) fail<InputError>("the order of derivatives is negative: ", order);
  if (order > limits::derivative_order) {
    fail<LimitError>("derivatives of order ", order, " were asked for, and the limit is ", limits::derivative_order);
  }
}

/// Calls visit(i, j) for the derivatives up to a total order that a polynomial of that degree can have.
template <class Visit>
void for_each_derivative(int order, Degree degree, const Visit& visit) {
  for (int i = 0; i <= std::min(order, degree.x); ++i) {
    for (int j = 0; j <= std::min(order - i, degree.y); ++j) visit(i, j);
  }
}

/// The basis functions of a batch and their derivatives at the nodes of a rule. Scratch for one task.
class NodeValues {
 public:
  NodeValues(Degree degree, int order) : degree_(degree), order_(order) {}

  /// [derivative][point][function], with respect to the parameters.
  const Packs& compute(const BasisBatch& basis, TensorRule rule) {
    for (const Axis axis : axes) {
      std::fill_n(scale_.resize(1), lanes, 1.0);
      for (int derivative = 0; derivative <= std::min(order_, degree_[axis]); ++derivative) {
        Packs& factors = factors_[axis][derivative];
        basis.factors(axis, *rule[axis], derivative, factors);
        if (derivative == 0) continue;
        for (std::size_t lane = 0; lane < lanes; ++lane) scale_[lane] /= basis.cell(lane).box[axis].length();
        scale_columns(factors.data(), factors.size() / lanes, scale_.data(), 1, factors.data());
      }
    }
    const std::size_t row = rule.x->size() * basis.width();
    const std::size_t block = row * rule.y->size();
    values_.resize(derivative_count(order_) * block);
    if (order_ > std::min(degree_.x, degree_.y)) std::fill(values_.begin(), values_.end(), 0.0);
    for_each_derivative(order_, degree_, [&](int i, int j) {
      for (std::size_t node = 0; node < rule.y->size(); ++node) {
        scale_columns(factors_.x[i].data(), rule.x->size(), factors_.y[j].pack(node * basis.width()), basis.width(),
                      values_.pack(derivative_index(i, j) * block + node * row));
      }
    });
    return values_;
  }

 private:
  Degree degree_;
  int order_;
  PerAxis<std::array<Packs, limits::degree + 1>> factors_;
  Packs scale_;
  Packs values_;
};

}  // namespace

std::vector<double> evaluate(const Spline& spline, const std::vector<Point>& points, int order) {
  require_order(order);
  const std::size_t stride = derivative_count(order) * spline.dimension();
  std::vector<double> values = large_vector<double>(points.size() * stride);
  const Column table = polynomial_table_for(spline, points.size());
  parallel_ranges(points.size(), point_grain, [&](std::size_t begin, std::size_t end) {
    PointEvaluator evaluator(spline, table, order);
    for (std::size_t i = begin; i < end; i += lanes) {
      evaluator.evaluate({&points[i], std::min(lanes, end - i)}, &values[i * stride]);
    }
  });
  return values;
}

std::vector<Point> grid_points(const Box& box, PerAxis<std::size_t> counts) {
  if (counts.x < 2 || counts.y < 2) throw InputError("a grid needs at least 2 points in each direction");
  require_memory(static_cast<double>(counts.x) * static_cast<double>(counts.y) * sizeof(Point), "the grid");
  std::vector<Point> points = large_vector<Point>(counts.x * counts.y);
  parallel_each(points.size(), light_grain, [&](std::size_t i) { points[i] = grid_point(box, counts, i); });
  return points;
}

BasisValues evaluate_basis(const Space& space, const std::vector<Point>& points, int order) {
  require_order(order);
  const SpaceData& data = data_of(space);
  const std::size_t derivatives = derivative_count(order);
  BasisValues result{large_vector<std::size_t>(points.size() + 1), {}, {}};
  parallel_ranges(points.size(), point_grain, [&](std::size_t begin, std::size_t end) {
    PerAxis<Cursor> cursors;
    for (std::size_t i = begin; i < end; ++i) {
      const Id element = locate(data, clamp_to_domain(points[i], data.domain), cursors.x);
      data.functions.covering(data.elements.box(element), cursors.y, [&](Id) { ++result.offsets[i]; });
    }
  });
  result.functions = large_vector<Id>(exclusive_scan<std::size_t>(result.offsets));
  result.values = large_vector<double>(result.functions.size() * derivatives);

  parallel_ranges(points.size(), point_grain, [&](std::size_t begin, std::size_t end) {
    PointBatch batch(data, order);
    CellFinder finder(data);
    BasisBatch basis(data);
    PerAxis<Packs> factors;
    for (std::size_t first = begin; first < end; first += lanes) {
      batch.load({&points[first], std::min(lanes, end - first)});
      basis.load(finder(batch.elements()));
      for (const Axis axis : axes) {
        const std::size_t terms = data.degree[axis] + 1;
        contract(terms, {basis.pieces(axis).data(), basis.width(), 1, terms}, batch.basis(axis),
                 factors[axis].resize(basis.width() * batch.orders(axis)));
      }
      for (std::size_t lane = 0; lane < batch.elements().size(); ++lane) {
        const std::span<const Id> functions = basis.cell(lane).functions;
        for (std::size_t f = 0, entry = result.offsets[first + lane]; f < functions.size(); ++f, ++entry) {
          result.functions[entry] = functions[f];
          for_each_derivative(order, data.degree, [&](int i, int j) {
            result.values[entry * derivatives + derivative_index(i, j)] =
                factors.x.at(f * batch.orders(Axis::x) + i, lane) * factors.y.at(f * batch.orders(Axis::y) + j, lane);
          });
        }
      }
    }
  });
  return result;
}

void visit_quadrature(const Space& space, int points, int order,
                      const std::function<void(const ElementValues&)>& visit) {
  require_order(order);
  if (points < 1) fail<InputError>("quadrature needs at least one point, not ", points);
  const SpaceData& data = data_of(space);
  const Quadrature quadrature(data, points, 0);
  const TensorRule rule = tensor_rule(Nodes::gauss, {points, points}, data.degree);
  for_all_batches(data, element_table(data), quadrature, [&] {
    return [&, basis = BasisBatch(data), frame = Frame(nullptr), nodes = NodeValues(data.degree, order)](
               std::span<const Cell> cells, PerAxis<int>) mutable {
      basis.load(cells);
      frame.place(basis.cells(), rule);
      const Packs& values = nodes.compute(basis, rule);
      ElementValues element;
      element.point_count_ = rule.x->size() * rule.y->size();
      element.width_ = basis.width();
      element.step_ = lanes;
      for (std::size_t lane = 0; lane < cells.size(); ++lane) {
        element.element_ = cells[lane].element;
        element.functions_ = cells[lane].functions;
        element.x_ = frame.position().x.data() + lane;
        element.y_ = frame.position().y.data() + lane;
        element.weights_ = frame.measure().data() + lane;
        element.values_ = values.data() + lane;
        visit(element);
      }
    };
  });
}

}  // namespace weft
