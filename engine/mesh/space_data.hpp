#pragma once

#include <memory>
#include <vector>

#include <weft/spline.hpp>

#include "engine/mesh/box_table.hpp"
#include "engine/mesh/knot_set.hpp"

namespace weft::detail {

using Knots = PerAxis<std::span<const double>>;

/// The tensor mesh that graded refinement started from, and the direction in which its cells are halved first.
struct GradedBase {
  PerAxis<std::vector<double>> breaks;
  Axis first = Axis::x;
};

struct SpaceData {
  /// No functions, elements or lines yet.
  SpaceData(Degree bidegree, const Box& rectangle);

  Degree degree;
  Box domain;
  BoxTable functions;
  BoxTable elements;
  PerAxis<BoxTable> lines;  // maximal runs, as Space::meshlines() describes them
  PerAxis<KnotSet> knots;

  bool open = false;
  /// The functions span the polynomials on every element. True of every open mesh but a damaged imported one.
  bool complete = false;
  /// Known to be N2S, with all weights 1. False says nothing.
  bool n2s = false;

  /// The coordinates are the parameters of a map that is stored elsewhere. Only a reminder for users.
  bool is_parametric = false;

  Axis next_expansion = Axis::x;
  std::shared_ptr<const GradedBase> graded;
  bool graded_verified = false;  // a base read from a file is only a claim

  /// The dimension of the polynomials on an element.
  Id local_dimension() const { return static_cast<Id>((degree.x + 1) * (degree.y + 1)); }
  Knots knots_of(Id function) const { return {functions.coordinates.x[function], functions.coordinates.y[function]}; }
  double weight(Id function) const { return functions.value[function][0]; }
  Meshline line(Axis axis, Id id) const {
    const BoxTable& table = lines[axis];
    return {axis, table.coordinates[axis][id][0], table.extent(id, other(axis)), static_cast<int>(table.value[id][0])};
  }
};

/// The library's way into the public classes.
struct Access {
  static const SpaceData& data(const Space& space) { return *space.data_; }
  static const Column& coefficients(const Spline& spline) { return *spline.coefficients_; }
  static Space& space(Spline& spline) { return spline.space_; }
  static Space make_space(SpaceData data) { return Space(std::make_shared<SpaceData>(std::move(data))); }

  /// These stop sharing with any copy first.
  static SpaceData& writable_data(Refinable target);
  static Column* writable_coefficients(Refinable target);
};

inline const SpaceData& data_of(const Space& space) { return Access::data(space); }

inline Box support_of(const Knots& knots) {
  return {{knots.x.front(), knots.x.back()}, {knots.y.front(), knots.y.back()}};
}

inline int multiplicity_of(double value, std::span<const double> knots) {
  int count = 0;
  for (const double knot : knots) count += static_cast<int>(knot == value);
  return count;
}

/// The scalar spline with these multiples of the B-splines without their scaling weights.
Spline spline_from_unscaled(const Space& space, std::span<double> multiples);

/// Throws InputError unless id < count.
void require_id(Id id, std::size_t count, std::string_view kind);
void require_open(const SpaceData& space, std::string_view method);
void require_scalar(const Spline& spline);
void require_valid(Degree degree);
void require_valid(const Box& domain);

}  // namespace weft::detail
