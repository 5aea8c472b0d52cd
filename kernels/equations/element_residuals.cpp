// The energy that the residual f - c u + div(a grad u) would give on each element alone, with no flux through its
// edges.
//
// The residual is expanded in the eigenfunctions of that local problem, which are products of univariate ones, so each
// wave gets the weight of its own length: that keeps the estimate sharp at high degree. The mean has no local solution.
// It gets the weight of the longest wave that splines cannot follow, twice the element's length.
//
// The divergence is that of the flux's interpolant at the Gauss points. Its error is of higher order than the residual,
// and it needs neither the gradient of a nor second derivatives of the map.
#include <Eigen/Eigenvalues>
#include <mutex>
#include <numbers>

#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/poisson_form.hpp"

namespace weft::detail {
namespace {

/// Squared. Unscaled the term is asymptotically exact at odd degree, and this covers skew, grading and coarse meshes.
constexpr double safety = 4;

/// The eigenfunctions of -u'' on [0, 1] with free ends, among the polynomials that a Gauss rule interpolates.
struct Modes {
  std::vector<double> analysis;  // [mode][node]: from values to coefficients
  std::vector<double> eigenvalues;
};

Modes make_modes(const Rule& rule) {
  using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const auto size = static_cast<Eigen::Index>(rule.size());
  const Eigen::VectorXd roots = Eigen::Map<const Eigen::VectorXd>(rule.weights.data(), size).cwiseSqrt();
  const Matrix slopes = roots.asDiagonal() * Eigen::Map<const Matrix>(rule.differentiation.data(), size, size) *
                        roots.cwiseInverse().asDiagonal();
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(slopes.transpose().lazyProduct(slopes));
  const Matrix analysis = solver.eigenvectors().transpose() * roots.asDiagonal();
  Modes modes{{analysis.data(), analysis.data() + analysis.size()},
              {solver.eigenvalues().begin(), solver.eigenvalues().end()}};
  modes.eigenvalues[0] = 0;
  return modes;
}

const Modes& modes_of(const Rule& rule) {
  static std::array<std::once_flag, most_nodes<2> + 1> made;
  static std::array<Modes, most_nodes<2> + 1> all;
  std::call_once(made[rule.size()], [&] { all[rule.size()] = make_modes(rule); });
  return all[rule.size()];
}

/// Scratch for one task.
template <int D>
class ResidualKernel {
 public:
  ResidualKernel(const Candidate<D>& candidate, ElementErrors<D>& errors)
      : solution_(candidate.solution),
        problem_(candidate.problem),
        space_(candidate.space()),
        law_(candidate.law),
        sampler_(candidate.patch, 1),
        errors_(errors),
        basis_(space_),
        frame_(candidate.mapping) {}

  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> points) {
    const TensorRule<D> rule = tensor_rule(Nodes::gauss, points, space_.degree);
    basis_.load(cells);
    frame_.place(basis_.cells(), rule);
    find_residual(rule);
    weigh_modes(cells, rule);
    for (const Cell<D>& cell : cells) errors_.has_jump[cell.element] = {};
    if (problem_.diffusion.constant()) return;
    for (const Axis axis : axes<D>) find_jumps(cells, axis);
  }

 private:
  using Lanes = std::array<double, lanes>;

  void find_flux(TensorRule<D> rule) {
    for (const Axis axis : axes<D>) basis_.sample(polynomial_, rule, unit_along<D>(axis), flux_[axis]);
    for (std::size_t i = 0; i < frame_.size(); ++i) {
      const PointIn<D> flux = frame_.flow(i, Frame<D>::vector_at(flux_, i));
      for (const Axis axis : axes<D>) flux_[axis][i] = diffusion_[i] * flux[axis];
    }
  }

  void find_flux_by_law(TensorRule<D> rule) {
    sampler_.place(basis_, rule);
    sampler_.run(law_);
    for (const Axis axis : axes<D>) sampler_.own_flux(axis, flux_[axis]);
  }

  /// Times the root of the stretch, so that its square integrates with the rule's own weights.
  void find_residual(TensorRule<D> rule) {
    basis_.polynomial(Access::coefficients(solution_), 0, polynomial_);
    sample_diffusion(frame_, problem_.diffusion, diffusion_);
    law_ ? find_flux_by_law(rule) : find_flux(rule);
    for (const Axis axis : axes<D>) differentiate(flux_[axis], rule, axis, divergence_[axis]);
    frame_.sample(problem_.source, "the source", residual_);
    if (law_ && sampler_.own_right(0, 0, nullptr, values_)) {
      for (std::size_t i = 0; i < frame_.size(); ++i) residual_[i] -= values_[i];
    }
    frame_.sample(problem_.reaction, "the reaction coefficient", reaction_);
    basis_.sample(polynomial_, rule, {}, values_);
    for (std::size_t i = 0; i < frame_.size(); ++i) {
      const double stretch = frame_.stretch(i);
      const double sum =
          (residual_[i] - reaction_[i] * values_[i]) * stretch + sum_of(Frame<D>::vector_at(divergence_, i));
      residual_[i] = stretch > 0 ? sum / std::sqrt(stretch) : 0;
    }
  }

  static Lanes least_of(const Packs& values) {
    Lanes least;
    std::copy_n(values.data(), lanes, least.begin());
    for (std::size_t i = 0; i < values.size(); i += lanes) {
      for (std::size_t lane = 0; lane < lanes; ++lane) least[lane] = std::min(least[lane], values[i + lane]);
    }
    return least;
  }

  Lanes squared_lengths(Axis axis) const {
    Lanes sums{};
    for (std::size_t i = 0; i < frame_.size(); i += lanes) {
      for (std::size_t lane = 0; lane < lanes; ++lane)
        sums[lane] += frame_.weights()[i] * inner(frame_.tangent(axis, i + lane), frame_.tangent(axis, i + lane));
    }
    return sums;
  }

  void weigh_modes(std::span<const Cell<D>> cells, TensorRule<D> rule) {
    const auto modes = per_axis<D>([&](Axis axis) { return &modes_of(*rule[axis]); });
    const auto analysis = [&](Axis axis) {
      return AxisTable{modes[axis]->analysis.data(), rule[axis]->size(), rule[axis]->size()};
    };
    apply_tables(per_axis<D>(analysis), residual_, values_, amounts_);

    const Lanes softest = least_of(diffusion_);
    Lanes reaction = least_of(reaction_);
    const auto squared = per_axis<D>([&](Axis axis) { return squared_lengths(axis); });
    PerAxis<Lanes, D> stiffness;
    Lanes phases;
    Lanes along;   // of the longest wave along the element
    Lanes across;  // and across it
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      constexpr double pi_squared = std::numbers::pi * std::numbers::pi;
      for (const Axis axis : axes<D>) stiffness[axis][lane] = softest[lane] / squared[axis][lane];
      const PointIn<D> own = per_axis<D>([&](Axis axis) { return stiffness[axis][lane]; });
      along[lane] = pi_squared * smallest_of(own);
      across[lane] = pi_squared * largest_of(own);
      phases[lane] = std::sqrt(std::max(-reaction[lane], 0.0) / smallest_of(own));
      reaction[lane] = std::max(reaction[lane], 0.0);
    }
    Lanes upper{};
    Lanes lower{};
    const double* amount = amounts_.data();
    for_each_place(counts_of(rule), [&](auto mode) {
      const PointIn<D> eigenvalue = per_axis<D>([&](Axis axis) { return modes[axis]->eigenvalues[mode[axis]]; });
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        const double own = sum_over<D>([&](Axis axis) { return eigenvalue[axis] * stiffness[axis][lane]; });
        upper[lane] += amount[lane] * amount[lane] / (std::max(own, along[lane]) + reaction[lane]);
        lower[lane] += amount[lane] * amount[lane] / (std::max(own, across[lane]) + reaction[lane]);
      }
      amount += lanes;
    });
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      const Id element = cells[lane].element;
      errors_.upper[element] = safety * upper[lane];
      errors_.lower[element] = safety * lower[lane];
      errors_.lengths[element] = per_axis<D>([&](Axis axis) { return std::sqrt(squared[axis][lane]); });
      errors_.softest[element] = softest[lane];
      errors_.phase[element] = static_cast<float>(phases[lane]);
    }
  }

  /// The flux jumps with the diffusion also where the space is smooth.
  void find_jumps(std::span<const Cell<D>> cells, Axis axis) {
    std::array<Cell<D>, lanes> probes = padded(cells);
    for (Cell<D>& probe : probes) {
      // There is nothing beyond the domain, so these look at their own middle, and are not heeded.
      if (probe.box[axis].hi == space_.domain[axis].hi) probe.box[axis].hi = probe.box[axis].middle();
    }
    TensorRule<D> rule = tensor_rule(Nodes::gauss, 3, space_.degree);
    for (const auto& [nodes, out] :
         {std::pair(Nodes::near_upper_end, &diffusion_), {Nodes::past_upper_end, &values_}}) {
      rule[axis] = &rule_of(nodes, 1, space_.degree[axis]);
      frame_.place(probes, rule);
      sample_diffusion(frame_, problem_.diffusion, *out);
    }
    for (std::size_t i = 0; i < frame_.size(); ++i) {
      const std::size_t lane = i % lanes;
      if (lane >= cells.size() || cells[lane].box[axis].hi == space_.domain[axis].hi) continue;
      if (std::abs(values_[i] - diffusion_[i]) > 1e-6 * diffusion_[i])
        errors_.has_jump[cells[lane].element][axis] = true;
    }
  }

  const BasicSpline<D>& solution_;
  const BasicPoissonProblem<D>& problem_;
  const SpaceData<D>& space_;
  const forms::Integrand& law_;
  PointSampler<D> sampler_;
  ElementErrors<D>& errors_;
  BasisBatch<D> basis_;
  Frame<D> frame_;
  Packs polynomial_;
  Packs values_;
  Packs diffusion_;
  Packs reaction_;
  Packs residual_;
  Packs amounts_;
  PerAxis<Packs, D> flux_;
  PerAxis<Packs, D> divergence_;
};

}  // namespace

template <int D>
ElementErrors<D> element_residuals(const Candidate<D>& candidate) {
  const std::size_t count = candidate.space().element_count();
  ElementErrors<D> errors{Buffer<double>(count), Buffer<double>(count),           Buffer<PointIn<D>>(count),
                          Buffer<double>(count), Buffer<PerAxis<bool, D>>(count), filled(count, 0.0),
                          Buffer<float>(count)};
  for_all_batches(candidate.space(), candidate.table,
                  Quadrature<D>(candidate.space(), 0, 2, share_of(candidate.mapping)),
                  [&] { return ResidualKernel<D>(candidate, errors); });
  return errors;
}

WEFT_IN_BOTH_DIMENSIONS(element_residuals);

}  // namespace weft::detail
