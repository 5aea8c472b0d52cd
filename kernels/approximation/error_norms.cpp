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
template <int D>
struct NormWeights {
  BasicField<D> diffusion = 1.0;
  BasicField<D> reaction = 1.0;
};

/// Integrates exact - spline - shift. Scratch for one task.
template <int D>
class ErrorKernel {
 public:
  ErrorKernel(const BasicSpline<D>& spline, const BasicExact<D>& exact, const Mapping<D>* mapping, double shift,
              const NormWeights<D>& weights, std::span<ErrorIntegrals> by_element)
      : spline_(spline),
        exact_(exact),
        shift_(shift),
        weights_(weights),
        by_element_(by_element),
        basis_(data_of(spline.space())),
        frame_(mapping) {}

  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> points) {
    const TensorRule<D> rule = tensor_rule(Nodes::gauss, points, spline_.space().degree());
    basis_.load(cells);
    frame_.place(basis_.cells(), rule);
    basis_.polynomial(Access::coefficients(spline_), 0, polynomial_);
    basis_.sample(polynomial_, rule, {}, values_);
    frame_.sample(exact_.value, exact_name, errors_);
    for (std::size_t i = 0; i < errors_.size(); ++i) errors_[i] -= values_[i] + shift_;
    find_slopes(rule);
    frame_.sample(weights_.diffusion, "the diffusion coefficient", diffusion_);
    frame_.sample(weights_.reaction, "the reaction coefficient", reaction_);

    std::array<ErrorIntegrals, lanes> sums{};
    for (std::size_t i = 0; i < errors_.size(); ++i) {
      const double measure = frame_.measure()[i];
      const PointIn<D> slope = Frame<D>::vector_at(slopes_, i);
      const double gradient = measure > 0 ? inner(slope, frame_.flow(i, slope)) / frame_.stretch(i) : 0;
      sums[i % lanes] +=
          {measure, measure * errors_[i], measure * std::max(reaction_[i], 0.0) * errors_[i] * errors_[i],
           measure * diffusion_[i] * gradient};
    }
    for (std::size_t lane = 0; lane < cells.size(); ++lane) by_element_[cells[lane].element] = sums[lane];
  }

 private:
  /// Of the error, in the cell's own coordinates.
  void find_slopes(TensorRule<D> rule) {
    if (!exact_.gradient) {
      for (const Axis axis : axes<D>) differentiate(errors_, rule, axis, slopes_[axis]);
      return;
    }
    for (const Axis axis : axes<D>) frame_.sample((*exact_.gradient)[axis], "the exact gradient", gradient_[axis]);
    for (const Axis axis : axes<D>) {
      basis_.sample(polynomial_, rule, unit_along<D>(axis), slopes_[axis]);
      for (std::size_t i = 0; i < errors_.size(); ++i) {
        slopes_[axis][i] -= inner(Frame<D>::vector_at(gradient_, i), frame_.tangent(axis, i));
      }
    }
  }

  const BasicSpline<D>& spline_;
  const BasicExact<D>& exact_;
  double shift_;
  const NormWeights<D>& weights_;
  std::span<ErrorIntegrals> by_element_;
  BasisBatch<D> basis_;
  Frame<D> frame_;
  Packs polynomial_;
  Packs values_;
  Packs errors_;
  Packs diffusion_;
  Packs reaction_;
  PerAxis<Packs, D> slopes_;
  PerAxis<Packs, D> gradient_;
};

template <int D>
Buffer<ErrorIntegrals> element_integrals(const BasicSpline<D>& spline, const BasicExact<D>& exact,
                                         const Mapping<D>* mapping, double shift, const NormWeights<D>& weights) {
  const SpaceData<D>& space = data_of(spline.space());
  Buffer<ErrorIntegrals> by_element(space.elements.size());
  for_all_batches(space, element_table(space), Quadrature<D>(space, 0, 3),
                  [&] { return ErrorKernel<D>(spline, exact, mapping, shift, weights, by_element); });
  return by_element;
}

template <int D>
ErrorIntegrals integrate_error(const BasicSpline<D>& spline, const BasicExact<D>& exact, const Mapping<D>* mapping,
                               double shift) {
  const Buffer<ErrorIntegrals> by_element = element_integrals(spline, exact, mapping, shift, {});
  return parallel_sum<ErrorIntegrals>(by_element.size(), light_grain, [&](std::size_t i) { return by_element[i]; });
}

template <int D>
double shift_for(const BasicSpline<D>& spline, const BasicExact<D>& exact, const Mapping<D>* mapping) {
  if (!exact.up_to_constant) return 0;
  const ErrorIntegrals integrals = integrate_error(spline, exact, mapping, 0);
  return integrals.error / integrals.area;
}

template <int D>
ErrorNorms norms_of_error(const BasicSpline<D>& spline, const BasicExact<D>& exact,
                          const std::optional<BasicSpline<D>>& geometry) {
  require_scalar(spline);
  const auto mapping = mapping_of(geometry, data_of(spline.space()));
  const ErrorIntegrals integrals =
      integrate_error(spline, exact, mapping.get(), shift_for(spline, exact, mapping.get()));
  return {std::sqrt(integrals.squared), std::sqrt(integrals.squared + integrals.gradient_squared)};
}

template <int D>
GridError error_on_grid(const BasicSpline<D>& spline, const BasicExact<D>& exact, std::size_t points,
                        const std::optional<BasicSpline<D>>& geometry) {
  constexpr std::size_t most_points = D == 2 ? 100'000 : 4000;
  require_scalar(spline);
  if (points < 2) throw InputError("a grid needs at least 2 points in each direction");
  if (points > most_points) fail<LimitError>("a grid can have at most ", most_points, " points in each direction");
  const BoxIn<D> domain = spline.space().domain();
  const auto mapping = mapping_of(geometry, data_of(spline.space()));
  const double shift = shift_for(spline, exact, mapping.get());
  const PerAxis<std::size_t, D> counts = on_each_axis<D>(points);
  const Column table = polynomial_table_for(spline, product_of(counts));

  const auto on_rows = [&](std::size_t begin, std::size_t end) {
    PointEvaluator<D> evaluator(spline, table, 0);
    std::optional<PointEvaluator<D>> map;
    if (mapping) map.emplace(mapping->spline, mapping->polynomials, 0);
    const std::size_t dimension = mapping ? mapping->spline.dimension() : 0;
    const std::size_t count = (end - begin) * points;
    std::vector<PointIn<D>> positions(count);
    Buffer<double> values(count);
    Buffer<double> mapped(lanes * dimension);
    for (std::size_t first = 0; first < count; first += lanes) {
      const std::size_t used = std::min(lanes, count - first);
      std::array<PointIn<D>, lanes> batch;
      for (std::size_t i = 0; i < used; ++i) batch[i] = grid_point(domain, counts, begin * points + first + i);
      evaluator.evaluate({batch.data(), used}, &values[first]);
      if (map) map->evaluate({batch.data(), used}, mapped.data());
      for (std::size_t i = 0; i < used; ++i)
        positions[first + i] = map ? point_from<D>(&mapped[i * dimension]) : batch[i];
    }
    const std::vector<double> wanted = values_at(exact.value, exact_name, positions);
    GridError part;
    for (std::size_t i = 0; i < count; ++i) {
      const double error = wanted[i] - values[i] - shift;
      part = {std::max(part.max, std::abs(error)), part.rms + error * error};
    }
    return part;
  };
  const auto combine = [](GridError a, GridError b) { return GridError{std::max(a.max, b.max), a.rms + b.rms}; };
  const GridError sums = parallel_reduce(product_of(counts) / points, 1 + 2048 / points, GridError{}, on_rows, combine);
  return {sums.max, std::sqrt(sums.rms) / std::sqrt(static_cast<double>(product_of(counts)))};
}

}  // namespace

template <int D>
Buffer<double> detail::energy_errors(const BasicSpline<D>& spline, const BasicExact<D>& exact,
                                     const Mapping<D>* mapping, const BasicField<D>& diffusion,
                                     const BasicField<D>& reaction) {
  const Buffer<ErrorIntegrals> parts = element_integrals(spline, exact, mapping, 0, {diffusion, reaction});
  Buffer<double> squared(parts.size());
  parallel_each(parts.size(), light_grain,
                [&](std::size_t i) { squared[i] = parts[i].squared + parts[i].gradient_squared; });
  return squared;
}

namespace detail {
WEFT_IN_BOTH_DIMENSIONS(energy_errors);
}

ErrorNorms error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry) {
  return norms_of_error(spline, exact, geometry);
}
GridError grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                     const std::optional<Spline>& geometry) {
  return error_on_grid(spline, exact, points, geometry);
}

ErrorNorms volume::error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry) {
  return norms_of_error(spline, exact, geometry);
}
GridError volume::grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                             const std::optional<Spline>& geometry) {
  return error_on_grid(spline, exact, points, geometry);
}

}  // namespace weft
