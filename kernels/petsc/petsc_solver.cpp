// PETSc's Krylov methods, on an assembled matrix or on shells round weft's own product and cycle.
#include <numeric>
#include <optional>

#include "kernels/algebra/blas_threads.hpp"
#include "kernels/algebra/cholesky.hpp"
#include "kernels/petsc/petsc_calls.hpp"

namespace weft::detail::petsc {
namespace {

void fill_matrix(SparseRows rows, PetscInt size, MatrixKind kind, int block_size, Mat* matrix) {
  check(MatCreate(PETSC_COMM_WORLD, matrix));
  const auto own = static_cast<PetscInt>(rows.rows());
  check(MatSetSizes(*matrix, own, own, size, size));
  check(MatSetBlockSize(*matrix, block_size));
  check(MatSetType(*matrix, MATAIJ));
  // PetscInt has 32 or 64 bits, as PETSc was built.
  const std::vector<PetscInt> offsets(rows.offsets.begin(), rows.offsets.end());
  const std::vector<PetscInt> columns(rows.columns.begin(), rows.columns.end());
  rows.columns = {};
  int ranks = 0;
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  check((ranks == 1 ? MatSeqAIJSetPreallocationCSR : MatMPIAIJSetPreallocationCSR)(*matrix, offsets.data(),
                                                                                   columns.data(), rows.values.data()));
  if (kind == MatrixKind::definite) check(MatSetOption(*matrix, MAT_SPD, PETSC_TRUE));
  if (kind == MatrixKind::symmetric) check(MatSetOption(*matrix, MAT_SYMMETRIC, PETSC_TRUE));
}

void add_rigid_motions(const std::vector<double>& positions, int directions, Mat matrix) {
  Object<Vec, VecDestroy> coordinates;
  check(VecCreateMPIWithArray(PETSC_COMM_WORLD, directions, static_cast<PetscInt>(positions.size()), PETSC_DECIDE,
                              positions.data(), &coordinates.handle));
  Object<MatNullSpace, MatNullSpaceDestroy> motions;
  check(MatNullSpaceCreateRigidBody(coordinates.handle, &motions.handle));
  check(MatSetNearNullSpace(matrix, motions.handle));
}

/// With the preconditioner on the right, so that it sees the true residual. A cycle in single precision is not quite
/// linear, and needs the flexible kind.
void use_gmres(KSP method, bool is_flexible) {
  constexpr int restart = 100;
  check(KSPSetType(method, is_flexible ? KSPFGMRES : KSPGMRES));
  check(KSPGMRESSetRestart(method, restart));
  check(KSPSetPCSide(method, PC_RIGHT));
}

/// What a shell throws on one rank becomes infinite entries, on which PETSc stops on all of them.
struct Shells {
  LinearMap* matrix = nullptr;
  Preconditioner* cycle = nullptr;
  std::exception_ptr failure = {};
  /// This rank's terms of x . result, in the last product and the last cycle.
  std::array<double, 2> products = {};

  template <class Body>
  PetscErrorCode run(Vec in, Vec out, const Body& body) noexcept {
    PetscInt size = 0;
    const double* given = nullptr;
    double* result = nullptr;
    PetscCall(VecGetLocalSize(in, &size));
    PetscCall(VecGetArrayRead(in, &given));
    PetscCall(VecGetArrayWrite(out, &result));
    try {
      body(std::span(given, size), std::span(result, size));
    } catch (...) {
      if (!failure) failure = std::current_exception();
      std::fill_n(result, size, HUGE_VAL);
    }
    PetscCall(VecRestoreArrayWrite(out, &result));
    return VecRestoreArrayRead(in, &given);
  }
  static PetscErrorCode multiply(Mat shell, Vec in, Vec out) {
    Shells* own = nullptr;
    PetscCall(MatShellGetContext(shell, static_cast<void*>(&own)));
    return own->run(in, out, [&](auto x, auto product) { own->products[0] = own->matrix->multiply(x, product); });
  }
  static PetscErrorCode precondition(PC shell, Vec in, Vec out) {
    Shells* own = nullptr;
    PetscCall(PCShellGetContext(shell, static_cast<void*>(&own)));
    return own->run(in, out, [&](auto residual, auto correction) {
      const std::span<const double> made = own->cycle->apply(residual);
      own->products[1] = parallel_sum<double>(made.size(), light_grain,
                                              [&](std::size_t i) { return residual[i] * (correction[i] = made[i]); });
    });
  }
};

/// Returns whether it is conjugate gradients with the true residual, as by default.
bool choose_method(KSP method, MatrixKind kind, int max_iterations, Shells& shells) {
  kind == MatrixKind::general ? use_gmres(method, shells.cycle != nullptr) : check(KSPSetType(method, KSPCG));
  check(KSPSetNormType(method, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(method, PETSC_DEFAULT, 0, PETSC_DEFAULT, max_iterations));
  PC preconditioner = nullptr;
  check(KSPGetPC(method, &preconditioner));
#ifdef PETSC_HAVE_HYPRE
  check(PCSetType(preconditioner, PCHYPRE));
#else
  check(PCSetType(preconditioner, PCGAMG));
#endif
  if (shells.cycle != nullptr) {
    check(PCSetType(preconditioner, PCSHELL));
    check(PCShellSetName(preconditioner, "weft's multigrid"));
    check(PCShellSetContext(preconditioner, &shells));
    check(PCShellSetApply(preconditioner, Shells::precondition));
  }
  check(KSPSetFromOptions(method));
  // Other methods have their own norms, and a direct solve takes no guess.
  PetscBool is_cg = PETSC_FALSE;
  PetscBool is_direct = PETSC_FALSE;
  PetscBool has_norm = PETSC_FALSE;
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(method), KSPCG, &is_cg));
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(method), KSPPREONLY, &is_direct));
  check(PetscOptionsHasName(nullptr, nullptr, "-ksp_norm_type", &has_norm));
  if (is_cg == PETSC_FALSE && has_norm == PETSC_FALSE) check(KSPSetNormType(method, KSP_NORM_DEFAULT));
  check(KSPSetInitialGuessNonzero(method, is_direct == PETSC_TRUE ? PETSC_FALSE : PETSC_TRUE));
  return is_cg == PETSC_TRUE && has_norm == PETSC_FALSE;
}

/// The rows of each rank, in vectors that are whole or have only those.
struct RowShares {
  bool is_whole;
  int rank = 0;
  std::vector<int> counts;
  std::vector<PetscInt> starts;

  RowShares(std::size_t own, bool are_whole) : is_whole(are_whole), rank(session_ranks()->rank()), starts{0} {
    counts = to_vector(session_ranks()->gather<int>(std::array{static_cast<int>(own)}));
    if (std::accumulate(counts.begin(), counts.end(), 0.0) > PETSC_MAX_INT)
      throw LimitError("so many unknowns need a PETSc that is built with 64-bit indices");
    for (const int count : counts) starts.push_back(starts.back() + count);
  }

  /// Fills in the other ranks' shares.
  void complete(std::span<double> x) const {
    if (is_whole) std::ranges::copy(session_ranks()->gather<double>(x.subspan(starts[rank], counts[rank])), x.begin());
  }
};

/// This rank's share of a vector, for PETSc, without a copy.
struct Share : Object<Vec, VecDestroy> {
  Share(const RowShares& rows, std::span<const double> values) {
    check(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, rows.counts[rows.rank], rows.starts.back(),
                                values.data() + (rows.is_whole ? rows.starts[rows.rank] : 0), &handle));
  }
};

struct UsualTest {
  PetscErrorCode (*test)(KSP, PetscInt, PetscReal, KSPConvergedReason*, void*) = nullptr;
  void* context = nullptr;
  PetscErrorCode (*destroy)(void*) = nullptr;

  UsualTest() = default;
  UsualTest(const UsualTest&) = delete;
  UsualTest& operator=(const UsualTest&) = delete;
  ~UsualTest() {
    if (destroy != nullptr) destroy(context);
  }
};

class KrylovMethod : public IterativeSolver {
 public:
  KrylovMethod(SparseRows rows, MatrixKind kind, const Blocks& blocks, int max_iterations)
      : partition_(rows.rows(), true), kind_(kind) {
    const Scope scope(shells_);
    fill_matrix(std::move(rows), partition_.starts.back(), kind, blocks.size, &matrix_.handle);
    if (blocks.positions) add_rigid_motions(*blocks.positions, blocks.size, matrix_.handle);
    set_up(max_iterations);
  }
  KrylovMethod(KrylovSystem system, int max_iterations, ConjugateGradients::Watcher watcher)
      : partition_(system.own_size.value(), false),
        kind_(system.kind),
        shells_{&system.matrix, &system.cycle},
        watcher_(std::move(watcher)) {
    const Scope scope(shells_);
    const PetscInt own = partition_.counts[partition_.rank];
    check(MatCreateShell(PETSC_COMM_WORLD, own, own, partition_.starts.back(), partition_.starts.back(), &shells_,
                         &matrix_.handle));
    check(MatShellSetOperation(matrix_.handle, MATOP_MULT, reinterpret_cast<void (*)()>(Shells::multiply)));
    set_up(max_iterations);
  }

  const Ranks* ranks() const override { return partition_.is_whole ? nullptr : session_ranks(); }

  void multiply(std::span<const double> x, std::span<double> product) override {
    const Scope scope(shells_);
    session_ranks()->agree({});
    check(MatMult(matrix_.handle, Share(partition_, x).handle, Share(partition_, product).handle));
    session_ranks()->agree(std::exchange(shells_.failure, {}));
    partition_.complete(product);
  }

  int solve(Buffer<double> load, std::span<double> x, double tolerance) override {
    watched_ = {};
    return solve_by_norm(load, norm_of(load), x, tolerance);
  }

  int solve_from(Buffer<double> residual, double load_norm, std::span<double> x, double tolerance,
                 std::optional<double> enough) override {
    if (shells_.cycle == nullptr)
      return IterativeSolver::solve_from(std::move(residual), load_norm, x, tolerance, enough);
    const double norm = norm_of(residual);
    watched_ = {load_norm, enough};
    if (own_tolerance_ > 0) tolerance = std::exchange(own_tolerance_, 0);
    if (norm <= tolerance * load_norm) {
      if (watcher_) watcher_(0, load_norm > 0 ? norm / load_norm : 0);
      return 0;
    }
    Buffer<double> change = filled(norm_of(x) > 0 ? x.size() : 0, 0.0);
    const int iterations = solve_by_norm(residual, norm, change.empty() ? x : change, tolerance * load_norm / norm);
    parallel_each(change.size(), light_grain, [&](std::size_t i) { x[i] += change[i]; });
    return iterations;
  }

  std::optional<double> last_change(double reduction) const override { return watched_.history.last_change(reduction); }

 private:
  double norm_of(std::span<const double> x) const { return std::sqrt(sum_over_ranks(ranks(), dot(x, x))); }

  int solve_by_norm(std::span<const double> load, double load_norm, std::span<double> x, double tolerance) {
    // PETSc's own option holds for the solve proper, and not for the corrections after it.
    if (own_tolerance_ > 0) tolerance = std::exchange(own_tolerance_, 0);
    if (load_norm == 0) {
      std::fill(x.begin(), x.end(), 0);
      return 0;
    }
    if (watched_.load_norm == 0) watched_.load_norm = load_norm;
    if (is_plain_) check(KSPSetInitialGuessNonzero(method_.handle, norm_of(x) > 0 ? PETSC_TRUE : PETSC_FALSE));
    const Scope scope(shells_);
    check(KSPSetTolerances(method_.handle, tolerance, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    const Share own_load(partition_, load);
    const Share solution(partition_, x);
    KSPConvergedReason reason = iterate(own_load.handle, solution.handle);
    if (kind_ == MatrixKind::symmetric &&
        (reason == KSP_DIVERGED_INDEFINITE_MAT || reason == KSP_DIVERGED_INDEFINITE_PC)) {
      kind_ = MatrixKind::general;
      is_plain_ = false;
      use_gmres(method_.handle, shells_.cycle != nullptr);
      check(VecZeroEntries(solution.handle));
      reason = iterate(own_load.handle, solution.handle);
    }
    PetscInt iterations = 0;
    check(KSPGetIterationNumber(method_.handle, &iterations));
    if (reason == KSP_DIVERGED_INDEFINITE_MAT) throw IndefiniteError();
    if (reason < 0)
      fail<SolverError>("PETSc did not converge: ", KSPConvergedReasons[reason], " after ", iterations, " iterations");

    if (is_plain_) return static_cast<int>(iterations);

    // With -ksp_type preonly, PETSc calls one application of any preconditioner converged.
    Object<Vec, VecDestroy> residual;
    PetscReal norm = 0;
    check(VecDuplicate(own_load.handle, &residual.handle));
    check(MatResidual(matrix_.handle, own_load.handle, solution.handle, residual.handle));
    check(VecNorm(residual.handle, NORM_2, &norm));
    if (!(norm <= std::max(1e-4, 100 * tolerance) * load_norm))
      fail<SolverError>("PETSc did not converge: it stopped at a relative residual of ", Rounded{norm / load_norm});
    partition_.complete(x);
    return static_cast<int>(iterations);
  }

  /// For one call only: a user may keep a solver while others work.
  struct Scope {
    /// The cycle takes its own turns at the BLAS.
    explicit Scope(const Shells& shells) {
      if (shells.cycle == nullptr) one_each.emplace(1);
    }

    QuietErrors quiet;
    std::optional<BlasThreads> one_each;
  };

  void set_up(int max_iterations) {
    check(KSPCreate(PETSC_COMM_WORLD, &method_.handle));
    check(KSPSetOperators(method_.handle, matrix_.handle, matrix_.handle));
    is_plain_ = choose_method(method_.handle, kind_, max_iterations, shells_) && shells_.cycle != nullptr;
    if (shells_.cycle != nullptr) {
      check(KSPGetAndClearConvergenceTest(method_.handle, &usual_.test, &usual_.context, &usual_.destroy));
      check(KSPSetConvergenceTest(method_.handle, watch, this, nullptr));
    }
    check(KSPSetUp(method_.handle));
    check(PetscOptionsGetReal(nullptr, nullptr, "-ksp_rtol", &own_tolerance_, nullptr));
  }

  /// PETSc's test of convergence, and then that of ConjugateGradients.
  static PetscErrorCode watch(KSP method, PetscInt iteration, PetscReal norm, KSPConvergedReason* reason,
                              void* context) {
    auto& own = *static_cast<KrylovMethod*>(context);
    PetscCall(own.usual_.test(method, iteration, norm, reason, own.usual_.context));
    auto& [load_norm, enough, history] = own.watched_;
    try {
      if (own.watcher_) own.watcher_(static_cast<int>(iteration), norm / load_norm);
    } catch (...) {
      own.shells_.failure = std::current_exception();
    }
    std::array<double, 3> sums{own.shells_.products[0], own.shells_.products[1], own.shells_.failure ? 1.0 : 0.0};
    MPI_Allreduce(MPI_IN_PLACE, sums.data(), sums.size(), MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
    const auto [curvature, product, failures] = sums;
    if (failures > 0) *reason = KSP_DIVERGED_BREAKDOWN;
    if (!own.is_plain_ || iteration == 0) history.start(norm / load_norm);
    if (own.is_plain_ && iteration > 0) history.add(product * product / curvature, norm / load_norm);
    if (*reason == KSP_CONVERGED_ITERATING && history.has_settled(enough)) *reason = KSP_CONVERGED_ATOL;
    return 0;
  }

  KSPConvergedReason iterate(Vec load, Vec solution) {
    KSPConvergedReason reason{};
    check(KSPSolve(method_.handle, load, solution));
    session_ranks()->agree(std::exchange(shells_.failure, {}));
    check(KSPGetConvergedReason(method_.handle, &reason));
    return reason;
  }

  RowShares partition_;
  MatrixKind kind_;
  Shells shells_;
  ConjugateGradients::Watcher watcher_;
  struct Watched {
    double load_norm = 0;
    std::optional<double> enough = {};
    StepHistory history = {};
  };
  Watched watched_;
  UsualTest usual_;
  /// Conjugate gradients on shells, whose residual needs no check.
  bool is_plain_ = false;
  Object<Mat, MatDestroy> matrix_;
  Object<KSP, KSPDestroy> method_;
  PetscReal own_tolerance_ = 0;
};

}  // namespace

std::unique_ptr<IterativeSolver> stored_method(SparseRows rows, MatrixKind kind, const Blocks& blocks,
                                               int max_iterations) {
  return std::make_unique<KrylovMethod>(std::move(rows), kind, blocks, max_iterations);
}

std::unique_ptr<IterativeSolver> free_method(KrylovSystem system, int max_iterations,
                                             ConjugateGradients::Watcher watcher) {
  return std::make_unique<KrylovMethod>(system, max_iterations, std::move(watcher));
}

}  // namespace weft::detail::petsc
