#pragma once

#include <weft/adaptivity.hpp>

namespace weft {

enum class FitMethod : std::uint8_t {
  /// Each coefficient from a weighted least-squares polynomial through nearby points. No global system.
  local,
  /// One least-squares system, with a smoothing term.
  least_squares
};

/// Vertical distances from the surface to the points.
struct FitQuality {
  double max = 0;
  double rms = 0;
  /// The share of the points that are within the tolerance, from 0 to 1.
  double within_tolerance = 0;
  /// Those with no point in their support.
  std::size_t functions_without_data = 0;
};

struct FitOptions {
  FitMethod method = FitMethod::local;
  /// Refinement goes on until every point is this close, or a limit below is reached, or the data allow no more: the
  /// space has 12000 functions plus 8 for each distinct site, or what is left is repeated sites with different heights
  /// or elements far smaller than the gaps between sites.
  double tolerance = 0;
  std::size_t max_functions = 20'000'000;
  int max_steps = std::numeric_limits<int>::max();
  /// N2S2 or graded.
  RefineOptions refinement = {.strategy = Strategy::graded, .halvings = 1};
  /// Least squares only: the weight of the surface's bending, against that of a point. It has no unit.
  double smoothing = 1e-4;
  /// As AdaptOptions::progress.
  std::function<bool(const Step&, const FitQuality&)> progress = {};
};

struct Fit {
  /// The height over the data's own x and y.
  Spline spline;
  FitQuality quality;
  Stop stop = Stop::tolerance;
};

/// Throws InputError if a point is not finite, or if there are not three that are off one line.
Box bounding_box(const std::vector<DataPoint>& points);

/// Fits heights adaptively, from an N2S space whose domain holds the points, such as a uniform one on their
/// bounding_box().
Fit fit(const Space& start, const std::vector<DataPoint>& points, const FitOptions& options = {});

}  // namespace weft
