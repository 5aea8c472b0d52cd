#include "engine/mesh/edit.hpp"

#include "engine/mesh/element_split.hpp"

namespace weft::detail {

Edit::Edit(SpaceData& space, Column* coefficients)
    : space_(space), vertical_(space, Axis::x), horizontal_(space, Axis::y), functions_(space, coefficients) {}

void Edit::insert(std::span<const Meshline> requests) {
  const std::size_t first = runs_.size();
  for (const Axis axis : axes) runs_.append(lines(axis).add(requests));
  functions_.split_by({runs_.begin() + first, runs_.end()});
}

void Edit::extend(std::span<const Meshline> requests) {
  const std::size_t first = runs_.size();
  for (const Meshline& line : requests) runs_.append(lines(line.axis).extend(line));
  functions_.split_by_few({runs_.begin() + first, runs_.end()});
}

void Edit::commit(bool n2s) {
  TableEdit elements(space_.elements);
  split_elements(space_, runs_, elements);
  if (n2s) functions_.normalize_weights(!space_.n2s);
  elements.prepare();
  functions_.prepare();
  for (const Axis axis : axes) lines(axis).prepare();

  // Nothing below can fail.
  space_.n2s = n2s || (space_.n2s && functions_.removed().empty());
  if (!runs_.empty()) {
    space_.graded.reset();
    space_.graded_verified = false;
  }
  elements.commit();
  functions_.commit();
  for (const Axis axis : axes) lines(axis).commit();
}

}  // namespace weft::detail
