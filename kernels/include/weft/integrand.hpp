// What happens at one quadrature point of an equation. The rest of an equation is in <weft/forms.hpp>.
#pragma once

#include <weft/multipatch.hpp>

namespace weft::detail {

struct GivenData;

/// One derivative of one component.
struct Derivative {
  /// The value, three first derivatives, six second ones, and one for all that do not exist.
  static constexpr int kinds = 11;

  int component = 0;
  int derivative = 0;

  constexpr int slot() const { return component * kinds + derivative; }
  constexpr Derivative d(int axis) const {
    if (axis < 0 || axis > 2 || derivative > 3) return {component, kinds - 1};
    if (derivative == 0) return {component, 1 + axis};
    const int first = std::min(derivative - 1, axis);
    return {component, 4 + first * (5 - first) / 2 + std::max(derivative - 1, axis)};
  }
  bool operator==(const Derivative&) const = default;
};

/// The points of a few elements. Each array is made when an integrand first asks for it.
class PointArrays {
 public:
  struct Known {
    const GivenData* given;
    Derivative part;
    const double* values;
  };

  virtual ~PointArrays() = default;
  virtual double* add_left(Derivative test, Derivative trial) = 0;
  virtual double* add_right(Derivative test) = 0;
  virtual const double* add_known(const GivenData& given, Derivative part) = 0;
  virtual volume::Point normal(std::size_t point) = 0;
  virtual double size(std::size_t point, const volume::Point* direction) = 0;

  std::size_t count = 0;
  int directions = 0;
  unsigned components = 0;
  PerAxis<const double*, 3> position;
  std::vector<double*> left;  // [test slot][trial slot]
  std::vector<double*> right;
  std::vector<Known> known;
};

}  // namespace weft::detail

namespace weft::forms {

using multipatch::Field;
using multipatch::Splines;

/// A multiple of the unknown u, of the test function v, or of one of their derivatives.
template <bool IsTest>
struct Operand {
  detail::Derivative part = {};
  double factor = 1;

  /// Without it, component 0.
  constexpr Operand operator[](int component) const { return {{component, part.derivative}, factor}; }
  /// By the physical x, y or z, for 0, 1 or 2, and at most twice. On a surface it is taken along the surface.
  constexpr Operand d(int axis) const { return {part.d(axis), factor}; }

  friend constexpr Operand operator*(double a, Operand b) { return {b.part, a * b.factor}; }
  friend constexpr Operand operator*(Operand a, double b) { return b * a; }
  friend constexpr Operand operator-(Operand a) { return -1 * a; }
};
using Trial = Operand<false>;
using Test = Operand<true>;

struct Product {
  Trial trial;
  Test test;
};
constexpr Product operator*(Trial u, Test v) { return {u, v}; }
constexpr Product operator*(Test v, Trial u) { return {u, v}; }

/// A function that integrands read with at(given), at(given[component].d(axis)) and so on. Make it outside the
/// integrand. It keeps a copy, so later changes to the splines do not reach it.
class Given {
 public:
  struct Selected {
    const detail::GivenData* data;
    detail::Derivative part;

    Selected d(int axis) const { return {data, part.d(axis)}; }
  };

  /// Its derivatives are those of its interpolant on each element, and are not known on the boundary. Errors use
  /// `name`.
  explicit Given(Field field, std::string name = "a given field");
  /// They may be on other spaces than the equation's. The quadrature then takes no account of their meshlines.
  template <int D>
  explicit Given(Splines<D> splines);

  Selected operator[](int component) const { return {data_.get(), {component, 0}}; }
  Selected d(int axis) const { return (*this)[0].d(axis); }

 private:
  std::shared_ptr<const detail::GivenData> data_;
};

/// A quadrature point. A component or a derivative that does not exist throws InputError.
class At {
 public:
  At(detail::PointArrays& points, std::size_t index) : points_(&points), index_(index) {}

  double x() const { return points_->position.x[index_]; }
  double y() const { return points_->position.y[index_]; }
  double z() const { return points_->position.z[index_]; }
  /// 2 on a planar domain, where derivatives by z are zero, and else 3.
  int directions() const { return points_->directions; }
  /// Of the outward unit normal. Inside the domain it throws InputError.
  double normal(int axis) const { return axis < 0 || axis > 2 ? 0 : points_->normal(index_)[static_cast<Axis>(axis)]; }
  /// The element's longest physical edge, and its length along a direction.
  double size() const { return points_->size(index_, nullptr); }
  double size_along(const volume::Point& direction) const { return points_->size(index_, &direction); }

  double operator()(const Given& given) const { return (*this)(given[0]); }
  double operator()(Given::Selected given) const {
    for (const detail::PointArrays::Known& known : points_->known) {
      if (known.given == given.data && known.part == given.part) return known.values[index_];
    }
    return points_->add_known(*given.data, given.part)[index_];
  }

  /// Adds to the left side of the weak form, which is bilinear.
  void left(Product term) const {
    const detail::Derivative test = term.test.part;
    const detail::Derivative trial = term.trial.part;
    double* const values =
        has(test) && has(trial) ? points_->left[test.slot() * points_->right.size() + trial.slot()] : nullptr;
    (values != nullptr ? values : points_->add_left(test, trial))[index_] += term.trial.factor * term.test.factor;
  }
  /// Adds to its right side.
  void right(Test term) const {
    double* const values = has(term.part) ? points_->right[term.part.slot()] : nullptr;
    (values != nullptr ? values : points_->add_right(term.part))[index_] += term.factor;
  }

 private:
  bool has(detail::Derivative part) const { return static_cast<unsigned>(part.component) < points_->components; }

  detail::PointArrays* points_;
  std::size_t index_;
};

// Both are called from several threads at a time, and more than once at some points. What they throw reaches the
// caller, and a term that is not finite becomes an InputError that gives the point.

/// A callable f(At, Trial u, Test v) that adds the terms of a weak form. The default adds none.
class Integrand {
 public:
  Integrand() = default;
  template <class F>
  requires std::invocable<const F&, At, Trial, Test> Integrand(F f)
      : run_([f = std::move(f)](detail::PointArrays& points) {
          for (std::size_t i = 0; i < points.count; ++i) f(At(points, i), Trial{}, Test{});
        }) {}

  explicit operator bool() const { return static_cast<bool>(run_); }
  void operator()(detail::PointArrays& points) const { run_(points); }

 private:
  std::function<void(detail::PointArrays&)> run_;
};

/// A callable f(At) that returns the number to be integrated.
struct Density {
  template <class F>
  requires std::is_invocable_r_v<double, const F&, At> Density(F f)
      : integrand([f = std::move(f)](At at, Trial, Test v) { at.right(f(at) * v); }) {}

  Integrand integrand;
};

}  // namespace weft::forms
