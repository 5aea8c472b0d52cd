#include "engine/mesh/edit.hpp"

#include "engine/mesh/element_split.hpp"

namespace weft::detail {

Edit::Edit(SpaceData& space, Column* coefficients)
    : space_(space),
      vertical_(space, Axis::x),
      horizontal_(space, Axis::y),
      functions_(space, coefficients),
      elements_(space.elements) {}

void Edit::insert(std::span<const Meshline> requests) {
  runs_ = vertical_.add(requests);
  runs_.append(horizontal_.add(requests));
  functions_.split_by(runs_);
  note_fresh_lines();
  runs_ = {};
}

std::span<const Id> Edit::extend(std::span<const Meshline> requests) {
  runs_.clear();
  for (const Meshline& line : requests) runs_.append(lines(line.axis).extend(line));
  note_fresh_lines();
  return functions_.split_by_few(runs_);
}

void Edit::note_fresh_lines() {
  has_new_lines_ = has_new_lines_ || !runs_.empty();
  Box* const added = fresh_.extend(runs_.size());
  parallel_each(runs_.size(), light_grain, [&](std::size_t i) {
    added[i] = box_of({runs_[i].line.axis, runs_[i].line.at, runs_[i].fresh});
  });
}

void Edit::while_updating_elements(FunctionRef<void()> work) {
  // The other threads need their own copy of the lines, which only a large edit repays.
  if (fresh_.size() < heavy_grain + (space_.lines.x.size() + space_.lines.y.size()) / 8) return work();
  PerAxis<BoxTable> lines = space_.lines;
  Buffer<Box> fresh = std::exchange(fresh_, {});
  run_beside(work, [&] {
    split_elements(lines, space_.domain, fresh, elements_);
    lines = {};
    fresh = {};
  });
}

void Edit::commit(bool n2s) {
  split_elements(space_.lines, space_.domain, std::exchange(fresh_, {}), elements_);
  if (n2s) functions_.normalize_weights(!space_.n2s);
  elements_.prepare();
  functions_.prepare();
  for (const Axis axis : axes) lines(axis).prepare();

  // Nothing below can fail.
  space_.n2s = n2s || (space_.n2s && functions_.removed().empty());
  if (has_new_lines_) {
    space_.graded.reset();
    space_.graded_verified = false;
  }
  elements_.commit();
  functions_.commit();
  for (const Axis axis : axes) lines(axis).commit();
}

}  // namespace weft::detail
