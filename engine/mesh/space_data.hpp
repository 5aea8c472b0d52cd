#pragma once

#include <memory>
#include <vector>

#include <weft/spline.hpp>

#include "engine/mesh/box_table.hpp"
#include "engine/mesh/knot_set.hpp"

namespace weft::detail {

template <int D>
using Knots = PerAxis<std::span<const double>, D>;

/// As a parameter it takes any list of lines, and does not decide D.
template <int D>
using Lines = std::span<const std::type_identity_t<BasicMeshline<D>>>;

/// The tensor mesh that graded refinement started from, and the directions in which its cells are halved, in turn.
template <int D>
struct GradedBase {
  PerAxis<std::vector<double>, D> breaks;
  std::array<Axis, D> order = axes<D>;
};

template <int D>
struct SpaceData {
  /// No functions, elements or lines yet.
  SpaceData(DegreeIn<D> degrees, const BoxIn<D>& box);

  DegreeIn<D> degree;
  BoxIn<D> domain;
  BoxTable<D> functions;
  BoxTable<D> elements;
  PerAxis<BoxTable<D>, D> lines;  // as Space::meshlines() describes them
  PerAxis<KnotSet, D> knots;

  bool open = false;
  /// The functions span the polynomials on every element. True of every open mesh but a damaged imported one.
  bool complete = false;
  /// Known to be N2S, with all weights 1. False says nothing.
  bool n2s = false;

  /// The coordinates are the parameters of a map that is stored elsewhere. Only a reminder for users.
  bool is_parametric = false;

  Axis next_expansion = Axis::x;
  std::shared_ptr<const GradedBase<D>> graded;
  bool graded_verified = false;  // a base read from a file is only a claim

  /// The dimension of the polynomials on an element.
  Id local_dimension() const {
    return static_cast<Id>(product_over<D>([&](Axis axis) { return degree[axis] + 1; }));
  }
  Knots<D> knots_of(Id function) const {
    return per_axis<D>([&](Axis axis) { return functions.coordinates[axis][function]; });
  }
  std::size_t line_count() const {
    return sum_over<D>([&](Axis axis) { return std::size_t{lines[axis].size()}; });
  }
  double weight(Id function) const { return functions.value[function][0]; }
  BasicMeshline<D> line(Axis axis, Id id) const {
    const BoxTable<D>& table = lines[axis];
    return {axis, table.coordinates[axis][id][0], table.extent_across(id, axis), static_cast<int>(table.value[id][0])};
  }
};

/// The library's way into the public classes.
struct Access {
  template <int D>
  static const SpaceData<D>& data(const BasicSpace<D>& space) {
    return *space.data_;
  }
  template <int D>
  static const Column& coefficients(const BasicSpline<D>& spline) {
    return *spline.coefficients_;
  }
  template <int D>
  static BasicSpace<D>& space(BasicSpline<D>& spline) {
    return spline.space_;
  }
  template <int D>
  static BasicSpace<D> make_space(SpaceData<D> data) {
    return BasicSpace<D>(std::make_shared<SpaceData<D>>(std::move(data)));
  }

  // These stop sharing with any copy first.
  template <int D>
  static SpaceData<D>& writable_data(BasicRefinable<D> target) {
    return unshared(target.space_->data_);
  }
  template <int D>
  static Column* writable_coefficients(BasicRefinable<D> target) {
    return target.spline_ == nullptr ? nullptr : &unshared(target.spline_->coefficients_);
  }

 private:
  template <class T>
  static T& unshared(std::shared_ptr<T>& pointer) {
    if (pointer.use_count() > 1) pointer = std::make_shared<T>(*pointer);
    // Releasing a reference orders this thread after the reads of any copy that has just gone.
    std::shared_ptr<T>(pointer).reset();
    return *pointer;
  }
};

template <int D>
const SpaceData<D>& data_of(const BasicSpace<D>& space) {
  return Access::data(space);
}

template <int D>
BoxIn<D> support_of(const Knots<D>& knots) {
  return per_axis<D>([&](Axis axis) { return Interval{knots[axis].front(), knots[axis].back()}; });
}

inline int multiplicity_of(double value, std::span<const double> knots) {
  int count = 0;
  for (const double knot : knots) count += static_cast<int>(knot == value);
  return count;
}

/// The scalar spline with these multiples of the B-splines without their scaling weights.
template <int D>
BasicSpline<D> spline_from_unscaled(const BasicSpace<D>& space, std::span<double> multiples);

template <int D>
void require_axis(Axis axis) {
  if (static_cast<int>(axis) >= D) throw InputError("a surface has no z axis, and no back or front side");
}

/// Throws InputError unless id < count.
void require_id(Id id, std::size_t count, std::string_view kind);
template <int D>
void require_open(const SpaceData<D>& space, std::string_view method);
template <int D>
void require_scalar(const BasicSpline<D>& spline);
template <int D>
void require_valid(DegreeIn<D> degree);
template <int D>
void require_valid(const BoxIn<D>& domain);

}  // namespace weft::detail
