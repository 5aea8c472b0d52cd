#include <weft/approximation.hpp>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/approximation/energy_errors.hpp"
#include "kernels/evaluation/frame.hpp"
#include "kernels/evaluation/point_evaluator.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft {

using namespace detail;

namespace {

constexpr std::string_view exact_name = "the exact function";

struct ErrorIntegrals {
  double area = 0;
  double error = 0;
  double squared = 0;
  double gradient_squared = 0;

  ErrorIntegrals& operator+=(const ErrorIntegrals& part) {
    return *this = {area + part.area, error + part.error, squared + part.squared,
                    gradient_squared + part.gradient_squared};
  }
};

/// The factors of the squared gradient and of the square.
struct NormWeights {
  Field diffusion = 1.0;
  Field reaction = 1.0;
};

/// Integrates exact - spline - shift. Scratch for one task.
class ErrorKernel {
 public:
  ErrorKernel(const Spline& spline, const Exact& exact, const Mapping* mapping, double shift,
              const NormWeights& weights, std::span<ErrorIntegrals> by_element)
      : spline_(spline),
        exact_(exact),
        shift_(shift),
        weights_(weights),
        by_element_(by_element),
        basis_(data_of(spline.space())),
        frame_(mapping) {}

  void operator()(std::span<const Cell> cells, PerAxis<int> points) {
    const TensorRule rule = tensor_rule(Nodes::gauss, points, spline_.space().degree());
    basis_.load(cells);
    frame_.place(basis_.cells(), rule);
    basis_.polynomial(Access::coefficients(spline_), 0, polynomial_);
    basis_.sample(polynomial_, rule, {0, 0}, values_);
    frame_.sample(exact_.value, exact_name, errors_);
    for (std::size_t i = 0; i < errors_.size(); ++i) errors_[i] -= values_[i] + shift_;
    find_slopes(rule);
    frame_.sample(weights_.diffusion, "the diffusion coefficient", diffusion_);
    frame_.sample(weights_.reaction, "the reaction coefficient", reaction_);

    std::array<ErrorIntegrals, lanes> sums{};
    for (std::size_t i = 0; i < errors_.size(); ++i) {
      const double measure = frame_.measure()[i];
      const Point slope{slopes_.x[i], slopes_.y[i]};
      const double gradient = measure > 0 ? Frame::dot(slope, frame_.metric(i)(slope)) / frame_.stretch(i) : 0;
      sums[i % lanes] +=
          {measure, measure * errors_[i], measure * std::max(reaction_[i], 0.0) * errors_[i] * errors_[i],
           measure * diffusion_[i] * gradient};
    }
    for (std::size_t lane = 0; lane < cells.size(); ++lane) by_element_[cells[lane].element] = sums[lane];
  }

 private:
  /// Of the error, in the cell's own coordinates.
  void find_slopes(TensorRule rule) {
    if (!exact_.gradient) {
      for (const Axis axis : axes) differentiate(errors_, rule, axis, values_, slopes_[axis]);
      return;
    }
    for (const Axis axis : axes) frame_.sample((*exact_.gradient)[axis], "the exact gradient", gradient_[axis]);
    for (const Axis axis : axes) {
      basis_.sample(polynomial_, rule, oriented(axis, 1, 0), slopes_[axis]);
      for (std::size_t i = 0; i < errors_.size(); ++i) {
        slopes_[axis][i] -= Frame::dot({gradient_.x[i], gradient_.y[i]}, frame_.tangent(axis, i));
      }
    }
  }

  const Spline& spline_;
  const Exact& exact_;
  double shift_;
  const NormWeights& weights_;
  std::span<ErrorIntegrals> by_element_;
  BasisBatch basis_;
  Frame frame_;
  Packs polynomial_;
  Packs values_;
  Packs errors_;
  Packs diffusion_;
  Packs reaction_;
  PerAxis<Packs> slopes_;
  PerAxis<Packs> gradient_;
};

Buffer<ErrorIntegrals> element_integrals(const Spline& spline, const Exact& exact, const Mapping* mapping, double shift,
                                         const NormWeights& weights) {
  const SpaceData& space = data_of(spline.space());
  Buffer<ErrorIntegrals> by_element(space.elements.size());
  for_all_batches(space, element_table(space), Quadrature(space, 0, 3),
                  [&] { return ErrorKernel(spline, exact, mapping, shift, weights, by_element); });
  return by_element;
}

ErrorIntegrals integrate_error(const Spline& spline, const Exact& exact, const Mapping* mapping, double shift) {
  const Buffer<ErrorIntegrals> by_element = element_integrals(spline, exact, mapping, shift, {});
  return parallel_sum<ErrorIntegrals>(by_element.size(), light_grain, [&](std::size_t i) { return by_element[i]; });
}

double shift_for(const Spline& spline, const Exact& exact, const Mapping* mapping) {
  if (!exact.up_to_constant) return 0;
  const ErrorIntegrals integrals = integrate_error(spline, exact, mapping, 0);
  return integrals.error / integrals.area;
}

}  // namespace

Buffer<double> detail::energy_errors(const Spline& spline, const Exact& exact, const Mapping* mapping,
                                     const Field& diffusion, const Field& reaction) {
  const Buffer<ErrorIntegrals> parts = element_integrals(spline, exact, mapping, 0, {diffusion, reaction});
  Buffer<double> squared(parts.size());
  parallel_each(parts.size(), light_grain,
                [&](std::size_t i) { squared[i] = parts[i].squared + parts[i].gradient_squared; });
  return squared;
}

ErrorNorms error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry) {
  require_scalar(spline);
  const auto mapping = mapping_of(geometry, data_of(spline.space()));
  const ErrorIntegrals integrals =
      integrate_error(spline, exact, mapping.get(), shift_for(spline, exact, mapping.get()));
  return {std::sqrt(integrals.squared), std::sqrt(integrals.squared + integrals.gradient_squared)};
}

GridError grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                     const std::optional<Spline>& geometry) {
  constexpr std::size_t most_points = 100'000;
  require_scalar(spline);
  if (points < 2) throw InputError("a grid needs at least 2 points in each direction");
  if (points > most_points) fail<LimitError>("a grid can have at most ", most_points, " points in each direction");
  const Box domain = spline.space().domain();
  const auto mapping = mapping_of(geometry, data_of(spline.space()));
  const double shift = shift_for(spline, exact, mapping.get());
  const Column table = polynomial_table_for(spline, points * points);

  const auto on_rows = [&](std::size_t begin, std::size_t end) {
    PointEvaluator evaluator(spline, table, 0);
    std::optional<PointEvaluator> map;
    if (mapping) map.emplace(mapping->spline, mapping->polynomials, 0);
    const std::size_t dimension = mapping ? mapping->spline.dimension() : 0;
    const std::size_t count = (end - begin) * points;
    PerAxis<Buffer<double>> positions{Buffer<double>(count), Buffer<double>(count)};
    Buffer<double> values(count);
    Buffer<double> mapped(lanes * dimension);
    for (std::size_t first = 0; first < count; first += lanes) {
      const std::size_t used = std::min(lanes, count - first);
      std::array<Point, lanes> batch;
      for (std::size_t i = 0; i < used; ++i)
        batch[i] = grid_point(domain, {points, points}, begin * points + first + i);
      evaluator.evaluate({batch.data(), used}, &values[first]);
      if (map) map->evaluate({batch.data(), used}, mapped.data());
      for (std::size_t i = 0; i < used; ++i) {
        positions.x[first + i] = map ? mapped[i * dimension] : batch[i].x;
        positions.y[first + i] = map ? mapped[i * dimension + 1] : batch[i].y;
      }
    }
    Buffer<double> wanted(count);
    sample(exact.value, exact_name, positions.x, positions.y, wanted);
    GridError part;
    for (std::size_t i = 0; i < count; ++i) {
      const double error = wanted[i] - values[i] - shift;
      part = {std::max(part.max, std::abs(error)), part.rms + error * error};
    }
    return part;
  };
  const auto combine = [](GridError a, GridError b) { return GridError{std::max(a.max, b.max), a.rms + b.rms}; };
  const GridError sums = parallel_reduce(points, 1 + 2048 / points, GridError{}, on_rows, combine);
  return {sums.max, std::sqrt(sums.rms) / static_cast<double>(points)};
}

}  // namespace weft
