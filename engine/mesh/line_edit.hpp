#pragma once

#include <span>

#include "engine/mesh/line_merger.hpp"
#include "engine/mesh/table_edit.hpp"

namespace weft::detail {

/// For sorting lines of one position.
inline double start_of(Interval along) { return along.lo; }
inline std::pair<double, double> start_of(const PerAxis<Interval, 2>& along) { return {along.x.lo, along.y.lo}; }

/// Sorts the lines from `first` on by axis, position and start, and joins successive ones that make one line.
template <int D>
void coalesce(Buffer<BasicMeshline<D>>& lines, std::size_t first = 0);

/// A transaction on the meshlines and knots of one direction.
template <int D>
class LineEdit {
 public:
  LineEdit(MeshTables<D>& space, Axis axis) : space_(space), axis_(axis), table_(space.lines[axis]) {}

  /// Adds those of `lines` that are on this axis, in parallel.
  Buffer<NewRun<D>> add(Lines<D> lines);
  /// Adds one line at a position that the mesh has. The result lasts until the next call.
  std::span<const NewRun<D>> extend(const BasicMeshline<D>& line);
  /// Makes values knots although no line lies there: the ends of lines that stop inside an element.
  void add_knots(std::span<const double> values) { new_knots_.append(values); }

  void prepare();
  void commit() noexcept;

 private:
  Buffer<BasicMeshline<D>> sorted_requests(Lines<D> lines) const;
  void store(Id id, const BasicMeshline<D>& line);

  MeshTables<D>& space_;
  Axis axis_;
  TableEdit<D> table_;
  LineMerger<D> serial_;
  Buffer<double> new_knots_;
  KnotSet::Addition addition_;
};

}  // namespace weft::detail
