#include <weft/refinement.hpp>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/sort.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft {

using namespace detail;

namespace {

Buffer<Id> distinct(std::span<const Id> marked, std::size_t count, std::string_view kind) {
  Buffer<Id> ids(marked);
  if (std::adjacent_find(ids.begin(), ids.end(), std::greater_equal()) != ids.end()) sort_unique(ids);
  if (!ids.empty()) require_id(ids.back(), count, kind);
  return ids;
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
  SpaceData<D>& space = Access::writable_data(target);
  Edit<D> edit(space, Access::writable_coefficients(target));
  if (options.strategy == Strategy::graded) {
    auto base = graded_base(space);
    edit.insert(graded_lines(space, *base, are_elements ? space.elements : space.functions, marked, options.halvings));
    // The construction is N2S by theory; weights other than 1 would show that it is not.
    edit.commit(space.n2s && edit.functions().has_unit_weights());
    space.graded = std::move(base);
    space.graded_verified = true;
    return;
  }
  if (!are_elements) {
    edit.insert(structured_lines(space, marked, options.multiplicity));
  } else if constexpr (D == 2) {
    edit.insert(span_lines(space, marked, options.strategy, options.multiplicity));
  }
  const bool repairs = options.strategy == Strategy::n2s2;
  if (repairs) expand_until_n2s(edit, space.next_expansion, options.expansion);
  edit.commit(repairs);
  if (repairs) space.next_expansion = next_axis<D>(space.next_expansion);
}

template <int D>
void step_on_functions(BasicRefinable<D> target, const std::vector<Id>& functions, const RefineOptions& options) {
  const BasicSpace<D>& space = target.space();
  require_valid(options, data_of(space));
  Buffer<Id> marked = distinct(functions, space.function_count(), "function");
  if (is_by_span(options.strategy)) {
    parallel_each(marked.size(), heavy_grain,
                  [&](std::size_t i) { marked[i] = space.element_at(space.greville(marked[i])); });
    sort_unique(marked);
  }
  step(target, marked, is_by_span(options.strategy), options);
}

template <int D>
void step_on_elements(BasicRefinable<D> target, const std::vector<Id>& elements, const RefineOptions& options) {
  const SpaceData<D>& space = data_of(target.space());
  require_valid(options, space);
  const Buffer<Id> marked = distinct(elements, space.elements.size(), "element");
  if (is_by_span(options.strategy) || options.strategy == Strategy::graded) return step(target, marked, true, options);
  Buffer<Id> functions = parallel_collect<Id>(marked.size(), heavy_grain, [&](auto begin, auto end, auto& out) {
    Cursor cursor;
    for (std::size_t i = begin; i < end; ++i) append_functions_on(space, space.elements.box(marked[i]), cursor, out);
  });
  sort_unique(functions);
  step(target, functions, false, options);
}

template <int D>
void repair(BasicRefinable<D> target, Expansion expansion) {
  require_open(data_of(target.space()), "N2S repair");
  Edit<D> edit(target);
  expand_until_n2s(edit, edit.space().next_expansion, expansion);
  edit.commit(true);
}

}  // namespace

void refine(Refinable target, const std::vector<Id>& functions, const RefineOptions& options) {
  step_on_functions(target, functions, options);
}
void refine_elements(Refinable target, const std::vector<Id>& elements, const RefineOptions& options) {
  step_on_elements(target, elements, options);
}
void make_n2s(Refinable target, Expansion expansion) { repair(target, expansion); }

void volume::refine(Refinable target, const std::vector<Id>& functions, const RefineOptions& options) {
  step_on_functions(target, functions, options);
}
void volume::refine_elements(Refinable target, const std::vector<Id>& elements, const RefineOptions& options) {
  step_on_elements(target, elements, options);
}
void volume::make_n2s(Refinable target, Expansion expansion) { repair(target, expansion); }

}  // namespace weft
