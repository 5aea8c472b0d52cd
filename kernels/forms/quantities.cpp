// Linear quantities of a solution, fluxes among them.
//
// Through a side with a natural condition the flux is what its boundary terms give. On the other sides, the residual of
// each function that does not vanish there is its share of the flux, so the sum balances the load exactly. A function
// at a corner has a share of two sides. Each gets what the gradient gives it, and the small rest is divided by their
// lengths.
#include "kernels/forms/problem.hpp"

namespace weft {
namespace detail {
namespace {

template <int D>
class Fluxes {
 public:
  Fluxes(const Problem<D>& problem, const multipatch::Splines<D>& solution, int component, const SolveOptions& options)
      : component_(component),
        given_(solution),
        form_(Patches<D>::of(solution, problem.mappings), problem.form_at(solution), problem.components(),
              Integration::of<D>(options)),
        apart_(form_.patches(), {}, FixedSides<D>(problem.components())),
        glued_(glue(form_.patches().spaces, problem.topology)) {
    for (const FixedSide<D>& fixed : problem.fixed[component]) fixed_.insert(fixed.side);
    for (const Joint<D>& joint : problem.topology.both_ways()) {
      if (!joint.is_inner) joined_.insert(joint.faces[0].name());
    }
  }

  double through(const std::set<PatchSide>& wanted) const {
    std::array<std::set<PatchSide>, 3> kinds;
    for (const PatchSide side : wanted) kinds[fixed_.contains(side) ? 0 : joined_.contains(side) ? 1 : 2].insert(side);
    const DiscreteForm<D> residual = form_.residual(given_);
    double total = total_of(by_function(residual.changed([&](std::size_t patch, PatchTerm<D> term, auto& terms) {
      if (term.side && kinds[2].contains({patch, *term.side})) terms.push_back(std::move(term));
    })));
    if (kinds[0].empty() && kinds[1].empty()) return total;
    const Buffer<double> residuals =
        by_function(residual.changed([&](std::size_t patch, PatchTerm<D> term, auto& terms) {
          if (!term.side || !fixed_.contains({patch, *term.side})) terms.push_back(std::move(term));
        }));
    std::set<PatchSide> both = fixed_;
    both.insert(joined_.begin(), joined_.end());
    return total + share_of_reactions(residuals, kinds[0], fixed_, glued_) +
           share_of_reactions(residuals, kinds[1], both, {});
  }

 private:
  Buffer<double> by_function(const DiscreteForm<D>& form) const {
    const Buffer<double> load = form.load(apart_.numbering());
    Buffer<double> own(apart_.spaces().function_count());
    parallel_each(own.size(), light_grain,
                  [&](std::size_t id) { own[id] = load[apart_.numbering().unknown(id, component_)]; });
    return own;
  }

  /// The integrals of each function over the sides: alone, and times the flux from the gradient.
  std::array<Buffer<double>, 2> integrals_on(const std::set<PatchSide>& on) const {
    const auto normal_flux = [this](PointArrays& points) {
      apply_left(points, given_, -1);
      points.drop_left();
      double* const flux = points.right_factors({component_, 0});
      std::fill_n(flux, points.count, 0.0);
      for (const PointArrays::Term& term : points.right_terms) {
        const int axis = term.test.component == component_ ? term.test.derivative - 1 : -1;
        for (std::size_t i = 0; i < points.count && axis >= 0 && axis < 3; ++i)
          flux[i] -= term.factors[i] * points.normals(axis)[i];
        if (term.test != Derivative{component_, 0}) std::fill_n(term.factors, points.count, 0.0);
      }
    };
    const DiscreteForm<D> flux = form_.changed([&](std::size_t patch, PatchTerm<D> term, auto& terms) {
      if (term.side || term.is_stabilisation || (term.summand.is_load && !term.has_prestress)) return;
      term.summand = edited(term.summand, true, normal_flux);

      term.is_inside = std::exchange(term.roughness, nullptr) != nullptr;
      for (const PatchSide side : on) {
        term.side = side.side;
        if (side.patch == patch) terms.push_back(term);
      }
    });
    forms::Form lengths;
    lengths.boundary.push_back(
        {{on.begin(), on.end()}, [this](forms::At at, forms::Test v) { at.right(v[component_]); }});
    return {by_function({form_.patches(), lengths, form_.components(), {}}), by_function(flux)};
  }

  double share_of_reactions(Buffer<double> rest, const std::set<PatchSide>& wanted, const std::set<PatchSide>& all,
                            const Glued& glued) const {
    if (wanted.empty()) return 0;
    auto [lengths, fluxes] = integrals_on(wanted);
    auto [all_lengths, all_fluxes] = integrals_on(all);
    for (std::size_t id = 0; id < rest.size(); ++id) rest[id] = -rest[id] - all_fluxes[id];
    for (const std::vector<Id>& set : glued) {
      for (Buffer<double>* values : {&rest, &fluxes, &lengths, &all_lengths}) {
        for (const Id id : std::span(set).subspan(1)) (*values)[set[0]] += std::exchange((*values)[id], 0);
      }
    }
    double total = 0;
    for (std::size_t id = 0; id < rest.size(); ++id)
      total += all_lengths[id] > 0 ? fluxes[id] + rest[id] * lengths[id] / all_lengths[id] : 0;
    return total;
  }

  int component_;
  forms::Given given_;
  DiscreteForm<D> form_;
  Layout<D> apart_;
  Glued glued_;
  std::set<PatchSide> fixed_;
  std::set<PatchSide> joined_;
};

}  // namespace

template <int D>
double measure_on(const Problem<D>& problem, const forms::Quantity& quantity, const multipatch::Splines<D>& solution,
                  const SolveOptions& options) {
  require_whole_on(data_of(problem.domain).mappings, solution);
  const int width = solution[0].dimension();
  if (width != problem.components())
    fail<InputError>("the solution has ", width, " components, and the equation ", problem.components());
  if (quantity.component < 0 || quantity.component >= width)
    fail<InputError>("the quantity is of component ", quantity.component, ", and there are ", width,
                     ", numbered from 0");
  for (const PatchSide side : quantity.flux) require_side<D>(side, solution.size());
  double total = quantity.flux.empty() ? 0
                                       : Fluxes<D>(problem, solution, quantity.component, options)
                                             .through({quantity.flux.begin(), quantity.flux.end()});
  const std::vector<double> values = multipatch::evaluate(problem.domain, solution, quantity.points);
  for (std::size_t i = quantity.component; i < values.size(); i += width) total += values[i];
  if (!quantity.integrals.interior && quantity.integrals.boundary.empty()) return total;
  const Layout<D> apart(Patches<D>::of(solution, problem.mappings), {}, FixedSides<D>(width));
  const DiscreteForm<D> form(apart.patches(), quantity.integrals, width,
                             Integration::of<D>({.resolution = options.resolution}));
  const Buffer<double> weights = form.load(apart.numbering());
  if (form.traits().has_left)
    throw InputError("the integrals of a quantity are a right side, and these have a left one");
  Buffer<double> room;
  return total + dot(weights, apart.unknowns_of(all_coefficients(solution, room)));
}

WEFT_IN_BOTH_DIMENSIONS(measure_on);

}  // namespace detail

namespace forms {

template <int D>
double measure(const Quantity& quantity, const Equation& equation, const Domain<D>& domain, const Splines<D>& solution,
               const SolveOptions& options) {
  return detail::measure_on<D>({equation, domain}, quantity, solution, options);
}

WEFT_IN_BOTH_DIMENSIONS(measure);

}  // namespace forms
}  // namespace weft
