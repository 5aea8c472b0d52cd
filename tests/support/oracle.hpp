// LR B-splines straight from their definitions, with sets and brute force. It shares no code with the library.
#pragma once

#include <array>
#include <map>
#include <span>
#include <vector>

#include <weft/types.hpp>

namespace oracle {

using Knots = std::vector<double>;
/// The knots along each axis.
template <std::size_t D>
using BasicFunction = std::array<Knots, D>;
using Function = BasicFunction<2>;

/// A derivative of a B-spline, by recursion. At `end` it is the limit from below.
double bspline(std::span<const double> knots, double at, int derivative, double end);

template <std::size_t D>
bool is_nested(const BasicFunction<D>& inner, const BasicFunction<D>& outer);

template <int D>
class BasicMesh {
 public:
  using Function = BasicFunction<D>;
  using Box = weft::BoxIn<D>;
  using Line = weft::BasicMeshline<D>;

  /// From one knot vector for each axis.
  template <class... Lists>
  BasicMesh(weft::DegreeIn<D> degree, const Knots& x, const Knots& y, const Lists&... z) {
    start(degree, {x, y, z...});
  }

  /// With their scaling weights.
  const std::map<Function, double>& functions() const { return functions_; }

  void insert(const std::vector<Line>& lines);
  void structured_step(const std::vector<Function>& marked);
  /// Extends lines on the given axes, for one function at a time or for all at once. Where that adds nothing to a
  /// function, the next axis is taken.
  void expand(const std::vector<weft::Axis>& directions, bool all_at_once);
  std::vector<Box> elements() const;

 private:
  /// A line or rectangle. The range of its box on its own axis has no meaning.
  struct Cut {
    int direction;
    double at;
    Box box;
    int multiplicity;
  };

  void start(weft::DegreeIn<D> degree, const Function& knots);
  void add(const std::vector<Cut>& cuts);
  int multiplicity(int direction, double at, const Box& across) const;
  bool split(const Function& function);
  std::vector<Cut> extensions(const Function& outer, int direction) const;

  std::array<std::map<double, std::vector<Cut>>, D> cuts_;
  std::map<Function, double> functions_;
  Box domain_;
};

using Mesh = BasicMesh<2>;

}  // namespace oracle
