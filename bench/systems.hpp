// An equation's matrix, as its solve assembles it.
#pragma once

#include <weft/equations.hpp>

#include "kernels/forms/problem.hpp"

namespace weft::bench {

template <int D>
struct Discrete {
  Discrete(const forms::Equation& equation, const forms::Domain<D>& domain, const forms::Spaces<D>& spaces)
      : problem(equation, domain), layout(layout_of(problem, spaces, {.rational = false})) {}
  Discrete(const BasicSpace<D>& space, const BasicPoissonProblem<D>& given)
      : Discrete(detail::plain_domain(given.geometry, space), space, given) {}

  detail::SparseRows matrix() const {
    const detail::DiscreteForm<D> form(layout.patches(), problem.equation.form, problem.components(),
                                       detail::Integration::of<D>({}));
    return form.assemble(layout.numbering(), 0, layout.numbering().functions.size()).system.matrix;
  }

  detail::Problem<D> problem;
  detail::Layout<D> layout;

 private:
  /// All sides take the condition of the first.
  Discrete(const forms::Domain<D>& domain, const BasicSpace<D>& space, const BasicPoissonProblem<D>& given)
      : Discrete(equations::poisson(domain, {given.source,
                                             {given.boundary[Side::left].kind, given.boundary[Side::left].data},
                                             {},
                                             given.diffusion,
                                             given.reaction}),
                 domain, {space}) {}
};

}  // namespace weft::bench
