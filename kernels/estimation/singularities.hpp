// Places around which the solution has infinite energy. No refinement lowers the estimate there, so it is damped: in
// proportion to the distance, which is also how the error at such a point reaches the rest of the domain.
#pragma once

#include <weft/poisson.hpp>

#include "kernels/domain/topology.hpp"
#include "kernels/estimation/side_lines.hpp"
#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

template <int D>
class Singularities {
 public:
  /// Knows none yet.
  Singularities(const BoxIn<D>& domain, const Mapping<D>* mapping)
      : domain_(domain), mapping_(mapping), lengths_(extent_of(mapping, domain).mean) {}

  /// Adds the places where the Dirichlet data jump by more than `negligible`, unless the space has a cut there.
  void find_jumps(const SpaceData<D>& space, const DirichletData<D>& boundary, double negligible);
  /// The same where a Dirichlet side goes on in the facing patch. This is the joint's first.
  void find_jumps_across(const Joint<D>& joint, const DirichletData<D>& boundary, const Singularities& facing,
                         const DirichletData<D>& facing_boundary, double negligible);

  /// The worst element of a step.
  struct Observation {
    BoxIn<D> element;
    double squared_error;
    double squared_total;
    /// Even the boxes could not resolve the source or the Neumann flux there.
    bool has_singular_load;
  };
  /// Adds the place if its error stays while it shrinks to almost nothing.
  void observe(const Observation& now);

  bool empty() const { return places_.empty(); }
  /// A load is so singular that refining it changes the solution everywhere, so damping would not help.
  bool is_hopeless() const { return cause_ == Cause::load; }
  /// The factor for an element's squared error.
  double damping(const BoxIn<D>& element) const;
  std::string note() const;

 private:
  enum class Cause : std::uint8_t { jump, load, unknown };

  void find_jumps_on(const SpaceData<D>& space, const DirichletData<D>& boundary, Side side, SideLine<D> line,
                     BoxIn<D> strip, double negligible);
  void add_place(const BoxIn<D>& place);
  double size_of(const BoxIn<D>& box) const;
  double distance(const BoxIn<D>& box, const BoxIn<D>& place) const;
  double reach() const;

  BoxIn<D> domain_;
  const Mapping<D>* mapping_;
  PointIn<D> lengths_;
  std::vector<BoxIn<D>> places_;  // points, and in a volume also pieces of line
  std::vector<Observation> observations_;
  Cause cause_ = Cause::jump;
};

}  // namespace weft::detail
