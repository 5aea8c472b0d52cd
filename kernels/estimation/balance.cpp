#include "kernels/estimation/balance.hpp"

namespace weft::detail {

template <int D>
Balance<D>::Balance(const PatchSolution<D>& solution, bool is_on_faces)
    : solution_(solution),
      sampler_(solution.patch, solution.components(), nullptr,
               is_on_faces ? PointSampler<D>::Faults::kept : PointSampler<D>::Faults::refused),
      parts_(4 * solution.components()),
      diagonals_(parts_.size()) {}

template <int D>
void Balance<D>::clear() {
  for (std::vector<Packs>* all : {&parts_, &diagonals_}) {
    for (Packs& values : *all) values.resize(0);
  }
}

template <int D>
void Balance<D>::add(const Summand& summand) {
  sampler_.run(summand);
  const auto add_to = [&](std::vector<Packs>& all, Derivative test, const std::array<const double*, 4>& factors) {
    if (test.derivative > 3)
      throw InputError(
          "the estimate is for forms of second order, and this has second derivatives of v; put upwinding into "
          "Form::stabilisation, or adapt by errors of your own");
    Packs& sum = all[4 * test.component + test.derivative];
    const bool adds = sum.size() > 0;
    add_product(factors, sampler_.packs(), adds, sum.resize(sampler_.packs()));
  };
  for (const auto& [test, trial, factors] : sampler_.left_terms) {
    add_to(parts_, test, {factors, values_of(sampler_, solution_.given, trial)});
    if (test == trial) add_to(diagonals_, test, {factors});
  }
  for (const PointArrays::Term& term : sampler_.right_terms) {
    add_scaled(-1, term.factors, nullptr, sampler_.packs(), term.factors);
    add_to(parts_, term.test, {term.factors});
  }
}

template <int D>
void Balance<D>::place(std::span<const Cell<D>> cells, TensorRule<D> rule, std::optional<Side> side) {
  sampler_.place(cells, rule, side);
  clear();
  for (const PatchTerm<D>& term : solution_.terms()) {
    if (side ? has_flux(term) : !term.side && !term.is_stabilisation) add(term.summand);
  }
}

template <int D>
void Balance<D>::place_boundary(std::span<const Cell<D>> cells, TensorRule<D> rule, Side side) {
  sampler_.place(cells, rule, side);
  clear();
  for (const PatchTerm<D>& term : solution_.terms()) {
    if (term.side == side) add(term.summand);
  }
}

template <int D>
const Packs& Balance<D>::or_zeros(Packs& values) {
  if (values.size() == 0) fill_packs(0, sampler_.packs(), values.resize(sampler_.packs()));
  return values;
}

template <int D>
void Balance<D>::stiffness(int component, Packs& out) {
  const double* const x = diagonal({component, 1}).data();
  const double* const y = diagonal({component, 2}).data();
  const double* const z = diagonal({component, sampler_.directions}).data();
  double* __restrict const least = out.resize(sampler_.packs());
  const double bound = solution_.principal.least;
  for (std::size_t i = 0; i < sampler_.count; ++i) least[i] = bound * std::min(std::min(x[i], y[i]), z[i]);
}

template <int D>
std::array<double, lanes> Balance<D>::least_stiffness(int component) {
  std::array<double, lanes> least;
  least.fill(HUGE_VAL);
  std::array<double, lanes> most = least;
  for (int k = 1; k <= sampler_.directions; ++k)
    widen_ranges(diagonal({component, k}).data(), sampler_.packs(), least.data(), most.data());
  for (double& value : least) value *= solution_.principal.least;
  return least;
}

template <int D>
void Balance<D>::own_flux(int component, Axis axis, Packs& out) {
  bool adds = false;
  for (int k = 1; k <= sampler_.directions; ++k) {
    for (const auto& link : sampler_.chain().links(k)) {
      if (link.own == 1 + static_cast<std::size_t>(axis))
        add_product({part({component, k}).data(), link.factor, frame().stretch().data()}, sampler_.packs(),
                    std::exchange(adds, true), out.resize(sampler_.packs()));
    }
  }
}

template class Balance<2>;
template class Balance<3>;

}  // namespace weft::detail
