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

void require_valid(const RefineOptions& options, const SpaceData& space) {
  const int highest = options.strategy == Strategy::graded ? 1 : std::min(space.degree.x, space.degree.y) + 1;
  if (options.multiplicity < 1 || options.multiplicity > highest) {
    fail<InputError>("the multiplicity of new lines must be from 1 to ", highest, " here, not ", options.multiplicity);
  }
  if (options.halvings != 1 && options.halvings != 2) {
    fail<InputError>("the number of halvings must be 1 or 2, not ", options.halvings);
  }
  if (options.strategy == Strategy::n2s2) require_open(space, "N2S2 refinement");
  if (options.strategy == Strategy::graded) require_open(space, "graded refinement");
}

bool is_by_span(Strategy strategy) { return strategy == Strategy::full_span || strategy == Strategy::min_span; }

/// `marked` are elements for the span strategies, functions for N2S2 and structured, and either for graded.
void step(Refinable target, std::span<const Id> marked, bool are_elements, const RefineOptions& options) {
  SpaceData& space = Access::writable_data(target);
  Edit edit(space, Access::writable_coefficients(target));
  if (options.strategy == Strategy::graded) {
    auto base = graded_base(space);
    edit.insert(graded_lines(space, *base, are_elements ? space.elements : space.functions, marked, options.halvings));
    // The construction is N2S by theory; weights other than 1 would show that it is not.
    edit.commit(space.n2s && edit.functions().has_unit_weights());
    space.graded = std::move(base);
    space.graded_verified = true;
    return;
  }
  edit.insert(are_elements ? span_lines(space, marked, options.strategy, options.multiplicity)
                           : structured_lines(space, marked, options.multiplicity));
  const bool repairs = options.strategy == Strategy::n2s2;
  if (repairs) expand_until_n2s(edit, space.next_expansion, options.expansion);
  edit.commit(repairs);
  if (repairs) space.next_expansion = other(space.next_expansion);
}

}  // namespace

void refine(Refinable target, const std::vector<Id>& functions, const RefineOptions& options) {
  const Space& space = target.space();
  require_valid(options, data_of(space));
  Buffer<Id> marked = distinct(functions, space.function_count(), "function");
  if (is_by_span(options.strategy)) {
    parallel_each(marked.size(), heavy_grain,
                  [&](std::size_t i) { marked[i] = space.element_at(space.greville(marked[i])); });
    sort_unique(marked);
  }
  step(target, marked, is_by_span(options.strategy), options);
}

void refine_elements(Refinable target, const std::vector<Id>& elements, const RefineOptions& options) {
  const SpaceData& space = data_of(target.space());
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

void make_n2s(Refinable target, Expansion expansion) {
  require_open(data_of(target.space()), "N2S repair");
  Edit edit(target);
  expand_until_n2s(edit, edit.space().next_expansion, expansion);
  edit.commit(true);
}

}  // namespace weft
