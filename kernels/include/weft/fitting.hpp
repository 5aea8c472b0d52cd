#pragma once

#include <weft/adaptivity.hpp>

namespace weft {

enum class FitMethod : std::uint8_t {
  /// Each coefficient from a weighted least-squares polynomial through nearby points. No global system.
  local,
  /// One least-squares system, which follows the local fit where the points say little.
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
  /// Refinement goes on until every point is this close, or a limit below is reached, or the data allow no more: what
  /// is left is sites that coincide, or nearly, with different heights. With 0 the space is also limited to 12,000
  /// functions plus 8 for each distinct site.
  double tolerance = 0;
  std::size_t max_functions = 20'000'000;
  int max_steps = std::numeric_limits<int>::max();
  /// N2S2 or graded.
  RefineOptions refinement = {.strategy = Strategy::graded, .halvings = 1};
  /// Least squares only: the weight of the surface's bending, against that of a point. It has no unit.
  double smoothing = 1e-4;
  /// As AdaptOptions::progress.
  std::function<bool(const Step&, const FitQuality&)> progress = {};
  /// Refines only where the residuals show more than noise. A tolerance of 0 is then chosen from the data.
  bool stop_at_noise = false;
};

struct Fit {
  /// The height over the data's own x and y.
  Spline spline;
  FitQuality quality;
  Stop stop = Stop::tolerance;
  /// The estimated standard deviation of the heights' noise. It is 0 if none was found, and with under 40 sites.
  double noise = 0;
  /// The one that was used.
  double tolerance = 0;
  /// The distances at sites that were left out of a second fit on the same space. They include the noise.
  double left_out_rms = 0;
  double left_out_max = 0;
  /// What limits the result, in words for the user.
  std::vector<std::string> notes = {};
};

/// A point that is more likely a mistake than a measurement.
struct Suspect {
  enum class Kind : std::uint8_t {
    /// A usual code for a missing height, such as -9999, far outside the other heights.
    no_data,
    /// Alone and far off the smooth surface through its neighbours.
    outlier,
    /// One of a few that are far from all the others.
    far_off
  };

  std::size_t point = 0;
  Kind kind = Kind::no_data;
};

/// By increasing position in `points`. fit() itself takes every point that it is given.
std::vector<Suspect> find_suspects(const std::vector<DataPoint>& points);

/// Throws InputError if a point is not finite, or if there are not three that are off one line.
Box bounding_box(const std::vector<DataPoint>& points);

/// Fits heights adaptively, from an N2S space whose domain holds the points, such as a uniform one on their
/// bounding_box().
Fit fit(const Space& start, const std::vector<DataPoint>& points, const FitOptions& options = {});

}  // namespace weft
