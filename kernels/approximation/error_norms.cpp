#include <weft/approximation.hpp>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/queries.hpp"
#include "kernels/approximation/energy_errors.hpp"
#include "kernels/evaluation/frame.hpp"
#include "kernels/evaluation/patch_field.hpp"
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
  for_all_batches(space, element_table(space, Order::any), Quadrature<D>(space, 0, 3, share_of(mapping)),
                  [&] { return ErrorKernel<D>(spline, exact, mapping, shift, weights, by_element); });
  return by_element;
}

template <int D>
ErrorIntegrals integrate_error(const std::vector<Comparison<D>>& patches, double shift) {
  return parallel_sum<ErrorIntegrals>(patches.size(), 1, [&](std::size_t patch) {
    const auto& [spline, exact, mapping, weights] = patches[patch];
    const Buffer<ErrorIntegrals> by_element = element_integrals(spline, exact, mapping.get(), shift, weights);
    return parallel_sum<ErrorIntegrals>(by_element.size(), light_grain, [&](std::size_t i) { return by_element[i]; });
  });
}

template <int D>
double shift_for(const std::vector<Comparison<D>>& patches) {
  for (const Comparison<D>& patch : patches) require_scalar(patch.spline);
  if (!patches[0].exact.up_to_constant) return 0;
  const ErrorIntegrals integrals = integrate_error(patches, 0);
  return integrals.error / integrals.area;
}

/// With the sum of the squares in place of their root mean.
GridError combined(GridError a, GridError b) { return {std::max(a.max, b.max), a.rms + b.rms}; }

template <int D>
GridError sums_on_grid(const Comparison<D>& patch, std::size_t points, double shift) {
  const PerAxis<std::size_t, D> counts = on_each_axis<D>(points);
  const BoxIn<D> domain = patch.spline.space().domain();
  const Column table = polynomial_table_for(patch.spline, product_of(counts));
  const auto on_rows = [&](std::size_t begin, std::size_t end) {
    std::vector<PointIn<D>> parameters((end - begin) * points);
    for (std::size_t i = 0; i < parameters.size(); ++i) parameters[i] = grid_point(domain, counts, begin * points + i);
    const std::vector<double> wanted = values_on(patch.mapping.get(), patch.exact.value, exact_name, parameters);
    PointEvaluator<D> evaluator(patch.spline, table, 0);
    GridError part;
    for (std::size_t first = 0; first < wanted.size(); first += lanes) {
      const std::size_t count = std::min(lanes, wanted.size() - first);
      std::array<double, lanes> values;
      evaluator.evaluate({&parameters[first], count}, values.data());
      for (std::size_t i = 0; i < count; ++i) {
        const double error = wanted[first + i] - values[i] - shift;
        part = combined(part, {std::abs(error), error * error});
      }
    }
    return part;
  };
  return parallel_reduce(product_of(counts) / points, 1 + 2048 / points, GridError{}, on_rows, combined);
}

template <int D>
std::vector<Comparison<D>> compared(const BasicSpline<D>& spline, const BasicExact<D>& exact,
                                    const std::optional<BasicSpline<D>>& geometry) {
  return {{spline, exact, mapping_of(geometry, data_of(spline.space()))}};
}

}  // namespace

template <int D>
GridError detail::error_on_grids(const std::vector<Comparison<D>>& patches, std::size_t points) {
  constexpr std::size_t most_points = D == 2 ? 100'000 : 4000;
  if (points < 2) throw InputError("a grid needs at least 2 points in each direction");
  if (points > most_points) fail<LimitError>("a grid can have at most ", most_points, " points in each direction");
  const double shift = shift_for(patches);
  GridError sums;
  for (const Comparison<D>& patch : patches) sums = combined(sums, sums_on_grid(patch, points, shift));
  return {sums.max,
          std::sqrt(sums.rms) / std::sqrt(static_cast<double>(patches.size() * product_of(on_each_axis<D>(points))))};
}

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
AllNorms detail::all_error_norms(const std::vector<Comparison<D>>& patches) {
  const ErrorIntegrals integrals = integrate_error(patches, shift_for(patches));
  return {{std::sqrt(integrals.squared), std::sqrt(integrals.squared + integrals.gradient_squared)},
          std::sqrt(integrals.energy)};
}

namespace detail {
WEFT_IN_BOTH_DIMENSIONS(all_error_norms);
WEFT_IN_BOTH_DIMENSIONS(error_on_grids);
WEFT_IN_BOTH_DIMENSIONS(energy_errors);
}  // namespace detail

ErrorNorms error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry) {
  return all_error_norms(compared(spline, exact, geometry)).plain;
}
GridError grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                     const std::optional<Spline>& geometry) {
  return error_on_grids(compared(spline, exact, geometry), points);
}

ErrorNorms volume::error_norms(const Spline& spline, const Exact& exact, const std::optional<Spline>& geometry) {
  return all_error_norms(compared(spline, exact, geometry)).plain;
}
GridError volume::grid_error(const Spline& spline, const Exact& exact, std::size_t points,
                             const std::optional<Spline>& geometry) {
  return error_on_grids(compared(spline, exact, geometry), points);
}

}  // namespace weft
