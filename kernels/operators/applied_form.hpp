// The left side of a form on its unknowns, applied without a matrix.
//
// Terms that are proved constant, on a box or its affine image, are separable and go by blocks. All other terms are
// integrated as a load, with the spline in place of u, by their own rules.
#pragma once

#include "kernels/algebra/linear_map.hpp"
#include "kernels/operators/discrete_form.hpp"
#include "kernels/operators/separable_product.hpp"
#include "kernels/unknowns/layout.hpp"

namespace weft::detail {

/// Keeps references to its arguments, and serves one thread at a time.
template <int D>
class AppliedForm : public LinearMap {
 public:
  AppliedForm(const Layout<D>& layout, const DiscreteForm<D>& form);

  double multiply(std::span<const double> x, std::span<double> product) override { return multiply(x, false, product); }
  /// With SampledFactors. It needs blocks on all patches, and the traits.
  LinearMap* close_map() override;
  /// The right side, less what the fixed coefficients add to the left. Afterwards the form's traits are known.
  Buffer<double> load();
  /// Adds to the diagonal.
  void add_spring(Id unknown, double stiffness) { springs_.emplace_back(unknown, stiffness); }

 private:
  struct CloseMap : LinearMap {
    explicit CloseMap(AppliedForm& of) : owner(of) {}
    double multiply(std::span<const double> x, std::span<double> product) override {
      return owner.multiply(x, true, product);
    }

    AppliedForm& owner;
  };

  double multiply(std::span<const double> x, bool is_close_enough, std::span<double> product);
  /// coefficient(function, component) gives the spline.
  template <class Coefficient>
  void add_product(const Coefficient& coefficient, bool is_close_enough, std::span<double> product);
  template <class Coefficient>
  void add_separable(const Coefficient& coefficient, std::span<double> product);

  const Layout<D>& layout_;
  const DiscreteForm<D>& form_;
  std::vector<std::unique_ptr<SeparableProduct<D>>> separable_;
  Buffer<Id> followers_;
  std::optional<DiscreteForm<D>> others_;
  std::vector<std::unique_ptr<SampledFactors<D>>> sampled_;
  CloseMap close_{*this};
  std::vector<std::pair<Id, double>> springs_;
};

}  // namespace weft::detail
