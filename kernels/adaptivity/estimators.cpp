#include <weft/adaptivity.hpp>

#include "engine/mesh/queries.hpp"
#include "kernels/adaptivity/edge_residuals.hpp"
#include "kernels/adaptivity/sharing.hpp"
#include "kernels/assembly/boundary.hpp"

namespace weft {

using namespace detail;

namespace {

/// (h / p)^2 / a times the squared residual on each element. Scratch for one task.
///
/// The divergence is that of the flux's interpolant at the Gauss points. Its error is of higher order than the
/// residual, and it needs neither the gradient of a nor second derivatives of the map.
class ResidualKernel {
 public:
  ResidualKernel(const Spline& solution, const PoissonProblem& problem, const Mapping* mapping,
                 std::span<double> squared_errors)
      : solution_(solution),
        problem_(problem),
        squared_errors_(squared_errors),
        basis_(data_of(solution.space())),
        frame_(mapping) {}

  void operator()(std::span<const Cell> cells, PerAxis<int> points) {
    const Degree degree = solution_.space().degree();
    const TensorRule rule = tensor_rule(Nodes::gauss, points, degree);
    basis_.load(cells);
    frame_.place(basis_.cells(), rule);
    basis_.polynomial(Access::coefficients(solution_), 0, polynomial_);
    sample_diffusion(frame_, problem_.diffusion, diffusion_);
    for (const Axis axis : axes) basis_.sample(polynomial_, rule, oriented(axis, 1, 0), flux_[axis]);
    for (std::size_t i = 0; i < frame_.size(); ++i) {
      const Point flux = frame_.metric(i)({flux_.x[i], flux_.y[i]});
      for (const Axis axis : axes) flux_[axis][i] = diffusion_[i] * flux[axis];
    }
    for (const Axis axis : axes) differentiate(flux_[axis], rule, axis, values_, divergence_[axis]);
    frame_.sample(problem_.source, "the source", source_);
    frame_.sample(problem_.reaction, "the reaction coefficient", reaction_);
    basis_.sample(polynomial_, rule, {0, 0}, values_);

    std::array<double, lanes> sums{};
    for (std::size_t i = 0; i < frame_.size(); ++i) {
      if (frame_.stretch(i) == 0) continue;
      const double residual =
          source_[i] - reaction_[i] * values_[i] + (divergence_.x[i] + divergence_.y[i]) / frame_.stretch(i);
      const auto reach = [&](Axis axis) {
        return Frame::dot(frame_.tangent(axis, i), frame_.tangent(axis, i)) / (degree[axis] * degree[axis]);
      };
      // Where reaction dominates, 1 / c takes the place of h^2 / a.
      const double squared_size = std::max(reach(Axis::x), reach(Axis::y));
      const double weight = squared_size / std::max(diffusion_[i], squared_size * reaction_[i]);
      sums[i % lanes] += weight * residual * residual * frame_.measure()[i];
    }
    for (std::size_t lane = 0; lane < cells.size(); ++lane) squared_errors_[cells[lane].element] = sums[lane];
  }

 private:
  const Spline& solution_;
  const PoissonProblem& problem_;
  std::span<double> squared_errors_;
  BasisBatch basis_;
  Frame frame_;
  Packs polynomial_;
  Packs values_;
  Packs diffusion_;
  Packs reaction_;
  Packs source_;
  PerAxis<Packs> flux_;
  PerAxis<Packs> divergence_;
};

}  // namespace

Estimate estimate_residual(const Spline& solution, const PoissonProblem& problem) {
  require_scalar(solution);
  const SpaceData& space = data_of(solution.space());
  const auto mapping = mapping_of(problem.geometry, space);
  const Adjacency table = element_table(space);
  Buffer<double> squared(space.elements.size());
  for_all_batches(space, table, Quadrature(space, 0, 2),
                  [&] { return ResidualKernel(solution, problem, mapping.get(), squared); });
  add_edge_residuals(solution, problem, mapping.get(), squared);
  const auto total = parallel_sum<double>(squared.size(), light_grain, [&](std::size_t i) { return squared[i]; });
  return {std::sqrt(total), share_among_functions(space, table, squared)};
}

Estimate estimate_sampled(const Spline& spline, const Field& function) {
  require_scalar(spline);
  const SpaceData& space = data_of(spline.space());
  const Adjacency table = element_table(space);
  Buffer<double> squared(space.elements.size());
  for_all_batches(space, table, Quadrature(space, 0, 5), [&] {
    return [&, basis = BasisBatch(space), frame = Frame(nullptr), polynomial = Packs(), values = Packs(),
            wanted = Packs()](std::span<const Cell> cells, PerAxis<int> points) mutable {
      const TensorRule rule = tensor_rule(Nodes::uniform, points, space.degree);
      basis.load(cells);
      frame.place(basis.cells(), rule);
      frame.sample(function, "the function", wanted);
      basis.polynomial(Access::coefficients(spline), 0, polynomial);
      basis.sample(polynomial, rule, {0, 0}, values);
      std::array<double, lanes> largest{};
      for (std::size_t i = 0; i < values.size(); ++i)
        largest[i % lanes] = std::max(largest[i % lanes], std::abs(wanted[i] - values[i]));
      for (std::size_t lane = 0; lane < cells.size(); ++lane)
        squared[cells[lane].element] = largest[lane] * largest[lane];
    };
  });
  return {std::sqrt(*std::max_element(squared.begin(), squared.end())), share_among_functions(space, table, squared)};
}

}  // namespace weft
