// Linear elasticity of an isotropic solid: a planar domain of unit thickness, or a volume.
#pragma once

#include <weft/results.hpp>

namespace weft::elasticity {

using forms::Adapted;
using forms::Domain;
using forms::Field;
using forms::Fixed;
using forms::PatchSide;
using forms::Solution;
using forms::Spaces;
using forms::Splines;
using forms::Step;

/// On a planar domain z must stay zero.
using Vector = PerAxis<Field, 3>;

struct Traction {
  std::vector<PatchSide> sides;
  Vector value;
};

struct OnSides {
  std::vector<PatchSide> sides;
  Field value = 0.0;
};

/// Sides without a condition are free of traction. A condition on a side of an interface cuts the domain there.
struct Problem {
  /// Positive.
  Field young = 1.0;
  /// Above -1 and below 0.5, which plane stress and the mixed form may also reach.
  Field poisson_ratio = 0.0;
  /// For each unit of volume.
  Vector force = {};
  /// They take no slope.
  std::vector<Fixed> displacements = {};
  std::vector<Traction> tractions = {};
  /// Or else plane stress. A volume ignores it.
  bool plane_strain = false;
  /// The strain in each direction that is free of stress: the coefficient of expansion times the change of temperature.
  Field thermal_strain = 0.0;
  /// They push on the body.
  std::vector<OnSides> pressures = {};
  /// k in a traction of -k u. Not negative.
  std::vector<OnSides> springs = {};
  /// Whether the pressure is a field of its own, which cures locking. Without a value, it is from a Poisson ratio of
  /// 0.49 in plane strain and in volumes. Only equations::elasticity() and point_data() look at this.
  std::optional<bool> mixed = {};
};

struct Stress {
  double xx = 0;
  double yy = 0;
  double zz = 0;
  double xy = 0;
  double yz = 0;
  double xz = 0;

  double von_mises() const;
};

/// The displacement, with D components. Throws InputError if the conditions leave a rigid motion free, or if the
/// material is out of range.
template <int D>
Solution<D> solve(const Domain<D>& domain, const Spaces<D>& spaces, const Problem& problem,
                  const SolveOptions& options = {});

/// As multipatch::adapt_poisson(). The tolerance bounds the root of the integral of the error's stress times its
/// strain.
template <int D>
Adapted<D> adapt(const Domain<D>& domain, const Spaces<D>& start, const Problem& problem,
                 const BasicAdaptOptions<D>& options = {}, const SolveOptions& solve_options = {},
                 const std::type_identity_t<std::function<bool(const Step<D>&)>>& progress = {});

/// At physical points, as multipatch::evaluate().
template <int D>
std::vector<Stress> stresses(const Domain<D>& domain, const Problem& problem, const Splines<D>& displacement,
                             const std::vector<volume::Point>& points);

/// Half the integral of stress times strain, less the thermal strain.
template <int D>
double energy(const Domain<D>& domain, const Problem& problem, const Splines<D>& displacement);
/// The same for any solution of equations::elasticity(). That of the mixed form needs its pressure.
template <int D>
double strain_energy(const Domain<D>& domain, const Problem& problem, const forms::AnyFields<D>& solution);

/// The point data "displacement", "stress" in the order of Stress, and "von_mises", of any such solution.
template <int D>
forms::Derived point_data(const Problem& problem);

/// The von Mises stress, projected in L2 onto the displacement's space on each patch.
template <int D>
Splines<D> projected_von_mises(const Domain<D>& domain, const Problem& problem, const Splines<D>& displacement);

/// As weft::write_vtu(), with that point data.
template <int D>
void write_vtu(const std::filesystem::path& path, const Domain<D>& domain, const Problem& problem,
               const Splines<D>& displacement);

}  // namespace weft::elasticity
