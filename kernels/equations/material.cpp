#include "kernels/equations/material.hpp"

#include <cmath>

#include "engine/base/message.hpp"

namespace weft::detail {

using forms::At;
using forms::Test;
using forms::Trial;

Material::Material(const elasticity::Problem& problem, int directions)
    : young_(problem.young),
      ratio_(problem.poisson_ratio),
      given_young_(young_, "Young's modulus"),
      given_ratio_(ratio_, "the Poisson ratio"),
      directions_(directions),
      is_plane_stress_(directions == 2 && !problem.plane_strain) {
  moduli(young_.constant().value_or(1), ratio_.constant().value_or(0), {});
}

Material::Lame Material::moduli(double young, double ratio, const volume::Point& place) const {
  const auto where = [&](const multipatch::Field& field) {
    return field.constant() ? "" : " at " + (directions_ == 2 ? join(Point{place.x, place.y}) : join(place));
  };
  if (!(young > 0) || std::isinf(young))
    fail<InputError>("Young's modulus must be positive and finite, but is ", young, where(young_));
  if (!(ratio > -1 && (ratio < 0.5 || (is_plane_stress_ && ratio == 0.5))))
    fail<InputError>("the Poisson ratio must be above -1 and ", is_plane_stress_ ? "at most" : "below", " 0.5, but is ",
                     ratio, where(ratio_));
  const double mu = young / (2 + 2 * ratio);
  return {2 * mu * ratio / (1 - (is_plane_stress_ ? ratio : 2 * ratio)), mu};
}

Material::Lame Material::at(At point) const {
  return moduli(point(given_young_), point(given_ratio_), {point.x(), point.y(), point.z()});
}

std::vector<Material::Lame> Material::at(const multipatch::Points& points) const {
  const auto& [x, y, z] = points.position;
  std::vector<double> young(x.size());
  std::vector<double> ratio(x.size());
  young_.sample(points, young);
  ratio_.sample(points, ratio);
  std::vector<Lame> all(x.size());
  for (std::size_t i = 0; i < all.size(); ++i) all[i] = moduli(young[i], ratio[i], {x[i], y[i], z[i]});
  return all;
}

elasticity::Stress Material::stress(Lame moduli, const Gradient& gradient) const {
  const double swelling = moduli.lambda * (gradient[0][0] + gradient[1][1] + gradient[2][2]);
  const auto part = [&](int i, int j) {
    return moduli.mu * (gradient[i][j] + gradient[j][i]) + (i == j ? swelling : 0);
  };
  return {part(0, 0), part(1, 1), is_plane_stress_ ? 0 : part(2, 2), part(0, 1), part(1, 2), part(0, 2)};
}

multipatch::Field Material::least_stiffness() const {
  if (young_.constant() && ratio_.constant())
    return least_of(moduli(young_.constant().value_or(1), ratio_.constant().value_or(0), {}));
  using Span = std::span<const double>;
  return volume::Field([*this](Span x, Span y, Span z, std::span<double> values) {
    const std::vector<Lame> all = at(multipatch::Points{{x, y, z}, {}});
    std::transform(all.begin(), all.end(), values.begin(), [&](Lame own) { return least_of(own); });
  });
}

double Material::contrast(At point) const {
  const Lame own = at(point);
  return (std::max(own.lambda, 0.0) + 2 * own.mu) / least_of(own);
}

forms::Integrand Material::stiffness() const {
  const auto in = [this]<int D>(std::integral_constant<int, D>) {
    return [*this](At point, Trial u, Test v) {
      const auto [lambda, mu] = at(point);
      for (int i = 0; i < D; ++i) {
        for (int j = 0; j < D; ++j) {
          point.left((i == j ? lambda + 2 * mu : mu) * u[i].d(j) * v[i].d(j));
          if (i == j) continue;
          point.left(mu * u[j].d(i) * v[i].d(j));
          point.left(lambda * u[j].d(j) * v[i].d(i));
        }
      }
    };
  };
  if (directions_ == 2) return in(std::integral_constant<int, 2>());
  return in(std::integral_constant<int, 3>());
}

forms::Integrand Material::stress_row(const forms::Given& displacement, int component) const {
  return [*this, u = displacement, i = component](At point, Trial, Test v) {
    const auto [lambda, mu] = at(point);
    for (int j = 0; j < directions_; ++j) {
      point.right(mu * (point(u[i].d(j)) + point(u[j].d(i))) * v.d(j));
      point.right(lambda * point(u[j].d(j)) * v.d(i));
    }
  };
}

forms::Density Material::work(const forms::Given& displacement, std::vector<forms::Given> exact) const {
  return [*this, u = displacement, exact = std::move(exact)](At point) {
    Gradient gradient{};
    for (int i = 0; i < directions_; ++i) {
      for (int j = 0; j < directions_; ++j)
        gradient[i][j] = point(u[i].d(j)) - (exact.empty() ? 0 : point(exact[i].d(j)));
    }
    const elasticity::Stress own = stress(at(point), gradient);
    return own.xx * gradient[0][0] + own.yy * gradient[1][1] + own.zz * gradient[2][2] +
           own.xy * (gradient[0][1] + gradient[1][0]) + own.yz * (gradient[1][2] + gradient[2][1]) +
           own.xz * (gradient[0][2] + gradient[2][0]);
  };
}

}  // namespace weft::detail
