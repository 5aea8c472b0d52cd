#pragma once

#include <array>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <weft/error.hpp>
#include <weft/field.hpp>
#include <weft/spline.hpp>

namespace weft {

enum class ConditionKind : std::uint8_t { dirichlet, neumann };

template <int D>
struct BasicBoundaryCondition {
  using Kind = ConditionKind;

  Kind kind = Kind::dirichlet;
  BasicField<D> data = 0.0;
};
using BoundaryCondition = BasicBoundaryCondition<2>;

/// u = value.
inline BoundaryCondition dirichlet(Field value) { return {ConditionKind::dirichlet, std::move(value)}; }
/// a du/dn = flux, with the outward normal n.
inline BoundaryCondition neumann(Field flux) { return {ConditionKind::neumann, std::move(flux)}; }

/// A condition for each side of the parameter domain. Assign one condition to set them all. A surface's has no back or
/// front, and throws InputError for those.
template <int D>
class BasicBoundary {
 public:
  BasicBoundary(const BasicBoundaryCondition<D>& everywhere = {}) { sides_.fill(everywhere); }

  BasicBoundaryCondition<D>& operator[](Side side) { return sides_[index(side)]; }
  const BasicBoundaryCondition<D>& operator[](Side side) const { return sides_[index(side)]; }

 private:
  static std::size_t index(Side side) {
    if (static_cast<int>(side) >= 2 * D) throw InputError("a surface has no back or front side");
    return static_cast<std::size_t>(side);
  }

  std::array<BasicBoundaryCondition<D>, std::size_t{2} * D> sides_;
};
using Boundary = BasicBoundary<2>;

/// -div(a grad u) + c u = f, with a > 0, and a positive definite operator. Fields take physical coordinates.
template <int D>
struct BasicPoissonProblem {
  BasicField<D> source = 0.0;
  BasicBoundary<D> boundary = {};
  BasicField<D> diffusion = 1.0;
  BasicField<D> reaction = 0.0;
  /// A map of either orientation from the parameter domain, planar for a surface, whose Jacobian may vanish but not
  /// change sign. The space must have all its meshlines: see solution_space(). Without it the map is the identity.
  std::optional<BasicSpline<D>> geometry = std::nullopt;
};
using PoissonProblem = BasicPoissonProblem<2>;

/// The tensor space on a map's breakpoints, with each span cut into `cells` parts. It is as smooth across each
/// breakpoint as the map is, or as `degree` allows.
Space solution_space(const Spline& geometry, Degree degree, PerAxis<std::size_t> cells = {1, 1});

enum class Solver : std::uint8_t {
  /// Supernodal Cholesky. Throws LimitError, with its estimate, if the factor would not fit in memory.
  cholmod,
  /// Conjugate gradients with a V-cycle over the levels of the mesh.
  multigrid,
  /// Across the ranks of an MPI job, which all make the same call. Needs a live PetscSession.
  petsc
};

enum class OperatorKind : std::uint8_t {
  stored,
  /// Applied without a matrix. That needs graded or tensor spaces of degree 8 at most, and a form of second order.
  free
};

struct SolverProgress {
  OperatorKind kind;
  int iterations;
  /// Relative, as for the tolerance.
  double residual;
};

struct SolveOptions {
  Solver solver = Solver::cholmod;
  /// Gauss points per direction on each element. 0 takes degree + 1, one more with a geometry or a variable
  /// coefficient, and on large elements what the map and the data need; elements with rough data are cut into boxes.
  /// Without a geometry, a matrix of constant diffusion and reaction is always integrated exactly.
  int quadrature = 0;
  /// Iterative solvers stop at this residual, or else throw SolverError. It is relative to the right-hand side, less
  /// the part that a constant solution would give.
  double tolerance = 1e-10;
  int max_iterations = 1000;
  /// Their starting point: a coefficient for each function, or nothing.
  std::span<const double> guess = {};
  /// Whether the basis is divided by the weight of a NURBS geometry. Only then are linear fields and rigid motions in
  /// the space, and the result is a rational spline, with homogeneous coefficients. Without a value, yes for a
  /// forms::Equation, and no for the functions that take a problem.
  std::optional<bool> rational = {};
  /// How often the data are sampled across the domain in each direction, in search of what Gauss points miss. 0 takes
  /// 384, or 96 in a volume. Sides are sampled 8 times as often, or twice in a volume.
  std::size_t resolution = 0;
  /// For Solver::multigrid. Without a value it is free wherever that converges as fast.
  std::optional<OperatorKind> operator_kind = {};
  /// Called on the solving thread when multigrid starts, and after each step of conjugate gradients.
  const std::function<void(const SolverProgress&)>* progress = nullptr;
};

/// The BLAS normally gets no more threads than the host gave it. A program that started it with one allows more here.
void allow_blas_threads(int most);

/// Wall-clock seconds. For iterative solvers `analyze` is the search for levels, and `factorize` the set-up of the
/// preconditioner.
struct Timings {
  double refine = 0;
  double approximate = 0;
  double assemble = 0;
  double analyze = 0;
  double factorize = 0;
  double solve = 0;
  double estimate = 0;
};

template <int D>
struct BasicSolution {
  BasicSpline<D> spline;
  /// 0 for the direct solver.
  int iterations = 0;
  /// The problem was pure Neumann, and this is its solution of zero mean.
  bool up_to_constant = false;
  Timings seconds = {};
  /// What was changed in the problem or makes the result doubtful, in words for the user.
  std::vector<std::string> notes = {};
};
using Solution = BasicSolution<2>;

/// The Galerkin solution on an open space. Dirichlet data are projected in L2 onto all Dirichlet sides at once.
/// Throws SolverError if the system is singular, and InputError if pure Neumann data do not balance.
Solution solve(const Space& space, const PoissonProblem& problem, const SolveOptions& options = {});

/// Estimates, from below, the spectral condition number of the problem's matrix without its Dirichlet functions.
double condition_number(const Space& space, const PoissonProblem& problem);

namespace volume {

using BoundaryCondition = BasicBoundaryCondition<3>;
using Boundary = BasicBoundary<3>;
using PoissonProblem = BasicPoissonProblem<3>;
using Solution = BasicSolution<3>;

inline BoundaryCondition dirichlet(Field value) { return {ConditionKind::dirichlet, std::move(value)}; }
inline BoundaryCondition neumann(Field flux) { return {ConditionKind::neumann, std::move(flux)}; }
Space solution_space(const Spline& geometry, Degree degree, PerAxis<std::size_t, 3> cells = {1, 1, 1});
Solution solve(const Space& space, const PoissonProblem& problem, const SolveOptions& options = {});
double condition_number(const Space& space, const PoissonProblem& problem);

}  // namespace volume

}  // namespace weft
