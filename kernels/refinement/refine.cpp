#include <weft/refinement.hpp>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/base/sort.hpp"
#include "engine/mesh/tensor.hpp"
#include "engine/queries.hpp"
#include "kernels/refinement/graded.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft {

using namespace detail;

namespace {

/// Marks mostly come sorted, and are then not copied.
std::span<const Id> distinct(std::span<const Id> marked, std::size_t count, std::string_view kind, Buffer<Id>& room) {
  const auto disorder = parallel_sum<std::size_t>(marked.size(), 8 * light_grain,
                                                  [&](std::size_t i) { return i > 0 && marked[i - 1] >= marked[i]; });
  if (disorder > 0) {
    room.append(marked);
    sort_unique(room);
    marked = room;
  }
  if (!marked.empty()) require_id(marked.back(), count, kind);
  return marked;
}

bool is_by_span(Strategy strategy) { return strategy == Strategy::full_span || strategy == Strategy::min_span; }

template <int D>
void require_valid(const RefineOptions& options, const SpaceData<D>& space) {
  int highest = options.strategy == Strategy::graded ? 1 : space.degree.x + 1;
  for (const Axis axis : axes<D>) highest = std::min(highest, space.degree[axis] + 1);
  if (options.multiplicity < 1 || options.multiplicity > highest) {
    fail<InputError>("the multiplicity of new lines must be from 1 to ", highest, " here, not ", options.multiplicity);
  }
  if (options.halvings < 1 || options.halvings > D) {
    fail<InputError>("the number of halvings must be ", D == 2 ? "1 or 2" : "1, 2 or 3", ", not ", options.halvings);
  }
  if (D > 2 && is_by_span(options.strategy))
    throw InputError("the full-span and min-span strategies are for surfaces only");
  if (options.strategy == Strategy::n2s2) require_open(space, "N2S2 refinement");
  if (options.strategy == Strategy::graded) require_open(space, "graded refinement");
}

/// `marked` are elements for the span strategies, functions for N2S2 and structured, and either for graded.
template <int D>
void step(BasicRefinable<D> target, std::span<const Id> marked, bool are_elements, const RefineOptions& options) {
  if (options.strategy == Strategy::graded)
    return refine_graded(target, are_elements ? Things::elements : Things::functions, marked, options.halvings);
  const bool repairs = options.strategy == Strategy::n2s2;
  MeshTables<D>& space = Access::writable_tables(target);
  Edit<D> edit(space, Access::writable_coefficients(target), repairs);
  if (!are_elements) {
    edit.insert(structured_lines(space, marked, options.multiplicity));
  } else if constexpr (D == 2) {
    edit.insert(span_lines(space, marked, options.strategy, options.multiplicity));
  }
  if (repairs) expand_until_n2s(edit, space.next_expansion, options.expansion);
  edit.commit(repairs);
  if (repairs) space.next_expansion = next_axis<D>(space.next_expansion);
}

template <int D>
void step_on_functions(BasicRefinable<D> target, const std::vector<Id>& functions, const RefineOptions& options) {
  const BasicSpace<D>& space = target.space();
  require_valid(options, data_of(space));
  Buffer<Id> room;
  const std::span<const Id> marked = distinct(functions, space.function_count(), "function", room);
  if (!is_by_span(options.strategy)) return step(target, marked, false, options);
  data_of(space).tables();
  Buffer<Id> elements(marked.size());
  parallel_each(marked.size(), heavy_grain,
                [&](std::size_t i) { elements[i] = space.element_at(space.greville(marked[i])); });
  sort_unique(elements);
  step(target, elements, true, options);
}

template <int D>
void step_on_elements(BasicRefinable<D> target, const std::vector<Id>& elements, const RefineOptions& options) {
  const SpaceData<D>& space = data_of(target.space());
  require_valid(options, space);
  Buffer<Id> room;
  const std::span<const Id> marked = distinct(elements, space.element_count(), "element", room);
  if (is_by_span(options.strategy) || options.strategy == Strategy::graded) return step(target, marked, true, options);
  step(target, functions_on_any(space, marked), false, options);
}

template <int D>
void repair(BasicRefinable<D> target, Expansion expansion) {
  require_open(data_of(target.space()), "N2S repair");
  Edit<D> edit(Access::writable_tables(target), Access::writable_coefficients(target), true);
  expand_until_n2s(edit, edit.space().next_expansion, expansion);
  edit.commit(true);
}

template <int D>
bool coarsen_functions(BasicRefinable<D> target, const std::vector<Id>& functions, int sweeps) {
  require_open(data_of(target.space()), "coarsening");
  if (sweeps < 1) fail<InputError>("coarsening needs at least one sweep, not ", sweeps);
  Buffer<Id> room;
  return coarsen_graded(target, distinct(functions, target.space().function_count(), "function", room), sweeps);
}

}  // namespace

template <int D>
void require_room_for(double functions, DegreeIn<D> degree, Strategy strategy) {
  strategy == Strategy::graded ? detail::require_room(functions) : detail::require_room_for(functions, degree);
}
template void require_room_for<2>(double, DegreeIn<2>, Strategy);
template void require_room_for<3>(double, DegreeIn<3>, Strategy);

void refine(Refinable target, const std::vector<Id>& functions, const RefineOptions& options) {
  step_on_functions(target, functions, options);
}
void refine_elements(Refinable target, const std::vector<Id>& elements, const RefineOptions& options) {
  step_on_elements(target, elements, options);
}
void make_n2s(Refinable target, Expansion expansion) { repair(target, expansion); }

bool coarsen(Refinable target, const std::vector<Id>& functions, int sweeps) {
  return coarsen_functions(target, functions, sweeps);
}

bool volume::coarsen(Refinable target, const std::vector<Id>& functions, int sweeps) {
  return coarsen_functions(target, functions, sweeps);
}

void volume::refine(Refinable target, const std::vector<Id>& functions, const RefineOptions& options) {
  step_on_functions(target, functions, options);
}
void volume::refine_elements(Refinable target, const std::vector<Id>& elements, const RefineOptions& options) {
  step_on_elements(target, elements, options);
}
void volume::make_n2s(Refinable target, Expansion expansion) { repair(target, expansion); }

}  // namespace weft
