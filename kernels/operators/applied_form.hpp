// The left side of a form on its unknowns, applied without a matrix.
//
// Terms that are proved constant on a box are separable, and go by blocks. A test function that is native to a level
// sees the spline so far through that level's bands. What finer levels add reaches it by restriction. So no cell needs
// a mask. All other terms are integrated as a load, with the spline in place of u, by their own rules.
#pragma once

#include <deque>

#include "kernels/algebra/linear_map.hpp"
#include "kernels/operators/block_operator.hpp"
#include "kernels/operators/discrete_form.hpp"
#include "kernels/unknowns/layout.hpp"

namespace weft::detail {

/// Keeps references to its arguments, and serves one thread at a time.
template <int D>
class AppliedForm : public LinearMap {
 public:
  AppliedForm(const Layout<D>& layout, const DiscreteForm<D>& form);

  double multiply(std::span<const double> x, std::span<double> product) override;
  /// The right side, less what the fixed coefficients add to the left. Afterwards the form's traits are known.
  Buffer<double> load();
  /// Adds to the diagonal.
  void add_spring(Id unknown, double stiffness) { springs_.emplace_back(unknown, stiffness); }

 private:
  /// coefficient(function, component) gives the spline.
  template <class Coefficient>
  void add_product(const Coefficient& coefficient, std::span<double> product);
  template <class Coefficient>
  void add_separable(const Coefficient& coefficient, std::span<double> product);

  const Layout<D>& layout_;
  const DiscreteForm<D>& form_;
  SeparableForm<D> separable_;
  std::deque<BlockOperator<D, double>> levels_;
  std::optional<DiscreteForm<D>> others_;
  std::vector<std::pair<Id, double>> springs_;
  std::array<Buffer<double>, 3> arrays_;
};

}  // namespace weft::detail
