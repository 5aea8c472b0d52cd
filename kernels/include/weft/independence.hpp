#pragma once

#include <cstdint>
#include <vector>

#include <weft/space.hpp>

namespace weft {

struct NestedPair {
  Id outer = 0;
  Id inner = 0;

  bool operator==(const NestedPair&) const = default;
};

/// Every function that is nested in another, sorted by inner and then by outer.
std::vector<NestedPair> nested_pairs(const Space& space);

/// Whether the mesh is open and no function is nested, which is to say that the basis is locally independent.
bool is_n2s(const Space& space);

/// The elements with more functions on them than there are polynomials of the degree, in increasing order.
std::vector<Id> overloaded_elements(const Space& space);

/// The sum of coefficients[i] times the B-spline of functions[i], without its scaling weight, is zero.
struct Relation {
  std::vector<Id> functions;
  /// Scaled so that the largest is 1.
  std::vector<double> coefficients;
  /// The same as coprime integers. Empty if they are too large, as for most knots that are not short fractions.
  std::vector<std::int64_t> integers;
};

struct Independence {
  /// The stage that settled the question.
  enum class Method : std::uint8_t { n2s, peeling, elimination };

  Method method = Method::n2s;
  /// The number of independent relations: 0 for a basis.
  std::size_t nullity = 0;
  /// If they were asked for: `nullity` of them, none with a needless term.
  std::vector<Relation> relations;
};

/// Decides linear independence without tolerances, with each knot taken as the rational number that its double is.
///
/// Elimination is modular. A nullity of 0 is a proof. A larger one was found modulo two 61-bit primes, and is too
/// large only if both divide the same minors.
Independence check_independence(const Space& space, bool find_relations = false);

namespace volume {
std::vector<NestedPair> nested_pairs(const Space& space);
bool is_n2s(const Space& space);
std::vector<Id> overloaded_elements(const Space& space);
Independence check_independence(const Space& space, bool find_relations = false);
}  // namespace volume

}  // namespace weft
