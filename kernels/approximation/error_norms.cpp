#include <weft/approximation.hpp>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/queries.hpp"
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
  double energy = 0;

  ErrorIntegrals& operator+=(const ErrorIntegrals& part) {
    return *this = {area + part.area, error + part.error, squared + part.squared,
                    gradient_squared + part.gradient_squared, energy + part.energy};
  }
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

    gradients_.resize(errors_.size() / lanes);
    double* __restrict const gradients = gradients_.data();
    for (std::size_t i = 0; i < errors_.size(); ++i) {
      const PointIn<D> slope = Frame<D>::vector_at(slopes_, i);
      gradients[i] = frame_.weights()[i] * inner(slope, frame_.flow(i, slope));
    }
    std::array<std::array<double, lanes>, 5> sums{};
    for (std::size_t first = 0; first < errors_.size(); first += lanes) {
      for (std::size_t lane = 0, i = first; lane < lanes; ++lane, ++i) {
        const double measure = frame_.measure()[i];
        const double square = measure * errors_[i] * errors_[i];
        sums[0][lane] += measure;
        sums[1][lane] += measure * errors_[i];
        sums[2][lane] += square;
        sums[3][lane] += gradients[i];
        sums[4][lane] += diffusion_[i] * gradients[i] + (reaction_[i] + std::abs(reaction_[i])) / 2 * square;
      }
    }
    for (std::size_t lane = 0; lane < cells.size(); ++lane)
      by_element_[cells[lane].element] = {sums[0][lane], sums[1][lane], sums[2][lane], sums[3][lane], sums[4][lane]};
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
  Packs gradients_;
  Packs diffusion_;
  Packs reaction_;
  PerAxis<Packs, D> slopes_;
  PerAxis<Packs, D> gradient_;
};

template <int D>
Buffer<ErrorIntegrals> element_integrals(const BasicSpline<D>& spline, const BasicExact<D>& exact,
                                         const Mapping<D>* mapping, double shift, const NormWeights<D>& weights) {
  const SpaceData<D>& space = data_of(spline.space());
  Buffer<ErrorIntegrals> by_element(space.element_count());
  for_all_batches(space, element_table(space, Order::any), Quadrature<D>(space, 0, 3),
                  [&] { return ErrorKernel<D>(spline, exact, mapping, shift, weights, by_element); });
  return by_element;
}

template <int D>
ErrorIntegrals integrate_error(const BasicSpline<D>& spline, const BasicExact<D>& exact, const Mapping<D>* mapping,
                               double shift, const NormWeights<D>& weights = {}) {
  const Buffer<ErrorIntegrals> by_element = element_integrals(spline, exact, mapping, shift, weights);
  return parallel_sum<ErrorIntegrals>(by_element.size(), light_grain, [&](std::size_t i) { return by_element[i]; });
}

template <int D>
double shift_for(const BasicSpline<D>& spline, const BasicExact<D>& exact, const Mapping<D>* mapping) {
  if (!exact.up_to_constant) return 0;
  const ErrorIntegrals integrals = integrate_error(spline, exact, mapping, 0);
  return integrals.error / integrals.area;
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
  parallel_each(parts.size(), light_grain, [&](std::size_t i) { squared[i] = parts[i].energy; });
  return squared;
}

template <int D>
AllNorms detail::all_error_norms(const BasicSpline<D>& spline, const BasicExact<D>& exact,
                                 const std::optional<BasicSpline<D>>& geometry, const NormWeights<D>& weights) {
  require_scalar(spline);
  const auto mapping = mapping_of(geometry, data_of(spline.space()));
  const ErrorIntegrals integrals =
      integrate_error(spline, exact, mapping.get(), shift_for(spline, exact, mapping.get()), weights);
  return {{std::sqrt(integrals.squared), std::sqrt(integrals.squared + integrals.gradient_squared)},
          std::sqrt(integrals.energy)};
}

namespace detail {
WEFT_IN_BOTH_DIMENSIONS(all_error_norms);
WEFT_IN_BOTH_DIMENSIONS(energy_errors);
}  // namespace detail

ErrorNorms error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry) {
  return all_error_norms(spline, exact, geometry, {}).plain;
}
GridError grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                     const std::optional<Spline>& geometry) {
  return error_on_grid(spline, exact, points, geometry);
}

ErrorNorms volume::error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry) {
  return all_error_norms(spline, exact, geometry, {}).plain;
}
GridError volume::grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                             const std::optional<Spline>& geometry) {
  return error_on_grid(spline, exact, points, geometry);
}

}  // namespace weft
