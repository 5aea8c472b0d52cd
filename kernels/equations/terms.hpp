// Terms that several equations have.
#pragma once

#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/equations.hpp>

namespace weft::equations {

/// Throws InputError, with the place, unless a coefficient is positive, or at least zero.
inline double checked_at(forms::At at, double value, const char* name, bool may_be_zero = false) {
  if (value > 0 || (may_be_zero && value == 0)) return value;
  detail::fail<InputError>(
      name, may_be_zero ? " must not be negative" : " must be positive", ", but is ", value, " at ",
      at.directions() == 2 ? detail::join(Point{at.x(), at.y()}) : detail::join(volume::Point{at.x(), at.y(), at.z()}));
}

/// A coefficient that is checked wherever it is read.
class Positive {
 public:
  Positive(const forms::Field& field, const char* name, bool may_be_zero = false)
      : given_(field, name), name_(name), may_be_zero_(may_be_zero) {}
  double operator()(forms::At at) const { return checked_at(at, at(given_), name_, may_be_zero_); }

 private:
  forms::Given given_;
  const char* name_;
  bool may_be_zero_;
};

template <int D>
void require_planar_or_volume(const forms::Domain<D>& domain, const char* equation) {
  if (domain.directions() != D)
    detail::fail<InputError>(equation,
                             " is for volumes, and for domains in a plane of constant z; this is a surface in space");
}

template <int D>
void require_in_plane(const elasticity::Vector& vector, const char* name) {
  if (D == 2 && vector.z.constant() != 0.0)
    detail::fail<InputError>("the domain is planar, so ", name, " can have no z component");
}

template <int D>
forms::Integrand vector_load(const elasticity::Vector& load, const char* name) {
  require_in_plane<D>(load, name);
  forms::Integrand terms;
  for (int c = 0; c < D; ++c) {
    const forms::Field& own = load[detail::axes<3>[c]];
    if (own.constant() != 0.0)
      terms += [c, f = forms::Given(own, name)](forms::Batch at, forms::Test v) { at.right(v[c], at(f)); };
  }
  return terms;
}

/// - p div v - q div u, where the pressure is the component after the vector's.
template <int D>
forms::Integrand pressure_terms() {
  return [](forms::At at, forms::Trial u, forms::Test v) {
    for (int i = 0; i < D; ++i) {
      at.left(-u[D] * v[i].d(i));
      at.left(-u[i].d(i) * v[D]);
    }
  };
}

}  // namespace weft::equations
