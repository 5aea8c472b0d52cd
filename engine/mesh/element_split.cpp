#include "engine/mesh/element_split.hpp"

#include <optional>

#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

// Waves bound the staging memory, and keep the new rows in the cache for indexing.
constexpr std::size_t boxes_per_wave = 32 * heavy_grain;

template <int D>
class Cutter {
 public:
  explicit Cutter(const PerAxis<BoxTable<D>, D>& lines) : lines_(lines) {}

  /// Appends the strips that the lines on `axis` cut the box into. False if there is no such line.
  bool cut(const BoxIn<D>& box, Axis axis, Buffer<BoxIn<D>>& strips) {
    find_crossings(lines_, axis, std::array{box[axis].lo, box[axis].hi}, across(box, axis), cursors_[axis], crossings_);
    if (crossings_.empty()) return false;
    if (crossings_.size() > 1)
      std::sort(crossings_.begin(), crossings_.end(), [](Crossing a, Crossing b) { return a.at < b.at; });
    crossings_.push_back({box[axis].hi, 1});
    double from = box[axis].lo;
    for (const Crossing& to : crossings_) {
      if (to.at > from) strips.push_back(oriented(axis, Interval{from, to.at}, across(box, axis)));
      from = to.at;
    }
    return true;
  }

  /// The same on the first axis, other than `done`, that has such a line.
  std::optional<Axis> cut_any(const BoxIn<D>& box, std::optional<Axis> done, Buffer<BoxIn<D>>& strips) {
    for (const Axis axis : axes<D>) {
      if (axis != done && cut(box, axis, strips)) return axis;
    }
    return std::nullopt;
  }

  template <class Found>
  void cut_fully(BoxIn<D> box, const Found& found) {
    for (std::optional<Axis> done;;) {
      const std::optional<Axis> axis = cut_any(box, done, stack_);
      if (!axis) found(box);
      while (axis && cut_on_.size() < stack_.size()) cut_on_.push_back(*axis);
      if (stack_.empty()) return;
      box = stack_.back();
      done = cut_on_.back();
      stack_.truncate(stack_.size() - 1);
      cut_on_.truncate(stack_.size());
    }
  }

 private:
  const PerAxis<BoxTable<D>, D>& lines_;
  PerAxis<Cursor, D> cursors_;
  Buffer<Crossing> crossings_;
  Buffer<BoxIn<D>> stack_;
  Buffer<Axis> cut_on_;  // for each box of the stack, the axis on which it needs no further test
};

/// Cuts a few large boxes into about `enough`, which stay in their order.
template <int D>
Buffer<BoxIn<D>> cut_into_tasks(const PerAxis<BoxTable<D>, D>& lines, Buffer<BoxIn<D>> boxes, std::size_t enough) {
  for (std::size_t before = 0; boxes.size() > before && boxes.size() < enough;) {
    before = boxes.size();
    boxes = parallel_collect<BoxIn<D>>(before, heavy_grain / 4, [&](std::size_t begin, std::size_t end, auto& strips) {
      Cutter<D> cutter(lines);
      for (std::size_t i = begin; i < end; ++i) {
        if (!cutter.cut_any(boxes[i], std::nullopt, strips)) strips.push_back(boxes[i]);
      }
    });
  }
  return boxes;
}

template <int D>
Buffer<BoxIn<D>> first_cuts(const MeshTables<D>& space) {
  return cut_into_tasks<D>(space.lines, Buffer<BoxIn<D>>(std::span(&space.domain, 1)),
                           space.functions.size() / 64 + 4 * heavy_grain);
}

/// By Euler's formula, each inner line adds an element, and so does each crossing of two.
std::size_t count_by_crossings(const MeshTables<2>& space) {
  // A run of a higher multiplicity may be part of a longer one.
  const auto is_whole = [&](Axis axis, Id id, Cursor& cursor) {
    const BoxTable<2>& lines = space.lines[axis];
    bool is_part = false;
    if (lines.value[id][0] > 1)
      lines.touching(lines.box(id), cursor,
                     [&](Id other) { is_part = is_part || lines.value[other][0] < lines.value[id][0]; });
    return !is_part;
  };
  const auto on_axis = [&](Axis axis) {
    const auto count = [&](std::size_t begin, std::size_t end) {
      std::size_t sum = 0;
      std::array<Cursor, 3> cursors;
      for (auto id = static_cast<Id>(begin); id < end; ++id) {
        const Meshline line = space.line(axis, id);
        if (!strictly_inside(line.at, space.domain[axis]) || !is_whole(axis, id, cursors[0])) continue;
        ++sum;
        if (axis == Axis::y) continue;
        const BoxTable<2>& others = space.lines.y;
        others.hash.search<Match::meets, Match::meets>(others.grid.closed(box_of(line)), cursors[1], [&](Id other) {
          const Box box = others.box(other);
          if (strictly_inside(line.at, box.x) && strictly_inside(box.y.lo, line.along) &&
              is_whole(Axis::y, other, cursors[2]))
            ++sum;
        });
      }
      return sum;
    };
    return parallel_reduce(space.lines[axis].size(), heavy_grain / 4, std::size_t{0}, count, std::plus<>());
  };
  return 1 + on_axis(Axis::x) + on_axis(Axis::y);
}

template <int D>
void add_elements(const PerAxis<BoxTable<D>, D>& lines, Buffer<BoxIn<D>> boxes, TableEdit<D>& elements) {
  boxes = cut_into_tasks<D>(lines, std::move(boxes), 4 * heavy_grain);
  for (std::size_t start = 0; start < boxes.size(); start += boxes_per_wave) {
    const std::span<const BoxIn<D>> wave(&boxes[start], std::min(boxes_per_wave, boxes.size() - start));
    const std::size_t grain = std::clamp<std::size_t>(wave.size() / 64, 16, heavy_grain);
    std::vector<Buffer<BoxIn<D>>> parts(chunk_count(wave.size(), grain));
    parallel_ranges(wave.size(), grain, [&](std::size_t begin, std::size_t end) {
      Cutter<D> cutter(lines);
      Buffer<BoxIn<D>> part;
      part.reserve(4 * grain);
      for (std::size_t i = begin; i < end; ++i)
        cutter.cut_fully(wave[i], [&](const BoxIn<D>& box) { part.push_back(box); });
      parts[begin / grain] = std::move(part);
    });
    std::vector<std::size_t> starts{0};
    for (const Buffer<BoxIn<D>>& part : parts) starts.push_back(starts.back() + part.size());
    const Id first = elements.append(starts.back());
    parallel_chunks(parts.size(), [&](std::size_t chunk) {
      auto id = static_cast<Id>(first + starts[chunk]);
      for (const BoxIn<D>& box : parts[chunk]) elements.table().set_box(id++, box);
    });
    elements.index(first);
  }
}

}  // namespace

template <int D>
void cut_out_elements(const MeshTables<D>& space, BoxTable<D>& elements) {
  TableEdit<D> edit(elements);
  add_elements<D>(space.lines, first_cuts(space), edit);
  edit.commit();
}

template <int D>
std::size_t count_elements(const MeshTables<D>& space) {
  if constexpr (D == 2) {
    if (space.has_whole_cuts) return count_by_crossings(space);
  }
  const Buffer<BoxIn<D>> boxes = first_cuts(space);
  const auto count = [&](std::size_t begin, std::size_t end) {
    Cutter<D> cutter(space.lines);
    std::size_t sum = 0;
    for (std::size_t i = begin; i < end; ++i) cutter.cut_fully(boxes[i], [&](const BoxIn<D>&) { ++sum; });
    return sum;
  };
  return parallel_reduce(boxes.size(), 16, std::size_t{0}, count, std::plus<>());
}

template <int D>
void split_elements(const PerAxis<BoxTable<D>, D>& lines, const BoxIn<D>& domain,
                    std::span<const std::type_identity_t<BoxIn<D>>> fresh, TableEdit<D>& elements) {
  const BoxTable<D>& table = elements.table();
  const auto claim = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Cursor cursor;
    for (const BoxIn<D>& entered : fresh.subspan(begin, end - begin)) {
      table.hash.template search<Match::meets, Match::meets>(table.grid.closed(entered), cursor, [&](Id id) {
        if (overlap(table.box(id), entered) && elements.claim(id)) out.push_back(id);
      });
    }
  };
  Buffer<Id> parents = parallel_collect<Id>(fresh.size(), heavy_grain / 4, claim);
  sort_along_curve(domain, table, parents);
  elements.confirm(parents);
  for (std::size_t start = 0; start < parents.size(); start += boxes_per_wave) {
    Buffer<BoxIn<D>> boxes(std::min(boxes_per_wave, parents.size() - start));
    parallel_each(boxes.size(), light_grain / 4, [&](std::size_t i) { boxes[i] = table.box(parents[start + i]); });
    add_elements(lines, std::move(boxes), elements);
  }
}

WEFT_IN_BOTH_DIMENSIONS(cut_out_elements);
WEFT_IN_BOTH_DIMENSIONS(count_elements);
WEFT_IN_BOTH_DIMENSIONS(split_elements);

}  // namespace weft::detail
