#include <tuple>

#include "engine/mesh/line_merger.hpp"

namespace weft::detail {

void LineMerger<2>::merge(const MeshTables<2>& space, std::span<const Meshline> requests) {
  const Axis axis = requests[0].axis;
  const BoxTable<2>& table = space.lines[axis];
  pieces_.clear();
  for (const Meshline& request : requests) {
    pieces_.push_back({request.along, request.multiplicity, no_id});
    const Box box = box_of(request);
    table.hash.search<Match::meets, Match::meets>(table.grid.closed(box), cursor, [&](Id id) {
      if (!table.is_live(id) || !touch(table.box(id), box)) return;
      const Meshline run = space.line(axis, id);
      pieces_.push_back({run.along, run.multiplicity, id});
    });
  }
  std::sort(pieces_.begin(), pieces_.end(),
            [](const Piece& a, const Piece& b) { return std::tie(a.along.lo, a.id) < std::tie(b.along.lo, b.id); });
  const auto same_run = [](const Piece& a, const Piece& b) { return a.id == b.id && a.id != no_id; };
  pieces_.truncate(std::unique(pieces_.begin(), pieces_.end(), same_run) - pieces_.begin());

  int highest = 0;
  for (const Piece& piece : pieces_) highest = std::max(highest, piece.multiplicity);
  higher_.clear();
  for (int multiplicity = highest; multiplicity >= 1; --multiplicity) {
    merge_level(axis, requests[0].at, multiplicity);
    std::swap(higher_, current_);
  }
}

void LineMerger<2>::merge_level(Axis axis, double at, int multiplicity) {
  const Interval* higher = higher_.begin();
  current_.clear();
  for (std::size_t first = 0, last = 0; first < pieces_.size(); first = std::max(last, first + 1)) {
    if (pieces_[first].multiplicity < multiplicity) continue;
    Interval run = pieces_[first].along;
    Interval fresh = empty_interval;
    for (last = first; last < pieces_.size() && pieces_[last].along.lo <= run.hi; ++last) {
      if (pieces_[last].multiplicity < multiplicity) continue;
      run = hull(run, pieces_[last].along);
      if (pieces_[last].id == no_id) fresh = hull(fresh, pieces_[last].along);
    }
    current_.push_back(run);

    // A run that is whole at a higher multiplicity is stored only there.
    while (higher != higher_.end() && higher->lo < run.lo) ++higher;
    const bool is_stored = higher == higher_.end() || *higher != run;
    bool exists = false;
    for (std::size_t i = first; i < last; ++i) {
      if (pieces_[i].id == no_id || pieces_[i].multiplicity != multiplicity) continue;
      if (is_stored && pieces_[i].along == run) {
        exists = true;
      } else {
        replaced.push_back(pieces_[i].id);
      }
    }
    if (!is_stored || exists) continue;
    added.push_back({axis, at, run, multiplicity});
    runs.push_back({added.back(), fresh});
  }
}

}  // namespace weft::detail
