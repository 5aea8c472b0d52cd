#pragma once

#include <span>

#include "kernels/fitting/cloud.hpp"

namespace weft::detail {

/// The least-squares polynomial of a total degree through some sites. Terms that they do not determine, as across a
/// line, are left out.
struct NeighbourFit {
  NeighbourFit(const Cloud& cloud, Point centre, std::span<const Cloud::Neighbour> sites, int degree);

  /// The sum of the squared residuals, and how many more sites there are than terms.
  double squares = 0;
  int spare = 0;
  /// At the centre, with its variance for sites of variance 1.
  double value = 0;
  double variance = 0;
};

}  // namespace weft::detail
