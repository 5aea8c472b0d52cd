// Peeling follows Dokken, Lyche and Pettersen, "Polynomial splines over locally refined box-partitions".
#include <weft/independence.hpp>

#include "engine/queries.hpp"
#include "kernels/independence/nesting.hpp"
#include "kernels/independence/relation.hpp"

namespace weft {

using namespace detail;

namespace {

/// The functions that can be in a relation. One cannot if it lies on an element that is not overloaded, or is the
/// only suspect left on some element.
template <int D>
Buffer<Id> peel(const SpaceData<D>& space, const Adjacency& table) {
  const Adjacency elements_of = invert(table.size(), space.function_count(), [&](std::size_t e, const auto& emit) {
    for (const Id function : table[e]) emit(function);
  });
  Buffer<std::uint8_t> is_suspect(space.function_count());
  parallel_each(is_suspect.size(), light_grain, [&](std::size_t function) {
    const auto is_overloaded = [&](Id element) { return table[element].size() > space.local_dimension(); };
    const auto elements = elements_of[function];
    is_suspect[function] = !space.complete || std::all_of(elements.begin(), elements.end(), is_overloaded) ? 1 : 0;
  });
  Buffer<Id> counts(table.size());
  Buffer<Id> pending = parallel_select<Id>(table.size(), light_grain, [&](Id element) {
    counts[element] = 0;
    for (const Id function : table[element]) counts[element] += is_suspect[function];
    return counts[element] == 1;
  });
  for (std::size_t i = 0; i < pending.size(); ++i) {
    for (const Id function : table[pending[i]]) {
      if (std::exchange(is_suspect[function], 0) == 0) continue;
      for (const Id element : elements_of[function]) {
        if (--counts[element] == 1) pending.push_back(element);
      }
      break;
    }
  }
  return parallel_select<Id>(is_suspect.size(), light_grain, [&](Id function) { return is_suspect[function] != 0; });
}

template <int D>
Independence decide(const BasicSpace<D>& space, bool find_relations) {
  const SpaceData<D>& data = data_of(space);
  // In a volume no proof leads from no nesting to no overloading, so that is looked at too.
  if (data.complete && !has_nested_functions(data) && (D == 2 || overloaded_elements(space).empty()))
    return {Independence::Method::n2s, 0, {}};
  const Adjacency table = element_table(data);
  Buffer<Id> suspects = peel(data, table);
  if (suspects.empty()) return {Independence::Method::peeling, 0, {}};

  // A prime can only lower the rank, so full rank needs no second opinion.
  sort_along_curve(data.domain, data.functions(), suspects);
  const Elimination first(data, table, suspects, first_field);
  if (first.nullity() == 0) return {Independence::Method::elimination, 0, {}};
  const Elimination second(data, table, suspects, second_field);
  Independence result{Independence::Method::elimination, std::min(first.nullity(), second.nullity()), {}};
  if (!find_relations) return result;

  const bool agree = first.nullity() == second.nullity();
  const Elimination& best = first.nullity() == result.nullity ? first : second;
  result.relations.resize(result.nullity);
  parallel_chunks(result.nullity, [&](std::size_t k) {
    result.relations[k] =
        make_relation(space, suspects, best.relation(k), agree ? second.relation(k) : SparseResidues{});
  });
  return result;
}

}  // namespace

Independence check_independence(const Space& space, bool find_relations) { return decide(space, find_relations); }
Independence volume::check_independence(const Space& space, bool find_relations) {
  return decide(space, find_relations);
}

}  // namespace weft
