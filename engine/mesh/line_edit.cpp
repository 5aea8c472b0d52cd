#include "engine/mesh/line_edit.hpp"

#include <tuple>

#include "engine/base/sort.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {

template <int D>
void coalesce(Buffer<BasicMeshline<D>>& lines, std::size_t first) {
  std::sort(lines.begin() + first, lines.end(), [](const BasicMeshline<D>& a, const BasicMeshline<D>& b) {
    return std::tuple(a.axis, a.at, start_of(a.along)) < std::tuple(b.axis, b.at, start_of(b.along));
  });
  std::size_t size = first;
  for (std::size_t i = first; i < lines.size(); ++i) {
    const BasicMeshline<D> line = lines[i];
    if (size > first) {
      BasicMeshline<D>& last = lines[size - 1];
      if (last.axis == line.axis && last.at == line.at && last.multiplicity == line.multiplicity &&
          can_join(last.along, line.along)) {
        last.along = hull(last.along, line.along);
        continue;
      }
    }
    lines[size++] = line;
  }
  lines.truncate(size);
}

template <int D>
Buffer<BasicMeshline<D>> LineEdit<D>::sorted_requests(Lines<D> lines) const {
  Buffer<Id> order = parallel_select<Id>(lines.size(), light_grain, [&](Id i) { return lines[i].axis == axis_; });
  sort_by_key(order, [&](Id i) { return ordered_bits(lines[i].at); });
  // One midpoint, computed from two different spans, can differ in its last bits.
  const auto are_twins = [&](std::size_t i) {
    const double before = lines[order[i - 1]].at;
    return before == lines[order[i]].at || space_.knots[axis_].are_twins(before, lines[order[i]].at);
  };
  Buffer<BasicMeshline<D>> requests(order.size());
  parallel_ranges(order.size(), light_grain, [&](std::size_t begin, std::size_t end) {
    std::size_t leader = begin;
    while (leader > 0 && are_twins(leader)) --leader;
    for (std::size_t i = begin; i < end; ++i) {
      if (i > begin && !are_twins(i)) leader = i;
      requests[i] = lines[order[i]];
      requests[i].at = lines[order[leader]].at;
    }
  });
  return requests;
}

template <int D>
Buffer<NewRun<D>> LineEdit<D>::add(Lines<D> lines) {
  const Buffer<BasicMeshline<D>> requests = sorted_requests(lines);
  Buffer<Id> starts = parallel_select<Id>(requests.size(), light_grain,
                                          [&](Id i) { return i == 0 || requests[i].at != requests[i - 1].at; });
  const std::size_t positions = starts.size();
  starts.push_back(static_cast<Id>(requests.size()));

  const std::size_t grain = 1 + positions * heavy_grain / (requests.size() + 1);
  std::vector<Buffer<Id>> replaced(chunk_count(positions, grain));
  std::vector<Buffer<BasicMeshline<D>>> added_parts(replaced.size());
  std::vector<Buffer<double>> knots(replaced.size());
  const auto merge_positions = [&](std::size_t begin, std::size_t end, Buffer<NewRun<D>>& out) {
    LineMerger<D> merger;
    Buffer<BasicMeshline<D>> group;
    for (std::size_t i = begin; i < end; ++i) {
      group.clear();
      group.append({&requests[starts[i]], starts[i + 1] - starts[i]});
      coalesce(group);
      merger.merge(space_, group);
      if (!space_.knots[axis_].contains(group[0].at)) knots[begin / grain].push_back(group[0].at);
    }
    out = std::move(merger.runs);
    added_parts[begin / grain] = std::move(merger.added);
    replaced[begin / grain] = std::move(merger.replaced);
  };
  Buffer<NewRun<D>> runs = parallel_collect<NewRun<D>>(positions, grain, merge_positions);
  const Buffer<BasicMeshline<D>> added = concatenate(added_parts);

  Buffer<double> places(positions);
  parallel_each(positions, light_grain, [&](std::size_t i) { places[i] = requests[starts[i]].at; });
  space_.functions.coordinates[axis_].add_values(places);
  add_knots(concatenate(knots));
  table_.remove(concatenate(replaced));
  const Id first = table_.append(added.size());
  parallel_each(added.size(), light_grain, [&](std::size_t i) { store(static_cast<Id>(first + i), added[i]); });
  table_.index(first);
  return runs;
}

template <int D>
std::span<const NewRun<D>> LineEdit<D>::extend(const BasicMeshline<D>& line) {
  serial_.added.clear();
  serial_.replaced.clear();
  serial_.runs.clear();
  serial_.merge(space_, {&line, 1});
  for (const Id id : serial_.replaced) table_.remove(id);
  table_.recycle(serial_.cursor);
  for (const BasicMeshline<D>& added : serial_.added) {
    const Id id = table_.add_one();
    store(id, added);
    table_.index(id, serial_.cursor);
  }
  return serial_.runs;
}

template <int D>
void LineEdit<D>::store(Id id, const BasicMeshline<D>& line) {
  BoxTable<D>& table = space_.lines[axis_];
  table.set_box(id, box_of(line));
  table.value[id][0] = line.multiplicity;
}

template <int D>
void LineEdit<D>::prepare() {
  table_.prepare();
  const auto out_of_order = [](double a, double b) { return a >= b; };
  if (std::adjacent_find(new_knots_.begin(), new_knots_.end(), out_of_order) != new_knots_.end()) {
    sort_unique(new_knots_);
  }
  addition_ = space_.knots[axis_].prepare(new_knots_);
}

template <int D>
void LineEdit<D>::commit() noexcept {
  table_.commit();
  space_.knots[axis_].commit(std::move(addition_));
}

WEFT_IN_BOTH_DIMENSIONS(coalesce);
template class LineEdit<2>;
template class LineEdit<3>;

}  // namespace weft::detail
