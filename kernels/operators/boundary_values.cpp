#include "kernels/operators/boundary_values.hpp"

#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseCholesky>
#include <Eigen/SparseLU>
#include <algorithm>
#include <unordered_set>

#include "kernels/evaluation/patch_field.hpp"
#include "kernels/evaluation/point_evaluator.hpp"
#include "kernels/operators/eigen_matrix.hpp"
#include "kernels/unknowns/shared_unknowns.hpp"

namespace weft::detail {
namespace {

/// Off N2S meshes the traces can be dependent. The shift picks one solution, and iteration removes its bias.
/// The matrix is used up.
Eigen::VectorXd solve_mass(Eigen::SparseMatrix<double>& mass, Eigen::VectorXd load, bool is_banded) {
  // On faces a factor is costly. On a tensor mesh it has next to no fill, so an incomplete one is close.
  if (!is_banded) {
    constexpr int most_iterations = 300;
    Eigen::ConjugateGradient<Eigen::SparseMatrix<double>, Eigen::Lower | Eigen::Upper,
                             Eigen::IncompleteCholesky<double, Eigen::Lower, Eigen::NaturalOrdering<int>>>
        method;
    const Eigen::VectorXd scales = mass.diagonal().cwiseSqrt().cwiseInverse();
    for (Eigen::Index k = 0; k < mass.outerSize(); ++k) {
      for (Eigen::SparseMatrix<double>::InnerIterator entry(mass, k); entry; ++entry)
        entry.valueRef() *= scales[entry.row()] * scales[k];
    }
    load.array() *= scales.array();
    method.setMaxIterations(most_iterations).setTolerance(1e-16).compute(mass);
    Eigen::VectorXd values = method.info() == Eigen::Success ? method.solve(load) : load;
    // Its norm sees little of the smallest elements.
    const Eigen::VectorXd misfit = scales.cwiseProduct(load - mass * values);
    values.array() *= scales.array();
    if (misfit.lpNorm<Eigen::Infinity>() <= 1e-13 * values.lpNorm<Eigen::Infinity>()) return values;
    return scales.cwiseProduct(solve_mass(mass, load, true));
  }
  Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> factor;
  factor.setShift(0, 1 + 1e-12);
  factor.compute(mass);
  Eigen::VectorXd values = Eigen::VectorXd::Zero(load.size());
  for (int pass = 0; pass < 3; ++pass) values += factor.solve(load - mass * values);
  return values;
}

/// A part's own solution is off by what its fringe misses, which fades quickly with the distance. So a few corrections
/// from the true residual leave rounding.
Eigen::VectorXd solve_mass_together(const SharedUnknowns& shared, const Eigen::SparseMatrix<double>& mass,
                                    const Eigen::VectorXd& load, bool is_banded) {
  constexpr int corrections = 3;
  const auto solved = [&](const Eigen::VectorXd& right) {
    Eigen::SparseMatrix<double> copy = mass;
    return solve_mass(copy, right, is_banded);
  };
  const auto all = [](Eigen::VectorXd& values) { return std::span(values.data(), values.size()); };
  Eigen::VectorXd values = solved(load);
  for (int round = 0;; ++round) {
    shared.ranks().agree({});
    shared.fill_local(shared.own_of(all(values)), all(values));
    if (round == corrections || shared.ranks().count() == 1) return values;
    Eigen::VectorXd residual = load - mass * values;
    std::ranges::copy(shared.local_of(shared.own_of(all(residual))), residual.data());
    values += solved(residual);
  }
}

/// Solves a form of boundary terms for some functions of a component, given those that are fixed so far.
template <int D>
void fit_on_sides(Layout<D>& layout, int component, std::span<const Id> functions, const DiscreteForm<D>& form) {
  const Id count = layout.spaces().function_count();
  Numbering numbering{{}, filled(count, no_id), filled(count, 0.0)};
  for (const Id id : layout.fixed_functions(component)) numbering.fixed[id] = layout.fixed_value(id, component);
  std::map<Id, Id> leaders;
  for (const std::vector<Id>& set : layout.glued()) {
    for (const Id id : std::binary_search(functions.begin(), functions.end(), set[0]) ? set : std::vector<Id>())
      leaders[id] = set[0];
  }
  for (const Id id : functions) {
    const Id leader = leaders.contains(id) ? leaders[id] : id;
    numbering.index[id] = leader == id ? static_cast<Id>(numbering.functions.size()) : numbering.index[leader];
    numbering.fixed[id] = 0;
    if (leader == id) numbering.functions.push_back(id);
  }
  Eigen::SparseMatrix<double> matrix;
  const std::vector<ElementForm<D>> forms = form.element_forms(true);
  const Eigen::VectorXd load =
      fill_eigen(Assembler<D>(layout.spaces(), numbering, forms, 0, numbering.functions.size()), matrix);
  if (!(matrix.diagonal().minCoeff() > 0)) throw SolverError("the normal derivatives cannot be met: refine the mesh");
  const Eigen::VectorXd values = ranks_of(layout.spaces()[0]) != nullptr
                                     ? solve_mass_together({layout.spaces(), numbering}, matrix, load, D == 2)
                                     : solve_mass(matrix, load, D == 2);
  for (const Id id : functions) layout.fixed_value(id, component) = values[numbering.index[id]];
}

template <int D>
void fit_values(Layout<D>& layout, int component, std::span<const Id> outer, const Integration& integration) {
  const std::span<const FixedSide<D>> all = layout.fixed_sides(component);
  const std::optional<double> first = all[0].value.constant();
  if (first && std::isfinite(*first) && std::ranges::all_of(all, [&](const FixedSide<D>& own) {
        return own.value.constant() == first && (!own.misfit || first == 0.0);
      })) {
    for (const Id id : outer) layout.fixed_value(id, component) = *first;
    return;
  }
  forms::Form form;
  for (const FixedSide<D>& fixed : all) {
    // Patches count alike, whatever the ranges of their parameters.
    const double scale = std::pow(area(layout.spaces()[fixed.side.patch].domain), 1.0 / D - 1);
    const auto misfit = [scale, value = forms::Given(fixed.value, "the Dirichlet value")](forms::At at, forms::Trial u,
                                                                                          forms::Test v) {
      at.left(scale * u * v);
      at.right(scale * at(value) * v);
    };
    form.boundary.push_back({{fixed.side}, fixed.misfit ? fixed.misfit : forms::Integrand(misfit)});
  }
  const auto in_parameters = [](std::size_t, PatchTerm<D> term, std::vector<PatchTerm<D>>& terms) {
    term.is_parametric = true;
    terms.push_back(std::move(term));
  };
  fit_on_sides(layout, component, outer,
               DiscreteForm<D>(layout.patches(), form, 1, integration).changed(in_parameters));
}

template <int D>
void fit_slopes(Layout<D>& layout, int component, std::span<const Id> outer, const Integration& integration) {
  std::vector<Id> inner;
  std::ranges::set_difference(layout.side_functions(component), outer, std::back_inserter(inner));
  const auto is_level = [](const FixedSide<D>& own) {
    return own.value.constant() == 0.0 && (!own.slope || own.slope->constant() == 0.0);
  };
  if (inner.empty() || std::ranges::all_of(layout.fixed_sides(component), is_level)) return;
  forms::Form form;
  for (const FixedSide<D>& fixed : layout.fixed_sides(component)) {
    if (!fixed.slope) continue;
    const auto misfit = [slope = forms::Given(*fixed.slope, "the normal derivative")](forms::At at, forms::Trial u,
                                                                                      forms::Test v) {
      for (int j = 0; j < at.directions(); ++j) {
        at.right(at(slope) * at.normal(j) * v.d(j));
        for (int k = 0; k < at.directions(); ++k) at.left(at.normal(k) * at.normal(j) * u.d(k) * v.d(j));
      }
    };
    form.boundary.push_back({{fixed.side}, misfit});
  }
  fit_on_sides<D>(layout, component, inner, {layout.patches(), form, 1, integration});
}

/// Interpolates at the Greville points. The functions in `known` keep their values, and the edge's own join them.
template <int D>
void fit_edge(Layout<D>& layout, const FixedEdge& fixed, std::unordered_set<Id>& known) {
  const Buffer<Id> functions = functions_on(layout.spaces(), fixed.edge);
  const PatchOf<D> patch = layout.patches()[fixed.edge.patch];
  const BasicSpace<D>& space = layout.spaces().space(patch.number);
  const Id first = layout.spaces().first_function(patch.number);
  std::vector<PointIn<D>> points;
  for (const Id id : functions) points.push_back(space.greville(id - first));
  const std::vector<double> wanted =
      values_on(patch.mapping, field_on(patch.mapping, fixed.value), "the Dirichlet value", points);
  const BasisValues basis = evaluate_basis(space, points);
  const auto size = static_cast<Eigen::Index>(functions.size());
  std::vector<Eigen::Triplet<double>> entries;
  Eigen::VectorXd load = Eigen::VectorXd::Zero(size);
  for (int i = 0; i < size; ++i) {
    if (known.contains(functions[i])) {
      entries.emplace_back(i, i, 1);
      load[i] = layout.fixed_value(functions[i], fixed.component);
      continue;
    }
    for (std::size_t k = basis.offsets[i]; k < basis.offsets[i + 1]; ++k) {
      const Id* const found = std::ranges::lower_bound(functions, first + basis.functions[k]);
      if (found == functions.end() || *found != first + basis.functions[k]) continue;
      const double value = basis.values[k] * (patch.weights != nullptr ? (*patch.weights)[basis.functions[k]][0] : 1);
      entries.emplace_back(i, static_cast<int>(found - functions.begin()), value);
      load[i] += value * wanted[i];
    }
  }
  Eigen::SparseMatrix<double> matrix(size, size);
  matrix.setFromTriplets(entries.begin(), entries.end());
  const Eigen::SparseLU<Eigen::SparseMatrix<double>> factor(matrix);
  if (factor.info() != Eigen::Success) throw SolverError("the values on an edge cannot be interpolated");
  const Eigen::VectorXd values = factor.solve(load);
  for (int i = 0; i < size; ++i) layout.fixed_value(functions[i], fixed.component) = values[i];
  known.insert(functions.begin(), functions.end());
  for (const std::vector<Id>& set : layout.glued()) {
    const auto own = std::ranges::find_if(set, [&](Id id) { return std::ranges::binary_search(functions, id); });
    if (own == set.end()) continue;
    for (const Id id : set) layout.fixed_value(id, fixed.component) = layout.fixed_value(*own, fixed.component);
    known.insert(set.begin(), set.end());
  }
}

}  // namespace

template <int D>
void fix_boundary_values(Layout<D>& layout, Integration integration) {
  for (std::size_t i = 0; i < layout.spaces().size() && integration.quadrature > 0; ++i)
    integration.quadrature = std::max(integration.quadrature, largest_of(layout.spaces()[i].degree) + 1);
  for (int c = 0; c < layout.components(); ++c) {
    if (layout.fixed_sides(c).empty()) continue;
    const Buffer<Id> outer = layout.outer_functions(c);
    fit_values<D>(layout, c, outer, integration);
    fit_slopes<D>(layout, c, outer, integration);
  }
  std::map<int, std::unordered_set<Id>> known;
  for (const FixedEdge& fixed : layout.fixed_edges()) {
    if (!known.contains(fixed.component)) {
      const Buffer<Id> on_sides = layout.side_functions(fixed.component);
      known[fixed.component].insert(on_sides.begin(), on_sides.end());
    }
    fit_edge(layout, fixed, known[fixed.component]);
  }
}

WEFT_IN_BOTH_DIMENSIONS(fix_boundary_values);

}  // namespace weft::detail
