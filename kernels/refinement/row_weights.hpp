// Knot insertion and removal in one row of a graded space's functions, as weights on coefficients.
#pragma once

#include <map>

#include "engine/base/knots.hpp"
#include "engine/graded/function_tile.hpp"

namespace weft::detail {

struct RowFunction {
  KnotWindow window;
  int level;
  Id rank;  // within the level
};

/// Scratch for one task. Neighbouring rows mostly have the same knots, so it remembers what it has computed.
class RowWeights {
 public:
  using Terms = std::span<const std::pair<const RowFunction*, double>>;

  /// Windows count the knots at this depth.
  RowWeights(const AxisKnots& knots, int depth, int degree) : knots_(knots), depth_(depth), degree_(degree) {}

  /// How many knots beyond its support for_whole() looks. At high degree the support alone gives large weights.
  Index margin() const { return degree_ > 3 ? 4 * degree_ : 0; }

  // Each result lasts until the next call.

  /// For a function that has come from inserting knots into those that are `gone`.
  Terms for_piece(KnotWindow piece, std::span<const RowFunction> gone);
  /// For one of the functions that have `come` from removing knots. It takes those that are gone and lie near it, with
  /// the smallest weights that are exact on the coarser space: they magnify the least what that space cannot hold.
  Terms for_whole(KnotWindow whole, std::span<const RowFunction> gone, std::span<const RowFunction> come);

 private:
  struct Share {
    KnotWindow piece{-1, 0};
    KnotWindow whole{};
    double value = 0;
  };

  Index end_of(KnotWindow window) const { return window.knot(degree_ + 1); }
  bool holds(KnotWindow whole, KnotWindow piece) const {
    return whole.start <= piece.start && end_of(piece) <= end_of(whole);
  }
  double share(KnotWindow piece, KnotWindow whole);
  std::vector<double> dual_weights(KnotWindow whole, std::span<const RowFunction> come);

  const AxisKnots& knots_;
  int depth_;
  int degree_;
  std::vector<std::pair<const RowFunction*, double>> terms_;
  std::vector<Share> shares_;
  std::vector<Index> signature_;
  std::map<std::vector<Index>, std::vector<double>> duals_;
};

}  // namespace weft::detail
