// Coarsening that keeps the integral. What the local projection loses on each coarse element is shared among that
// element's functions, and each makes up its share with its own coefficient. So nothing changes far from the coarsened
// elements.
#include "kernels/estimation/sharing.hpp"
#include "kernels/operators/discrete_form.hpp"
#include "kernels/unknowns/layout.hpp"

namespace weft::forms {

using namespace detail;

template <int D>
bool coarsen_keeping_integral(const Domain<D>& domain, Splines<D>& splines, const multipatch::Marks& marks,
                              int sweeps) {
  Splines<D> coarse = splines;
  if (!multipatch::coarsen(domain, coarse, marks, sweeps)) return false;
  const Layout<D> layout(Patches<D>::of(coarse, kernel_mappings(data_of(domain))), data_of(domain).topology,
                         FixedSides<D>(1));
  const Numbering& numbering = layout.numbering();
  const Buffer<double> masses =
      DiscreteForm<D>(layout.patches(), {[](At at, Test v) { at.right(v); }}, 1, {}).load(numbering);
  const int width = splines[0].dimension();
  Buffer<double> room;
  Buffer<double> coefficients(all_coefficients(coarse, room));
  const Given before(splines);
  const Given after(coarse);
  for (int c = 0; c < width; ++c) {
    const ByElement had = integrate_elements(domain, spaces_of(splines), [&](At at) { return at(before[c]); });
    ByElement lost = integrate_elements(domain, spaces_of(coarse), [&](At at) { return -at(after[c]); });
    Buffer<double> shares = filled(masses.size(), 0.0);
    for (std::size_t i = 0; i < coarse.size(); ++i) {
      for (Id id = 0; id < had[i].size(); ++id)
        lost[i][coarse[i].space().element_at(centre(splines[i].space().element(id)))] += had[i][id];
      const std::vector<double> own = share_among_functions(layout.spaces()[i], lost[i]);
      for (Id id = 0; id < own.size(); ++id) shares[numbering.index[layout.spaces().first_function(i) + id]] += own[id];
    }
    for (std::size_t id = 0; id < numbering.index.size(); ++id)
      coefficients[id * width + c] += shares[numbering.index[id]] / masses[numbering.index[id]];
  }
  for (std::size_t i = 0; i < coarse.size(); ++i)
    coarse[i] = layout.patches().spline(i,
                                        {&coefficients[std::size_t{layout.spaces().first_function(i)} * width],
                                         coarse[i].space().function_count() * width},
                                        width);
  splines = std::move(coarse);
  return true;
}

WEFT_IN_BOTH_DIMENSIONS(coarsen_keeping_integral);

}  // namespace weft::forms
