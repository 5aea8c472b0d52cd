// LR B-splines straight from their definitions, with sets and brute force. It shares no code with the library.
#pragma once

#include <array>
#include <map>
#include <span>
#include <vector>

#include <weft/types.hpp>

namespace oracle {

using Knots = std::vector<double>;
/// The x knots and the y knots.
using Function = std::array<Knots, 2>;

/// A derivative of a B-spline, by recursion. At `end` it is the limit from below.
double bspline(std::span<const double> knots, double at, int derivative, double end);

bool is_nested(const Function& inner, const Function& outer);

class Mesh {
 public:
  Mesh(weft::Degree degree, const Knots& x, const Knots& y);

  /// With their scaling weights.
  const std::map<Function, double>& functions() const { return functions_; }

  void insert(const std::vector<weft::Meshline>& lines);
  void structured_step(const std::vector<Function>& marked);
  /// Extends lines on the given axes, for one function at a time or for all at once.
  void expand(const std::vector<weft::Axis>& directions, bool all_at_once);
  std::vector<weft::Box> elements() const;

 private:
  int multiplicity(int direction, double at, double from, double to) const;
  bool split(const Function& function);

  std::array<std::map<double, std::vector<weft::Meshline>>, 2> lines_;
  std::map<Function, double> functions_;
  weft::Box domain_;
};

}  // namespace oracle
