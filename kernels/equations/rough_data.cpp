// The element residuals see the data through their interpolant at the Gauss points. On the boxes of a survey, the data
// are compared with that interpolant:
// - what is left of the supply f - c u counts in the weakest norm that bounds its energy, which stays finite at
//   singularities: its absolute integral, and in a volume that of the power 6/5;
// - what is left of a counts by the energy of the flux that it would carry across the rough direction;
// - the supply that the solver's quadrature got wrong is a stray load.
// Errors vanish on a Dirichlet side like the root of the distance, so near one a load counts that much less.
#include <numeric>

#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/poisson_form.hpp"
#include "kernels/equations/posed.hpp"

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
double freedom(const BasicBoundary<D>& boundary, const BoxIn<D>& box, const BoxIn<D>& domain, const BoxIn<D>& unit) {
  double least = 1;
  for (const Side side : sides<D>) {
    const Axis axis = axis_of(side);
    const double distance = is_upper(side) ? domain[axis].hi - box[axis].lo : box[axis].hi - domain[axis].lo;
    if (is_dirichlet(boundary[side])) least = std::min(least, distance / unit[axis].length());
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
    double supply = 0;
    double supply_left = 0;
    double felt_supply_left = 0;  // less near a Dirichlet side
    double felt_powers = 0;
    double flux_left = 0;
    double softest = std::numeric_limits<double>::infinity();
  };

  explicit RoughKernel(const Candidate<D>& candidate)
      : candidate_(candidate),
        space_(candidate.space()),
        quadrature_(space_, 0, 2, share_of(candidate.mapping)),
        basis_(space_),
        frame_(candidate.mapping) {}

  void load(Id element) {
    cell_ = {element, space_.element(element), candidate_.table[element]};
    basis_.load({&cell_, 1});
    basis_.polynomial(Access::coefficients(candidate_.solution), 0, polynomial_);
    rule_ = tensor_rule(Nodes::gauss, quadrature_(cell_.box), space_.degree);
    sample_element(rule_);
    values_ = first_lane(solution_);
    for (std::size_t i = 0; i < source_.size(); ++i) source_[i] -= reaction_[i] * solution_[i];
    supply_ = first_lane(source_);
    diffusions_ = first_lane(diffusion_);
    for (const Axis axis : axes<D>) {
      basis_.sample(polynomial_, rule_, unit_along<D>(axis), solution_);
      slopes_[axis] = first_lane(solution_);
    }
  }

  double mean_diffusion() const {
    return std::reduce(diffusions_.begin(), diffusions_.end()) / static_cast<double>(diffusions_.size());
  }
  double largest_value() const {
    const auto [lowest, highest] = std::minmax_element(values_.begin(), values_.end());
    return std::max(-*lowest, *highest);
  }

  double supply_by(const Quadrature<D>& quadrature) {
    sample_element(tensor_rule(Nodes::gauss, quadrature(cell_.box), space_.degree));
    double sum = 0;
    for (std::size_t i = 0; i < frame_.size(); i += lanes)
      sum += frame_.measure()[i] * (source_[i] - reaction_[i] * solution_[i]);
    return sum;
  }

  /// `is_rough` is for the diffusion.
  Sums sum_over(std::span<const BoxIn<D>> boxes, PerAxis<bool, D> is_rough) {
    const TensorRule<D> finer = tensor_rule(Nodes::gauss, box_rule(quadrature_.least()), space_.degree);
    Sums sums;
    for_each_part(cell_, boxes, [&](std::span<const Cell<D>> parts) {
      frame_.place(padded(parts), finer);
      sample_data();
      interpolation_.prepare(rule_, cell_.box, finer, padded(parts));
      add_supply(parts, sums);
      if (is_rough != PerAxis<bool, D>{}) add_flux(parts, is_rough, sums);
    });
    return sums;
  }

 private:
  void sample_data() {
    frame_.sample(candidate_.problem.source, "the source", source_);
    frame_.sample(candidate_.problem.reaction, "the reaction coefficient", reaction_);
    sample_diffusion(frame_, candidate_.problem.diffusion, diffusion_);
  }

  void sample_element(TensorRule<D> rule) {
    frame_.place(basis_.cells(), rule);
    sample_data();
    basis_.sample(polynomial_, rule, {}, solution_);
  }

  void add_supply(std::span<const Cell<D>> parts, Sums& sums) {
    std::array<double, lanes> felt{};
    for (std::size_t lane = 0; lane < parts.size(); ++lane)
      felt[lane] = freedom(candidate_.problem.boundary, parts[lane].box, space_.domain, cell_.box);
    if (unless_zero(candidate_.problem.reaction) != nullptr) {
      interpolation_.apply(values_, solution_);
      for (std::size_t i = 0; i < frame_.size(); ++i) source_[i] -= reaction_[i] * solution_[i];
    }
    interpolation_.apply(supply_, seen_);
    for (std::size_t i = 0; i < frame_.size(); ++i) {
      const double measure = i % lanes < parts.size() ? frame_.measure()[i] : 0;
      sums.supply += measure * source_[i];
      sums.supply_left += measure * std::abs(source_[i] - seen_[i]);
      sums.felt_supply_left += felt[i % lanes] * measure * std::abs(source_[i] - seen_[i]);
      sums.felt_powers += measure * std::pow(felt[i % lanes] * std::abs(source_[i] - seen_[i]), exponent);
      sums.softest = std::min(sums.softest, diffusion_[i]);
    }
  }

  void add_flux(std::span<const Cell<D>> parts, PerAxis<bool, D> is_rough, Sums& sums) {
    interpolation_.apply(diffusions_, seen_);
    for (const Axis axis : axes<D>) interpolation_.apply(slopes_[axis], box_slopes_[axis]);
    for (std::size_t lane = 0; lane < parts.size(); ++lane) {
      const PointIn<D> shrink =
          per_axis<D>([&](Axis axis) { return parts[lane].box[axis].length() / cell_.box[axis].length(); });
      for (std::size_t i = lane; i < frame_.size(); i += lanes) {
        const PointIn<D> flow =
            frame_.flow(i, per_axis<D>([&](Axis axis) { return box_slopes_[axis][i] * shrink[axis]; }));
        for (const Axis axis : axes<D>) {
          if (!is_rough[axis] || frame_.measure()[i] == 0) continue;
          const PointIn<D> normal = normal_of(frame_.tangents(i), axis);
          const double across = (diffusion_[i] - seen_[i]) * flow[axis];
          sums.flux_left += frame_.measure()[i] * across * across / (diffusion_[i] * inner(normal, normal));
        }
      }
    }
  }

  const Candidate<D>& candidate_;
  const SpaceData<D>& space_;
  Quadrature<D> quadrature_;
  BasisBatch<D> basis_;
  Frame<D> frame_;
  Cell<D> cell_{};
  TensorRule<D> rule_;
  Packs polynomial_;
  Packs solution_;
  Packs source_;
  Packs reaction_;
  Packs diffusion_;
  Interpolation<D> interpolation_;
  Packs seen_;
  PerAxis<Packs, D> box_slopes_;
  // At the element's Gauss points.
  std::vector<double> values_;
  std::vector<double> supply_;
  std::vector<double> diffusions_;
  PerAxis<std::vector<double>, D> slopes_;
};

}  // namespace

template <int D>
void add_rough_data(const Candidate<D>& candidate, const Survey<D>& survey, const Survey<D>& used,
                    const Quadrature<D>& quadrature, ElementErrors<D>& errors) {
  const auto findings = survey.findings();
  Buffer<double> flux_roots(findings.size());
  parallel_runs(findings.size(), [&](std::size_t begin, std::size_t end) {
    RoughKernel<D> kernel(candidate);
    for (const auto& finding : findings.subspan(begin, end - begin)) {
      const Id element = finding.element;
      kernel.load(element);
      const auto sums = kernel.sum_over(survey.boxes(element), finding.is_rough[BalanceSurvey<D>::diffusion]);
      const std::span<const BoxIn<D>> known = used.boxes(element);
      const double supplied = &used == &survey ? sums.supply
                              : known.empty()  ? kernel.supply_by(quadrature)
                                               : kernel.sum_over(known, {}).supply;
      const double doubt =
          finding.doubt[BalanceSurvey<D>::source] + finding.doubt[BalanceSurvey<D>::reaction] * kernel.largest_value();
      const SpaceData<D>& space = candidate.space();
      errors.stray_load[element] += (std::abs(sums.supply - supplied) + doubt) *
                                    (sums.supply_left > 0 ? sums.felt_supply_left / sums.supply_left : 1) *
                                    freedom(candidate.problem.boundary, space.element(element), space.domain,
                                            part_of(space.domain, on_each_axis<D>(std::size_t{4}), 0));
      if (finding.is_rough[BalanceSurvey<D>::diffusion] != PerAxis<bool, D>{}) {
        // The element residual need not fear the soft part any more: the flux term answers for it.
        errors.upper[element] *= errors.softest[element] / kernel.mean_diffusion();
        errors.lower[element] *= errors.softest[element] / kernel.mean_diffusion();
      }
      flux_roots[&finding - findings.data()] = std::sqrt(flux_safety * candidate.contrast * sums.flux_left);
      errors.softest[element] = std::min(errors.softest[element], sums.softest);
      const PointIn<D> lengths = errors.lengths[element];
      const double local = dipole_energy * std::pow(sums.felt_powers, 2 / RoughKernel<D>::exponent) /
                           (errors.softest[element] * std::pow(product_of(lengths), 2.0 / D));
      // A feature that is rough across the element gains nothing from a shorter one.
      double reach = smallest_of(lengths);
      for (const Axis axis : axes<D>) {
        if (finding.is_rough[BalanceSurvey<D>::source][axis] || finding.is_rough[BalanceSurvey<D>::reaction][axis])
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
