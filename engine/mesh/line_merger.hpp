// How the stored lines change when some are added at one position. See crossings.hpp for the two forms.
#pragma once

#include "engine/mesh/mesh_tables.hpp"

namespace weft::detail {

/// Whatever the mesh newly traverses overlaps `fresh`, a part of `line`. On a surface that is a maximal run.
template <int D>
struct NewRun {
  BasicMeshline<D> line;
  Across<D> fresh;
};

/// Merging appends to all three lists.
template <int D>
struct LineChanges {
  Buffer<Id> replaced;
  Buffer<BasicMeshline<D>> added;
  Buffer<NewRun<D>> runs;
  Cursor cursor;
};

/// Scratch for one task.
template <int D>
class LineMerger;

template <>
class LineMerger<2> : public LineChanges<2> {
 public:
  void merge(const MeshTables<2>& space, std::span<const Meshline> requests);

 private:
  struct Piece {
    Interval along;
    int multiplicity;
    Id id;  // no_id for a request
  };

  void merge_level(Axis axis, double at, int multiplicity);

  Buffer<Piece> pieces_;
  Buffer<Interval> higher_;
  Buffer<Interval> current_;
};

template <>
class LineMerger<3> : public LineChanges<3> {
 public:
  void merge(const MeshTables<3>& space, std::span<const volume::Meshline> requests);

 private:
  void merge_level(const MeshTables<3>& space, volume::Meshline plane);
  void unite();

  std::vector<Box> rectangles_;
  std::vector<Box> active_;
  std::vector<Box> open_;
  std::vector<Box> strips_;
  std::vector<Box> united_;
  std::vector<Id> neighbours_;
};

}  // namespace weft::detail
