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

  struct Term {
    Derivative test;
    Derivative trial;  // on the left side
    double* factors;
  };

  virtual ~PointArrays() = default;
  virtual const double* normals(int axis) = 0;
  virtual double size(std::size_t point, const volume::Point* direction) = 0;
  virtual void note(const char* text) = 0;

  double* left_factors(Derivative test, Derivative trial) {
    double* const factors = has(test) && has(trial) ? left[test.slot() * right.size() + trial.slot()] : nullptr;
    return factors != nullptr ? factors : add_left(test, trial);
  }
  double* right_factors(Derivative test) {
    double* const factors = has(test) ? right[test.slot()] : nullptr;
    return factors != nullptr ? factors : add_right(test);
  }
  const double* values_of(const GivenData& given, Derivative part) {
    for (const Known& each : known) {
      if (each.given == &given && each.part == part) return each.values;
    }
    return add_known(given, part);
  }
  const double* coordinates(Axis axis) {
    reads_place = true;
    return position[axis];
  }
  /// These remove the terms of one side. Their factors last as long as the points.
  void drop_left() {
    for (const Term& term : left_terms) left[term.test.slot() * right.size() + term.trial.slot()] = nullptr;
    left_terms.clear();
  }
  void drop_right() {
    for (const Term& term : right_terms) right[term.test.slot()] = nullptr;
    right_terms.clear();
  }

  std::size_t count = 0;
  int directions = 0;
  int degree = 0;
  std::size_t patch = 0;
  unsigned components = 0;
  /// An integrand that reads nothing that varies from point to point is proved to be constant.
  bool reads_place = false;
  PerAxis<const double*, 3> position;
  std::vector<double*> left;  // [test slot][trial slot]
  std::vector<double*> right;
  std::vector<Term> left_terms;
  std::vector<Term> right_terms;
  std::vector<Known> known;

 private:
  bool has(Derivative part) const { return static_cast<unsigned>(part.component) < components; }
  virtual double* add_left(Derivative test, Derivative trial) = 0;
  virtual double* add_right(Derivative test) = 0;
  virtual const double* add_known(const GivenData& given, Derivative part) = 0;
};

/// One of the summands of an integrand.
struct Summand {
  std::function<void(PointArrays&)> run;
  /// It has no left side.
  bool is_load = false;
  /// Its factors need no check.
  bool is_finite = false;
};

}  // namespace weft::detail

namespace weft::forms {

using multipatch::Field;
using multipatch::Fields;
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
  /// Their components are numbered through. Those with a Piola map have no second derivatives.
  template <int D>
  explicit Given(const Fields<D>& fields);

  Selected operator[](int component) const { return {data_.get(), {component, 0}}; }
  Selected d(int axis) const { return (*this)[0].d(axis); }

 private:
  std::shared_ptr<const detail::GivenData> data_;
};

/// A quadrature point. A component or a derivative that does not exist throws InputError.
class At {
 public:
  At(detail::PointArrays& points, std::size_t index) : points_(&points), index_(index) {}

  double x() const { return points_->coordinates(Axis::x)[index_]; }
  double y() const { return points_->coordinates(Axis::y)[index_]; }
  double z() const { return points_->coordinates(Axis::z)[index_]; }
  /// 2 on a planar domain, where derivatives by z are zero, and else 3.
  int directions() const { return points_->directions; }
  /// Of the outward unit normal. Inside the domain it throws InputError.
  double normal(int axis) const { return axis < 0 || axis > 2 ? 0 : points_->normals(axis)[index_]; }
  /// The lowest degree of the space.
  int degree() const { return points_->degree; }
  std::size_t patch() const { return points_->patch; }
  /// The element's longest physical edge, and its length along a direction.
  double size() const { return points_->size(index_, nullptr); }
  double size_along(const volume::Point& direction) const { return points_->size(index_, &direction); }

  double operator()(const Given& given) const { return (*this)(given[0]); }
  double operator()(Given::Selected given) const { return points_->values_of(*given.data, given.part)[index_]; }

  /// Adds to the left side of the weak form, which is bilinear.
  void left(Product term) const {
    points_->left_factors(term.test.part, term.trial.part)[index_] += term.trial.factor * term.test.factor;
  }
  /// Adds to its right side.
  void right(Test term) const { points_->right_factors(term.part)[index_] += term.factor; }

  /// Gives the solution this note, once. The text must stay as it is, as a literal does.
  void note(const char* text) const { points_->note(text); }

 private:
  detail::PointArrays* points_;
  std::size_t index_;
};

/// The points of a few elements, for an integrand that works on arrays. All spans have its size.
class Batch {
 public:
  using Values = std::span<const double>;

  explicit Batch(detail::PointArrays& points) : points_(&points) {}

  std::size_t size() const { return points_->count; }
  At operator[](std::size_t index) const { return {*points_, index}; }

  Values position(Axis axis) const { return {points_->coordinates(axis), size()}; }
  Values normal(Axis axis) const { return {points_->normals(static_cast<int>(axis)), size()}; }
  Values operator()(const Given& given) const { return (*this)(given[0]); }
  Values operator()(Given::Selected given) const { return {points_->values_of(*given.data, given.part), size()}; }

  /// These add a term, times a coefficient at each point.
  void left(Product term, Values coefficients) const {
    add(points_->left_factors(term.test.part, term.trial.part), term.trial.factor * term.test.factor, coefficients);
  }
  void right(Test term, Values coefficients) const {
    add(points_->right_factors(term.part), term.factor, coefficients);
  }

 private:
  void add(double* factors, double scale, Values coefficients) const {
    if (coefficients.size() != size()) throw InputError("a term needs one coefficient for each point of the batch");
    for (std::size_t i = 0; i < coefficients.size(); ++i) factors[i] += scale * coefficients[i];
  }

  detail::PointArrays* points_;
};

// The next two are called from several threads at a time, and more than once at some points. What they throw reaches
// the caller, and a term that is not finite becomes an InputError that gives the point.

/// A callable f(At, Trial u, Test v) that adds the terms of a weak form, or f(At, Test v) for those of a load. Either
/// may take a Batch in place of the At. The default adds none.
///
/// Integrands can be added. A summand that reads no position, normal, size or varying Given is constant, and costs far
/// less, so keep such terms in their own.
class Integrand {
 public:
  Integrand() = default;
  template <class F>
  requires std::invocable<const F&, At, Trial, Test> Integrand(F f)
      : summands_{{[f = std::move(f)](detail::PointArrays& points) {
          for (std::size_t i = 0; i < points.count; ++i) f(At(points, i), Trial{}, Test{});
        }}} {}
  template <class F>
  requires(!std::invocable<const F&, At, Trial, Test> && std::invocable<const F&, Batch, Trial, Test>) Integrand(F f)
      : summands_{{[f = std::move(f)](detail::PointArrays& points) { f(Batch(points), Trial{}, Test{}); }}} {}
  template <class F>
  requires(!std::invocable<const F&, At, Trial, Test> &&
           (std::invocable<const F&, At, Test> || std::invocable<const F&, Batch, Test>)) Integrand(F f)
      : Integrand([f = std::move(f)](std::conditional_t<std::invocable<const F&, At, Test>, At, Batch> at, Trial,
                                     Test v) { f(at, v); }) {
    summands_[0].is_load = true;
  }
  explicit Integrand(detail::Summand summand) : summands_{std::move(summand)} {}

  explicit operator bool() const { return !summands_.empty(); }
  Integrand& operator+=(Integrand other) {
    for (detail::Summand& summand : other.summands_) summands_.push_back(std::move(summand));
    return *this;
  }
  friend Integrand operator+(Integrand a, Integrand b) { return a += std::move(b); }

  const std::vector<detail::Summand>& summands() const { return summands_; }

 private:
  std::vector<detail::Summand> summands_;
};

/// A callable f(At) that returns the number to be integrated.
struct Density {
  template <class F>
  requires std::is_invocable_r_v<double, const F&, At> Density(F f)
      : integrand([f = std::move(f)](At at, Test v) { at.right(f(at) * v); }) {}

  Integrand integrand;
};

}  // namespace weft::forms
