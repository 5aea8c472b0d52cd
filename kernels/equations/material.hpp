// Hooke's law, stress = lambda tr(strain) I + 2 mu strain, as integrands.
#pragma once

#include <weft/elasticity.hpp>

namespace weft::detail {

class Material {
 public:
  struct Lame {
    double lambda;  // in plane stress, the one that is left when the z strain is eliminated
    double mu;
  };
  /// [component][axis].
  using Gradient = std::array<std::array<double, 3>, 3>;

  Material(const elasticity::Problem& problem, int directions);

  /// Throws InputError where the material is out of range.
  std::vector<Lame> at(const multipatch::Points& points) const;
  /// The same at a quadrature point.
  Lame at(forms::At point) const;
  elasticity::Stress stress(Lame moduli, const Gradient& gradient) const;

  /// The energy of any strain is at least twice this times its square.
  multipatch::Field least_stiffness() const;
  /// How many times the stiffest strain is stiffer.
  double contrast(forms::At point) const;

  /// Stress of u times strain of v.
  forms::Integrand stiffness() const;
  /// One row of a displacement's stress, times the gradient of a scalar v.
  forms::Integrand stress_row(const forms::Given& displacement, int component) const;
  /// Stress times strain of the displacement, less the `exact` components if there are any.
  forms::Density work(const forms::Given& displacement, std::vector<forms::Given> exact = {}) const;

 private:
  Lame moduli(double young, double ratio, const volume::Point& place) const;
  double least_of(Lame moduli) const { return moduli.mu + std::min(0.0, directions_ * moduli.lambda / 2); }

  multipatch::Field young_;
  multipatch::Field ratio_;
  forms::Given given_young_;
  forms::Given given_ratio_;
  int directions_;
  bool is_plane_stress_;
};

}  // namespace weft::detail
