// New rectangles are united with the stored ones of their multiplicity that they touch. That keeps a plane in few
// pieces, at a cost in proportion to the change.
#include <tuple>

#include "engine/mesh/crossings.hpp"
#include "engine/mesh/line_merger.hpp"

namespace weft::detail {
namespace {

bool comes_before(const Box& a, const Box& b) {
  return std::tie(a.x.lo, a.y.lo, a.x.hi, a.y.hi) < std::tie(b.x.lo, b.y.lo, b.x.hi, b.y.hi);
}

}  // namespace

void LineMerger<3>::merge(const MeshTables<3>& space, std::span<const volume::Meshline> requests) {
  int highest = 0;
  for (const volume::Meshline& request : requests) highest = std::max(highest, request.multiplicity);
  for (int multiplicity = highest; multiplicity >= 1; --multiplicity) {
    rectangles_.clear();
    for (const volume::Meshline& request : requests) {
      if (request.multiplicity == multiplicity) rectangles_.push_back(request.along);
    }
    merge_level(space, {requests[0].axis, requests[0].at, {}, multiplicity});
  }
}

void LineMerger<3>::merge_level(const MeshTables<3>& space, volume::Meshline plane) {
  const BoxTable<3>& table = space.lines[plane.axis];
  unite();
  std::erase_if(rectangles_, [&](const Box& along) {
    return multiplicity_along(space, {plane.axis, plane.at, along}, cursor) >= plane.multiplicity;
  });
  neighbours_.clear();
  for (const Box& along : rectangles_) {
    plane.along = along;
    runs.push_back({plane, along});
    table.hash.search<Match::meets, Match::meets>(table.grid.closed(box_of(plane)), cursor, [&](Id id) {
      if (table.is_live(id) && table.value[id][0] == plane.multiplicity && touch(table.box(id), box_of(plane)))
        neighbours_.push_back(id);
    });
  }
  std::sort(neighbours_.begin(), neighbours_.end());
  neighbours_.erase(std::unique(neighbours_.begin(), neighbours_.end()), neighbours_.end());
  for (const Id id : neighbours_) rectangles_.push_back(table.extent_across(id, plane.axis));
  if (!neighbours_.empty()) unite();
  replaced.append(neighbours_);
  for (const Box& along : rectangles_) added.push_back({plane.axis, plane.at, along, plane.multiplicity});
}

/// Replaces the rectangles by disjoint ones with the same union. A sweep along their first axis finds the runs of each
/// strip, and a run goes on for as long as the strips agree on it.
void LineMerger<3>::unite() {
  if (rectangles_.size() < 2) return;
  std::sort(rectangles_.begin(), rectangles_.end(), comes_before);
  active_.clear();
  open_.clear();
  united_.clear();
  auto next = rectangles_.begin();
  for (double from = next->x.lo; next != rectangles_.end() || !open_.empty();) {
    std::erase_if(active_, [&](const Box& box) { return box.x.hi <= from; });
    const auto by_start = [](const Box& a, const Box& b) { return a.y.lo < b.y.lo; };
    const auto entering = std::find_if(next, rectangles_.end(), [&](const Box& box) { return box.x.lo > from; });
    strips_.clear();
    std::merge(active_.begin(), active_.end(), std::exchange(next, entering), entering, std::back_inserter(strips_),
               by_start);
    std::swap(active_, strips_);

    double to = next != rectangles_.end() ? next->x.lo : std::numeric_limits<double>::infinity();
    strips_.clear();
    for (const Box& box : active_) {
      to = std::min(to, box.x.hi);
      if (strips_.empty() || strips_.back().y.hi < box.y.lo) strips_.push_back({{from, from}, box.y});
      strips_.back().y.hi = std::max(strips_.back().y.hi, box.y.hi);
    }
    auto strip = strips_.begin();
    for (const Box& run : open_) {
      while (strip != strips_.end() && strip->y.lo < run.y.lo) ++strip;
      if (strip != strips_.end() && strip->y == run.y) {
        strip->x.lo = run.x.lo;
      } else {
        united_.push_back({{run.x.lo, from}, run.y});
      }
    }
    std::swap(open_, strips_);
    from = to;
  }
  std::swap(rectangles_, united_);
}

}  // namespace weft::detail
