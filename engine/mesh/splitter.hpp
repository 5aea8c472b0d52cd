// Splitting to minimal support: Dokken, Lyche and Pettersen, "Polynomial splines over locally refined
// box-partitions". The result does not depend on the order of the splits. The mesh is searched once for each given
// B-spline, and its pieces look only among the few lines that were found.
#pragma once

#include <vector>

#include "engine/mesh/queries.hpp"

namespace weft::detail {

/// B-splines, each with a payload of numbers that is linear in the B-spline: its weight, and its weighted
/// coefficients. A row holds the knots of each axis in turn, and then the payload.
template <int D>
class Pieces {
 public:
  Pieces() = default;
  Pieces(DegreeIn<D> degree, std::size_t payload_size) {
    for (const Axis axis : axes<D>) {
      offsets_[axis] = knot_count_;
      knot_count_ += knot_counts_[axis] = degree[axis] + 2;
    }
    stride_ = knot_count_ + payload_size;
  }

  Id size() const { return size_; }
  std::size_t knot_count() const { return knot_count_; }
  std::size_t offset(Axis axis) const { return axis == Axis::x ? 0 : offsets_[axis]; }
  std::size_t stride() const { return stride_; }
  double* row(Id i) { return rows_.data() + i * stride_; }
  const double* row(Id i) const { return rows_.data() + i * stride_; }
  Knots<D> knots(Id i) const {
    return per_axis<D>([&](Axis axis) { return std::span(row(i) + offset(axis), knot_counts_[axis]); });
  }
  std::span<const double> payload(Id i) const { return {row(i) + knot_count(), stride_ - knot_count()}; }
  std::uint64_t hash(Id i) const;
  bool same_knots(Id i, const double* knots) const { return std::equal(knots, knots + knot_count(), row(i)); }

  double* push() {
    double* const added = rows_.extend(stride_);
    ++size_;
    return added;
  }
  void truncate(Id size) {
    size_ = size;
    rows_.truncate(size * stride_);
  }
  void reserve(std::size_t size) { rows_.reserve(size * stride_); }

 private:
  PerAxis<std::size_t, D> knot_counts_;
  PerAxis<std::size_t, D> offsets_;
  std::size_t knot_count_ = 0;
  std::size_t stride_ = 0;
  Id size_ = 0;
  Buffer<double> rows_;
};

/// Splits a group of B-splines on a space's lines. Equal pieces merge as soon as they appear, so neighbours are
/// best split together. Scratch for one task.
template <int D>
class Splitter {
 public:
  Splitter(const MeshTables<D>& space, std::size_t payload_size);

  void clear();
  /// Returns the payload, for the caller to fill.
  double* add(const Knots<D>& knots);
  /// Returns the pieces that have minimal support, as rows of pieces().
  std::span<const Id> run();
  const Pieces<D>& pieces() const { return pieces_; }

 private:
  /// The first three say that no line on that axis traverses the piece.
  enum class State : std::uint8_t { whole_in_x, whole_in_y, whole_in_z, unchecked, minimal, split };

  /// The lines on each axis that enter a given B-spline, among the sheets.
  using Nearby = std::array<Id, D + 1>;

  bool split(Id piece, Axis axis);
  void find_missing_knots(Id piece, Axis axis);
  void merge_last(State state, Id origin);
  std::size_t slot_of(Id piece) const;

  const MeshTables<D>& space_;
  Pieces<D> pieces_;
  Buffer<State> states_;
  Buffer<Id> origins_;  // for each piece, a given B-spline that it is part of
  Buffer<Nearby> nearby_;
  Buffer<Sheet<D>> sheets_;
  Buffer<Id> minimal_;
  PerAxis<Cursor, D> cursors_;
  std::vector<Id> slots_;
  Buffer<Id> used_slots_;
  Buffer<Crossing> missing_;
  Buffer<double> knots_;
  Buffer<double> factors_;
};

}  // namespace weft::detail
