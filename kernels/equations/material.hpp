// Hooke's law: stress = lambda tr(strain) I + 2 mu strain - beta e I, where e is the thermal strain.
#pragma once

#include <weft/detail/message.hpp>
#include <weft/equations.hpp>

namespace weft::equations {

struct Moduli {
  double lambda;  // in plane stress, the one that is left when the z strain is eliminated
  double mu;
  double beta;
};

class Material {
 public:
  Material(const Elasticity& problem, int directions)
      : young_(problem.young, "Young's modulus"),
        ratio_(problem.poisson_ratio, "the Poisson ratio"),
        directions_(directions),
        is_plane_stress_(directions == 2 && !problem.plane_strain) {
    moduli(problem.young.constant().value_or(1), problem.poisson_ratio.constant().value_or(0),
           [] { return std::optional<volume::Point>(); });
  }

  bool is_plane_stress() const { return is_plane_stress_; }

  /// Throws InputError where they are out of range. Only then is place() called.
  template <class Place>
  Moduli moduli(double young, double ratio, const Place& place) const {
    const auto where = [&] {
      const std::optional<volume::Point> at = place();
      return !at ? "" : " at " + (directions_ == 2 ? detail::join(Point{at->x, at->y}) : detail::join(*at));
    };
    if (!(young > 0) || std::isinf(young))
      detail::fail<InputError>("Young's modulus must be positive and finite, but is ", young, where());
    if (!(ratio > -1 && (ratio < 0.5 || (is_plane_stress_ && ratio == 0.5))))
      detail::fail<InputError>("the Poisson ratio must be above -1 and ", is_plane_stress_ ? "at most" : "below",
                               " 0.5, but is ", ratio, where());
    const double mu = young / (2 + 2 * ratio);
    const double lambda = 2 * mu * ratio / (1 - (is_plane_stress_ ? ratio : 2 * ratio));
    return {lambda, mu, (is_plane_stress_ ? 2 : 3) * lambda + 2 * mu};
  }
  Moduli operator()(forms::At at) const {
    return moduli(at(young_), at(ratio_), [&] { return volume::Point{at.x(), at.y(), at.z()}; });
  }

 private:
  forms::Given young_;
  forms::Given ratio_;
  int directions_;
  bool is_plane_stress_;
};

}  // namespace weft::equations
