#include "kernels/multilevel/separable_fit.hpp"

#include <Eigen/Eigenvalues>

namespace weft::detail {
namespace {

/// The factors at each point of a grid, over the pairs of a component and its value or one of its slopes.
template <int D>
class FactorSamples {
 public:
  FactorSamples(const DiscreteForm<D>& form, std::size_t patch, std::optional<Side> side)
      : size(form.components() * (D + 1)), patch_(form.patches()[patch]), side_(side) {
    bool varies = patch_.mapping != nullptr;
    for (const PatchTerm<D>& term : form.terms(patch)) {
      if (term.side != side || term.summand.is_load) continue;
      summands_.push_back(term.summand);
      varies = varies || !term.is_constant;
    }
    counts = on_each_axis<D>(std::size_t{!varies ? 1U : D == 2 ? 32U : 12U});
    if (side) counts[axis_of(*side)] = 1;
    if (summands_.empty()) return;
    factors.assign(product_of(counts), Eigen::MatrixXd::Zero(size, size));
    parallel_ranges(factors.size(), 16 * lanes, [&](std::size_t begin, std::size_t end) {
      PointSampler<D> sampler(patch_, form.components(), nullptr, PointSampler<D>::Faults::replaced);
      for (; begin < end; begin += lanes) read(sampler, begin, std::min(lanes, end - begin));
    });
  }

  int size;
  PerAxis<std::size_t, D> counts;
  std::vector<Eigen::MatrixXd> factors;

 private:
  void read(PointSampler<D>& sampler, std::size_t first, std::size_t count) {
    const SpaceData<D>& space = patch_.space;
    std::array<Cell<D>, lanes> cells{};
    Cursor cursor;
    for (std::size_t lane = 0; lane < count; ++lane) {
      const BoxIn<D> part = part_of(space.domain, counts, first + lane);
      const PointIn<D> point = centre(side_ ? edge_of(*side_, part) : part);
      const Id element = locate(space, point, cursor);
      // So small that the mesh does not matter, which differs from rank to rank.
      const BoxIn<D> speck = per_axis<D>([&](Axis axis) {
        const double reach = std::max(1e-7 * part[axis].length(), 1e-12 * std::abs(point[axis]));
        return Interval{point[axis] - reach, point[axis] + reach};
      });
      cells[lane] = {element, common(speck, space.element(element)), {}};
    }
    const PerAxis<int, D> one = on_each_axis<D>(1);
    sampler.place({cells.data(), count},
                  side_ ? edge_rule(*side_, one, space.degree) : tensor_rule(Nodes::gauss, one, space.degree), side_);
    for (const Summand& summand : summands_) {
      sampler.run(summand);
      for (const PointArrays::Term& term : sampler.left_terms) {
        if (std::max(term.test.derivative, term.trial.derivative) > 3) continue;
        for (const auto& test : sampler.chain().links(term.test.derivative)) {
          for (const auto& trial : sampler.chain().links(term.trial.derivative)) {
            for (std::size_t lane = 0; lane < count; ++lane) {
              PointIn<D> lengths = lengths_of(cells[lane].box);
              const auto in_parameters = [&](const auto& link) {
                return (link.factor != nullptr ? link.factor[lane] : 1) *
                       power_product(lengths, own_derivatives<D>[link.own]);
              };
              const double value =
                  term.factors[lane] * in_parameters(test) * in_parameters(trial) * sampler.measure()[lane];
              if (side_) lengths[axis_of(*side_)] = 1;
              factors[first + lane](term.test.component * (D + 1) + test.own,
                                    term.trial.component * (D + 1) + trial.own) +=
                  std::isfinite(value) ? value / product_of(lengths) : 0;
            }
          }
        }
      }
    }
  }

  PatchOf<D> patch_;
  std::optional<Side> side_;
  std::vector<Summand> summands_;
};

/// The positive part of one diagonal factor, as its mean times a profile of mean 1 on each axis.
template <int D>
struct ProductFit {
  ProductFit(const FactorSamples<D>& samples, int slot) {
    const auto count = static_cast<double>(samples.factors.size());
    for (const Eigen::MatrixXd& own : samples.factors) mean += std::max(own(slot, slot), 0.0) / count;
    for (const Axis axis : axes<D>) {
      profiles[axis].assign(samples.counts[axis], 0);
      for (std::size_t i = 0; i < samples.factors.size() && mean > 0; ++i)
        profiles[axis][place_in(samples.counts, i)[axis]] +=
            std::max(samples.factors[i](slot, slot), 0.0) / mean / count * static_cast<double>(samples.counts[axis]);
    }
  }

  double at(PerAxis<std::size_t, D> place) const {
    return mean * product_over<D>([&](Axis axis) { return profiles[axis][place[axis]]; });
  }

  double mean = 0;
  PerAxis<std::vector<double>, D> profiles;
};

/// `kinds` are those so far on the axis, with which it shares a profile that hardly differs.
BandKind band_between(int test, int trial, std::span<const double> first, std::span<const double> second,
                      std::span<const BandKind> kinds) {
  BandKind kind{test, trial};
  for (std::size_t i = 0; i < first.size(); ++i) kind.profile.push_back(std::sqrt(first[i] * second[i]));
  const auto is_close = [](double a, double b) { return std::abs(a - b) <= 1e-6 * b; };
  if (std::ranges::all_of(kind.profile, [&](double value) { return is_close(value, 1); })) kind.profile.clear();
  for (const BandKind& known : kinds) {
    if (std::ranges::equal(known.profile, kind.profile, is_close)) kind.profile = known.profile;
  }
  return kind;
}

/// Rotations of a solid take no energy in either form, so a little is added to both.
double mismatch_of(std::span<const Eigen::MatrixXd> scaled, const Eigen::MatrixXd& correlation) {
  const Eigen::MatrixXd little = 1e-2 * Eigen::MatrixXd::Identity(correlation.rows(), correlation.cols());
  const Eigen::MatrixXd root =
      Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(correlation + little).operatorInverseSqrt();
  Interval ratios = empty_interval;
  // Prime to the grid, so that all its lines are met.
  constexpr std::size_t stride = 7;
  for (std::size_t i = 0; i < scaled.size(); i += stride) {
    const Eigen::MatrixXd own = scaled[i] + scaled[i].trace() / static_cast<double>(root.rows()) * little;
    const Eigen::MatrixXd half = root.lazyProduct(own);
    const Eigen::VectorXd values =
        Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(Eigen::MatrixXd(half.lazyProduct(root)), Eigen::EigenvaluesOnly)
            .eigenvalues();
    ratios = hull(ratios, {values.minCoeff(), values.maxCoeff()});
  }
  return ratios.lo > 0 ? ratios.hi / ratios.lo : HUGE_VAL;
}

template <int D>
void add_interior(const FactorSamples<D>& samples, SeparableFit<D>& fit) {
  std::vector<ProductFit<D>> diagonal;
  std::vector<int> slots;  // that the form has
  for (int slot = 0; slot < samples.size; ++slot) {
    if (const ProductFit<D> own(samples, slot); own.mean > 0) {
      diagonal.push_back(own);
      slots.push_back(slot);
    }
  }
  const auto size = static_cast<int>(slots.size());
  const auto is_value = [&](int i) { return slots[i] % (D + 1) == 0; };
  const bool has_slopes = std::ranges::any_of(slots, [](int slot) { return slot % (D + 1) != 0; });
  std::vector<Eigen::MatrixXd> scaled(samples.factors.size(), Eigen::MatrixXd::Zero(size, size));
  Eigen::MatrixXd correlation = Eigen::MatrixXd::Zero(size, size);
  for (std::size_t k = 0; k < scaled.size(); ++k) {
    for (int i = 0; i < size * size; ++i) {
      const auto [a, b] = std::pair(i / size, i % size);
      const double root = std::sqrt(diagonal[a].at(place_in(samples.counts, k))) *
                          std::sqrt(diagonal[b].at(place_in(samples.counts, k)));
      const double factor = (samples.factors[k](slots[a], slots[b]) + samples.factors[k](slots[b], slots[a])) / 2;
      // Beside the slopes, a reaction matters little.
      if (is_value(a) || is_value(b) ? a == b && !has_slopes : root > 0) scaled[k](a, b) = root > 0 ? factor / root : 1;
      if (a == b && is_value(a) && has_slopes) scaled[k](a, b) = 1;
    }
    correlation += scaled[k] / static_cast<double>(scaled.size());
  }
  fit.mismatch = size > 0 ? mismatch_of(scaled, correlation) : HUGE_VAL;
  for (int i = 0; i < size * size; ++i) {
    const int a = i / size;
    const int b = i % size;
    if (std::abs(correlation(a, b)) < 1e-6) continue;
    const auto band = [&](Axis axis) {
      const auto slope = [&](int slot) { return slot % (D + 1) == 1 + static_cast<int>(axis) ? 1 : 0; };
      return band_between(slope(slots[a]), slope(slots[b]), diagonal[a].profiles[axis], diagonal[b].profiles[axis],
                          fit.form.kinds[axis]);
    };
    fit.form.add(slots[a] / (D + 1), slots[b] / (D + 1), per_axis<D>(band),
                 correlation(a, b) * std::sqrt(diagonal[a].mean) * std::sqrt(diagonal[b].mean));
  }
}

}  // namespace

template <int D>
SeparableFit<D> separable_fit(const DiscreteForm<D>& form, std::size_t patch) {
  SeparableFit<D> fit{{form.components()}};
  add_interior(FactorSamples<D>(form, patch, {}), fit);
  for (const Side side : sides<D>) {
    const FactorSamples<D> samples(form, patch, side);
    for (int c = 0; c < form.components(); ++c) {
      const ProductFit<D> robin(samples, c * (D + 1));
      if (robin.mean == 0) continue;
      auto bands = per_axis<D>([&](Axis axis) {
        return band_between(0, 0, robin.profiles[axis], robin.profiles[axis], fit.form.kinds[axis]);
      });
      bands[axis_of(side)].end = is_upper(side);
      fit.form.add(c, c, bands, robin.mean);
    }
  }
  return fit;
}

WEFT_IN_BOTH_DIMENSIONS(separable_fit);

}  // namespace weft::detail
