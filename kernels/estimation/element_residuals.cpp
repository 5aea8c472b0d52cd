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
        probes_(solution.patch, solution.components(), nullptr, PointSampler<D>::Faults::replaced),
        weights_(solution.components()) {
    for (const PatchTerm<D>& term : solution.terms()) {
      if (has_flux(term) && !term.is_constant) varying_.push_back(term.summand);
    }
  }

  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> points) {
    const TensorRule<D> rule = tensor_rule(Nodes::gauss, points, space_.degree);
    balance_.place(cells, rule);
    if (!balance_.frame().keeps_shape()) measure_cells(rule);
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      const Id element = cells[lane].element;
      errors_.upper[element] = errors_.lower[element] = errors_.phase[element] = 0;
      errors_.lengths[element] = lengths_[lane];
      errors_.softest[element] = HUGE_VAL;
      errors_.has_jump[element] = {};
    }
    for (int c = 0; c < solution_.components(); ++c) {
      find_residual(c, rule);
      weigh_modes(c, cells, rule);
    }
    for (int a = 0; a < D && !varying_.empty(); ++a) find_jumps(cells, axes<D>[a]);
  }

 private:
  using Lanes = std::array<double, lanes>;

  /// The weight of each mode, for coefficients that successive batches often share.
  struct ModeWeights {
    Lanes softest{};
    Lanes reaction{};
    Lanes phases{};
    Packs upper;
    Packs lower;
  };

  void measure_cells(TensorRule<D> rule) {
    const Frame<D>& frame = balance_.frame();
    const std::size_t packs = size_of(rule);
    inverse_roots(frame.stretch().data(), packs, inverse_roots_.resize(packs));
    for (const Axis axis : axes<D>) {
      for (const Axis k : axes<D>)
        add_product({frame.tangents()[axis][k].data(), frame.tangents()[axis][k].data()}, packs, k != Axis::x,
                    values_.resize(packs));
      dot_rows(values_.data(), frame.weights().data(), 1, packs, squared_[axis].data());
      for (std::size_t lane = 0; lane < lanes; ++lane) lengths_[lane][axis] = std::sqrt(squared_[axis][lane]);
    }
    for (ModeWeights& own : weights_) own.upper.resize(0);
  }

  /// Times the root of the stretch, so that its square integrates with the rule's own weights.
  void find_residual(int component, TensorRule<D> rule) {
    const std::size_t packs = size_of(rule);
    double* const residual = residual_.resize(packs);
    add_product({balance_.part({component, 0}).data(), balance_.frame().stretch().data()}, packs, false, residual);
    for (const Axis axis : axes<D>) {
      balance_.own_flux(component, axis, values_);
      differentiate(values_, rule, axis, amounts_);
      add_scaled(-1, amounts_.data(), residual, packs, residual);
    }
    scale_columns(residual, 1, inverse_roots_.data(), packs, residual);
  }

  static Lanes least_of(const Packs& values) {
    Lanes least;
    std::copy_n(values.data(), lanes, least.begin());
    Lanes most = least;
    widen_ranges(values.data(), values.size() / lanes, least.data(), most.data());
    return least;
  }

  void find_weights(TensorRule<D> rule, ModeWeights& weights) {
    PerAxis<Lanes, D> stiffness;
    Lanes along;   // of the longest wave along the element
    Lanes across;  // and across it
    Lanes reaction;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      constexpr double pi_squared = std::numbers::pi * std::numbers::pi;
      for (const Axis axis : axes<D>) stiffness[axis][lane] = weights.softest[lane] / squared_[axis][lane];
      const PointIn<D> own = per_axis<D>([&](Axis axis) { return stiffness[axis][lane]; });
      along[lane] = pi_squared * smallest_of(own);
      across[lane] = pi_squared * largest_of(own);
      weights.phases[lane] = std::sqrt(std::max(-weights.reaction[lane], 0.0) / smallest_of(own));
      reaction[lane] = std::max(weights.reaction[lane], 0.0);
    }
    const std::size_t packs = size_of(rule);
    double* own = values_.resize(packs);
    for_each_place(counts_of(rule), [&](auto mode) {
      const PointIn<D> eigenvalue = per_axis<D>([&](Axis axis) { return modes_[axis]->eigenvalues[mode[axis]]; });
      for (std::size_t lane = 0; lane < lanes; ++lane)
        *own++ = sum_over<D>([&](Axis axis) { return eigenvalue[axis] * stiffness[axis][lane]; });
    });
    mode_weights(values_.data(), along.data(), reaction.data(), packs, weights.upper.resize(packs));
    mode_weights(values_.data(), across.data(), reaction.data(), packs, weights.lower.resize(packs));
  }

  void weigh_modes(int component, std::span<const Cell<D>> cells, TensorRule<D> rule) {
    if (!balance_.frame().keeps_shape()) modes_ = per_axis<D>([&](Axis axis) { return &modes_of(*rule[axis]); });
    const auto analysis = [&](Axis axis) {
      return AxisTable{modes_[axis]->analysis.data(), rule[axis]->size(), rule[axis]->size()};
    };
    apply_tables(per_axis<D>(analysis), residual_, values_, amounts_);

    Lanes softest = balance_.least_stiffness(component);
    const Lanes reaction = least_of(balance_.diagonal({component, 0}));
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      // A projection has only its reaction, beside which this is nothing.
      if (softest[lane] == 0) softest[lane] = 1e-8 * reaction[lane] * squared_.x[lane];
      if (!(softest[lane] > 0))
        fail<InputError>(
            "the estimate needs a form that is elliptic, with a positive factor of each derivative of u times the same "
            "of v, and component ",
            component, " has none near ", balance_.frame().position(lane),
            "; adapt by errors of your own, or for a quantity");
    }
    ModeWeights& weights = weights_[component];
    if (weights.upper.size() == 0 || weights.softest != softest || weights.reaction != reaction) {
      weights.softest = softest;
      weights.reaction = reaction;
      find_weights(rule, weights);
    }
    Lanes upper;
    Lanes lower;
    scale_columns(amounts_.data(), 1, amounts_.data(), size_of(rule), amounts_.data());
    dot_rows(amounts_.data(), weights.upper.data(), 1, size_of(rule), upper.data());
    dot_rows(amounts_.data(), weights.lower.data(), 1, size_of(rule), lower.data());
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      const Id element = cells[lane].element;
      errors_.upper[element] += safety * upper[lane];
      errors_.lower[element] += safety * lower[lane];
      errors_.softest[element] = std::min(errors_.softest[element], softest[lane]);
      errors_.phase[element] = std::max(errors_.phase[element], static_cast<float>(weights.phases[lane]));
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
  // These change only with the cells' shapes.
  Packs inverse_roots_;
  PerAxis<Lanes, D> squared_;
  std::array<PointIn<D>, lanes> lengths_;
  PerAxis<const Modes*, D> modes_;
  std::vector<ModeWeights> weights_;
};

}  // namespace

template <int D>
ElementErrors<D> element_residuals(const PatchSolution<D>& solution) {
  const std::size_t count = solution.space().element_count();
  ElementErrors<D> errors{Buffer<double>(count),
                          Buffer<double>(count),
                          Buffer<PointIn<D>>(count),
                          Buffer<double>(count),
                          Buffer<PerAxis<bool, D>>(count),
                          filled(count, 0.0),
                          Buffer<float>(count),
                          Owned(solution.space(), Things::elements),
                          ranks_of(solution.space())};
  for_all_batches(solution.space(), solution.table, solution.form.common_rule(solution.patch.number, 2),
                  [&] { return ResidualKernel<D>(solution, errors); });
  return errors;
}

WEFT_IN_BOTH_DIMENSIONS(element_residuals);

}  // namespace weft::detail
