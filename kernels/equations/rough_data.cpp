// The element residuals see the data through their interpolant at the Gauss points. On the boxes of a survey, the data
// are compared with that interpolant:
// - what is left of the supply f - c u counts by its absolute integral, which stays finite at singularities;
// - what is left of a counts by the energy of the flux that it would carry across the rough direction;
// - the supply that the solver's quadrature got wrong is a stray load.
// Errors vanish on a Dirichlet side like the root of the distance, so near one a load counts that much less.
#include <numeric>

#include "kernels/equations/boundary.hpp"
#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/poisson_form.hpp"

namespace weft::detail {
namespace {

/// Bounds the energy of a load without a net sum, over the square of its absolute integral.
constexpr double dipole_energy = 0.25;
/// Squared. The flux term is a bound for the element alone, and a barrier holds up the flow beyond it as well.
constexpr double flux_safety = 2;

/// From an element's Gauss points to those of the boxes in the lanes. Scratch for one task.
class Interpolation {
 public:
  void prepare(TensorRule rule, const Box& whole, TensorRule finer, std::span<const Cell, lanes> parts) {
    rule_ = rule;
    finer_ = finer;
    for (const Axis axis : axes) {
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

  /// `values` is [y node][x node].
  void apply(const std::vector<double>& values, Packs& out) {
    const std::size_t rows = rule_.y->size();
    const PerAxis<std::size_t> counts{finer_.x->size(), finer_.y->size()};
    apply_table(values.data(), rows, rule_.x->size(), matrices_.x.data(), counts.x, half_.resize(rows * counts.x));
    contract(rows, {matrices_.y.data(), counts.y, 1, rows}, {half_.data(), counts.x, counts.x},
             out.resize(counts.x * counts.y));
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

  TensorRule rule_;
  TensorRule finer_;
  PerAxis<Packs> matrices_;  // [box node][element node]
  Packs half_;
};

/// The root of the box's greatest distance from the nearest Dirichlet side, in sizes of `unit`, and at most 1.
double freedom(const Boundary& boundary, const Box& box, const Box& domain, const Box& unit) {
  double least = 1;
  for (const Side side : sides) {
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
class RoughKernel {
 public:
  struct Sums {
    double supply = 0;
    double supply_left = 0;
    double felt_supply_left = 0;  // less near a Dirichlet side
    double flux_left = 0;
    double softest = std::numeric_limits<double>::infinity();
  };

  explicit RoughKernel(const Candidate& candidate)
      : candidate_(candidate),
        space_(candidate.space()),
        quadrature_(space_, 0, 2),
        basis_(space_),
        frame_(candidate.mapping) {}

  void load(Id element) {
    cell_ = {element, space_.elements.box(element), candidate_.table[element]};
    basis_.load({&cell_, 1});
    basis_.polynomial(Access::coefficients(candidate_.solution), 0, polynomial_);
    rule_ = tensor_rule(Nodes::gauss, quadrature_(cell_.box), space_.degree);
    sample_element(rule_);
    values_ = first_lane(solution_);
    for (std::size_t i = 0; i < source_.size(); ++i) source_[i] -= reaction_[i] * solution_[i];
    supply_ = first_lane(source_);
    diffusions_ = first_lane(diffusion_);
    for (const Axis axis : axes) {
      basis_.sample(polynomial_, rule_, oriented(axis, 1, 0), solution_);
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

  double supply_by(const Quadrature& quadrature) {
    sample_element(tensor_rule(Nodes::gauss, quadrature(cell_.box), space_.degree));
    double sum = 0;
    for (std::size_t i = 0; i < frame_.size(); i += lanes)
      sum += frame_.measure()[i] * (source_[i] - reaction_[i] * solution_[i]);
    return sum;
  }

  /// `is_rough` is for the diffusion.
  Sums sum_over(std::span<const Box> boxes, PerAxis<bool> is_rough) {
    const TensorRule finer = tensor_rule(Nodes::gauss, box_rule(quadrature_.least()), space_.degree);
    Sums sums;
    for_each_part(cell_, boxes, [&](std::span<const Cell> parts) {
      frame_.place(padded(parts), finer);
      sample_data();
      interpolation_.prepare(rule_, cell_.box, finer, padded(parts));
      add_supply(parts, sums);
      if (is_rough.x || is_rough.y) add_flux(parts, is_rough, sums);
    });
    return sums;
  }

 private:
  void sample_data() {
    frame_.sample(candidate_.problem.source, "the source", source_);
    frame_.sample(candidate_.problem.reaction, "the reaction coefficient", reaction_);
    sample_diffusion(frame_, candidate_.problem.diffusion, diffusion_);
  }

  void sample_element(TensorRule rule) {
    frame_.place(basis_.cells(), rule);
    sample_data();
    basis_.sample(polynomial_, rule, {0, 0}, solution_);
  }

  void add_supply(std::span<const Cell> parts, Sums& sums) {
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
      sums.softest = std::min(sums.softest, diffusion_[i]);
    }
  }

  void add_flux(std::span<const Cell> parts, PerAxis<bool> is_rough, Sums& sums) {
    interpolation_.apply(diffusions_, seen_);
    for (const Axis axis : axes) interpolation_.apply(slopes_[axis], box_slopes_[axis]);
    for (std::size_t lane = 0; lane < parts.size(); ++lane) {
      const Point shrink{parts[lane].box.x.length() / cell_.box.x.length(),
                         parts[lane].box.y.length() / cell_.box.y.length()};
      for (std::size_t i = lane; i < frame_.size(); i += lanes) {
        const Point flow = frame_.metric(i)({box_slopes_.x[i] * shrink.x, box_slopes_.y[i] * shrink.y});
        for (const Axis axis : axes) {
          if (!is_rough[axis] || frame_.measure()[i] == 0) continue;
          const Point along = frame_.tangent(other(axis), i);
          const double across = (diffusion_[i] - seen_[i]) * flow[axis];
          sums.flux_left += frame_.measure()[i] * across * across / (diffusion_[i] * Frame::dot(along, along));
        }
      }
    }
  }

  const Candidate& candidate_;
  const SpaceData& space_;
  Quadrature quadrature_;
  BasisBatch basis_;
  Frame frame_;
  Cell cell_{};
  TensorRule rule_;
  Packs polynomial_;
  Packs solution_;
  Packs source_;
  Packs reaction_;
  Packs diffusion_;
  Interpolation interpolation_;
  Packs seen_;
  PerAxis<Packs> box_slopes_;
  // At the element's Gauss points.
  std::vector<double> values_;
  std::vector<double> supply_;
  std::vector<double> diffusions_;
  PerAxis<std::vector<double>> slopes_;
};

}  // namespace

void add_rough_data(const Candidate& candidate, const Survey& survey, const Survey& used, const Quadrature& quadrature,
                    ElementErrors& errors) {
  const std::span<const Survey::Finding> findings = survey.findings();
  Buffer<double> flux_roots(findings.size());
  parallel_runs(findings.size(), [&](std::size_t begin, std::size_t end) {
    RoughKernel kernel(candidate);
    for (const Survey::Finding& finding : findings.subspan(begin, end - begin)) {
      const Id element = finding.element;
      kernel.load(element);
      const RoughKernel::Sums sums = kernel.sum_over(survey.boxes(element), finding.is_rough[PoissonSurvey::diffusion]);
      const std::span<const Box> known = used.boxes(element);
      const double supplied = &used == &survey ? sums.supply
                              : known.empty()  ? kernel.supply_by(quadrature)
                                               : kernel.sum_over(known, {}).supply;
      const double doubt =
          finding.doubt[PoissonSurvey::source] + finding.doubt[PoissonSurvey::reaction] * kernel.largest_value();
      const SpaceData& space = candidate.space();
      errors.stray_load[element] += (std::abs(sums.supply - supplied) + doubt) *
                                    (sums.supply_left > 0 ? sums.felt_supply_left / sums.supply_left : 1) *
                                    freedom(candidate.problem.boundary, space.elements.box(element), space.domain,
                                            part_of(space.domain, {4, 4}, 0));
      if (finding.is_rough[PoissonSurvey::diffusion] != PerAxis<bool>{}) {
        // The element residual need not fear the soft part any more: the flux term answers for it.
        errors.upper[element] *= errors.softest[element] / kernel.mean_diffusion();
        errors.lower[element] *= errors.softest[element] / kernel.mean_diffusion();
      }
      flux_roots[&finding - findings.data()] = std::sqrt(flux_safety * sums.flux_left);
      errors.softest[element] = std::min(errors.softest[element], sums.softest);
      const double stretch = std::max(errors.aspect[element], 1 / errors.aspect[element]);
      const double local = dipole_energy * sums.felt_supply_left * sums.felt_supply_left / errors.softest[element];
      // A feature that is rough across the element gains nothing from a shorter one.
      const Axis along = errors.aspect[element] > 1 ? Axis::x : Axis::y;
      const bool varies_along =
          finding.is_rough[PoissonSurvey::source][along] || finding.is_rough[PoissonSurvey::reaction][along];
      errors.upper[element] += local * (varies_along ? stretch : 1 / stretch);
      errors.lower[element] += local / stretch;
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

}  // namespace weft::detail
