// The preconditioner of a form that has no matrix.
#pragma once

#include "kernels/algebra/linear_map.hpp"
#include "kernels/operators/discrete_form.hpp"
#include "kernels/unknowns/layout.hpp"

namespace weft::detail {

/// The error that says why there can be no such cycle, or nothing.
template <int D>
std::string obstacle_to_free_cycle(const Layout<D>& layout, const DiscreteForm<D>& form);

class FreeCycle : public Preconditioner {
 public:
  /// Roughly.
  virtual Buffer<double> diagonal() const = 0;
  /// That of the spring with which it holds a constant that nothing else holds.
  virtual double spring_stiffness() const = 0;
};

/// Null if the cycle's own form is further from the true one than that, by SeparableFit::mismatch, or if its cells are
/// as badly stretched, which those at a collapsed side always are. Keeps a reference to the layout.
template <int D>
std::unique_ptr<FreeCycle> make_free_cycle(const Layout<D>& layout, const DiscreteForm<D>& form, double most_mismatch);

}  // namespace weft::detail
