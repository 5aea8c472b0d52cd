// Sorts an equation's conditions into those that fix coefficients and those that add terms to its form.
#include "kernels/forms/problem.hpp"

#include <weft/limits.hpp>

#include "kernels/evaluation/point_evaluator.hpp"

namespace weft {
namespace detail {
namespace {

/// If a side is flat and faces along an axis: that axis, and the sign of its outward normal.
template <int D>
std::optional<std::pair<int, double>> axis_of_normal(const Mapping<D>& mapping, Side side) {
  const BoxIn<D> face = edge_of(side, mapping.spline.space().domain());
  const auto counts = per_axis<D>([&](Axis axis) -> std::size_t {
    return axis == axis_of(side) ? 1 : D == 2 ? 255 : 31;
  });
  std::vector<PointIn<D>> points;
  for (std::size_t i = 0; i < product_of(counts); ++i) points.push_back(centre(part_of(face, counts, i)));
  const std::vector<Jet<D>> jets = jets_at(&mapping, points, 1);
  const volume::Point first = jets[0].outward(side);
  const Axis axis = largest_axis(per_axis<3>([&](Axis each) { return std::abs(first[each]); }));
  volume::Point along;
  along[axis] = std::copysign(1.0, first[axis]);
  if (std::ranges::any_of(jets, [&](const Jet<D>& jet) { return distance(jet.outward(side), along) > 1e-10; }))
    return {};
  return std::pair(static_cast<int>(axis), along[axis]);
}

forms::Field times_normal(const forms::Field& value, Axis axis) {
  if (value.constant() == 0.0) return value;
  return [=](const multipatch::Points& at, std::span<double> values) {
    value.sample(at, values);
    for (std::size_t i = 0; i < values.size() && !at.normal[axis].empty(); ++i) values[i] *= at.normal[axis][i];
  };
}

template <int D>
class ConditionSorter {
 public:
  explicit ConditionSorter(Problem<D>& problem) : problem_(problem) {
    for (const forms::Unknown& field : problem.equation.fields)
      conformities_.insert(conformities_.end(), field.components, field.conformity);
  }

  void add(const forms::Fixed& fixed) {
    const int first = fixed.component.value_or(0);
    const int count = fixed.is_normal ? problem_.domain.directions() : fixed.component ? 1 : problem_.components();
    if (first < 0 || first + count > problem_.components())
      fail<InputError>("a condition is for component ", first < 0 ? first : first + count - 1, ", and there are ",
                       problem_.components(), ", numbered from 0");
    const bool is_weak = fixed.is_weak || fixed.where;
    if ((is_weak || fixed.is_normal) && (fixed.slope || !fixed.edges.empty()))
      throw InputError("a condition that is weak, partial or normal takes no slope and no edge");
    for (const forms::Edge& edge : fixed.edges) {
      for (int c = first; c < first + count; ++c) {
        if (is_piola(conformities_[c])) throw InputError("a field with a Piola map cannot be held on an edge");
        problem_.edges.push_back({edge, c, fixed.value});
      }
    }
    std::vector<PatchSide> weak_sides;
    for (const PatchSide side : std::set(fixed.sides.begin(), fixed.sides.end())) {
      if (is_weak || (fixed.is_normal && !hold_normal(side, first, fixed.value))) weak_sides.push_back(side);
      for (int c = first; c < first + count && !is_weak && !fixed.is_normal; ++c)
        hold(c, {side, fixed.value, fixed.slope});
    }
    if (weak_sides.empty()) return;
    WeakCondition weak{first, count, fixed.is_normal ? WeakCondition::Part::normal : WeakCondition::Part::whole,
                       std::vector(fixed.is_normal ? 1 : count, forms::Given(fixed.value, "the Dirichlet value"))};
    if (fixed.where) weak.where.emplace(*fixed.where, "the part of a side");
    problem_.weak.emplace_back(std::move(weak_sides), std::move(weak));
  }

  /// A vector with a Piola map is held whole, and what its space cannot hold is held weakly.
  void complete(int first, Conformity conformity) {
    std::map<PatchSide, std::vector<forms::Given>> values;
    for (int c = first; c < first + D; ++c) {
      for (const FixedSide<D>& own : problem_.fixed[c]) {
        if (own.slope) throw InputError("a field with a Piola map takes no slope");
        values[own.side].emplace_back(own.value, "the Dirichlet value");
      }
    }
    for (auto& [side, list] : values) {
      if (list.size() != D)
        fail<InputError>("a field with a Piola map needs all its components on the side ", name_of(side), ", or none");
      if (conformity == Conformity::divergence && !sliding_.contains({side, first}))
        problem_.weak.push_back({{side}, {first, D, WeakCondition::Part::tangential, std::move(list)}});
    }
  }

 private:
  void hold(int component, FixedSide<D> fixed) {
    if (!taken_.emplace(fixed.side, component).second)
      fail<InputError>("component ", component, " is fixed twice on the side ", name_of(fixed.side));
    problem_.fixed[component].push_back(std::move(fixed));
  }

  /// Returns whether coefficients can hold it.
  bool hold_normal(PatchSide side, int first, const forms::Field& value) {
    if (conformities_[first] == Conformity::divergence) {
      for (int c = 0; c < D; ++c) hold(first + c, {side, times_normal(value, axes<D>[c])});
      return sliding_.emplace(side, first).second;
    }
    const auto flat = axis_of_normal(*data_of(problem_.domain).mappings[side.patch], side.side);
    if (!flat || is_piola(conformities_[first])) return false;
    hold(first + flat->first,
         {side, value.constant() ? *value.constant() * flat->second + 0.0 : times_normal(value, axes<3>[flat->first])});
    return true;
  }

  Problem<D>& problem_;
  std::vector<Conformity> conformities_;
  std::set<std::pair<PatchSide, int>> taken_;
  std::set<std::pair<PatchSide, int>> sliding_;
};

template <int D>
void add_weak_terms(const Problem<D>& problem, forms::Form& form) {
  for (const auto& [sides, condition] : problem.weak) {
    forms::BoundaryTerm& term = form.boundary.emplace_back(forms::BoundaryTerm{sides, {}});
    for (const Summand& summand : form.interior.summands())
      term.integrand += forms::Integrand(nitsche_terms<D>(summand, condition));
  }
}

}  // namespace

template <int D>
Problem<D>::Problem(forms::Equation given, const multipatch::Domain<D>& on)
    : equation(std::move(given)), domain(on), mappings(kernel_mappings(data_of(on))) {
  std::vector<PatchSide> cuts = equation.cuts;
  for (const forms::Fixed& condition : equation.fixed)
    cuts.insert(cuts.end(), condition.sides.begin(), condition.sides.end());
  topology = cut_along(data_of(domain).topology, cuts, mappings.size());
  if (equation.fields.empty()) throw InputError("an unknown needs at least one component, not 0");
  for (const forms::Unknown& field : equation.fields) {
    if (field.components < 1) fail<InputError>("an unknown needs at least one component, not ", field.components);
    if (std::abs(field.extra_degree) > limits::degree)
      fail<InputError>("an extra degree cannot be ", field.extra_degree);
    if (is_piola(field.conformity) &&
        (field.components != D || domain.directions() != D || field.mean != forms::Mean::any))
      fail<InputError>("a field with a Piola map needs ", D, " components, any mean, and a planar domain or a volume");
    means.insert(means.end(), std::min(field.components, limits::dimension), field.mean);
  }
  if (components() > most_components)
    fail<LimitError>("an unknown can have at most ", most_components, " components, not ", components());
  fixed.resize(components());
  ConditionSorter<D> sorter(*this);
  for (const forms::Fixed& condition : equation.fixed) sorter.add(condition);
  for (int k = 0, first = 0; first < components(); first += equation.fields[k++].components) {
    if (is_piola(equation.fields[k].conformity)) sorter.complete(first, equation.fields[k].conformity);
  }
  add_weak_terms(*this, equation.form);
}

template <int D>
forms::Form Problem<D>::form_at(const Fields<D>& solution, double share) const {
  if (!equation.linearisation) return equation.form;
  const forms::Given iterate(solution);
  forms::Form form = changed_form(equation.linearisation(iterate), [&](const Summand& summand) {
    return edited(summand, summand.is_load, [iterate, share](PointArrays& points) {
      apply_left(points, iterate, 1);
      for (const auto* terms : {&points.left_terms, &points.right_terms}) {
        for (const PointArrays::Term& term : std::span(terms->data(), share != 1 ? terms->size() : 0))
          add_scaled(share, term.factors, nullptr, points.count / lanes, term.factors);
      }
    });
  });
  add_weak_terms(*this, form);
  form.interior = equation.form.interior + form.interior;
  form.stabilisation += equation.form.stabilisation;
  form.boundary.insert(form.boundary.end(), equation.form.boundary.begin(), equation.form.boundary.end());
  form.quadrature = std::max(form.quadrature, equation.form.quadrature);
  form.allows_kinks = form.allows_kinks || equation.form.allows_kinks;
  return form;
}

template <int D>
forms::Form Problem<D>::correction_at(const multipatch::Splines<D>& iterate) const {
  const forms::Given given(iterate);
  if (!equation.form.interior && !equation.form.stabilisation && equation.form.boundary.empty())
    return equation.linearisation(given);
  return changed_form(form_at(iterate), [&](const Summand& summand) {
    return edited(summand, summand.is_load, [given](PointArrays& points) { apply_left(points, given, -1); });
  });
}

template <int D>
Problem<D> Problem<D>::homogeneous() const {
  Problem made = *this;
  for (std::vector<FixedSide<D>>& sides : made.fixed) {
    for (FixedSide<D>& side : sides)
      side = {side.side, 0.0, side.slope ? std::optional<forms::Field>(0.0) : std::nullopt};
  }
  for (FixedEdge& edge : made.edges) edge.value = 0.0;
  return made;
}

template struct Problem<2>;
template struct Problem<3>;

}  // namespace detail

namespace forms {

bool has_several_spaces(const Equation& equation) {
  return std::ranges::any_of(equation.fields, [](const Unknown& field) {
    return field.conformity != Conformity::continuous || field.extra_degree != 0 || field.is_halved;
  });
}

template <int D>
Edge edge_between(const Domain<D>& domain, const std::vector<PatchSide>& sides) {
  using namespace detail;
  std::set<Axis> across;
  for (const PatchSide side : sides) {
    require_side<D>(side, domain.patches().size());
    if (side.patch != sides[0].patch || !across.insert(axis_of(side.side)).second)
      fail<InputError>("the sides ", name_of(sides[0]), " and ", name_of(side),
                       " share no edge or corner of one patch");
  }
  if (sides.size() < 2) throw InputError("an edge or a corner needs two sides or three");
  BoxIn<D> box = domain.patches()[sides[0].patch].space().domain();
  for (const PatchSide side : sides) box = edge_of(side.side, box);
  Edge edge{sides[0].patch, {}};
  for (const Axis axis : axes<D>) edge.box[axis] = box[axis];
  return edge;
}

WEFT_IN_BOTH_DIMENSIONS(edge_between);

}  // namespace forms
}  // namespace weft
