// The rows of a factorised approximate inverse of a mass matrix, L with L^T L close to its inverse.
//
// A function's row is the combination of it and some functions before it that has unit mass and is orthogonal to those
// others. It depends only on the ratios of the knot spans nearby and on which neighbours exist, so rows are shared by
// all levels. The ratios are rounded, and a row is computed from them alone: it does not matter who asks first.
#pragma once

#include <tbb/concurrent_unordered_map.h>

#include <map>
#include <mutex>
#include <string>

#include "engine/graded/block_level.hpp"

namespace weft::detail {

/// The knots about one B-spline, up to their scale.
struct KnotPattern {
  /// With the B-splines before it, of which the last entry is its own.
  struct Row {
    Shares weights{};
    double stiffness = 0;
  };

  KnotPattern(int of_degree, std::span<const float> spans);

  /// An entry of the mass matrix, or with `order` 1 of the stiffness matrix. The B-spline itself has the number 0.
  double entry(int order, int i, int j) const {
    return std::abs(i - j) > degree ? 0 : bands[order][(i + 2 * degree) * (2 * degree + 1) + degree + j - i];
  }
  /// The first knot of a B-spline.
  const double* knots_of(int i) const { return &knots[3 * degree + i]; }

  int degree;
  std::vector<double> knots;
  std::array<std::vector<double>, 2> bands;
  /// By the number of B-splines before it.
  std::vector<Row> rows;
};

/// What is at a place, for the smoother: nothing, a B-spline, or 1 plus the `wide` of a mixed function.
using PlaceState = std::uint16_t;
inline constexpr PlaceState empty_place = 0;
inline constexpr PlaceState plain_place = 1;

/// Safe to use from many threads.
template <int D>
class InverseRows {
 public:
  /// For a function that lacks some neighbours, or has mixed ones.
  struct EdgeRow {
    /// As a Stencil.
    std::vector<float> weights;
    /// Along each axis.
    PointIn<D> stiffness;
  };

  /// For successive B-splines of a level. Null for numbers that it does not have.
  std::vector<const KnotPattern*> patterns_of(const LevelKnots& level, Index first, int count);
  /// `states` has the box of degree + 1 places on each axis that ends at the function. `key` is scratch.
  const EdgeRow& edge_row(const PerAxis<const KnotPattern*, D>& patterns, Axis along,
                          std::span<const PlaceState> states, std::string& key);

 private:
  std::mutex mutex_;
  std::map<std::vector<float>, KnotPattern> patterns_;
  tbb::concurrent_unordered_map<std::string, EdgeRow> edge_rows_;
};

/// The length of an edge row's lines.
constexpr int padded_width(int degree) { return (degree + 4) / 4 * 4; }

}  // namespace weft::detail
