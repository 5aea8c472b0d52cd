// Hooke's law: stress = lambda tr(strain) I + 2 mu strain - beta e I, where e is the thermal strain.
//
// The mixed form gives the part of lambda that can grow without bound to a pressure p. Then
// stress = lambda tr(strain) I + 2 mu strain - p I, and tr(strain) + compliance p = beta e.
#pragma once

#include <weft/detail/message.hpp>
#include <weft/equations.hpp>

namespace weft::equations {

struct Moduli {
  double lambda;  // in plane stress, the one that is left when the z strain is eliminated
  double mu;
  double beta;
  double compliance = 0;
};

class Material {
 public:
  Material(const Elasticity& problem, int directions, bool is_mixed)
      : young_(problem.young, "Young's modulus"),
        ratio_(problem.poisson_ratio, "the Poisson ratio"),
        directions_(directions),
        is_plane_stress_(directions == 2 && !problem.plane_strain),
        is_mixed_(is_mixed) {
    moduli(problem.young.constant().value_or(1), problem.poisson_ratio.constant().value_or(0),
           [] { return std::optional<volume::Point>(); });
  }

  bool is_plane_stress() const { return is_plane_stress_; }
  bool is_mixed() const { return is_mixed_; }

  /// Throws InputError where they are out of range. Only then is place() called.
  template <class Place>
  Moduli moduli(double young, double ratio, const Place& place) const {
    const auto where = [&] {
      const std::optional<volume::Point> at = place();
      return !at ? "" : " at " + (directions_ == 2 ? detail::join(Point{at->x, at->y}) : detail::join(*at));
    };
    const bool takes_half = is_plane_stress_ || is_mixed_;
    if (!(young > 0) || std::isinf(young))
      detail::fail<InputError>("Young's modulus must be positive and finite, but is ", young, where());
    if (!(ratio > -1 && (ratio < 0.5 || (takes_half && ratio == 0.5))))
      detail::fail<InputError>("the Poisson ratio must be above -1 and ", takes_half ? "at most" : "below",
                               " 0.5, but is ", ratio, where());
    const double mu = young / (2 + 2 * ratio);
    const double denominator = 1 - (is_plane_stress_ ? ratio : 2 * ratio);
    const double expanding = is_plane_stress_ ? 2 : 3;
    if (denominator == 0) return {0, mu, expanding, 0};
    const double lambda = 2 * mu * ratio / denominator;
    const double beta = expanding * lambda + 2 * mu;
    if (!is_mixed_) return {lambda, mu, beta};
    // At least half the bulk modulus, so that the pressure has a compliance whatever the ratio.
    const double given = std::max(lambda, lambda / 2 + mu / directions_);
    return {lambda - given, mu, beta / given, 1 / given};
  }
  Moduli operator()(forms::At at) const {
    return moduli(at(young_), at(ratio_), [&] { return volume::Point{at.x(), at.y(), at.z()}; });
  }

 private:
  forms::Given young_;
  forms::Given ratio_;
  int directions_;
  bool is_plane_stress_;
  bool is_mixed_;
};

}  // namespace weft::equations
