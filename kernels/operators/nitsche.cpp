#include "kernels/operators/nitsche.hpp"

#include <Eigen/Eigenvalues>

namespace weft::detail {
namespace {

template <int D>
class NitscheTerms {
 public:
  /// Takes the interior terms away from the points.
  NitscheTerms(PointSampler<D>& points, const WeakCondition& condition)
      : points_(points),
        condition_(condition),
        size_(condition.components),
        left_(points.left_terms),
        right_(points.right_terms),
        projection_(size_, size_),
        stiffness_(size_, size_),
        data_(size_) {
    points.drop_left();
    points.drop_right();
    if (std::ranges::any_of(left_, [&](const auto& term) { return is_held(term.test) && term.test.derivative > 3; }))
      throw InputError("a weak condition needs a form of second order");
  }

  void add_at(std::size_t i) {
    const volume::Point normal = per_axis<3>([&](Axis axis) { return points_.normals(static_cast<int>(axis))[i]; });
    const auto along = [&](Derivative of) { return normal[axes<3>[of.derivative - 1]]; };
    const bool holds = !condition_.where || values_of(points_, *condition_.where, {})[i] != 0;
    const double share = !holds ? 0 : condition_.facing > 0 ? 0.5 : 1;
    find_projection(normal, i);
    stiffness_.setZero();
    for (const auto& [test, trial, factors] : left_) {
      if (!is_slope(test)) continue;
      const int c = test.component - condition_.first_component;
      const double flux = share * factors[i] * along(test);
      for (int d = 0; d < size_; ++d) {
        if (is_coupled(c, d)) add_pair(d, trial, -flux * projection_(c, d), i);
      }
      if (is_slope(trial)) stiffness_(c, trial.component - condition_.first_component) += flux * along(trial);
    }
    for (const PointArrays::Term& term : right_) {
      for (int d = 0; d < size_ && is_slope(term.test); ++d) {
        const double flux = term.factors[i] * along(term.test);
        for_each_bank(d, [&](Derivative test, double sign) {
          points_.right_factors(test)[i] -=
              sign * share * flux * projection_(term.test.component - condition_.first_component, d);
        });
      }
    }
    if (!left_.empty()) add_penalty(normal, i);
  }

 private:
  bool is_held(Derivative of) const {
    return of.component >= condition_.first_component && of.component < condition_.first_component + size_;
  }
  bool is_slope(Derivative of) const { return is_held(of) && of.derivative >= 1 && of.derivative <= 3; }
  bool is_coupled(int c, int d) const { return c == d || condition_.part != WeakCondition::Part::whole; }

  void find_projection(const volume::Point& normal, std::size_t i) {
    using Part = WeakCondition::Part;
    projection_.setIdentity();
    for (int c = 0; c < size_; ++c) {
      for (int d = 0; d < size_ && condition_.part != Part::whole; ++d) {
        const double across = normal[axes<3>[c]] * normal[axes<3>[d]];
        projection_(c, d) = condition_.part == Part::normal ? across : projection_(c, d) - across;
      }
      data_[c] = condition_.values.empty() ? 0
                 : condition_.part == Part::normal
                     ? values_of(points_, condition_.values[0], {})[i] * normal[axes<3>[c]]
                     : values_of(points_, condition_.values[c], {})[i];
    }
  }

  template <class Visit>
  void for_each_bank(int d, const Visit& visit) const {
    visit({condition_.first_component + d, 0}, 1.0);
    if (condition_.facing > 0) visit({condition_.first_component + d + condition_.facing, 0}, -1.0);
  }

  /// The factor times `other` of u and the jump of v, and times the same of v and the misfit of u.
  void add_pair(int d, Derivative other, double factor, std::size_t i) {
    for_each_bank(d, [&](Derivative jump, double sign) {
      points_.left_factors(jump, other)[i] += sign * factor;
      points_.left_factors(other, jump)[i] += sign * factor;
    });
    if (data_[d] != 0) points_.right_factors(other)[i] += factor * data_[d];
  }

  void add_penalty(const volume::Point& normal, std::size_t i) {
    const int order = largest_of(points_.on().space.degree) + 1;
    const double gamma = 2 * D * order * order / points_.size(i, &normal);
    for (int c = 0; c < size_; ++c) {
      for (int d = 0; d < size_; ++d) {
        // Half of it on either side of the diagonal keeps it symmetric to the bit.
        const double factor = gamma / 2 * projection_.row(c).dot(stiffness_.lazyProduct(projection_.col(d)));
        for_each_bank(c, [&](Derivative other, double sign) { add_pair(d, other, sign * factor, i); });
        if (data_[c] != 0) points_.right_factors({condition_.first_component + d, 0})[i] += factor * data_[c];
      }
    }
  }

  PointSampler<D>& points_;
  const WeakCondition& condition_;
  int size_;
  std::vector<PointArrays::Term> left_;
  std::vector<PointArrays::Term> right_;
  Eigen::MatrixXd projection_;
  Eigen::MatrixXd stiffness_;
  Eigen::VectorXd data_;
};

}  // namespace

template <int D>
Summand nitsche_terms(const Summand& interior, const WeakCondition& condition) {
  return edited(interior, false, [condition](PointArrays& points) {
    NitscheTerms<D> terms(static_cast<PointSampler<D>&>(points), condition);
    for (std::size_t i = 0; i < points.count; ++i) terms.add_at(i);
  });
}

template <int D>
std::vector<Restraint> restraints_of(const DiscreteForm<D>& form) {
  constexpr std::size_t most_elements = 512;
  std::vector<Restraint> all;
  for (std::size_t patch = 0; patch < form.patches().size(); ++patch) {
    const SpaceData<D>& space = form.patches().spaces[patch];
    PointSampler<D> sampler(form.patches()[patch], form.components(), nullptr, PointSampler<D>::Faults::replaced);
    for (const PatchTerm<D>& term : form.terms(patch)) {
      if (!term.side || term.summand.is_load) continue;
      const Buffer<Id> elements = elements_on(space, *term.side);
      const auto hold = [&](Id element, const BoxIn<D>& box) {
        const Cell<D> cell{element, box, {}};
        sampler.place({&cell, 1}, term.rule(on_each_axis<D>(3), space.degree), term.side);
        sampler.run(term.summand);
        for (std::size_t i = 0; i < sampler.count; i += lanes) {
          Eigen::MatrixXd factors = Eigen::MatrixXd::Zero(3, 3);
          for (const auto& [test, trial, values] : sampler.left_terms) {
            if (test.derivative == 0 && trial.derivative == 0) factors(test.component, trial.component) = values[i];
          }
          const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> held(factors);
          for (int k = 0; k < 3; ++k) {
            if (held.eigenvalues()[k] > 1e-10 * std::abs(held.eigenvalues()[2]))
              all.push_back({patch, element, per_axis<3>([&](Axis axis) { return sampler.position[axis][i]; }),
                             point_from<3>(held.eigenvectors().col(k).data())});
          }
        }
      };
      for (std::size_t k = 0; k < elements.size(); ++k) {
        if (k % (1 + elements.size() / most_elements) == 0) hold(elements[k], space.element(elements[k]));
        for (const BoxIn<D>& box : term.boxes(elements[k])) hold(elements[k], box);
      }
    }
  }
  return all;
}

WEFT_IN_BOTH_DIMENSIONS(nitsche_terms);
WEFT_IN_BOTH_DIMENSIONS(restraints_of);

}  // namespace weft::detail
