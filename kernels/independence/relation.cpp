#include "kernels/independence/relation.hpp"

#include <Eigen/SparseCholesky>
#include <numeric>

#include "engine/base/sort.hpp"
#include "kernels/evaluation/extraction.hpp"

namespace weft::detail {
namespace {

/// Reconstructed from the first prime and confirmed by the second. Empty if either fails.
std::vector<std::int64_t> as_integers(const SparseResidues& first, const SparseResidues& second) {
  if (first.size() != second.size()) return {};
  std::vector<std::pair<std::int64_t, std::int64_t>> fractions;
  std::int64_t common = 1;
  for (std::size_t i = 0; i < first.size(); ++i) {
    const auto fraction = first_field.fraction(first[i].value);
    if (!fraction || first[i].index != second[i].index) return {};
    const auto [numerator, denominator] = *fraction;
    if (second_field.multiply(second[i].value, denominator) != second_field.of_integer(numerator)) return {};
    if (__builtin_mul_overflow(common, denominator / std::gcd(common, denominator), &common)) return {};
    fractions.push_back(*fraction);
  }
  std::vector<std::int64_t> integers(first.size());
  for (std::size_t i = 0; i < first.size(); ++i) {
    if (__builtin_mul_overflow(fractions[i].first, common / fractions[i].second, &integers[i])) return {};
  }
  return integers;
}

/// The functions have exactly one relation, so with its last term fixed it is a least-squares problem of full rank.
template <int D>
std::vector<double> solve_numerically(const BasicSpace<D>& space, const std::vector<Id>& functions) {
  const MeshTables<D>& data = data_of(space).tables();
  Buffer<Id> elements;
  Cursor cursor;
  for (const Id id : functions) data.elements.within(space.support(id), cursor, [&](Id e) { elements.push_back(e); });
  sort_unique(elements);

  using Real = long double;
  const auto size = static_cast<int>(data.local_dimension());
  std::vector<Eigen::Triplet<Real>> entries;
  for (std::size_t e = 0; e < elements.size(); ++e) {
    const std::vector<Id> present = space.functions_on(elements[e]);
    const Eigen::MatrixXd extraction = extraction_on(space, elements[e]);
    for (int r = 0; r < extraction.rows(); ++r) {
      const auto found = std::lower_bound(functions.begin(), functions.end(), present[r]);
      for (int k = 0; k < size && found != functions.end() && *found == present[r]; ++k) {
        entries.emplace_back(e * size + k, found - functions.begin(), extraction(r, k) / space.weight(present[r]));
      }
    }
  }
  const auto last = static_cast<Eigen::Index>(functions.size() - 1);
  Eigen::SparseMatrix<Real> conditions(static_cast<Eigen::Index>(elements.size()) * size, last + 1);
  conditions.setFromTriplets(entries.begin(), entries.end());
  const Eigen::SparseMatrix<Real> others = conditions.leftCols(last);
  const Eigen::SimplicialLDLT<Eigen::SparseMatrix<Real>> normal(others.transpose() * others);
  Eigen::VectorX<Real> values = Eigen::VectorX<Real>::Unit(last + 1, last);
  for (int pass = 0; pass < 3; ++pass) {
    const Eigen::VectorX<Real> residual = others.transpose() * (conditions * values);
    values.head(last) -= normal.solve(residual);
  }
  return {values.begin(), values.end()};
}

}  // namespace

template <int D>
Relation make_relation(const BasicSpace<D>& space, std::span<const Id> suspects, const SparseResidues& first,
                       const SparseResidues& second) {
  const std::vector<std::int64_t> integers = as_integers(first, second);
  std::vector<std::size_t> order(first.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](std::size_t a, std::size_t b) { return suspects[first[a].index] < suspects[first[b].index]; });
  Relation relation;
  for (const std::size_t i : order) {
    relation.functions.push_back(suspects[first[i].index]);
    if (!integers.empty()) relation.integers.push_back(integers[i]);
  }
  relation.coefficients = integers.empty() ? solve_numerically(space, relation.functions)
                                           : std::vector<double>(relation.integers.begin(), relation.integers.end());
  const double largest = *std::max_element(relation.coefficients.begin(), relation.coefficients.end(),
                                           [](double a, double b) { return std::abs(a) < std::abs(b); });
  for (double& coefficient : relation.coefficients) coefficient /= largest;
  for (std::int64_t& integer : relation.integers) integer *= largest < 0 ? -1 : 1;
  return relation;
}

WEFT_IN_BOTH_DIMENSIONS(make_relation);

}  // namespace weft::detail
