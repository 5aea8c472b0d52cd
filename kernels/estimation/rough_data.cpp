// The element residuals see the flux and the sink through their interpolants at the Gauss points. On the boxes of a
// rough element they are compared with those:
// - what is left of the sink counts in the weakest norm that bounds its energy, which stays finite at singularities:
// its absolute integral, and in a volume that of the power 6/5;
// - what is left of the flux counts by its energy across the rough direction;
// - the sink that the solver's quadrature got wrong is a stray load.
// Errors vanish on a Dirichlet side like the root of the distance, so near one a load counts that much less.
#include <algorithm>
#include <numeric>

#include "kernels/estimation/element_errors.hpp"

namespace weft::detail {
namespace {

/// Bounds the energy of a load without a net sum, over the square of that norm.
constexpr double dipole_energy = 0.25;
/// Squared. The flux term is a bound for the element alone, and a barrier holds up the flow beyond it as well.
constexpr double flux_safety = 2;

/// From an element's Gauss points to those of the boxes in the lanes. Scratch for one task.
template <int D>
class Interpolation {
 public:
  void prepare(TensorRule<D> rule, const BoxIn<D>& whole, TensorRule<D> finer, std::span<const Cell<D>, lanes> parts) {
    rule_ = rule;
    finer_ = finer;
    for (const Axis axis : axes<D>) {
      const std::size_t size = rule[axis]->size();
      matrices_[axis].resize(finer[axis]->size() * size);
      for (std::size_t i = 0; i < finer[axis]->size(); ++i) {
        std::array<double, lanes> places;
        for (std::size_t lane = 0; lane < lanes; ++lane) {
          const Interval part = parts[lane].box[axis];
          places[lane] = (part.lo - whole[axis].lo + finer[axis]->nodes[i] * part.length()) / whole[axis].length();
        }
        fill_row(*rule[axis], places, matrices_[axis].pack(i * size));
      }
    }
  }

  /// Both have x fastest.
  void apply(const std::vector<double>& values, Packs& out) {
    const PerAxis<std::size_t, D> from = counts_of(rule_);
    const PerAxis<std::size_t, D> to = counts_of(finer_);
    std::size_t rest = values.size() / from.x;
    std::size_t done = to.x;
    apply_table(values.data(), rest, from.x, matrices_.x.data(), done, out.resize(rest * done));
    for (const Axis axis : std::span(axes<D>).subspan(1)) {
      std::swap(out, half_);
      rest /= from[axis];
      out.resize(rest * to[axis] * done);
      for (std::size_t k = 0; k < rest; ++k) {
        contract(from[axis], {matrices_[axis].data(), to[axis], 1, from[axis]},
                 {half_.pack(k * from[axis] * done), done, done}, out.pack(k * to[axis] * done));
      }
      done *= to[axis];
    }
  }

 private:
  /// The barycentric formula, with the weights of Gauss nodes.
  static void fill_row(const Rule& rule, const std::array<double, lanes>& places, double* row) {
    std::array<double, lanes> sums{};
    for (std::size_t k = 0; k < rule.size(); ++k) {
      const double node = rule.nodes[k];
      const double weight = (k % 2 == 0 ? 1 : -1) * std::sqrt(node * (1 - node) * rule.weights[k]);
      // The tiny term stands in for a branch where a place is a node.
      for (std::size_t lane = 0; lane < lanes; ++lane)
        sums[lane] += row[k * lanes + lane] = weight / (places[lane] - node + 1e-100);
    }
    for (double& sum : sums) sum = 1 / sum;
    for (std::size_t k = 0; k < rule.size(); ++k) {
      for (std::size_t lane = 0; lane < lanes; ++lane) row[k * lanes + lane] *= sums[lane];
    }
  }

  TensorRule<D> rule_;
  TensorRule<D> finer_;
  PerAxis<Packs, D> matrices_;  // [box node][element node]
  Packs half_;
};

/// The root of the box's greatest distance from the nearest Dirichlet side, in sizes of `unit`, and at most 1.
template <int D>
double freedom(const DirichletData<D>& boundary, const BoxIn<D>& box, const BoxIn<D>& domain, const BoxIn<D>& unit) {
  double least = 1;
  for (const Side side : sides<D>) {
    const Axis axis = axis_of(side);
    const double distance = is_upper(side) ? domain[axis].hi - box[axis].lo : box[axis].hi - domain[axis].lo;
    if (boundary[side].has_value()) least = std::min(least, distance / unit[axis].length());
  }
  return std::sqrt(least);
}

std::vector<double> first_lane(const Packs& packs) {
  std::vector<double> values(packs.size() / lanes);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = packs.at(i, 0);
  return values;
}

/// Scratch for one task.
template <int D>
class RoughKernel {
 public:
  static constexpr double exponent = 2.0 * D / (D + 2);

  struct Sums {
    std::array<double, most_components> sinks{};  // by component
    double left = 0;
    double felt_left = 0;  // less near a Dirichlet side
    double felt_powers = 0;
    double flux_left = 0;
    double softest = HUGE_VAL;
  };

  explicit RoughKernel(const PatchSolution<D>& solution)
      : solution_(solution),
        space_(solution.space()),
        quadrature_(solution.form.common_rule(solution.patch.number, 2)),
        balance_(solution),
        at_nodes_(4 * solution.components()) {}

  /// Returns the mean stiffness.
  double load(Id element) {
    cell_ = solution_.cell(element);
    rule_ = tensor_rule(Nodes::gauss, quadrature_(cell_.box), space_.degree);
    balance_.place({&cell_, 1}, rule_);
    double least_mean = HUGE_VAL;
    for (int c = 0; c < solution_.components(); ++c) {
      for (int k = 0; k <= balance_.sampler().directions; ++k) at_nodes_[4 * c + k] = first_lane(balance_.part({c, k}));
      balance_.stiffness(c, stiffness_);
      least_mean = std::min(least_mean,
                            std::reduce(stiffness_.begin(), stiffness_.end()) / static_cast<double>(stiffness_.size()));
    }
    return least_mean;
  }

  /// Only the sinks, by a rule on the whole element.
  Sums sum_by(const Quadrature<D>& quadrature) {
    balance_.place({&cell_, 1}, tensor_rule(Nodes::gauss, quadrature(cell_.box), space_.degree));
    Sums sums;
    for (int c = 0; c < solution_.components(); ++c) {
      for (std::size_t i = 0; i < balance_.frame().size(); i += lanes)
        sums.sinks[c] += balance_.frame().measure()[i] * balance_.part({c, 0})[i];
    }
    return sums;
  }

  /// `is_rough` is for the flux.
  Sums sum_over(std::span<const BoxIn<D>> boxes, PerAxis<bool, D> is_rough) {
    const TensorRule<D> finer = tensor_rule(Nodes::gauss, box_rule(quadrature_.least()), space_.degree);
    Sums sums;
    for_each_part(cell_, boxes, [&](std::span<const Cell<D>> parts) {
      balance_.place(parts, finer);
      interpolation_.prepare(rule_, cell_.box, finer, padded(parts));
      for (int c = 0; c < solution_.components(); ++c) {
        balance_.stiffness(c, stiffness_);
        add_sink(c, parts, sums);
        if (is_rough != PerAxis<bool, D>{}) add_flux(c, parts.size(), is_rough, sums);
      }
    });
    return sums;
  }

 private:
  void add_sink(int c, std::span<const Cell<D>> parts, Sums& sums) {
    std::array<double, lanes> felt{};
    for (std::size_t lane = 0; lane < parts.size(); ++lane)
      felt[lane] = freedom(solution_.boundary[c], parts[lane].box, space_.domain, cell_.box);
    interpolation_.apply(at_nodes_[4 * c], seen_[0]);
    const Packs& sink = balance_.part({c, 0});
    for (std::size_t i = 0; i < sink.size(); ++i) {
      const double measure = i % lanes < parts.size() ? balance_.frame().measure()[i] : 0;
      const double left = std::abs(sink[i] - seen_[0][i]);
      sums.sinks[c] += measure * sink[i];
      sums.left += measure * left;
      sums.felt_left += felt[i % lanes] * measure * left;
      sums.felt_powers += measure * std::pow(felt[i % lanes] * left, exponent);
      if (stiffness_[i] > 0) sums.softest = std::min(sums.softest, stiffness_[i]);
    }
  }

  void add_flux(int c, std::size_t count, PerAxis<bool, D> is_rough, Sums& sums) {
    const int directions = balance_.sampler().directions;
    for (int k = 0; k < directions; ++k) interpolation_.apply(at_nodes_[4 * c + 1 + k], seen_[k]);
    for (std::size_t i = 0; i < stiffness_.size(); ++i) {
      if (i % lanes >= count || balance_.frame().measure()[i] == 0 || stiffness_[i] == 0) continue;
      volume::Point left;
      for (int k = 0; k < directions; ++k) left[axes<3>[k]] = balance_.part({c, 1 + k})[i] - seen_[k][i];
      for (const Axis axis : axes<D>) {
        if (!is_rough[axis]) continue;
        const volume::Point normal = balance_.sampler().chain().gradient(axis, i);
        sums.flux_left +=
            balance_.frame().measure()[i] * std::pow(inner(left, normal), 2) / (stiffness_[i] * inner(normal, normal));
      }
    }
  }

  const PatchSolution<D>& solution_;
  const SpaceData<D>& space_;
  Quadrature<D> quadrature_;
  Balance<D> balance_;
  Cell<D> cell_{};
  TensorRule<D> rule_;
  std::vector<std::vector<double>> at_nodes_;  // [component][sink, flux], at the element's Gauss points
  Interpolation<D> interpolation_;
  std::array<Packs, 3> seen_;
  Packs stiffness_;
};

}  // namespace

template <int D>
void add_rough_data(const PatchSolution<D>& solution, const DiscreteForm<D>& used, ElementErrors<D>& errors) {
  const std::size_t patch = solution.patch.number;
  const SpaceData<D>& space = solution.space();
  const Roughness<D>& roughness = solution.form.roughness(patch);
  const auto findings = roughness.findings();
  const auto varying =
      std::ranges::find_if(used.terms(patch), [](const PatchTerm<D>& term) { return !term.side && !term.is_constant; });
  Buffer<double> flux_roots(findings.size());
  parallel_runs(findings.size(), [&](std::size_t begin, std::size_t end) {
    RoughKernel<D> kernel(solution);
    for (const auto& finding : findings.subspan(begin, end - begin)) {
      const Id element = finding.element;
      const double mean_stiffness = kernel.load(element);
      const auto has_rough_flux = per_axis<D>([&](Axis axis) {
        return finding.is_rough[stiffness_channel][axis] || finding.is_rough[prestress_channel][axis];
      });
      const auto sums = kernel.sum_over(roughness.boxes(element), has_rough_flux);
      const std::span<const BoxIn<D>> known = used.roughness(patch).boxes(element);
      const auto solvers = &used == &solution.form ? sums
                           : known.empty()         ? kernel.sum_by(varying->quadrature)
                                                   : kernel.sum_over(known, {});
      double stray = finding.doubt[source_channel] + finding.doubt[reaction_channel] * largest_on(solution, element);
      double free = 0;
      for (int c = 0; c < solution.components(); ++c) {
        stray += std::abs(sums.sinks[c] - solvers.sinks[c]);
        free = std::max(free, freedom(solution.boundary[c], space.element(element), space.domain,
                                      part_of(space.domain, on_each_axis<D>(std::size_t{4}), 0)));
      }
      errors.stray_load[element] += stray * (sums.left > 0 ? sums.felt_left / sums.left : 1) * free;
      if (finding.is_rough[stiffness_channel] != PerAxis<bool, D>{}) {
        // The element residual need not fear the soft part any more: the flux term answers for it.
        errors.upper[element] *= errors.softest[element] / mean_stiffness;
        errors.lower[element] *= errors.softest[element] / mean_stiffness;
      }
      flux_roots[&finding - findings.data()] = std::sqrt(flux_safety * sums.flux_left);
      errors.softest[element] = std::min(errors.softest[element], sums.softest);

      const PointIn<D> lengths = errors.lengths[element];
      const double local = dipole_energy * std::pow(sums.felt_powers, 2 / RoughKernel<D>::exponent) /
                           (errors.softest[element] * std::pow(product_of(lengths), 2.0 / D));
      // A feature that is rough across the element gains nothing from a shorter one.
      double reach = smallest_of(lengths);
      for (const Axis axis : axes<D>) {
        if (finding.is_rough[source_channel][axis] || finding.is_rough[reaction_channel][axis])
          reach = std::max(reach, lengths[axis]);
      }
      errors.upper[element] += local * reach * reach;
      errors.lower[element] += local * smallest_of(lengths) * smallest_of(lengths);
    }
  });
  // The flux terms are shared out by their roots. By themselves they would mark only the place where a barrier has
  // begun to hold, and the mesh would creep along it one element a step.
  const double roots = std::accumulate(flux_roots.begin(), flux_roots.end(), 0.0);
  for (std::size_t i = 0; i < findings.size() && roots > 0; ++i) flux_roots[i] /= roots;
  const double total = dot(flux_roots, flux_roots) * roots * roots;
  for (std::size_t i = 0; i < findings.size(); ++i) {
    errors.upper[findings[i].element] += total * flux_roots[i];
    errors.lower[findings[i].element] += total * flux_roots[i];
  }
}

WEFT_IN_BOTH_DIMENSIONS(add_rough_data);

}  // namespace weft::detail
