// Points around which the solution has infinite energy. No refinement lowers the estimate there, so it is damped: in
// proportion to the distance, which is also how the error at such a point reaches the rest of the domain.
#pragma once

#include <weft/poisson.hpp>

#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

class Singularities {
 public:
  /// Knows none yet.
  Singularities(const Box& domain, const Mapping* mapping)
      : domain_(domain), mapping_(mapping), lengths_(extent_of(mapping, domain).mean) {}

  /// Adds the places where the Dirichlet data jump by more than `negligible`, unless the space has a cut there.
  void find_jumps(const SpaceData& space, const Boundary& boundary, double negligible);
  /// The worst element of a step.
  struct Observation {
    Box element;
    double squared_error;
    double squared_total;
    /// Even the survey could not resolve the source or the Neumann flux there.
    bool has_singular_load;
  };
  /// Adds the place if its error stays while it shrinks to almost nothing.
  void observe(const Observation& now);

  bool empty() const { return points_.empty(); }
  /// A load is so singular that refining it changes the solution everywhere, so damping would not help.
  bool is_hopeless() const { return cause_ == Cause::load; }
  /// The factor for an element's squared error.
  double damping(const Box& element) const;
  std::string note() const;

 private:
  enum class Cause : std::uint8_t { jump, load, unknown };

  double size_of(const Box& box) const;
  double distance(const Box& box, Point point) const;
  double reach() const;

  Box domain_;
  const Mapping* mapping_;
  Point lengths_;
  std::vector<Point> points_;
  std::vector<Observation> observations_;
  Cause cause_ = Cause::jump;
};

}  // namespace weft::detail
