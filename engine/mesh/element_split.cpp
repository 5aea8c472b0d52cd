#include "engine/mesh/element_split.hpp"

#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

// Waves bound the staging memory, and keep the new rows in the cache for indexing.
constexpr std::size_t boxes_per_wave = 128 * heavy_grain;

class Cutter {
 public:
  explicit Cutter(const PerAxis<BoxTable>& lines) : lines_(lines) {}

  /// Appends the strips that the lines on `axis` cut the box into. False if there is no such line.
  bool cut(const Box& box, Axis axis, Buffer<Box>& strips) {
    find_crossings(lines_, axis, std::array{box[axis].lo, box[axis].hi}, box[other(axis)], cursors_[axis], crossings_);
    if (crossings_.empty()) return false;
    if (crossings_.size() > 1)
      std::sort(crossings_.begin(), crossings_.end(), [](Crossing a, Crossing b) { return a.at < b.at; });
    crossings_.push_back({box[axis].hi, 1});
    double from = box[axis].lo;
    for (const Crossing& to : crossings_) {
      if (to.at > from) strips.push_back(oriented(axis, Interval{from, to.at}, box[other(axis)]));
      from = to.at;
    }
    return true;
  }

  void cut_fully(const Box& box, Buffer<Box>& elements) {
    if (!cut_then_turn(box, Axis::x, elements) && !cut_then_turn(box, Axis::y, elements)) elements.push_back(box);
  }

 private:
  /// Strips need only be tested in the other direction.
  bool cut_then_turn(const Box& box, Axis axis, Buffer<Box>& elements) {
    if (!cut(box, axis, stack_)) return false;
    while (!stack_.empty()) {
      turns_.resize(stack_.size());
      for (; tagged_ < stack_.size(); ++tagged_) turns_[tagged_] = other(axis);
      const Box strip = stack_.back();
      axis = turns_.back();
      stack_.truncate(--tagged_);
      if (!cut(strip, axis, stack_)) elements.push_back(strip);
    }
    return true;
  }

  const PerAxis<BoxTable>& lines_;
  PerAxis<Cursor> cursors_;
  Buffer<Crossing> crossings_;
  Buffer<Box> stack_;
  Buffer<Axis> turns_;  // the direction in which to test each box of the stack
  std::size_t tagged_ = 0;
};

}  // namespace

void add_elements(const PerAxis<BoxTable>& lines, Buffer<Box> boxes, TableEdit& elements) {
  // A few large boxes are first cut into enough tasks.
  for (std::size_t before = 0; boxes.size() > before && boxes.size() < 4 * heavy_grain;) {
    before = boxes.size();
    Cutter cutter(lines);
    Buffer<Box> strips;
    for (const Box& box : boxes) {
      if (!cutter.cut(box, Axis::x, strips) && !cutter.cut(box, Axis::y, strips)) strips.push_back(box);
    }
    boxes = std::move(strips);
  }

  for (std::size_t start = 0; start < boxes.size(); start += boxes_per_wave) {
    const std::span<const Box> wave(&boxes[start], std::min(boxes_per_wave, boxes.size() - start));
    const std::size_t grain = std::clamp<std::size_t>(wave.size() / 64, 16, heavy_grain);
    std::vector<Buffer<Box>> parts(chunk_count(wave.size(), grain));
    parallel_ranges(wave.size(), grain, [&](std::size_t begin, std::size_t end) {
      Cutter cutter(lines);
      Buffer<Box> part;
      part.reserve(4 * grain);
      for (std::size_t i = begin; i < end; ++i) cutter.cut_fully(wave[i], part);
      parts[begin / grain] = std::move(part);
    });
    std::vector<std::size_t> starts{0};
    for (const Buffer<Box>& part : parts) starts.push_back(starts.back() + part.size());
    const Id first = elements.append(starts.back());
    parallel_chunks(parts.size(), [&](std::size_t chunk) {
      auto id = static_cast<Id>(first + starts[chunk]);
      for (const Box& box : parts[chunk]) elements.table().set_box(id++, box);
    });
    elements.index(first);
  }
}

void split_elements(const PerAxis<BoxTable>& lines, const Box& domain, std::span<const Box> fresh,
                    TableEdit& elements) {
  const BoxTable& table = elements.table();
  const auto claim = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Cursor cursor;
    for (const Box& entered : fresh.subspan(begin, end - begin)) {
      table.hash.search<Match::meets, Match::meets>(table.grid.closed(entered), cursor, [&](Id id) {
        if (overlap(table.box(id), entered) && elements.claim(id)) out.push_back(id);
      });
    }
  };
  Buffer<Id> parents = parallel_collect<Id>(fresh.size(), heavy_grain / 4, claim);
  sort_along_curve(domain, table, parents);
  elements.confirm(parents);
  for (std::size_t start = 0; start < parents.size(); start += boxes_per_wave) {
    Buffer<Box> boxes(std::min(boxes_per_wave, parents.size() - start));
    parallel_each(boxes.size(), light_grain / 4, [&](std::size_t i) { boxes[i] = table.box(parents[start + i]); });
    add_elements(lines, std::move(boxes), elements);
  }
}

}  // namespace weft::detail
