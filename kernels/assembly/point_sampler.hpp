// Runs an integrand on the nodes of a batch of cells: it provides what the integrand reads, and collects the factors of
// its terms in one array for each pair of derivatives.
#pragma once

#include "kernels/assembly/chain_rule.hpp"
#include "kernels/assembly/given.hpp"

namespace weft::detail {

/// One patch of a domain, with the space that is integrated over.
template <int D>
struct PatchOf {
  const SpaceData<D>& space;
  const Mapping<D>* mapping;
  std::size_t number = 0;
  std::size_t patch_count = 1;
};

/// Scratch for one task.
template <int D>
class PointSampler final : public PointArrays {
 public:
  struct Term {
    Derivative test;
    Derivative trial;  // on the left side
    double* factors;
  };

  PointSampler(const PatchOf<D>& patch, int component_count);

  /// On `side`, the rule must be one of its edge rules. Keeps a pointer to the basis.
  void place(BasisBatch<D>& basis, TensorRule<D> rule, std::optional<Side> side = {});
  /// The same where only given splines need the basis, which is then loaded for them.
  void place(std::span<const Cell<D>> cells, TensorRule<D> rule, std::optional<Side> side = {});
  /// Replaces the terms. Throws InputError if one is not finite.
  void run(const forms::Integrand& integrand);

  std::span<const Term> left_terms() const { return left_terms_; }
  std::span<const Term> right_terms() const { return right_terms_; }
  ChainRule<D>& chain() { return chain_; }
  /// The rule's weights, times the size of the cell or of its side.
  const double* measure() const { return measure_; }
  /// What the right side multiplies with one of own_derivatives of a component, times `scale`. False if nothing.
  bool own_right(int component, std::size_t own, const double* scale, Packs& out);
  /// Of the vector that it multiplies with the gradient of v[0]: the flux along an axis, in the cell's own coordinates.
  void own_flux(Axis axis, Packs& out) {
    if (!own_right(0, 1 + static_cast<std::size_t>(axis), chain_.frame().stretch().data(), out))
      std::fill_n(out.resize(count / lanes), count, 0.0);
  }

  double* add_left(Derivative test, Derivative trial) override;
  double* add_right(Derivative test) override;
  const double* add_known(const GivenData& given, Derivative part) override;
  volume::Point normal(std::size_t point) override;
  double size(std::size_t point, const volume::Point* direction) override;

 private:
  void locate(TensorRule<D> rule, std::optional<Side> side);
  void require_part(Derivative part, int most, std::string_view owner) const;
  void require_finite_at(std::string_view name, const double* values) const;
  const double* own_derivative(const GivenData& given, int component, std::size_t own);
  void sample_field(const GivenData& given, std::size_t own, double* out);
  void sample_spline(const GivenData& given, int component, std::size_t own, double* out);
  const BasicSpline<D>& spline_of(const GivenData& given) const;
  void find_normals();

  PatchOf<D> patch_;
  ChainRule<D> chain_;
  std::array<Cell<D>, lanes> cells_{};
  BasisBatch<D> own_basis_;
  BasisBatch<D>* basis_ = nullptr;
  std::optional<Side> side_;
  PackPool pool_;
  const double* measure_ = nullptr;
  PerAxis<double*, 3> normals_;
  std::optional<std::array<PointIn<D>, lanes>> enlargements_;  // from each cell to its element
  std::vector<Term> left_terms_;
  std::vector<Term> right_terms_;
  std::vector<Known> own_known_;  // their derivatives are among own_derivatives
  // So that no other Given gets the same address while its values are kept.
  std::vector<std::shared_ptr<const GivenData>> held_;
  std::pair<const void*, int> polynomial_owner_;
  Packs polynomial_;
  Packs samples_;
};

}  // namespace weft::detail
