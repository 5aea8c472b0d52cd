#include <weft/evaluation.hpp>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "engine/base/memory.hpp"
#include "engine/queries.hpp"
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

/// The basis functions of a batch and their derivatives at the nodes of a rule. Scratch for one task.
template <int D>
class NodeValues {
 public:
  NodeValues(DegreeIn<D> degree, int order) : degree_(degree), order_(order) {}

  /// [derivative][point][function], with respect to the parameters.
  const Packs& compute(const BasisBatch<D>& basis, TensorRule<D> rule) {
    for (const Axis axis : axes<D>) {
      std::fill_n(scale_.resize(1), lanes, 1.0);
      for (int derivative = 0; derivative <= std::min(order_, degree_[axis]); ++derivative) {
        Packs& factors = factors_[axis][derivative];
        basis.factors(axis, *rule[axis], derivative, factors);
        if (derivative == 0) continue;
        for (std::size_t lane = 0; lane < lanes; ++lane) scale_[lane] /= basis.cell(lane).box[axis].length();
        scale_columns(factors.data(), factors.size() / lanes, scale_.data(), 1, factors.data());
      }
    }
    const std::size_t width = basis.width();
    const std::size_t row = rule.x->size() * width;
    const std::size_t block = size_of(rule) * width;
    values_.resize(derivatives_up_to<D>(order_) * block);
    if (order_ > smallest_of(degree_)) std::fill(values_.begin(), values_.end(), 0.0);
    for_each_derivative(order_, degree_, [&](PerAxis<int, D> counts) {
      for (std::size_t line = 0; line < block / row; ++line) {
        double* const out = values_.pack(derivative_index(counts) * block + line * row);
        scale_columns(factors_.x[counts.x].data(), rule.x->size(),
                      factors_.y[counts.y].pack(line % rule.y->size() * width), width, out);
        if constexpr (D == 3)
          scale_columns(out, rule.x->size(), factors_.z[counts.z].pack(line / rule.y->size() * width), width, out);
      }
    });
    return values_;
  }

 private:
  DegreeIn<D> degree_;
  int order_;
  PerAxis<std::array<Packs, limits::degree + 1>, D> factors_;
  Packs scale_;
  Packs values_;
};

template <int D>
std::vector<double> spline_values(const BasicSpline<D>& spline, const std::vector<PointIn<D>>& points, int order) {
  require_order(order);
  const std::size_t stride = derivatives_up_to<D>(order) * spline.dimension();
  std::vector<double> values = large_vector<double>(points.size() * stride);
  const Column table = polynomial_table_for(spline, points.size());
  ElementGuesses<D> guesses(data_of(spline.space()), points.size());
  const bool may_guess = points.size() >= 4 * spline.space().element_count();
  parallel_ranges(points.size(), point_grain, [&](std::size_t begin, std::size_t end) {
    PointEvaluator<D> evaluator(spline, table, order, may_guess ? &guesses : nullptr);
    for (std::size_t i = begin; i < end; i += lanes) {
      evaluator.evaluate({&points[i], std::min(lanes, end - i)}, &values[i * stride]);
    }
  });
  return values;
}

template <int D>
BasisValues basis_values(const BasicSpace<D>& space, const std::vector<PointIn<D>>& points, int order) {
  require_order(order);
  const SpaceData<D>& data = data_of(space);
  const std::size_t derivatives = derivatives_up_to<D>(order);
  make_rows_for(data, points.size());
  BasisValues result{large_vector<std::size_t>(points.size() + 1), {}, {}};
  parallel_ranges(points.size(), point_grain, [&](std::size_t begin, std::size_t end) {
    PerAxis<Cursor, D> cursors;
    for (std::size_t i = begin; i < end; ++i) {
      if (data.n2s) {
        result.offsets[i] = data.local_dimension();
        continue;
      }
      const Id element = locate(data, clamp_to_domain(points[i], data.domain), cursors.x);
      data.mesh().functions.covering(data.element(element), cursors.y, [&](Id) { ++result.offsets[i]; });
    }
  });
  result.functions = large_vector<Id>(exclusive_scan<std::size_t>(result.offsets));
  result.values = large_vector<double>(result.functions.size() * derivatives);

  parallel_ranges(points.size(), point_grain, [&](std::size_t begin, std::size_t end) {
    PointBatch<D> batch(data, order);
    CellFinder<D> finder(data);
    BasisBatch<D> basis(data);
    PerAxis<Packs, D> factors;
    for (std::size_t first = begin; first < end; first += lanes) {
      batch.load({&points[first], std::min(lanes, end - first)});
      basis.load(finder(batch.elements()));
      for (const Axis axis : axes<D>) {
        const std::size_t terms = data.degree[axis] + 1;
        contract(terms, {basis.pieces(axis).data(), basis.width(), 1, terms}, batch.basis(axis),
                 factors[axis].resize(basis.width() * batch.orders(axis)));
      }
      for (std::size_t lane = 0; lane < batch.elements().size(); ++lane) {
        const std::span<const Id> functions = basis.cell(lane).functions;
        for (std::size_t f = 0, entry = result.offsets[first + lane]; f < functions.size(); ++f, ++entry) {
          result.functions[entry] = functions[f];
          for_each_derivative(order, data.degree, [&](PerAxis<int, D> counts) {
            result.values[entry * derivatives + derivative_index(counts)] = product_over<D>(
                [&](Axis axis) { return factors[axis].at(f * batch.orders(axis) + counts[axis], lane); });
          });
        }
      }
    }
  });
  return result;
}

}  // namespace

struct detail::QuadratureVisit {
  template <int D>
  static void run(const BasicSpace<D>& space, int points, int order,
                  const std::function<void(const BasicElementValues<D>&)>& visit);
};

template <int D>
void QuadratureVisit::run(const BasicSpace<D>& space, int points, int order,
                          const std::function<void(const BasicElementValues<D>&)>& visit) {
  require_order(order);
  if (points < 1) fail<InputError>("quadrature needs at least one point, not ", points);
  const SpaceData<D>& data = data_of(space);
  const Quadrature<D> quadrature(data, points, 0);
  const TensorRule<D> rule = tensor_rule(Nodes::gauss, points, data.degree);
  for_all_batches(data, element_table(data), quadrature, [&] {
    return [&, basis = BasisBatch<D>(data), frame = Frame<D>(nullptr), nodes = NodeValues<D>(data.degree, order)](
               std::span<const Cell<D>> cells, PerAxis<int, D>) mutable {
      basis.load(cells);
      frame.place(basis.cells(), rule);
      const Packs& values = nodes.compute(basis, rule);
      BasicElementValues<D> element;
      element.point_count_ = size_of(rule);
      element.width_ = basis.width();
      element.step_ = lanes;
      for (std::size_t lane = 0; lane < cells.size(); ++lane) {
        element.element_ = cells[lane].element;
        element.functions_ = cells[lane].functions;
        for (const Axis axis : axes<D>) element.positions_[axis] = frame.position()[axis].data() + lane;
        element.weights_ = frame.measure().data() + lane;
        element.values_ = values.data() + lane;
        visit(element);
      }
    };
  });
}

std::vector<double> evaluate(const Spline& spline, const std::vector<Point>& points, int order) {
  return spline_values(spline, points, order);
}
std::vector<Point> grid_points(const Box& box, PerAxis<std::size_t, 2> counts) { return points_of_grid(box, counts); }
BasisValues evaluate_basis(const Space& space, const std::vector<Point>& points, int order) {
  return basis_values(space, points, order);
}
void visit_quadrature(const Space& space, int points, int order,
                      const std::function<void(const ElementValues&)>& visit) {
  QuadratureVisit::run(space, points, order, visit);
}

std::vector<double> volume::evaluate(const Spline& spline, const std::vector<Point>& points, int order) {
  return spline_values(spline, points, order);
}
std::vector<volume::Point> volume::grid_points(const Box& box, PerAxis<std::size_t, 3> counts) {
  return points_of_grid(box, counts);
}
BasisValues volume::evaluate_basis(const Space& space, const std::vector<Point>& points, int order) {
  return basis_values(space, points, order);
}
void volume::visit_quadrature(const Space& space, int points, int order,
                              const std::function<void(const ElementValues&)>& visit) {
  QuadratureVisit::run(space, points, order, visit);
}

}  // namespace weft
