// The lowest eigenpairs, by Spectra's Lanczos iteration on (K - shift M)^-1 M, with a shift below all eigenvalues.
//
// Lanczos iteration can miss a copy of a multiple eigenvalue. So it is run again beside the vectors that it has found,
// until it finds nothing lower than the last of them.
#include <Spectra/MatOp/SparseSymMatProd.h>
#include <Spectra/SymGEigsShiftSolver.h>

#include <Eigen/Eigenvalues>
#include <numeric>

#include "kernels/forms/galerkin_system.hpp"
#include "kernels/operators/eigen_matrix.hpp"

namespace weft {
namespace detail {
namespace {

using Sparse = Eigen::SparseMatrix<double>;

struct Eigenpairs {
  Eigen::VectorXd values;
  Eigen::MatrixXd vectors;
};

MatrixView view_of(const Sparse& matrix) {
  return {static_cast<std::size_t>(matrix.rows()), matrix.outerIndexPtr(), matrix.innerIndexPtr(), matrix.valuePtr()};
}

/// As Spectra wants it. Its results are orthogonal, in the mass, to the vectors that are known.
struct ShiftedInverse {
  using Scalar = double;

  Cholesky& factor;
  const Sparse& mass;
  const Eigen::MatrixXd& known;

  Eigen::Index rows() const { return mass.rows(); }
  static void set_shift(double /*in the factor*/) {}
  void perform_op(const double* in, double* out) const {
    auto result = Eigen::VectorXd::Map(out, rows());
    result = Eigen::VectorXd::Map(in, rows());
    if (known.cols() > 0) result -= mass * (known * (known.transpose() * result));
    factor.solve({out, static_cast<std::size_t>(rows())});
    if (known.cols() > 0) result -= known * (known.transpose() * (mass * result));
  }
};

/// Throws IndefiniteError unless the shift is below all eigenvalues.
Eigenpairs by_lanczos(const Sparse& stiffness, const Sparse& mass, std::span<const Id> order, double shift,
                      Eigen::Index count) {
  const Sparse shifted = stiffness - shift * mass;
  Cholesky factor(view_of(shifted), order);
  factor.factorize();
  using Product = Spectra::SparseSymMatProd<double>;
  Product product(mass);
  Eigenpairs found{{}, Eigen::MatrixXd(mass.rows(), 0)};
  // Each start is new: the last one has no part in what is left of an eigenspace once its own part is known.
  Spectra::SimpleRandom<double> starts(1);
  for (Eigen::Index wanted = count;; wanted = 1) {
    ShiftedInverse inverse{factor, mass, found.vectors};
    Spectra::SymGEigsShiftSolver<ShiftedInverse, Product, Spectra::GEigsMode::ShiftInvert> lanczos(
        inverse, product, wanted, 2 * wanted + 16, shift);
    lanczos.init(starts.random_vec(mass.rows()).data());
    if (lanczos.compute(Spectra::SortRule::LargestMagn, 1000, 1e-11, Spectra::SortRule::SmallestAlge) < wanted)
      throw SolverError("the Lanczos iteration for the eigenvalues did not converge");
    if (found.values.size() == 0) {
      found = {lanczos.eigenvalues(), lanczos.eigenvectors()};
      continue;
    }
    const double value = lanczos.eigenvalues()[0];
    Eigen::Index place = count - 1;
    if (value - shift >= (1 - 1e-9) * (found.values[place] - shift)) return found;
    found.values[place] = value;
    found.vectors.col(place) = lanczos.eigenvectors();
    for (; place > 0 && found.values[place] < found.values[place - 1]; --place) {
      std::swap(found.values[place], found.values[place - 1]);
      found.vectors.col(place).swap(found.vectors.col(place - 1));
    }
  }
}

/// The matrices have traces of one size.
Eigenpairs lowest_eigenpairs(const Sparse& stiffness, const Sparse& mass, std::span<const Id> order,
                             Eigen::Index count) {
  try {
    Cholesky(view_of(mass), order).factorize();
  } catch (const IndefiniteError&) {
    throw InputError("the mass must be positive definite");
  }
  if (mass.rows() <= 4 * count + 60) {
    const Eigen::GeneralizedSelfAdjointEigenSolver<Eigen::MatrixXd> all(stiffness.toDense(), mass.toDense());
    return {all.eigenvalues().head(count), all.eigenvectors().leftCols(count)};
  }
  for (double shift = 0; std::isfinite(shift); shift = std::min(100 * shift, -1e-10)) {
    try {
      Eigenpairs found = by_lanczos(stiffness, mass, order, shift, count);
      // A shift that is nearly an eigenvalue, as for a free body, costs the others their digits.
      const double spread = found.values[count - 1] - found.values[0];
      return found.values[0] - shift > 1e-5 * spread
                 ? found
                 : by_lanczos(stiffness, mass, order, found.values[0] - 0.01 * spread, count);
    } catch (const IndefiniteError&) {
      continue;
    }
  }
  throw SolverError("the eigenvalues have no lower bound");
}

}  // namespace
}  // namespace detail

namespace forms {

using namespace detail;

template <int D>
Modes<D> modes(const Equation& equation, const Form& mass, const Domain<D>& domain, const Spaces<D>& spaces,
               std::size_t count, const SolveOptions& options) {
  if (equation.linearisation) throw InputError("modes are those of a linear equation");
  require_whole_on(data_of(domain).mappings, spaces);
  Problem<D> problem(equation, domain);
  if (std::ranges::count(problem.means, Mean::zero) > 0) throw InputError("modes take no constraint on the mean");
  for (std::vector<FixedSide<D>>& sides : problem.fixed) {
    for (FixedSide<D>& side : sides) side = {side.side, 0.0, side.slope ? std::optional<Field>(0.0) : std::nullopt};
  }
  const Layout<D> layout = layout_of(problem, spaces, options);
  if (count == 0 || count > layout.size())
    fail<InputError>(count, " modes were asked for, and there are from 1 to ", layout.size());
  Integration integration = Integration::of<D>(options);
  integration.ignores_loads = true;
  Modes<D> result{{}, {}, layout.patches().notes};
  std::array<Sparse, 2> matrices;
  std::array<double, 2> scales{};
  for (std::size_t k = 0; k < 2; ++k) {
    const Form& given = k == 0 ? equation.form : mass;
    const DiscreteForm<D> form(layout.patches(), given, problem.components(), integration);
    const std::vector<ElementForm<D>> forms = form.element_forms(true);
    fill_eigen(Assembler<D>(layout.spaces(), layout.numbering(), forms, 0, layout.numbering().functions.size()),
               matrices[k]);
    if (form.traits().is_unsymmetric)
      fail<InputError>("modes need symmetric forms, and the ", k == 0 ? "equation's" : "mass", " is not");
    if (!given.allows_kinks) require_no_kinks(layout, form);
    scales[k] = matrices[k].diagonal().cwiseAbs().mean();
    if (scales[k] == 0) fail<InputError>("the ", k == 0 ? "equation" : "mass", " has no left side");
    matrices[k] /= scales[k];
    for (const std::string& note : form.notes()) result.notes.push_back(note);
  }
  const Eigenpairs found =
      lowest_eigenpairs(matrices[0], matrices[1], elimination_order(layout), static_cast<Eigen::Index>(count));
  for (Eigen::Index k = 0; k < found.values.size(); ++k) {
    Eigen::Index largest = 0;
    found.vectors.col(k).cwiseAbs().maxCoeff(&largest);
    const Eigen::VectorXd shape = found.vectors.col(k) / std::copysign(std::sqrt(scales[1]), found.vectors(largest, k));
    result.eigenvalues.push_back(found.values[k] * scales[0] / scales[1]);
    result.shapes.push_back(layout.splines({shape.data(), layout.size()}));
  }
  return result;
}

WEFT_IN_BOTH_DIMENSIONS(modes);

}  // namespace forms
}  // namespace weft
