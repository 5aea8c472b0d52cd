// The sites around one function, in rings: its support, and then boxes that double.
//
// Weights fall with the sixth power of the distance in sizes of the function. Close sites share their error, so a ring
// counts as no more than a few dozen, however many it has. A function that is far smaller than the gap around its one
// site takes that site's place and scale. All such functions then fit the same polynomial, and the surface meets the
// site.
#pragma once

#include "engine/space_data.hpp"
#include "kernels/fitting/cloud.hpp"
#include "kernels/fitting/point_sums.hpp"

namespace weft::detail {

/// Scratch for one task.
class Rings {
 public:
  /// A ring counts as `ring_sites` at most.
  Rings(const Cloud& cloud, LeftOut left_out, double ring_sites)
      : cloud_(cloud), left_out_(left_out), ring_sites_(ring_sites) {}

  void start(const Knots<2>& knots);
  /// Returns whether the ring had any site.
  bool add_ring();

  bool is_support_alone() const { return size_ == 1; }
  bool has_all() const { return covers(window_, cloud_.bounds()); }
  /// The weight of a full ring where the last one lies.
  double last_weight() const;
  Point centre() const { return centre_; }
  /// The part of the rings that can hold sites.
  Interval extent(Axis axis) const { return common(window_[axis], cloud_.bounds()[axis]); }
  Interval heights() const { return heights_; }
  Interval weights() const { return weights_; }
  /// Their places are relative to centre().
  std::span<const Sample> samples() const { return samples_; }

 private:
  void move_to_lone_site(const Box& support);
  void gather(const Box& hole);

  const Cloud& cloud_;
  LeftOut left_out_;
  double ring_sites_;
  Point centre_;     // the Greville point
  Point reach_;      // from there to the far end of the support
  double size_ = 1;  // of the last ring, in reaches
  Box window_;
  Interval heights_;
  Interval weights_;
  std::vector<Cloud::Neighbour> neighbours_;
  Buffer<Cloud::Run> runs_;
  Buffer<Sample> samples_;
};

}  // namespace weft::detail
