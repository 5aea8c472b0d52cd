#include "kernels/operators/principal_part.hpp"

#include <Eigen/Eigenvalues>

namespace weft::detail {
namespace {

void add_sample(Eigen::MatrixXd factors, int components, int directions, PrincipalPart& part) {
  Eigen::VectorXd scales(factors.rows());
  for (int c = 0; c < components; ++c) {
    const double stiffness = factors.diagonal().segment(c * directions, directions).minCoeff();
    scales.segment(c * directions, directions).setConstant(stiffness > 0 ? 1 / std::sqrt(stiffness) : 0);
  }
  factors = scales.asDiagonal() * (factors + factors.transpose()).eval() * scales.asDiagonal() / 2;
  if (!factors.allFinite() || scales.isZero(0)) return;
  const Eigen::VectorXd values =
      Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(factors, Eigen::EigenvaluesOnly).eigenvalues();
  const double rounding = 1e-13 * values.maxCoeff();
  const auto turn = [&](int a, int b) {
    return (factors.col(a * directions + b) - factors.col(b * directions + a)).norm();
  };
  part.is_solid = components == directions && turn(0, 1) <= rounding && scales.minCoeff() > 0;
  const double least = *std::upper_bound(values.begin(), values.end() - 1, rounding) / (part.is_solid ? 2 : 1);
  part.least = std::min(part.least, least);
  part.contrast = std::max(part.contrast, factors.diagonal().maxCoeff() / least);
}

}  // namespace

template <int D>
PrincipalPart principal_part(const DiscreteForm<D>& form) {
  PrincipalPart part;
  for (std::size_t patch = 0; patch < form.patches().size(); ++patch) {
    const PatchOf<D> place = form.patches()[patch];
    const auto counts = [](const PatchTerm<D>& term) {
      return !term.side && !term.is_stabilisation && !term.summand.is_load;
    };
    const bool varies = std::ranges::any_of(
        form.terms(patch), [&](const PatchTerm<D>& term) { return counts(term) && !term.is_constant; });
    const std::size_t samples = varies ? 64 : 1;
    PointSampler<D> sampler(place, form.components(), nullptr, PointSampler<D>::Faults::replaced);
    const int directions = sampler.directions;
    const auto index = [&](Derivative of) {
      return of.derivative >= 1 && of.derivative <= directions ? of.component * directions + of.derivative - 1 : -1;
    };
    for (std::size_t k = 0; k < samples; ++k) {
      const auto element = static_cast<Id>(k * place.space.element_count() / samples);
      const Cell<D> cell{element, place.space.element(element), {}};
      sampler.place({&cell, 1}, tensor_rule(Nodes::gauss, 2, place.space.degree));
      Eigen::MatrixXd factors = Eigen::MatrixXd::Zero(form.components() * directions, form.components() * directions);
      for (const PatchTerm<D>& term : form.terms(patch)) {
        if (!counts(term)) continue;
        sampler.run(term.summand);
        for (const PointArrays::Term& own : sampler.left_terms) {
          if (index(own.test) >= 0 && index(own.trial) >= 0)
            factors(index(own.test), index(own.trial)) += own.factors[k % sampler.packs() * lanes];
        }
      }
      add_sample(factors, form.components(), directions, part);
    }
  }
  return part;
}

WEFT_IN_BOTH_DIMENSIONS(principal_part);

}  // namespace weft::detail
