#pragma once

#include <memory>
#include <optional>

#include <weft/detail/vectors.hpp>
#include <weft/field.hpp>

#include "engine/space_data.hpp"

namespace weft::detail {

/// How long the lines are that cross the domain along each parameter.
template <int D>
struct Extent {
  PointIn<D> mean;
  /// If they were everywhere as fast as where they are fastest.
  PointIn<D> longest;
  /// The longest side of the bounds.
  double width;
  volume::Box bounds;
};

/// Whether a surface must lie in a plane of constant z.
enum class Embedding : std::uint8_t { flat, any };

/// A geometry map that has been checked, as a polynomial on each of its elements.
template <int D>
struct Mapping {
  /// Throws InputError if the map does not keep the dimension, or folds.
  explicit Mapping(BasicSpline<D> geometry, Embedding embedding = Embedding::flat);

  BasicSpline<D> spline;
  Column polynomials;
  /// A surface whose z varies.
  bool is_spatial = false;
  Extent<D> extent{};
  /// Its width over that of the domain that it is a patch of. Data are sampled that much less often across it.
  double share = 1;
  /// To rounding.
  bool is_affine = false;
  /// The least that holds it.
  DegreeIn<D> degree;
  /// In the parameters, as in Quadrature: of the inverse of the Jacobian, and of that of the NURBS weight.
  PointIn<D> jacobian_reach;
  PointIn<D> weight_reach;
};

/// Sets the degree and the reaches, and whether it is affine.
template <int D>
void measure_smoothness(Mapping<D>& mapping);

/// The weight of a rational spline, as a spline.
template <int D>
BasicSpline<D> weight_of(const BasicSpline<D>& spline);

/// One for each patch. Here and below, null is the identity.
template <int D>
using Mappings = std::vector<std::shared_ptr<const Mapping<D>>>;

/// Whether they are surfaces that do not lie in one plane of constant z.
template <int D>
bool is_spatial(const Mappings<D>& mappings);

template <int D>
double share_of(const Mapping<D>* mapping) {
  return mapping == nullptr ? 1 : mapping->share;
}

template <int D>
Extent<D> extent_of(const Mapping<D>* mapping, const BoxIn<D>& domain) {
  return mapping != nullptr ? mapping->extent
                            : Extent<D>{lengths_of(domain), lengths_of(domain), largest_of(lengths_of(domain)), {}};
}

/// A map at one point, in space.
template <int D>
struct Jet {
  volume::Point position;
  PerAxis<volume::Point, D> tangents;

  volume::Point outward(Side side) const { return outward_normal(tangents, side); }
};

/// From a map's value, and if `order` is 1 its first derivatives.
template <int D>
Jet<D> jet_from(const double* values, std::size_t dimension, int order = 1) {
  return {spatial_point(values, dimension), per_axis<D>([&](Axis axis) {
            return order == 0 ? volume::Point{}
                              : spatial_point(values + (1 + static_cast<std::size_t>(axis)) * dimension, dimension);
          })};
}

template <int D>
std::vector<Jet<D>> jets_at(const Mapping<D>* mapping, const std::vector<PointIn<D>>& parameters, int order);

template <int D>
void require_same_domain(const BasicSpline<D>& geometry, const BoxIn<D>& domain);

template <int D>
std::shared_ptr<const Mapping<D>> mapping_of(const std::optional<BasicSpline<D>>& geometry, const SpaceData<D>& space);

}  // namespace weft::detail
