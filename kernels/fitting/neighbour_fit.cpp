// Gram-Schmidt on the monomials, lowest first. The centre is carried along as one more row, without weight.
#include "kernels/fitting/neighbour_fit.hpp"

#include <Eigen/Core>

namespace weft::detail {

NeighbourFit::NeighbourFit(const Cloud& cloud, Point centre, std::span<const Cloud::Neighbour> sites, int degree) {
  constexpr double dependent = 1e-7;
  const auto count = static_cast<Eigen::Index>(sites.size());
  const double unit = std::sqrt(sites.back().squared_distance);
  const double base = cloud.height(sites[0].site);
  PerAxis<Eigen::ArrayXd> places{Eigen::ArrayXd::Zero(count + 1), Eigen::ArrayXd::Zero(count + 1)};
  Eigen::ArrayXd roots = Eigen::ArrayXd::Ones(count + 1);
  Eigen::VectorXd residuals(count);
  for (Eigen::Index i = 0; i < count; ++i) {
    const Id site = sites[i].site;
    for (const Axis axis : axes<2>)
      places[axis][i] = (cloud.site(site)[axis] - centre[axis]) * cloud.metric()[axis] / unit;
    roots[i] = std::sqrt(cloud.multiplicity(site));
    residuals[i] = roots[i] * (cloud.height(site) - base);
  }

  Eigen::MatrixXd monomials(count + 1, degree + 1);  // of the current total degree
  Eigen::MatrixXd basis(count + 1, (degree + 1) * (degree + 2) / 2);
  Eigen::Index rank = 0;
  monomials.col(0) = roots;
  value = base;
  for (int total = 0; total <= degree; ++total) {
    if (total > 0) monomials.col(total) = monomials.col(total - 1).array() * places.y;
    for (int k = 0; k < total; ++k) monomials.col(k).array() *= places.x;
    for (int k = 0; k <= total; ++k) {
      auto column = basis.col(rank) = monomials.col(k);
      for (Eigen::Index j = 0; j < rank; ++j) column -= basis.col(j).head(count).dot(column.head(count)) * basis.col(j);
      const double norm = column.head(count).norm();
      if (norm < dependent || rank == count) continue;
      column /= norm;
      const double amount = column.head(count).dot(residuals);
      residuals -= amount * column.head(count);
      value += amount * column[count];
      variance += column[count] * column[count];
      ++rank;
    }
  }
  squares = residuals.squaredNorm();
  spare = static_cast<int>(count - rank);
}

}  // namespace weft::detail
