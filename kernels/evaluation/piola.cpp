#include "kernels/evaluation/piola.hpp"

#include <Eigen/LU>

namespace weft::detail {

template <int D>
PiolaMaps<D>::PiolaMaps(const Mapping<D>* mapping, const BoxIn<D>& domain, multipatch::Conformity conformity)
    : is_curl_(conformity == multipatch::Conformity::curl) {
  for (int a = 0; a < D; ++a) lengths_[a] = domain[axes<D>[a]].length();
  if (mapping == nullptr) return;
  dimension_ = mapping->spline.dimension();
  evaluator_.emplace(mapping->spline, mapping->polynomials, 2);
  values_.resize(lanes * derivatives_up_to<D>(2) * dimension_);
}

template <int D>
std::array<PiolaMap<D>, lanes> PiolaMaps<D>::operator()(std::span<const PointIn<D>> points) {
  using Matrix = Eigen::Matrix<double, D, D>;
  if (evaluator_) evaluator_->evaluate(points, values_.data());
  std::array<PiolaMap<D>, lanes> maps;
  for (std::size_t lane = 0; lane < points.size(); ++lane) {
    // The Jacobian, or its derivative by one parameter.
    const auto jacobian = [&](std::optional<int> by) {
      Matrix found = by ? Matrix::Zero().eval() : Matrix::Identity().eval();
      for (int a = 0; a < D && evaluator_; ++a) {
        PerAxis<int, D> counts = unit_along<D>(axes<D>[a]);
        if (by) ++counts[axes<D>[*by]];
        found.col(a) = Eigen::Matrix<double, D, 1>::Map(
            &values_[(lane * derivatives_up_to<D>(2) + derivative_index(counts)) * dimension_]);
      }
      return Matrix(found * lengths_.asDiagonal() * (by ? lengths_[*by] : 1));
    };
    const Matrix tangents = jacobian({});
    const Matrix inverse = tangents.inverse();
    const double stretch = std::abs(tangents.determinant());
    PiolaMap<D>& map = maps[lane];
    map.fill(Matrix::Zero());
    map[0] = is_curl_ ? Matrix(inverse.transpose()) : Matrix(tangents / stretch);
    for (int b = 0; b < D && evaluator_; ++b) {
      const Matrix bend = jacobian(b);
      const Matrix slope = is_curl_ ? Matrix(-(inverse * bend * inverse).transpose())
                                    : Matrix(bend / stretch - map[0] * (inverse * bend).trace());
      for (int k = 0; k < D; ++k) map[1 + k] += slope * inverse(b, k);
    }
  }
  return maps;
}

template class PiolaMaps<2>;
template class PiolaMaps<3>;

}  // namespace weft::detail
