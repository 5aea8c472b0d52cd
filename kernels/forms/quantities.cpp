// Linear quantities of a solution, fluxes among them.
//
// Through a side with a natural condition the flux is what its boundary terms give. On the other sides, the residual of
// each function that does not vanish there is its share of the flux, so the sum balances the load exactly. A function
// at a corner has a share of two sides. Each gets what the gradient gives it, and the small rest is divided by their
// lengths.
#include "kernels/forms/field_system.hpp"

namespace weft {
namespace detail {
namespace {

template <int D>
class Fluxes {
 public:
  Fluxes(const Problem<D>& problem, const Fields<D>& solution, const forms::Quantity& quantity,
         const SolveOptions& options)
      : component_(quantity.component),
        given_(solution),
        whole_(problem.form_at(solution)),
        integration_(Integration::of<D>(options)),
        form_(Patches<D>::of(finest_part(solution), problem.mappings), whole_, problem.components(), integration_),
        apart_(form_.patches(), {}, FixedSides<D>(problem.components())),
        glued_(glue(form_.patches().spaces, problem.topology)) {
    if (quantity.where) where_.emplace(*quantity.where, "the condition of a flux");
    const int component = quantity.component;
    for (const FixedSide<D>& fixed : problem.fixed[component]) fixed_.insert(fixed.side);
    for (const Joint<D>& joint : problem.topology.both_ways()) {
      if (!joint.is_inner) joined_.insert(joint.faces[0].name());
    }
  }

  /// A function that a side holds too belongs to that side.
  double at(std::span<const forms::Edge> edges) const {
    const PatchSpaces<D>& spaces = form_.patches().spaces;
    std::set<Id> held;
    std::set<Id> on_sides;
    for (const forms::Edge& edge : edges) {
      for (const Id id : functions_on(spaces, edge)) held.insert(id);
    }
    for (const auto [patch, side] : fixed_) {
      for (const Id id : spaces.space(patch).functions_on(side)) on_sides.insert(spaces.first_function(patch) + id);
    }
    for (const std::vector<Id>& set : glued_) {
      for (std::set<Id>* all : {&held, &on_sides}) {
        if (std::ranges::any_of(set, [&](Id id) { return all->contains(id); })) all->insert(set.begin(), set.end());
      }
    }
    const Buffer<double> residuals = reactions();
    double total = 0;
    for (const Id id : held) total -= on_sides.contains(id) ? 0 : residuals[id];
    return total;
  }

  double through(const std::set<PatchSide>& wanted) const {
    std::array<std::set<PatchSide>, 3> kinds;
    for (const PatchSide side : wanted) kinds[fixed_.contains(side) ? 0 : joined_.contains(side) ? 1 : 2].insert(side);
    double total = total_of(by_function(natural_terms(kinds[2]).residual(given_)));
    if (kinds[0].empty() && kinds[1].empty()) return total;
    const Buffer<double> residuals = reactions();
    std::set<PatchSide> both = fixed_;
    both.insert(joined_.begin(), joined_.end());
    return total + share_of_reactions(residuals, kinds[0], fixed_, glued_) +
           share_of_reactions(residuals, kinds[1], both, {});
  }

 private:
  Buffer<double> reactions() const {
    return by_function(form_.residual(given_).changed([&](std::size_t patch, PatchTerm<D> term, auto& terms) {
      if (!term.side || !fixed_.contains({patch, *term.side})) terms.push_back(std::move(term));
    }));
  }

  /// A part of the sides has ends of its own, and so needs its own quadrature.
  DiscreteForm<D> natural_terms(const std::set<PatchSide>& on) const {
    const auto keep = [&](std::size_t patch, PatchTerm<D> term, std::vector<PatchTerm<D>>& terms) {
      if (term.side && on.contains({patch, *term.side})) terms.push_back(std::move(term));
    };
    if (!where_) return form_.changed(keep);
    const forms::Form parts =
        changed_form({{}, whole_.boundary}, [&](const Summand& own) { return masked(own, *where_); });
    return DiscreteForm<D>(form_.patches(), parts, form_.components(), integration_).changed(keep);
  }

  Buffer<double> by_function(const DiscreteForm<D>& form) const {
    const Buffer<double> load = form.load(apart_.numbering());
    Buffer<double> own(apart_.spaces().function_count());
    parallel_each(own.size(), light_grain,
                  [&](std::size_t id) { own[id] = load[apart_.numbering().unknown(id, component_)]; });
    return own;
  }

  /// The integrals of each function over the sides: alone, and times the flux from the gradient.
  std::array<Buffer<double>, 2> integrals_on(const std::set<PatchSide>& on, bool is_partial) const {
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
      if (is_partial) term.summand = masked(term.summand, where_.value());
      term.is_inside = std::exchange(term.roughness, nullptr) != nullptr;
      for (const PatchSide side : on) {
        term.side = side.side;
        if (side.patch == patch) terms.push_back(term);
      }
    });
    forms::Form lengths;
    lengths.boundary.push_back(
        {{on.begin(), on.end()}, [this](forms::At at, forms::Test v) { at.right(v[component_]); }});
    if (is_partial) lengths = changed_form(lengths, [&](const Summand& own) { return masked(own, where_.value()); });
    return {by_function({form_.patches(), lengths, form_.components(), is_partial ? integration_ : Integration{}}),
            by_function(flux)};
  }

  double share_of_reactions(Buffer<double> rest, const std::set<PatchSide>& wanted, const std::set<PatchSide>& all,
                            const Glued& glued) const {
    if (wanted.empty()) return 0;
    auto [lengths, fluxes] = integrals_on(wanted, where_.has_value());
    auto [all_lengths, all_fluxes] = integrals_on(all, false);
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
  std::optional<forms::Given> where_;
  forms::Form whole_;
  Integration integration_;
  DiscreteForm<D> form_;
  Layout<D> apart_;
  Glued glued_;
  std::set<PatchSide> fixed_;
  std::set<PatchSide> joined_;
};

/// For a field that is not the finest, or has a Piola map. The residual is tested with the function that has the value
/// 1 on the wanted sides and 0 on the other fixed ones, as far as the field can, and the terms on those sides add the
/// rest.
template <int D>
double flux_by_lifting(const Problem<D>& problem, const forms::Quantity& quantity, const Fields<D>& solution,
                       const SolveOptions& options) {
  if (quantity.where || !quantity.edges.empty())
    throw InputError("the flux through a part of a side or at an edge is known for the finest continuous field alone");
  const auto is_wanted = [&](PatchSide side) { return std::ranges::count(quantity.flux, side) > 0; };
  Problem<D> lifted = problem.homogeneous();
  for (FixedSide<D>& fixed : lifted.fixed[quantity.component]) fixed.value = is_wanted(fixed.side) ? 1.0 : 0.0;
  const FieldLayouts<D> held = layouts_like(lifted, solution, options);
  const Fields<D> lifting(held.solution(filled(held.size(), 0.0)));
  lifted.fixed = FixedSides<D>(problem.components());
  lifted.edges.clear();
  const FieldLayouts<D> all = layouts_like(lifted, solution, options);
  const DiscreteForm<D> form(all.finest_patches(), problem.form_at(solution), problem.components(),
                             Integration::of<D>(options));
  FormTraits traits;
  MatrixPieces matrix = assemble_pieces(all, form, traits);
  Buffer<double> load = filled(all.size(), 0.0);
  Buffer<double> product = load;
  Buffer<double> sizes = load;
  matrix.move_loads(load, sizes);
  matrix.add_product(all.unknowns_of(solution), product);
  const Buffer<double> weights = all.unknowns_of(lifting);
  double total = dot(weights, product) - dot(weights, load);
  const DiscreteForm<D> residual = form.residual(forms::Given(solution));
  for (std::size_t patch = 0; patch < form.patches().size(); ++patch) {
    for (const PatchTerm<D>& term : residual.terms(patch)) {
      if (!term.side || !is_wanted({patch, *term.side})) continue;
      Buffer<double> parts = filled(std::size_t{form.patches().spaces[patch].element_count()} * form.components(), 0.0);
      PatchTerm<D> values = term;
      values.summand = edited(term.summand, true, [&](PointArrays& points) {
        for (const PointArrays::Term& own : points.right_terms) {
          if (own.test != Derivative{quantity.component, 0}) std::fill_n(own.factors, points.count, 0.0);
        }
      });
      integrate_term<D>(form.patches()[patch], values, form.components(), parts);
      total += total_of(parts);
    }
  }
  return total;
}

template <int D>
double flux_of(const Problem<D>& problem, const forms::Quantity& quantity, const Fields<D>& solution,
               const SolveOptions& options) {
  if (quantity.flux.empty() && quantity.edges.empty()) return 0;
  const FieldSplines<D>& first = solution.list[0];
  if (first.conformity != Conformity::continuous || quantity.component >= components_of(first) ||
      &data_of(finest_part(solution)[0].space()) != &data_of(first.splines[0].space()))
    return flux_by_lifting(problem, quantity, solution, options);
  const Fluxes<D> fluxes(problem, solution, quantity, options);
  return (quantity.flux.empty() ? 0 : fluxes.through({quantity.flux.begin(), quantity.flux.end()})) +
         (quantity.edges.empty() ? 0 : fluxes.at(quantity.edges));
}

}  // namespace

template <int D>
double measure_on(const Problem<D>& problem, const forms::Quantity& quantity, const Fields<D>& solution,
                  const SolveOptions& options) {
  require_fields_on(data_of(problem.domain).mappings, solution);
  for (const BasicSpline<D>& spline : solution.list[0].splines) require_whole(data_of(spline.space()));
  const int width = components_of(solution);
  if (width != problem.components())
    fail<InputError>("the solution has ", width, " components, and the equation ", problem.components());
  if (quantity.component < 0 || quantity.component >= width)
    fail<InputError>("the quantity is of component ", quantity.component, ", and there are ", width,
                     ", numbered from 0");
  for (const PatchSide side : quantity.flux) require_side<D>(side, problem.mappings.size());
  double total = flux_of(problem, quantity, solution, options);
  const std::vector<double> values =
      forms::derive(problem.domain, solution, {}, multipatch::locate(problem.domain, quantity.points));
  for (std::size_t i = quantity.component; i < values.size(); i += 4 * width) total += values[i];
  if (!quantity.integrals.interior && quantity.integrals.boundary.empty()) return total;
  const DiscreteForm<D> form(Patches<D>::of(finest_part(solution), problem.mappings), quantity.integrals, width,
                             Integration::of<D>({.resolution = options.resolution}));
  const auto with_solution = [given = forms::Given(solution)](PointArrays& points) {
    if (!points.left_terms.empty())
      throw InputError("the integrals of a quantity are a right side, and these have a left one");
    const std::vector<PointArrays::Term> terms = points.right_terms;
    points.drop_right();
    for (const PointArrays::Term& term : terms)
      add_product({term.factors, values_of(points, given, term.test)}, points.count / lanes, true,
                  points.right_factors({}));
  };
  for (std::size_t patch = 0; patch < form.patches().size(); ++patch) {
    Buffer<double> parts = filled(std::size_t{form.patches().spaces[patch].element_count()} * width, 0.0);
    for (PatchTerm<D> term : form.terms(patch)) {
      term.summand = edited(term.summand, true, with_solution);
      integrate_term<D>(form.patches()[patch], term, width, parts);
    }
    total += total_of(parts);
  }
  return total;
}

WEFT_IN_BOTH_DIMENSIONS(measure_on);

}  // namespace detail

namespace forms {

template <int D>
double measure(const Quantity& quantity, const Equation& equation, const Domain<D>& domain,
               const AnyFields<D>& solution, const SolveOptions& options) {
  return detail::measure_on<D>({equation, domain}, quantity, solution, options);
}

WEFT_IN_BOTH_DIMENSIONS(measure);

}  // namespace forms
}  // namespace weft
