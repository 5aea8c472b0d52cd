#include "engine/mesh/line_edit.hpp"

#include <tuple>

#include "engine/base/sort.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {

void coalesce(Buffer<Meshline>& lines, std::size_t first) {
  std::sort(lines.begin() + first, lines.end(), [](const Meshline& a, const Meshline& b) {
    return std::tie(a.axis, a.at, a.along.lo) < std::tie(b.axis, b.at, b.along.lo);
  });
  std::size_t size = first;
  for (std::size_t i = first; i < lines.size(); ++i) {
    const Meshline line = lines[i];
    if (size > first) {
      Meshline& last = lines[size - 1];
      if (last.axis == line.axis && last.at == line.at && last.multiplicity == line.multiplicity &&
          touch(last.along, line.along)) {
        last.along = hull(last.along, line.along);
        continue;
      }
    }
    lines[size++] = line;
  }
  lines.truncate(size);
}

/// Finds the runs that appear, and those that go, when lines at one position are added.
void LineEdit::merge(std::span<const Meshline> requests, Merger& merger) const {
  const BoxTable& table = space_.lines[axis_];
  Buffer<Piece>& pieces = merger.pieces;
  pieces.clear();
  for (const Meshline& request : requests) {
    pieces.push_back({request.along, request.multiplicity, no_id});
    const Box box = box_of(request);
    table.hash.search<Match::meets, Match::meets>(table.grid.closed(box), merger.cursor, [&](Id id) {
      if (!table.is_live(id) || !touch(table.box(id), box)) return;
      const Meshline run = space_.line(axis_, id);
      pieces.push_back({run.along, run.multiplicity, id});
    });
  }
  std::sort(pieces.begin(), pieces.end(),
            [](const Piece& a, const Piece& b) { return std::tie(a.along.lo, a.id) < std::tie(b.along.lo, b.id); });
  const auto same_run = [](const Piece& a, const Piece& b) { return a.id == b.id && a.id != no_id; };
  pieces.truncate(std::unique(pieces.begin(), pieces.end(), same_run) - pieces.begin());

  int highest = 0;
  for (const Piece& piece : pieces) highest = std::max(highest, piece.multiplicity);
  merger.higher.clear();
  for (int multiplicity = highest; multiplicity >= 1; --multiplicity) {
    merge_level(requests[0].at, multiplicity, merger);
    std::swap(merger.higher, merger.current);
  }
}

void LineEdit::merge_level(double at, int multiplicity, Merger& merger) const {
  const Buffer<Piece>& pieces = merger.pieces;
  const Interval* higher = merger.higher.begin();
  merger.current.clear();
  for (std::size_t first = 0, last = 0; first < pieces.size(); first = std::max(last, first + 1)) {
    if (pieces[first].multiplicity < multiplicity) continue;
    Interval run = pieces[first].along;
    Interval fresh = empty_interval;
    for (last = first; last < pieces.size() && pieces[last].along.lo <= run.hi; ++last) {
      if (pieces[last].multiplicity < multiplicity) continue;
      run = hull(run, pieces[last].along);
      if (pieces[last].id == no_id) fresh = hull(fresh, pieces[last].along);
    }
    merger.current.push_back(run);

    // A run that is whole at a higher multiplicity is stored only there.
    while (higher != merger.higher.end() && higher->lo < run.lo) ++higher;
    const bool is_stored = higher == merger.higher.end() || *higher != run;
    bool exists = false;
    for (std::size_t i = first; i < last; ++i) {
      if (pieces[i].id == no_id || pieces[i].multiplicity != multiplicity) continue;
      if (is_stored && pieces[i].along == run) {
        exists = true;
      } else {
        merger.replaced.push_back(pieces[i].id);
      }
    }
    if (is_stored && !exists) merger.added.push_back({{axis_, at, run, multiplicity}, fresh});
  }
}

Buffer<Meshline> LineEdit::sorted_requests(std::span<const Meshline> lines) const {
  Buffer<Id> order = parallel_select<Id>(lines.size(), light_grain, [&](Id i) { return lines[i].axis == axis_; });
  sort_by_key(order, [&](Id i) { return ordered_bits(lines[i].at); });
  // One midpoint, computed from two different spans, can differ in its last bits.
  const auto are_twins = [&](std::size_t i) {
    const double before = lines[order[i - 1]].at;
    return before == lines[order[i]].at || space_.knots[axis_].are_twins(before, lines[order[i]].at);
  };
  Buffer<Meshline> requests(order.size());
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

Buffer<NewRun> LineEdit::add(std::span<const Meshline> lines) {
  const Buffer<Meshline> requests = sorted_requests(lines);
  Buffer<Id> starts = parallel_select<Id>(requests.size(), light_grain,
                                          [&](Id i) { return i == 0 || requests[i].at != requests[i - 1].at; });
  const std::size_t positions = starts.size();
  starts.push_back(static_cast<Id>(requests.size()));

  const std::size_t grain = 1 + positions * heavy_grain / (requests.size() + 1);
  std::vector<Buffer<Id>> replaced(chunk_count(positions, grain));
  std::vector<Buffer<double>> knots(replaced.size());
  const auto merge_positions = [&](std::size_t begin, std::size_t end, Buffer<NewRun>& out) {
    Merger merger;
    Buffer<Meshline> group;
    for (std::size_t i = begin; i < end; ++i) {
      group.clear();
      group.append({&requests[starts[i]], starts[i + 1] - starts[i]});
      coalesce(group);
      merge(group, merger);
      if (!space_.knots[axis_].contains(group[0].at)) knots[begin / grain].push_back(group[0].at);
    }
    out = std::move(merger.added);
    replaced[begin / grain] = std::move(merger.replaced);
  };
  Buffer<NewRun> added = parallel_collect<NewRun>(positions, grain, merge_positions);

  add_knots(concatenate(knots));
  table_.remove(concatenate(replaced));
  const Id first = table_.append(added.size());
  parallel_each(added.size(), light_grain, [&](std::size_t i) { store(static_cast<Id>(first + i), added[i].line); });
  table_.index(first);
  return added;
}

std::span<const NewRun> LineEdit::extend(const Meshline& line) {
  serial_.added.clear();
  serial_.replaced.clear();
  merge({&line, 1}, serial_);
  for (const Id id : serial_.replaced) table_.remove(id);
  table_.recycle(serial_.cursor);
  for (const NewRun& run : serial_.added) {
    const Id id = table_.add_one();
    store(id, run.line);
    table_.index(id, serial_.cursor);
  }
  return serial_.added;
}

void LineEdit::store(Id id, const Meshline& line) {
  BoxTable& table = space_.lines[axis_];
  table.set_box(id, box_of(line));
  table.value[id][0] = line.multiplicity;
}

void LineEdit::prepare() {
  table_.prepare();
  const auto out_of_order = [](double a, double b) { return a >= b; };
  if (std::adjacent_find(new_knots_.begin(), new_knots_.end(), out_of_order) != new_knots_.end()) {
    sort_unique(new_knots_);
  }
  addition_ = space_.knots[axis_].prepare(new_knots_);
}

void LineEdit::commit() noexcept {
  table_.commit();
  space_.knots[axis_].commit(std::move(addition_));
}

}  // namespace weft::detail
