// The lowest eigenpairs, by Spectra's Lanczos iteration on (K - shift M)^-1 M, with a shift below all eigenvalues.
// Fields without a mass are multipliers: they take part in each solve, and not in the iteration.
//
// Lanczos iteration can miss a copy of a multiple eigenvalue. So it is run again beside the vectors that it has found,
// until it finds nothing lower than the last of them.
#include "kernels/forms/modes.hpp"

#include <Spectra/MatOp/SparseSymMatProd.h>
#include <Spectra/SymGEigsShiftSolver.h>

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "kernels/forms/prepared_system.hpp"

namespace weft {
namespace detail {
namespace {

using Sparse = Eigen::SparseMatrix<double>;

/// The whole solution for a load on the first unknowns.
Eigen::VectorXd response_to(const Eigen::VectorXd& load, FieldFactor& factor) {
  Eigen::VectorXd whole = Eigen::VectorXd::Zero(static_cast<Eigen::Index>(factor.weights().size()));
  whole.head(load.size()) = load;
  factor.solve({whole.data(), factor.weights().size()});
  return whole;
}

/// As Spectra wants it. Its results are orthogonal, in the mass, to the vectors that are known.
struct ShiftedInverse {
  using Scalar = double;

  FieldFactor& factor;
  const Sparse& mass;
  const Eigen::MatrixXd& known;

  Eigen::Index rows() const { return mass.rows(); }
  static void set_shift(double /*in the factor*/) {}
  void perform_op(const double* in, double* out) const {
    auto result = Eigen::VectorXd::Map(out, rows());
    result = Eigen::VectorXd::Map(in, rows());
    if (known.cols() > 0) result -= mass * (known * (known.transpose() * result));
    result = response_to(result, factor).head(rows());
    if (known.cols() > 0) result -= known * (known.transpose() * (mass * result));
  }
};

}  // namespace

template <int D>
Problem<D> problem_for_modes(const forms::Equation& equation, const multipatch::Domain<D>& domain) {
  if (equation.linearisation) throw InputError("modes are those of a linear equation");
  Problem<D> problem = Problem<D>(equation, domain).homogeneous();
  if (std::ranges::count(problem.means, forms::Mean::zero) > 0)
    throw InputError("modes take no constraint on the mean");
  return problem;
}

template <int D>
Eigenproblem<D>::Eigenproblem(const Problem<D>& problem, const forms::Form& mass, const multipatch::Spaces<D>& spaces,
                              const SolveOptions& options)
    : problem_(problem),
      mass_form_(mass),
      integration_(Integration::of<D>(options)),
      layouts_(layouts_of(problem, spaces, options)) {
  integration_.ignores_loads = true;
  const auto size = static_cast<Eigen::Index>(layouts_.size());
  if (size == 0) throw InputError("the conditions fix every function, so there are no modes");
  for (std::size_t k = 0; k < 2; ++k) {
    FieldMatrix made = assemble_fields(problem, layouts_, k == 0 ? problem.equation.form : mass, integration_);
    if (made.kind == MatrixKind::general)
      fail<InputError>("modes need symmetric forms, and the ", k == 0 ? "equation's" : "mass", " is not");
    Sparse& matrix = k == 0 ? stiffness_ : mass_;
    matrix = Eigen::Map<const Sparse>(size, size, made.matrix.offsets.back(), made.matrix.offsets.data(),
                                      made.matrix.columns.data(), made.matrix.values.data());
    scales_[k] = matrix.diagonal().head(layouts_.fields()[0].layout.size()).cwiseAbs().mean();
    if (!(scales_[k] > 0)) fail<InputError>("the ", k == 0 ? "equation" : "mass", " has no left side");
    matrix /= scales_[k];
    notes_.insert(notes_.end(), made.notes.begin(), made.notes.end());
    if (k == 0) constants_ = std::move(made.constants);
  }
  Eigen::Index massive = size;
  const Eigen::VectorXd diagonal = mass_.diagonal();
  for (std::size_t k = layouts_.fields().size() - 1; k > 0; --k) {
    const auto first = static_cast<Eigen::Index>(layouts_.fields()[k].first_unknown);
    if (diagonal.tail(size - first).isZero(0)) massive = first;
  }
  mass_.conservativeResize(massive, massive);
  mass_.makeCompressed();
  std::erase_if(constants_, [&](const FreeConstant& own) { return own.unknowns[0] < massive; });
}

template <int D>
FieldFactor Eigenproblem<D>::factor_at(double shift) const {
  Sparse mass = mass_;
  mass.conservativeResize(stiffness_.rows(), stiffness_.cols());
  const Sparse shifted = stiffness_ - shift * mass;
  const auto entries = static_cast<std::size_t>(shifted.nonZeros());
  return {layouts_,
          {Buffer<int>(std::span(shifted.outerIndexPtr(), layouts_.size() + 1)),
           Buffer<int>(std::span(shifted.innerIndexPtr(), entries)),
           Buffer<double>(std::span(shifted.valuePtr(), entries))},
          mass_.rows() == stiffness_.rows() ? MatrixKind::definite : MatrixKind::general,
          constants_};
}

template <int D>
auto Eigenproblem<D>::by_lanczos(double shift, Eigen::Index count) const -> Pairs {
  FieldFactor factor = factor_at(shift);
  using Product = Spectra::SparseSymMatProd<double>;
  Product product(mass_);
  Pairs found{{}, Eigen::MatrixXd(mass_.rows(), 0)};
  // Each start is new: the last one has no part in what is left of an eigenspace once its own part is known.
  Spectra::SimpleRandom<double> starts(1);
  for (Eigen::Index wanted = count;; wanted = 1) {
    ShiftedInverse inverse{factor, mass_, found.vectors};
    Spectra::SymGEigsShiftSolver<ShiftedInverse, Product, Spectra::GEigsMode::ShiftInvert> lanczos(
        inverse, product, wanted, 2 * wanted + 16, shift);
    lanczos.init(starts.random_vec(mass_.rows()).data());
    if (lanczos.compute(Spectra::SortRule::LargestMagn, 1000, 1e-11, Spectra::SortRule::SmallestAlge) < wanted)
      throw SolverError("the Lanczos iteration for the eigenvalues did not converge");
    if (found.values.size() == 0) {
      found = {lanczos.eigenvalues(), lanczos.eigenvectors()};
      continue;
    }
    const double value = lanczos.eigenvalues()[0];
    Eigen::Index place = count - 1;
    if (value - shift >= (1 - 1e-9) * (found.values[place] - shift)) break;
    found.values[place] = value;
    found.vectors.col(place) = lanczos.eigenvectors();
    for (; place > 0 && found.values[place] < found.values[place - 1]; --place) {
      std::swap(found.values[place], found.values[place - 1]);
      found.vectors.col(place).swap(found.vectors.col(place - 1));
    }
  }
  if (mass_.rows() == stiffness_.rows()) return found;
  Eigen::MatrixXd whole(stiffness_.rows(), count);
  for (Eigen::Index k = 0; k < count; ++k)
    whole.col(k) = (found.values[k] - shift) * response_to(mass_ * found.vectors.col(k), factor);
  return {found.values, whole};
}

/// For few unknowns: with M = L L^T, the eigenvalues of L^T (K - shift M)^-1 L.
template <int D>
auto Eigenproblem<D>::all_at_once(double shift, Eigen::Index count) const -> Pairs {
  FieldFactor factor = factor_at(shift);
  const Eigen::MatrixXd root = mass_.toDense().llt().matrixL();
  Eigen::MatrixXd responses(stiffness_.rows(), root.cols());
  for (Eigen::Index k = 0; k < root.cols(); ++k) responses.col(k) = response_to(root.col(k), factor);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> all(root.transpose() * responses.topRows(root.rows()));
  const Eigen::VectorXd gaps = all.eigenvalues().tail(count).reverse().cwiseInverse();
  return {gaps.array() + shift,
          responses * all.eigenvectors().rightCols(count).rowwise().reverse() * gaps.asDiagonal()};
}

template <int D>
auto Eigenproblem<D>::lowest_pairs(Eigen::Index count) const -> Pairs {
  const bool is_small = 2 * mass_.rows() - stiffness_.rows() <= 4 * count + 60;
  const auto pairs_at = [&](double shift) { return is_small ? all_at_once(shift, count) : by_lanczos(shift, count); };
  for (double shift = 0; std::isfinite(shift); shift = std::min(100 * shift, -1e-10)) {
    try {
      Pairs found = pairs_at(shift);
      // A shift that is nearly an eigenvalue, as for a free body, costs the others their digits.
      const double spread = found.values.maxCoeff() - found.values[0];
      if (!found.values.allFinite() || found.values.minCoeff() <= shift) continue;
      return found.values[0] - shift > 1e-5 * spread ? found : pairs_at(found.values[0] - 0.01 * spread);
    } catch (const IndefiniteError&) {
      if (mass_.rows() < stiffness_.rows() && shift < -1) throw SolverError("the multipliers are not determined");
    }
  }
  throw SolverError("the eigenvalues have no lower bound");
}

template <int D>
forms::Modes<D> Eigenproblem<D>::lowest(std::size_t count) {
  // Each multiplier may take a mode away.
  const Eigen::Index most = 2 * mass_.rows() - stiffness_.rows() + static_cast<Eigen::Index>(constants_.size());
  try {
    const MatrixView view{static_cast<std::size_t>(mass_.rows()), mass_.outerIndexPtr(), mass_.innerIndexPtr(),
                          mass_.valuePtr()};
    Cholesky(view, layouts_.has_one_space() ? elimination_order(layouts_.fields()[0].layout) : Buffer<Id>())
        .factorize();
  } catch (const IndefiniteError&) {
    throw InputError("the mass must be positive definite");
  }
  Pairs found;
  Eigen::Index zeros = 0;
  for (bool is_done = false; !is_done;) {
    const Eigen::Index wanted = static_cast<Eigen::Index>(std::min<std::size_t>(count, layouts_.size() + 1)) + zeros;
    if (count == 0 || wanted > most)
      fail<InputError>(count, " modes were asked for, and there are from 1 to ",
                       std::max<Eigen::Index>(most - zeros, 0));
    found = lowest_pairs(wanted);
    const Eigen::Index before = std::exchange(zeros, 0);
    // Zero is what rounding leaves of the terms of a mode's energy.
    const auto is_zero = [&](Eigen::Index k) {
      const Eigen::VectorXd sizes = found.vectors.col(k).cwiseAbs();
      return found.values[k] < 1e-13 * sizes.dot(stiffness_.cwiseAbs() * sizes) + 1e-9 * found.values.maxCoeff();
    };
    while (problem_.equation.omits_zero_modes && zeros < wanted && is_zero(zeros)) ++zeros;
    is_done = zeros <= before;
  }
  forms::Modes<D> result{{}, {}, layouts_.notes};
  for (const auto* more : {&problem_.equation.notes, &std::as_const(notes_)})
    result.notes.insert(result.notes.end(), more->begin(), more->end());
  if (zeros > 0) result.notes.push_back(join("the eigenvalue 0 is left out, which has the multiplicity ", zeros));
  for (Eigen::Index k = zeros; k < zeros + static_cast<Eigen::Index>(count); ++k) {
    Eigen::Index largest = 0;
    found.vectors.col(k).head(mass_.rows()).cwiseAbs().maxCoeff(&largest);
    const Eigen::VectorXd shape =
        found.vectors.col(k) / std::copysign(std::sqrt(scales_[1]), found.vectors(largest, k));
    result.eigenvalues.push_back(found.values[k] * scales_[0] / scales_[1]);
    result.shapes.push_back(layouts_.solution({shape.data(), layouts_.size()}));
  }
  return result;
}

template <int D>
std::vector<multipatch::Solution<D>> Eigenproblem<D>::improved(const forms::Modes<D>& modes, double shift) {
  FieldFactor factor = factor_at(shift * scales_[1] / scales_[0]);
  std::vector<multipatch::Solution<D>> all;
  for (std::size_t k = 0; k < modes.shapes.size(); ++k) {
    const forms::Given shape(Fields<D>(modes.shapes[k]));
    const forms::Form inertia = changed_form(mass_form_, [&](const Summand& summand) {
      return edited(summand, true, [&, scale = (modes.eigenvalues[k] - shift) / scales_[0]](PointArrays& points) {
        points.drop_right();
        apply_left(points, shape, scale);
        points.drop_left();
      });
    });
    Problem<D> unconstrained = problem_;
    unconstrained.means.assign(problem_.means.size(), forms::Mean::any);
    Buffer<double> values = assemble_fields(unconstrained, layouts_, inertia, {integration_.quadrature, {0}}).load;
    factor.solve(values);
    all.push_back(layouts_.solution(values));
  }
  return all;
}

template class Eigenproblem<2>;
template class Eigenproblem<3>;
WEFT_IN_BOTH_DIMENSIONS(problem_for_modes);

}  // namespace detail

namespace forms {

template <int D>
Modes<D> modes(const Equation& equation, const Form& mass, const Domain<D>& domain, const Spaces<D>& spaces,
               std::size_t count, const SolveOptions& options) {
  const detail::Problem<D> problem = detail::problem_for_modes(equation, domain);
  return detail::Eigenproblem<D>(problem, mass, spaces, options).lowest(count);
}

WEFT_IN_BOTH_DIMENSIONS(modes);

}  // namespace forms
}  // namespace weft
