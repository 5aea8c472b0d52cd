#include "kernels/unknowns/layout.hpp"

#include <weft/independence.hpp>

#include "engine/base/sort.hpp"
#include "kernels/algebra/sparse_rows.hpp"
#include "kernels/domain/domain.hpp"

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

/// Those whose derivative across a side does not vanish there.
template <int D>
void add_sloping(const SpaceData<D>& space, Side side, Id first, Buffer<Id>& out) {
  const double at = position_of(side, space.domain);
  Cursor cursor;
  visit_touching<D>(space, Things::functions, edge_of(side, space.domain), cursor, [&](Id id, const Knots<D>& knots) {
    if (static_cast<int>(multiplicity_of(at, knots[axis_of(side)])) >= space.degree[axis_of(side)])
      out.push_back(first + id);
  });
}

}  // namespace

template <int D>
Layout<D>::Layout(Patches<D> patches, Topology<D> topology, FixedSides<D> fixed, std::vector<FixedEdge> edges)
    : patches_(std::move(patches)),
      topology_(std::move(topology)),
      fixed_sides_(std::move(fixed)),
      fixed_edges_(std::move(edges)) {
  for (std::size_t i = 0; i < patches_.size(); ++i) {
    require_open(spaces()[i], "a boundary value problem");
    require_independent(spaces().space(i));
  }
  glued_ = glue(spaces(), topology_);
  for (std::size_t c = 0; c < fixed_sides_.size(); ++c) fixed_.push_back(find_fixed(static_cast<int>(c), Reach::edges));
  number();
}

/// With those that are glued to them, in increasing order.
template <int D>
Buffer<Id> Layout<D>::find_fixed(int component, Reach reach) const {
  const std::vector<FixedSide<D>>& own = fixed_sides_[component];
  Buffer<Id> functions = parallel_collect<Id>(own.size(), 1, [&](std::size_t i, std::size_t, Buffer<Id>& out) {
    const auto [patch, side] = own[i].side;
    for (const Id id : spaces().space(patch).functions_on(side)) out.push_back(spaces().first_function(patch) + id);
    if (reach != Reach::values && own[i].slope) add_sloping(spaces()[patch], side, spaces().first_function(patch), out);
  });
  for (const FixedEdge& fixed : fixed_edges_) {
    if (reach == Reach::edges && fixed.component == component) functions.append(functions_on(spaces(), fixed.edge));
  }
  sort_unique(functions);
  const std::size_t count = functions.size();
  for (const std::vector<Id>& set : glued_) {
    const auto is_fixed = [&](Id id) { return std::binary_search(functions.begin(), functions.begin() + count, id); };
    if (std::any_of(set.begin(), set.end(), is_fixed)) functions.append(set);
  }
  sort_unique(functions);
  return functions;
}

template <int D>
void Layout<D>::number() {
  std::vector<Id> wholly(fixed_[0].begin(), fixed_[0].end());
  for (const Buffer<Id>& own : fixed_)
    std::erase_if(wholly, [&](Id id) { return !std::binary_search(own.begin(), own.end(), id); });
  numbering_ = Numbering::along_curve(spaces(), wholly, glued_);
  if (fixed_.size() == 1) return;
  numbering_.components = static_cast<int>(fixed_.size());
  numbering_.fixed = filled(spaces().function_count() * fixed_.size(), 0.0);
  numbering_.free = filled(numbering_.functions.size(), ~Bits{0} >> (most_components - fixed_.size()));
  for (std::size_t c = 0; c < fixed_.size(); ++c) {
    for (const Id id : fixed_[c]) {
      if (numbering_.index[id] != no_id) numbering_.free[numbering_.index[id]] &= ~(Bits{1} << c);
    }
  }
  numbering_.firsts = filled<Id>(numbering_.free.size() + 1, 0);
  parallel_each(numbering_.free.size(), light_grain,
                [&](std::size_t i) { numbering_.firsts[i] = std::popcount(numbering_.free[i]); });
  require_entry_count(exclusive_scan<Id>(numbering_.firsts));
}

template <int D>
multipatch::Splines<D> Layout<D>::splines(std::span<const double> unknowns) const {
  multipatch::Splines<D> made;
  const std::size_t width = components();
  for (std::size_t i = 0; i < spaces().size(); ++i) {
    Buffer<double> coefficients(spaces()[i].function_count() * width);
    parallel_each(spaces()[i].function_count(), light_grain, [&](std::size_t own) {
      const std::size_t id = spaces().first_function(i) + own;
      for (std::size_t c = 0; c < width; ++c) {
        const Id unknown = numbering_.unknown(id, c);
        const double value = unknown == no_id ? numbering_.fixed[id * width + c] : unknowns[unknown];
        if (!std::isfinite(value)) throw SolverError("the solution overflows: scale the problem's data");
        coefficients[own * width + c] = value;
      }
    });
    made.push_back(patches_.spline(i, coefficients, components()));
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
Buffer<Id> functions_on(const PatchSpaces<D>& spaces, const forms::Edge& edge) {
  require_side<D>({edge.patch}, spaces.size());
  const SpaceData<D>& space = spaces[edge.patch];
  const BoxIn<D> box = box_of<D>(edge);
  if (!covers(space.domain, box) || sum_over<D>([&](Axis axis) { return box[axis].length() == 0 ? 1 : 0; }) < 2)
    fail<InputError>(box, " is no corner or edge in the parameters of patch ", edge.patch);
  Buffer<Id> functions;
  Cursor cursor;
  visit_touching<D>(space, Things::functions, box, cursor, [&](Id id, const Knots<D>& knots) {
    const auto times = [&](Axis axis) { return static_cast<int>(multiplicity_of(box[axis].lo, knots[axis])); };
    const auto reaches = [&](Axis axis) {
      return overlap(box[axis], {knots[axis].front(), knots[axis].back()}) ||
             (box[axis].length() == 0 && times(axis) > space.degree[axis]);
    };
    if (!on_all_axes<D>(reaches)) return;
    if (!on_all_axes<D>([&](Axis axis) { return box[axis].length() > 0 || times(axis) >= space.degree[axis]; }))
      fail<InputError>("the space is smooth at ", box, " in patch ", edge.patch,
                       ", so it cannot be held just there; give it C0 lines through that place");
    functions.push_back(spaces.first_function(edge.patch) + id);
  });
  sort_unique(functions);
  return functions;
}

template class Layout<2>;
template class Layout<3>;
template Buffer<Id> functions_on(const PatchSpaces<2>&, const forms::Edge&);
template Buffer<Id> functions_on(const PatchSpaces<3>&, const forms::Edge&);

}  // namespace weft::detail
