// The energy that the residual div flux - sink would give on each element alone, with no flux through its
// edges.
//
// The residual is expanded in the eigenfunctions of that local problem, which are products of univariate ones, so each
// wave gets the weight of its own length: that keeps the estimate sharp at high degree. The mean has no local solution.
// It gets the weight of the longest wave that splines cannot follow, twice the element's length.
//
// The divergence is that of the flux's interpolant at the Gauss points. Its error is of higher order than the residual,
// and it needs neither the gradient of a coefficient nor second derivatives of the map.
#include <Eigen/Eigenvalues>
#include <mutex>
#include <numbers>

#include "kernels/estimation/element_errors.hpp"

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
  ResidualKernel(const PatchSolution<D>& solution, ElementErrors<D>& errors)
      : solution_(solution),
        space_(solution.space()),
        errors_(errors),
        balance_(solution),
        probes_(solution.patch, solution.components(), nullptr, PointSampler<D>::Faults::replaced) {
    for (const PatchTerm<D>& term : solution.terms()) {
      if (has_flux(term) && !term.is_constant) varying_.push_back(term.summand);
    }
  }

  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> points) {
    const TensorRule<D> rule = tensor_rule(Nodes::gauss, points, space_.degree);
    balance_.place(cells, rule);
    const auto squared = per_axis<D>([&](Axis axis) { return squared_lengths(axis); });
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      const Id element = cells[lane].element;
      errors_.upper[element] = errors_.lower[element] = errors_.phase[element] = 0;
      errors_.lengths[element] = per_axis<D>([&](Axis axis) { return std::sqrt(squared[axis][lane]); });
      errors_.softest[element] = HUGE_VAL;
      errors_.has_jump[element] = {};
    }
    for (int c = 0; c < solution_.components(); ++c) {
      find_residual(c, rule);
      weigh_modes(c, cells, rule, squared);
    }
    for (int a = 0; a < D && !varying_.empty(); ++a) find_jumps(cells, axes<D>[a]);
  }

 private:
  using Lanes = std::array<double, lanes>;

  /// Times the root of the stretch, so that its square integrates with the rule's own weights.
  void find_residual(int component, TensorRule<D> rule) {
    for (const Axis axis : axes<D>) {
      balance_.own_flux(component, axis, values_);
      differentiate(values_, rule, axis, divergence_[axis]);
    }
    const double* const sink = balance_.part({component, 0}).data();
    const double* const stretch = balance_.frame().stretch().data();
    double* __restrict const residual = residual_.resize(size_of(rule));
    for (std::size_t i = 0; i < residual_.size(); ++i) {
      const double sum = sum_of(Frame<D>::vector_at(divergence_, i)) - sink[i] * stretch[i];
      residual[i] = sum / std::sqrt(stretch[i] > 0 ? stretch[i] : HUGE_VAL);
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
    const Frame<D>& frame = balance_.frame();
    Lanes sums{};
    for (std::size_t i = 0; i < frame.size(); i += lanes) {
      for (std::size_t lane = 0; lane < lanes; ++lane)
        sums[lane] += frame.weights()[i] * inner(frame.tangent(axis, i + lane), frame.tangent(axis, i + lane));
    }
    return sums;
  }

  void weigh_modes(int component, std::span<const Cell<D>> cells, TensorRule<D> rule,
                   const PerAxis<Lanes, D>& squared) {
    const auto modes = per_axis<D>([&](Axis axis) { return &modes_of(*rule[axis]); });
    const auto analysis = [&](Axis axis) {
      return AxisTable{modes[axis]->analysis.data(), rule[axis]->size(), rule[axis]->size()};
    };
    apply_tables(per_axis<D>(analysis), residual_, values_, amounts_);

    balance_.stiffness(component, values_);
    Lanes softest = least_of(values_);
    Lanes reaction = least_of(balance_.diagonal({component, 0}));
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      // A projection has only its reaction, beside which this is nothing.
      if (softest[lane] == 0) softest[lane] = 1e-8 * reaction[lane] * squared.x[lane];
      if (!(softest[lane] > 0))
        fail<InputError>(
            "the estimate needs a form that is elliptic, with a positive factor of each derivative of u times the same "
            "of v, and component ",
            component, " has none near ", balance_.frame().position(lane),
            "; adapt by errors of your own, or for a quantity");
    }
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
      errors_.upper[element] += safety * upper[lane];
      errors_.lower[element] += safety * lower[lane];
      errors_.softest[element] = std::min(errors_.softest[element], softest[lane]);
      errors_.phase[element] = std::max(errors_.phase[element], static_cast<float>(phases[lane]));
    }
  }

  /// The flux jumps with its factors also where the space is smooth.
  void find_jumps(std::span<const Cell<D>> cells, Axis axis) {
    std::array<Cell<D>, lanes> probes = padded(cells);
    for (Cell<D>& probe : probes) {
      // There is nothing beyond the domain, so these look at their own middle, and are not heeded.
      if (probe.box[axis].hi == space_.domain[axis].hi) probe.box[axis].hi = probe.box[axis].middle();
    }
    TensorRule<D> rule = tensor_rule(Nodes::gauss, 3, space_.degree);
    for (const bool is_past : {false, true}) {
      rule[axis] = &rule_of(is_past ? Nodes::past_upper_end : Nodes::near_upper_end, 1, space_.degree[axis]);
      probes_.place(probes, rule);
      sum_channels<D>(probes_, varying_, channels_[is_past ? 1 : 0]);
    }
    for (const Channel channel : {prestress_channel, stiffness_channel}) {
      const auto& [near, past] = std::tie(channels_[0][channel], channels_[1][channel]);
      for (std::size_t i = 0; i < std::max(near.size(), past.size()); ++i) {
        const std::size_t lane = i % lanes;
        if (lane >= cells.size() || cells[lane].box[axis].hi == space_.domain[axis].hi) continue;
        if (near.size() != past.size() || std::abs(past[i] - near[i]) > 1e-6 * std::abs(near[i]))
          errors_.has_jump[cells[lane].element][axis] = true;
      }
    }
  }

  const PatchSolution<D>& solution_;
  const SpaceData<D>& space_;
  ElementErrors<D>& errors_;
  Balance<D> balance_;
  PointSampler<D> probes_;
  std::vector<Summand> varying_;
  std::array<std::array<Packs, channel_count>, 2> channels_;
  Packs values_;
  Packs residual_;
  Packs amounts_;
  PerAxis<Packs, D> divergence_;
};

}  // namespace

template <int D>
ElementErrors<D> element_residuals(const PatchSolution<D>& solution) {
  const std::size_t count = solution.space().element_count();
  ElementErrors<D> errors{Buffer<double>(count), Buffer<double>(count),           Buffer<PointIn<D>>(count),
                          Buffer<double>(count), Buffer<PerAxis<bool, D>>(count), filled(count, 0.0),
                          Buffer<float>(count)};
  for_all_batches(solution.space(), solution.table, solution.form.common_rule(solution.patch.number, 2),
                  [&] { return ResidualKernel<D>(solution, errors); });
  return errors;
}

WEFT_IN_BOTH_DIMENSIONS(element_residuals);

}  // namespace weft::detail
