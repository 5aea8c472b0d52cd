#pragma once

#include <span>
#include <vector>

#include "engine/base/boxes.hpp"
#include "engine/base/buffer.hpp"

namespace weft::detail {

/// The distinct sites of a point cloud, along a Hilbert curve, under a tree of bounding boxes.
class Cloud {
 public:
  struct Run {
    Id first;
    Id last;
  };
  struct Repeat {
    Id site;
    double z;
  };

  Cloud(std::span<const DataPoint> points, const Box& bounds);

  std::size_t size() const { return z_.size(); }
  std::size_t point_count() const { return point_count_; }
  const Box& bounds() const { return tree_.back()[0]; }
  Point site(std::size_t i) const { return {coordinates_.x[i], coordinates_.y[i]}; }
  /// The mean of the heights there.
  double height(std::size_t i) const { return z_[i]; }
  double multiplicity(std::size_t i) const { return counts_[i]; }
  /// The points of the sites that have several, by site.
  std::span<const Repeat> repeats() const { return repeats_; }

  /// Replaces `runs` by runs of sites that include all those in the closed box. Returns their total length.
  std::size_t near(const Box& box, Buffer<Run>& runs) const;
  /// Whether the closed box holds that many sites.
  bool holds_at_least(const Box& box, std::size_t count) const;

 private:
  static constexpr std::size_t leaf_size = 16;
  static constexpr std::size_t fan_out = 4;

  /// Calls visit(run, is_inside) until it returns false.
  template <class Visit>
  bool walk(const Box& box, std::size_t level, std::size_t node, const Visit& visit) const;
  void build_tree();

  std::size_t point_count_;
  PerAxis<Buffer<double>> coordinates_;
  Buffer<double> z_;
  Buffer<Id> counts_;
  Buffer<Repeat> repeats_;
  std::vector<Buffer<Box>> tree_;  // the leaves first
};

}  // namespace weft::detail
