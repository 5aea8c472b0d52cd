#include "kernels/assembly/layout.hpp"

#include <Eigen/SparseCholesky>
#include <set>

#include <weft/independence.hpp>

#include "kernels/domain/domain.hpp"
#include "kernels/evaluation/patch_field.hpp"

namespace weft::detail {
namespace {

template <int D>
void require_independent(const BasicSpace<D>& space) {
  if (data_of(space).n2s) return;
  const std::size_t nullity = check_independence(space).nullity;
  if (nullity == 0) return;
  fail<SolverError>("the system is singular: the functions are linearly dependent (nullity ", nullity,
                    "); refine with the N2S2 or graded strategy, or repair the mesh");
}

forms::Integrand slope_misfit(const multipatch::Field& wanted) {
  return [slope = forms::Given(wanted, "the normal derivative")](forms::At at, forms::Trial u, forms::Test v) {
    for (int j = 0; j < at.directions(); ++j) {
      at.right(at(slope) * at.normal(j) * v.d(j));
      for (int k = 0; k < at.directions(); ++k) at.left(at.normal(k) * at.normal(j) * u.d(k) * v.d(j));
    }
  };
}

}  // namespace

template <int D>
Layout<D>::Layout(PatchSpaces<D> spaces, Mappings<D> mappings, Topology<D> topology,
                  std::vector<std::vector<Hold<D>>> holds, int quadrature, int extra)
    : spaces_(std::move(spaces)),
      mappings_(std::move(mappings)),
      topology_(std::move(topology)),
      holds_(std::move(holds)) {
  std::vector<Quadrature<D>> quadratures;
  for (std::size_t i = 0; i < spaces_.size(); ++i) {
    require_open(spaces_[i], "a boundary value problem");
    require_independent(spaces_.space(i));
    quadratures.emplace_back(spaces_[i], quadrature, extra, share_of(mappings_[i].get()));
  }
  glued_ = glue(spaces_, topology_);
  for (const auto& own : holds_) fixed_.push_back(held_functions<D>(spaces_, glued_, own, true));
  number();
  for (int c = 0; c < components(); ++c) {
    const Buffer<Id> outer = held_functions<D>(spaces_, glued_, holds_[c], false);
    const std::vector<double> values = project_dirichlet<D>(spaces_, mappings_, glued_, holds_[c], quadratures, outer);
    for (std::size_t i = 0; i < outer.size(); ++i)
      numbering_.fixed[std::size_t{outer[i]} * components() + c] = values[i];
    if (outer.size() < fixed_[c].size()) project_slopes(c, outer);
  }
}

template <int D>
void Layout<D>::number() {
  std::vector<Id> wholly(fixed_[0].begin(), fixed_[0].end());
  for (const Buffer<Id>& own : fixed_)
    std::erase_if(wholly, [&](Id id) { return !std::binary_search(own.begin(), own.end(), id); });
  numbering_ = Numbering::along_curve(spaces_, wholly, glued_);
  if (fixed_.size() == 1) return;
  numbering_.components = static_cast<int>(fixed_.size());
  numbering_.fixed = filled(spaces_.function_count() * fixed_.size(), 0.0);
  numbering_.free = filled(numbering_.functions.size(), static_cast<std::uint8_t>((1U << fixed_.size()) - 1));
  for (std::size_t c = 0; c < fixed_.size(); ++c) {
    for (const Id id : fixed_[c]) {
      if (numbering_.index[id] != no_id) numbering_.free[numbering_.index[id]] &= ~(1U << c);
    }
  }
  numbering_.firsts = filled<Id>(numbering_.free.size() + 1, 0);
  parallel_each(numbering_.free.size(), light_grain,
                [&](std::size_t i) { numbering_.firsts[i] = std::popcount(numbering_.free[i]); });
  require_entry_count(exclusive_scan<Id>(numbering_.firsts));
}

/// The second layer of functions gets the least-squares fit of the normal derivative, given the `outer` layer.
template <int D>
void Layout<D>::project_slopes(int component, std::span<const Id> outer) {
  const auto is_level = [](const Hold<D>& hold) {
    return hold.value.constant() == 0.0 && (!hold.slope || hold.slope->constant() == 0.0);
  };
  if (std::all_of(holds_[component].begin(), holds_[component].end(), is_level)) return;
  const std::span<const Id> all = fixed_[component];
  const Buffer<Id> others = parallel_select<Id>(spaces_.function_count(), light_grain, [&](Id id) {
    return !std::binary_search(all.begin(), all.end(), id) || std::binary_search(outer.begin(), outer.end(), id);
  });
  const auto coefficient = [&](Id id) -> double& {
    return numbering_.fixed[std::size_t{id} * components() + component];
  };
  Numbering layer = Numbering::along_curve(spaces_, others, glued_);
  for (const Id id : outer) layer.fixed[id] = coefficient(id);
  FormTraits traits;
  std::vector<ElementForm<D>> forms;
  for (std::size_t i = 0; i < spaces_.size(); ++i) {
    std::vector<PatchTerm<D>> terms;
    for (const Hold<D>& hold : holds_[component]) {
      if (hold.slope && hold.side.patch == i) terms.push_back({slope_misfit(*hold.slope), hold.side.side});
    }
    forms.push_back(element_form(patch(i), terms, 1, {spaces_[i], 0, 2, share_of(mappings_[i].get())}, traits));
  }
  const LinearSystem system = assemble<D>(spaces_, layer, forms, 0, layer.functions.size());
  const auto size = static_cast<Eigen::Index>(system.load.size());
  const Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> factor(Eigen::Map<const Eigen::SparseMatrix<double>>(
      size, size, system.matrix.offsets.back(), system.matrix.offsets.data(), system.matrix.columns.data(),
      system.matrix.values.data()));
  if (factor.info() != Eigen::Success) throw SolverError("the normal derivatives cannot be met: refine the mesh");
  const Eigen::VectorXd values = factor.solve(Eigen::Map<const Eigen::VectorXd>(system.load.data(), size));
  for (const Id id : all) {
    if (layer.index[id] != no_id) coefficient(id) = values[layer.index[id]];
  }
}

template <int D>
multipatch::Splines<D> Layout<D>::splines(std::span<const double> unknowns, double shift) const {
  multipatch::Splines<D> made;
  const std::size_t width = components();
  for (std::size_t i = 0; i < spaces_.size(); ++i) {
    Buffer<double> coefficients(spaces_[i].function_count() * width);
    parallel_each(spaces_[i].function_count(), light_grain, [&](std::size_t own) {
      const std::size_t id = spaces_.first_function(i) + own;
      for (std::size_t c = 0; c < width; ++c) {
        const Id unknown = numbering_.unknown(id, c);
        const double value = unknown == no_id ? numbering_.fixed[id * width + c] : unknowns[unknown] - shift;
        if (!std::isfinite(value)) throw SolverError("the solution overflows: scale the problem's data");
        coefficients[own * width + c] = value;
      }
    });
    made.emplace_back(spaces_.space(i), coefficients, components());
  }
  return made;
}

template <int D>
Buffer<double> Layout<D>::unknowns_of(std::span<const double> coefficients) const {
  Buffer<double> unknowns(size());
  const std::size_t width = components();
  parallel_each(numbering_.functions.size(), light_grain, [&](std::size_t i) {
    const Id id = numbering_.functions[i];
    for (std::size_t c = 0; c < width; ++c) {
      if (const Id unknown = numbering_.unknown(id, c); unknown != no_id)
        unknowns[unknown] = coefficients[id * width + c];
    }
  });
  return unknowns;
}

template <int D>
std::vector<std::vector<Hold<D>>> holds_of(const std::vector<forms::Fixed>& conditions, const Mappings<D>& mappings,
                                           int components) {
  std::vector<std::vector<Hold<D>>> holds(components);
  std::set<std::pair<PatchSide, int>> taken;
  for (const forms::Fixed& fixed : conditions) {
    const int first = fixed.component.value_or(0);
    if (first < 0 || first >= components)
      fail<InputError>("a condition is for component ", first, ", and there are ", components, ", numbered from 0");
    for (const PatchSide side : std::set(fixed.sides.begin(), fixed.sides.end())) {
      require_side<D>(side, mappings.size());
      for (int c = first; c < (fixed.component ? first + 1 : components); ++c) {
        if (!taken.emplace(side, c).second)
          fail<InputError>("component ", c, " is fixed twice on the side ", name_of(side));
        holds[c].push_back({side, field_on(mappings[side.patch].get(), fixed.value, side.side), fixed.slope});
      }
    }
  }
  return holds;
}

template <int D>
Topology<D> cut_along(Topology<D> topology, std::span<const PatchSide> named, std::size_t patches) {
  for (const PatchSide side : named) require_side<D>(side, patches);
  const std::set<PatchSide> all(named.begin(), named.end());
  std::erase_if(topology.joints, [&](const Joint<D>& joint) {
    return !joint.is_inner && (all.contains(joint.faces[0].name()) || all.contains(joint.faces[1].name()));
  });
  for (const Collapse<D>& collapse : topology.collapses) {
    if (all.contains(collapse.face.name()))
      fail<InputError>("the side ", name_of(collapse.face.name()),
                       " is collapsed, so it is no boundary and takes no condition");
  }
  return topology;
}

template class Layout<2>;
template class Layout<3>;
WEFT_IN_BOTH_DIMENSIONS(holds_of);
WEFT_IN_BOTH_DIMENSIONS(cut_along);

}  // namespace weft::detail
