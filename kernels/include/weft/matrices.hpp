#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <filesystem>

#include <weft/poisson.hpp>

namespace weft {

using SparseMatrix = Eigen::SparseMatrix<double>;

// Rows and columns are function ids, and no boundary condition is applied. `geometry` is as in PoissonProblem and
// `quadrature` as in SolveOptions. The matrices are stored whole, and are symmetric to the bit.

/// The integrals of `diffusion` grad B_i . grad B_j.
SparseMatrix stiffness_matrix(const Space& space, const Field& diffusion = 1.0,
                              const std::optional<Spline>& geometry = {}, int quadrature = 0);
/// The integrals of `density` B_i B_j.
SparseMatrix mass_matrix(const Space& space, const Field& density = 1.0, const std::optional<Spline>& geometry = {},
                         int quadrature = 0);
/// The integrals of `source` B_i.
Eigen::VectorXd load_vector(const Space& space, const Field& source, const std::optional<Spline>& geometry = {},
                            int quadrature = 0);

/// T with fine coefficients = T * coarse coefficients. Throws InputError unless `fine` refines `coarse`.
SparseMatrix transfer_matrix(const Space& coarse, const Space& fine);

/// Row r is function functions_on(element)[r] in the Bernstein basis of the element, with the x index fastest.
Eigen::MatrixXd bezier_extraction(const Space& space, Id element);

/// Estimates, from below, the spectral condition number of a symmetric positive definite matrix that is stored whole.
double condition_number(const SparseMatrix& matrix);

/// Matrix Market coordinate format. The file appears whole or not at all.
void write_matrix_market(const std::filesystem::path& path, const SparseMatrix& matrix);

namespace volume {
SparseMatrix stiffness_matrix(const Space& space, const Field& diffusion = 1.0,
                              const std::optional<Spline>& geometry = {}, int quadrature = 0);
SparseMatrix mass_matrix(const Space& space, const Field& density = 1.0, const std::optional<Spline>& geometry = {},
                         int quadrature = 0);
Eigen::VectorXd load_vector(const Space& space, const Field& source, const std::optional<Spline>& geometry = {},
                            int quadrature = 0);
SparseMatrix transfer_matrix(const Space& coarse, const Space& fine);
Eigen::MatrixXd bezier_extraction(const Space& space, Id element);
}  // namespace volume

}  // namespace weft
