#include "engine/mesh/edit.hpp"

#include <optional>

#include "engine/mesh/element_split.hpp"

namespace weft::detail {

namespace {

template <int D>
MeshTables<D>& with_weights_if(bool is_wanted, MeshTables<D>& space) {
  if (is_wanted) space.add_weights();
  return space;
}

}  // namespace

template <int D>
Edit<D>::Edit(MeshTables<D>& space, Column* coefficients, bool ends_n2s)
    : space_(with_weights_if(coefficients != nullptr || !ends_n2s, space)),
      lines_(per_axis<D>([&](Axis axis) { return LineEdit<D>(space, axis); })),
      functions_(space, coefficients) {}

template <int D>
void Edit<D>::insert(std::span<const BasicMeshline<D>> requests) {
  runs_.clear();
  for (const Axis axis : axes<D>) runs_.append(lines(axis).add(requests));
  functions_.split_by(runs_);
  note_fresh_lines();
  runs_ = {};
}

template <int D>
std::span<const Id> Edit<D>::extend(std::span<const BasicMeshline<D>> requests) {
  runs_.clear();
  for (const BasicMeshline<D>& line : requests) runs_.append(lines(line.axis).extend(line));
  note_fresh_lines();
  return functions_.split_by_few(runs_);
}

template <int D>
void Edit<D>::note_fresh_lines() {
  has_new_lines_ = has_new_lines_ || !runs_.empty();
  if (space_.elements.size() == 0) return;
  BoxIn<D>* const added = fresh_.extend(runs_.size());
  parallel_each(runs_.size(), light_grain, [&](std::size_t i) {
    added[i] = box_of(BasicMeshline<D>{runs_[i].line.axis, runs_[i].line.at, runs_[i].fresh});
  });
}

template <int D>
void Edit<D>::commit(bool n2s) {
  const bool is_large = has_new_lines_ && functions_.removed().size() > functions_.first_new() / 4;
  std::optional<BoxTable<D>> none;
  if (is_large) none = space_.no_elements();
  TableEdit<D> elements(space_.elements);
  if (!is_large) split_elements(space_.lines, space_.domain, std::exchange(fresh_, {}), elements);
  if (n2s) functions_.normalize_weights(!space_.n2s);
  elements.prepare();
  functions_.prepare();
  for (const Axis axis : axes<D>) lines(axis).prepare();

  // Nothing below can fail.
  space_.n2s = n2s || (space_.n2s && functions_.removed().empty());
  if (has_new_lines_) space_.graded.reset();
  elements.commit();
  if (none) space_.elements = std::move(*none);
  functions_.commit();
  if (is_large && n2s) space_.functions.value = Column();
  for (const Axis axis : axes<D>) lines(axis).commit();
}

template class Edit<2>;
template class Edit<3>;

}  // namespace weft::detail
