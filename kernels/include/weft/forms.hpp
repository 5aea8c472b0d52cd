// Forms and conditions, and what lies under <weft/solve.hpp>: unknowns, matrices, solvers, integrals, and the adaptive
// loop on errors of your own.
#pragma once

#include <Eigen/SparseCore>

#include <weft/integrand.hpp>

namespace weft::detail {
template <int D>
class Layout;
class PreparedSystem;
struct FormAccess;
struct FreeOperatorData;
}  // namespace weft::detail

namespace weft::forms {

using multipatch::Adapted;
using multipatch::Conformity;
using multipatch::Domain;
using multipatch::PatchSide;
using multipatch::Solution;
using multipatch::Spaces;
using multipatch::Step;

using Matrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;

/// A corner or an edge of a patch, as a flat box of its parameters. It may also lie where the space is only C0.
struct Edge {
  std::size_t patch = 0;
  volume::Box box;

  bool operator==(const Edge&) const = default;
};

/// The edge or the corner that two or three sides of one patch share. Throws InputError if there is none.
template <int D>
Edge edge_between(const Domain<D>& domain, const std::vector<PatchSide>& sides);

/// A Dirichlet condition. On a side of an interface it cuts the domain there.
struct Fixed {
  std::vector<PatchSide> sides;
  Field value = 0.0;
  /// Without it, all of them.
  std::optional<int> component = {};
  /// The outward normal derivative. A clamped side has 0.0 here.
  std::optional<Field> slope = {};
  /// It holds on these too. Such a support is a point load or a line load, unless it carries nothing.
  std::vector<Edge> edges = {};
  /// It is imposed by Nitsche's method, whose terms weft derives from the form. Only an Equation takes this, or the
  /// next two, which imply it where they must.
  bool is_weak = false;
  /// It holds only on the part of the sides where this is not zero.
  std::optional<Field> where = {};
  /// `value` is the outward normal part of the vector that starts at `component`. Its other parts are free.
  bool is_normal = false;
};

/// The free coefficients of a function with 1 to 64 components, which is continuous across the interfaces. It never
/// changes, and copies cost nothing.
template <int D>
class Unknowns {
 public:
  /// Projects the conditions' data. Throws InputError if the spaces do not match on an interface, or if a component of
  /// a side is fixed twice, and SolverError if the functions are linearly dependent. `rational` is as in SolveOptions.
  Unknowns(const Domain<D>& domain, const Spaces<D>& spaces, const std::vector<Fixed>& fixed = {}, int components = 1,
           bool rational = false);

  std::size_t size() const;
  /// The function that has these values of the unknowns, and meets the conditions.
  Splines<D> splines(const Eigen::VectorXd& values) const;
  /// The values of the unknowns in splines that are on the same spaces.
  Eigen::VectorXd values(const Splines<D>& splines) const;

 private:
  friend struct detail::FormAccess;
  std::shared_ptr<const detail::Layout<D>> layout_;
};

struct BoundaryTerm {
  std::vector<PatchSide> sides;
  Integrand integrand;
};

/// Find u, so that the integrals of the left and of the right side are equal for every v.
struct Form {
  Integrand interior = {};
  std::vector<BoundaryTerm> boundary = {};
  /// Gauss points per direction. 0 leaves it to SolveOptions::quadrature.
  int quadrature = 0;
  /// Second derivatives of u times those of v need a space without kinks, so any other throws InputError. Set this if
  /// the term is meant element by element, as in a least-squares stabilisation.
  bool allows_kinks = false;
  /// More interior terms, which vanish for the exact solution, such as upwinding. They take no part in the estimate or
  /// in the energy.
  Integrand stabilisation = {};
};

/// Rows are test functions. What the fixed coefficients add to the left side is taken off the load.
struct System {
  Matrix matrix;
  Eigen::VectorXd load;
};

template <int D>
System assemble(const Unknowns<D>& unknowns, const Form& form);
/// Of a form that has no left side.
template <int D>
Eigen::VectorXd assemble_load(const Unknowns<D>& unknowns, const Form& form);

/// Assembles and solves. Under PETSc each rank assembles its own rows. For the solvers see LinearSolver. The options'
/// guess has the coefficients of one patch after another, and their quadrature serves if the form has none.
template <int D>
Solution<D> solve(const Unknowns<D>& unknowns, const Form& form, const SolveOptions& options = {});

/// The matrix of a form, applied without being stored. Copies share their room, and serve one thread at a time.
class FreeOperator {
 public:
  template <int D>
  FreeOperator(const Unknowns<D>& unknowns, const Form& form);

  /// As in System.
  Eigen::VectorXd load() const;
  Eigen::VectorXd operator*(const Eigen::VectorXd& values) const;
  /// One multigrid cycle, which is symmetric and definite to single precision. Throws InputError unless the unknowns
  /// and the form suit OperatorKind::free.
  Eigen::VectorXd precondition(const Eigen::VectorXd& residual) const;

 private:
  friend class LinearSolver;
  std::shared_ptr<detail::FreeOperatorData> data_;
};

/// A factor or a preconditioner, for any number of loads. It keeps what it needs of the matrix, and serves one thread
/// at a time. One for PETSc must not outlive the PetscSession.
///
/// Solver::cholmod turns to UMFPACK unless the matrix is symmetric and positive definite, and the iterative solvers
/// then turn from conjugate gradients to BiCGStab or GMRES. Multigrid is for equations of second order. A singular
/// matrix throws SolverError.
class LinearSolver {
 public:
  /// The options' guess and quadrature are not looked at.
  template <int D>
  LinearSolver(const Unknowns<D>& unknowns, const Matrix& matrix, const SolveOptions& options = {});

  /// By multigrid, whatever the options' solver.
  explicit LinearSolver(const FreeOperator& matrix, const SolveOptions& options = {});

  /// Iterative solvers start from `guess`, if there is one.
  Eigen::VectorXd solve(const Eigen::VectorXd& load, const Eigen::VectorXd& guess = {});
  /// Of the last solve, as in Solution.
  int iterations() const { return iterations_; }
  const std::vector<std::string>& notes() const { return notes_; }

 private:
  std::shared_ptr<detail::PreparedSystem> system_;
  int iterations_ = 0;
  std::vector<std::string> notes_;
};

/// [patch][element].
using ByElement = std::vector<std::vector<double>>;

/// Over each element of the spaces, or with `sides` over its part of those. The rule has degree + 3 points or more.
template <int D>
ByElement integrate_elements(const Domain<D>& domain, const Spaces<D>& spaces, const Density& density,
                             const std::optional<std::vector<PatchSide>>& sides = {});
/// Their sum.
template <int D>
double integrate(const Domain<D>& domain, const Spaces<D>& spaces, const Density& density,
                 const std::optional<std::vector<PatchSide>>& sides = {});

/// Over the faces between elements, interfaces included. Each element gets the integral over its own faces, where `own`
/// is the point on its side, with its outward normal, and `facing` the same point in the neighbour. So a jump is
/// own(u.d(0)) - facing(u.d(0)).
template <int D>
ByElement integrate_faces(const Domain<D>& domain, const Spaces<D>& spaces,
                          const std::function<double(At own, At facing)>& density);

/// As multipatch::coarsen(), but the integral of each component stays: what an element loses goes to its functions.
template <int D>
bool coarsen_keeping_integral(const Domain<D>& domain, Splines<D>& splines, const multipatch::Marks& marks,
                              int sweeps = 1);

template <int D>
struct Estimated {
  Solution<D> solution;
  /// The estimate is the root of their sum.
  ByElement squared_errors;
};

/// As weft::adapt(). `compute` gets the last solution on the refined spaces, or at first zero with one component, and
/// returns a solution on those spaces with any number. `progress` sees all patches at once.
template <int D>
Adapted<D> adapt(const Domain<D>& domain, const Spaces<D>& start,
                 const std::type_identity_t<std::function<Estimated<D>(const Spaces<D>&, const Splines<D>&)>>& compute,
                 const BasicAdaptOptions<D>& options = {},
                 const std::type_identity_t<std::function<bool(const Step<D>&)>>& progress = {});

}  // namespace weft::forms
