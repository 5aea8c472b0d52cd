#pragma once

#include <span>
#include <vector>

#include <weft/detail/boxes.hpp>

#include "engine/base/buffer.hpp"

namespace weft::detail {

/// Throws InputError if a point is not finite.
Box box_around(std::span<const DataPoint> points);

/// The distinct sites of a point cloud, along a Hilbert curve, under a tree of bounding boxes.
class Cloud {
 public:
  struct Run {
    Id first;
    Id last;
  };
  struct Repeat {
    Id site;
    Id point;
    double z;
  };
  struct Neighbour {
    double squared_distance;
    Id site;

    bool operator<(const Neighbour& other) const {
      return std::pair(squared_distance, site) < std::pair(other.squared_distance, other.site);
    }
    bool operator>(const Neighbour& other) const { return other < *this; }
  };

  Cloud(std::span<const DataPoint> points, const Box& bounds);

  std::size_t size() const { return z_.size(); }
  std::size_t point_count() const { return point_count_; }
  const Box& bounds() const { return tree_.back()[0]; }
  /// The box of most sites, which a few stray ones do not change.
  const Box& bulk() const { return bulk_; }
  /// Of most heights, likewise.
  Interval usual_heights() const { return usual_heights_; }
  Interval heights() const { return heights_; }
  /// What a unit of each coordinate counts in distances. Both count 1 unless they seem to be different quantities.
  Point metric() const { return metric_; }
  Point site(std::size_t i) const { return {coordinates_.x[i], coordinates_.y[i]}; }
  /// The mean of the heights there.
  double height(std::size_t i) const { return z_[i]; }
  double multiplicity(std::size_t i) const { return counts_[i]; }
  /// The position of its first point in the input. The others are among the repeats.
  Id first_point(std::size_t i) const { return first_points_[i]; }
  /// The points of the sites that have several, by site.
  std::span<const Repeat> repeats() const { return repeats_; }

  /// Replaces `runs` by runs of sites that include all those in the closed box. Returns their total length.
  std::size_t near(const Box& box, Buffer<Run>& runs) const;
  /// The same without the sites in `hole`, in runs that each lie within a `parts`-th of the box's sides or are short.
  void patches(const Box& box, const Box& hole, double parts, Buffer<Run>& runs) const;
  /// Replaces `found` by the `count` nearest sites, or all, the nearest first.
  void nearest(Point point, std::size_t count, std::vector<Neighbour>& found) const;
  /// Whether the closed box holds that many sites.
  bool holds_at_least(const Box& box, std::size_t count) const;

 private:
  static constexpr std::size_t leaf_size = 16;
  static constexpr std::size_t fan_out = 4;

  /// Calls visit(run, bounds) on the leaves that touch the box, or on a node above them for which is_whole(bounds)
  /// holds, until it returns false.
  template <class IsWhole, class Visit>
  bool walk(const Box& box, std::size_t level, std::size_t node, const IsWhole& is_whole, const Visit& visit) const;
  void search(Point point, std::size_t count, std::size_t level, std::size_t node, std::vector<Neighbour>& heap) const;
  void build_tree();
  void find_extents();

  std::size_t point_count_;
  PerAxis<Buffer<double>> coordinates_;
  Buffer<double> z_;
  Buffer<Id> counts_;
  Buffer<Id> first_points_;
  Buffer<Repeat> repeats_;
  std::vector<Buffer<Box>> tree_;  // the leaves first
  Box bulk_;
  Interval usual_heights_;
  Interval heights_;
  Point metric_{1, 1};
};

/// Sites that a fit is to ignore: every `period`-th along the curve. A period of 0 leaves out none.
struct LeftOut {
  std::size_t period = 0;
  std::size_t phase = 0;

  bool operator()(std::size_t site) const { return period > 0 && site % period == phase; }
};

}  // namespace weft::detail
