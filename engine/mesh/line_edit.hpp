#pragma once

#include <span>

#include "engine/mesh/space_data.hpp"
#include "engine/mesh/table_edit.hpp"

namespace weft::detail {

/// A maximal run that has appeared, and the part of it that was asked for. Whatever the run newly traverses
/// overlaps that part.
struct NewRun {
  Meshline line;
  Interval fresh;
};

/// Sorts the lines from `first` on by axis, position and start, and joins overlapping ones of equal multiplicity.
void coalesce(Buffer<Meshline>& lines, std::size_t first = 0);

/// A transaction on the meshlines and knots of one direction.
class LineEdit {
 public:
  LineEdit(SpaceData& space, Axis axis) : space_(space), axis_(axis), table_(space.lines[axis]) {}

  /// Adds those of `lines` that are on this axis, in parallel.
  Buffer<NewRun> add(std::span<const Meshline> lines);
  /// Adds one line at a position that the mesh has. The result lasts until the next call.
  std::span<const NewRun> extend(const Meshline& line);
  /// Makes values knots although no line lies there: the ends of lines that stop inside an element.
  void add_knots(std::span<const double> values) { new_knots_.append(values); }

  void prepare();
  void commit() noexcept;

 private:
  struct Piece {
    Interval along;
    int multiplicity;
    Id id;  // no_id for a request
  };
  struct Merger {
    Cursor cursor;
    Buffer<Piece> pieces;
    Buffer<Interval> higher;
    Buffer<Interval> current;
    Buffer<NewRun> added;
    Buffer<Id> replaced;
  };

  void merge(std::span<const Meshline> requests, Merger& merger) const;
  void merge_level(double at, int multiplicity, Merger& merger) const;
  Buffer<Meshline> sorted_requests(std::span<const Meshline> lines) const;
  void store(Id id, const Meshline& line);

  SpaceData& space_;
  Axis axis_;
  TableEdit table_;
  Merger serial_;
  Buffer<double> new_knots_;
  KnotSet::Addition addition_;
};

}  // namespace weft::detail
