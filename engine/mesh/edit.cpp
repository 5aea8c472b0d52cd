#include "engine/mesh/edit.hpp"

#include "engine/mesh/element_split.hpp"

namespace weft::detail {

template <int D>
Edit<D>::Edit(MeshTables<D>& space, Column* coefficients)
    : space_(space),
      lines_(per_axis<D>([&](Axis axis) { return LineEdit<D>(space, axis); })),
      functions_(space, coefficients),
      elements_(space.elements) {}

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
  BoxIn<D>* const added = fresh_.extend(runs_.size());
  parallel_each(runs_.size(), light_grain, [&](std::size_t i) {
    added[i] = box_of(BasicMeshline<D>{runs_[i].line.axis, runs_[i].line.at, runs_[i].fresh});
  });
}

template <int D>
void Edit<D>::while_updating_elements(FunctionRef<void()> work) {
  // The other threads need their own copy of the lines, which only a large edit repays.
  if (fresh_.size() < heavy_grain + space_.line_count() / 8) return work();
  PerAxis<BoxTable<D>, D> lines = space_.lines;
  Buffer<BoxIn<D>> fresh = std::exchange(fresh_, {});
  run_beside(work, [&] {
    split_elements(lines, space_.domain, fresh, elements_);
    lines = {};
    fresh = {};
  });
}

template <int D>
void Edit<D>::commit(bool n2s) {
  split_elements(space_.lines, space_.domain, std::exchange(fresh_, {}), elements_);
  if (n2s) functions_.normalize_weights(!space_.n2s);
  elements_.prepare();
  functions_.prepare();
  for (const Axis axis : axes<D>) lines(axis).prepare();

  // Nothing below can fail.
  space_.n2s = n2s || (space_.n2s && functions_.removed().empty());
  if (has_new_lines_) space_.graded.reset();
  elements_.commit();
  functions_.commit();
  for (const Axis axis : axes<D>) lines(axis).commit();
}

template class Edit<2>;
template class Edit<3>;

}  // namespace weft::detail
