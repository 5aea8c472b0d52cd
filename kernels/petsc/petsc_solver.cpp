#include <weft/petsc.hpp>

#include <petscksp.h>

#include <numeric>
#include <optional>
#include <type_traits>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/threads.hpp>

#include "engine/base/cores.hpp"
#include "kernels/algebra/blas_threads.hpp"
#include "kernels/algebra/cholesky.hpp"
#include "kernels/algebra/distributed.hpp"

namespace weft {

using namespace detail;

namespace {

static_assert(std::is_same_v<PetscScalar, double>, "weft needs a PETSc built for real numbers in double precision");

/// The last argument of PetscErrorMessage, which has become const in later versions.
template <class Code, class Text>
Text* detail_type(PetscErrorCode (*)(Code, const char**, Text**));

void check(PetscErrorCode code) {
  if (code == 0) return;
  const char* kind = nullptr;
  decltype(detail_type(PetscErrorMessage)) detail = nullptr;
  PetscErrorMessage(code, &kind, &detail);
  const std::string message = join("PETSc: ", detail != nullptr && *detail != 0 ? detail
                                              : kind != nullptr                 ? kind
                                                                                : "unknown error");
  if (code == PETSC_ERR_MEM) throw LimitError(message);
  if (code == PETSC_ERR_ARG_UNKNOWN_TYPE || code == PETSC_ERR_ARG_WRONG || code == PETSC_ERR_ARG_OUTOFRANGE)
    throw InputError(message);
  throw SolverError(message);
}

template <class Handle, PetscErrorCode (*Destroy)(Handle*)>
struct Owned {
  Handle handle = nullptr;

  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() { Destroy(&handle); }
};

/// PETSc returns its errors without printing them, and the message goes into the exception.
struct QuietErrors {
  QuietErrors() { PetscPushErrorHandler(keep_message, nullptr); }
  QuietErrors(const QuietErrors&) = delete;
  QuietErrors& operator=(const QuietErrors&) = delete;
  ~QuietErrors() { PetscPopErrorHandler(); }

  static PetscErrorCode keep_message(MPI_Comm /*ranks*/, int /*line*/, const char* /*function*/, const char* /*file*/,
                                     PetscErrorCode code, PetscErrorType /*type*/, const char* /*message*/,
                                     void* /*context*/) {
    return code;
  }
};

enum Failure : int { input, limit, solver, unknown };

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
  Owned<Vec, VecDestroy> coordinates;
  check(VecCreateMPIWithArray(PETSC_COMM_WORLD, directions, static_cast<PetscInt>(positions.size()), PETSC_DECIDE,
                              positions.data(), &coordinates.handle));
  Owned<MatNullSpace, MatNullSpaceDestroy> motions;
  check(MatNullSpaceCreateRigidBody(coordinates.handle, &motions.handle));
  check(MatSetNearNullSpace(matrix, motions.handle));
}

/// With the preconditioner on the right, so that it sees the true residual.
void use_gmres(KSP method) {
  constexpr int restart = 100;
  check(KSPSetType(method, KSPGMRES));
  check(KSPGMRESSetRestart(method, restart));
  check(KSPSetPCSide(method, PC_RIGHT));
}

void choose_method(KSP method, MatrixKind kind, int max_iterations) {
  kind == MatrixKind::general ? use_gmres(method) : check(KSPSetType(method, KSPCG));
  check(KSPSetNormType(method, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(method, PETSC_DEFAULT, 0, PETSC_DEFAULT, max_iterations));
  PC preconditioner = nullptr;
  check(KSPGetPC(method, &preconditioner));
#ifdef PETSC_HAVE_HYPRE
  check(PCSetType(preconditioner, PCHYPRE));
#else
  check(PCSetType(preconditioner, PCGAMG));
#endif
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
}

/// The rows of each rank.
struct Partition {
  int rank = 0;
  std::vector<int> counts;
  std::vector<int> starts;

  explicit Partition(std::size_t own) {
    int rank_count = 0;
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
    MPI_Comm_size(PETSC_COMM_WORLD, &rank_count);
    counts.assign(rank_count, static_cast<int>(own));
    MPI_Allgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, counts.data(), 1, MPI_INT, PETSC_COMM_WORLD);
    starts.assign(rank_count + 1, 0);
    std::partial_sum(counts.begin(), counts.end(), starts.begin() + 1);
  }

  /// Fills in the other ranks' shares.
  void complete(std::span<double> x) const {
    MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, x.data(), counts.data(), starts.data(), MPI_DOUBLE,
                   PETSC_COMM_WORLD);
  }
};

/// This rank's share of a whole vector, for PETSc, without a copy.
struct Share : Owned<Vec, VecDestroy> {
  Share(const Partition& partition, std::span<const double> whole) {
    check(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, partition.counts[partition.rank], partition.starts.back(),
                                whole.data() + partition.starts[partition.rank], &handle));
  }
};

class KrylovMethod : public IterativeSolver {
 public:
  KrylovMethod(SparseRows rows, MatrixKind kind, const Blocks& blocks, int max_iterations)
      : partition_(rows.rows()), kind_(kind) {
    const Scope scope;
    fill_matrix(std::move(rows), partition_.starts.back(), kind, blocks.size, &matrix_.handle);
    if (blocks.positions) add_rigid_motions(*blocks.positions, blocks.size, matrix_.handle);
    check(KSPCreate(PETSC_COMM_WORLD, &method_.handle));
    check(KSPSetOperators(method_.handle, matrix_.handle, matrix_.handle));
    choose_method(method_.handle, kind, max_iterations);
    check(KSPSetUp(method_.handle));
    check(PetscOptionsGetReal(nullptr, nullptr, "-ksp_rtol", &own_tolerance_, nullptr));
  }

  void multiply(std::span<const double> x, std::span<double> product) override {
    const Scope scope;
    check(MatMult(matrix_.handle, Share(partition_, x).handle, Share(partition_, product).handle));
    partition_.complete(product);
  }

  int solve(Buffer<double> load, std::span<double> x, double tolerance) override {
    // PETSc's own option holds for the solve proper, and not for the corrections after it.
    if (own_tolerance_ > 0) tolerance = std::exchange(own_tolerance_, 0);
    const double load_norm = std::sqrt(dot(load, load));
    if (load_norm == 0) {
      std::fill(x.begin(), x.end(), 0);
      return 0;
    }
    const Scope scope;
    check(KSPSetTolerances(method_.handle, tolerance, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    const Share own_load(partition_, load);
    const Share solution(partition_, x);
    KSPConvergedReason reason = iterate(own_load.handle, solution.handle);
    if (kind_ == MatrixKind::symmetric &&
        (reason == KSP_DIVERGED_INDEFINITE_MAT || reason == KSP_DIVERGED_INDEFINITE_PC)) {
      kind_ = MatrixKind::general;
      use_gmres(method_.handle);
      check(VecZeroEntries(solution.handle));
      reason = iterate(own_load.handle, solution.handle);
    }
    PetscInt iterations = 0;
    check(KSPGetIterationNumber(method_.handle, &iterations));
    if (reason == KSP_DIVERGED_INDEFINITE_MAT) throw IndefiniteError();
    if (reason < 0)
      fail<SolverError>("PETSc did not converge: ", KSPConvergedReasons[reason], " after ", iterations, " iterations");

    // With -ksp_type preonly, PETSc calls one application of any preconditioner converged.
    Owned<Vec, VecDestroy> residual;
    PetscReal norm = 0;
    check(VecDuplicate(own_load.handle, &residual.handle));
    check(MatResidual(matrix_.handle, own_load.handle, solution.handle, residual.handle));
    check(VecNorm(residual.handle, NORM_2, &norm));
    if (!(norm <= std::max(1e-4, 100 * tolerance) * load_norm))
      fail<SolverError>("PETSc did not converge: it stopped at a relative residual of ", Rounded{norm / load_norm});
    partition_.complete(x);
    return static_cast<int>(iterations);
  }

 private:
  /// For one call only: a user may keep a solver while others work.
  struct Scope {
    QuietErrors quiet;
    BlasThreads one_each{1};
  };

  KSPConvergedReason iterate(Vec load, Vec solution) {
    KSPConvergedReason reason{};
    check(KSPSolve(method_.handle, load, solution));
    check(KSPGetConvergedReason(method_.handle, &reason));
    return reason;
  }

  Partition partition_;
  MatrixKind kind_;
  Owned<Mat, MatDestroy> matrix_;
  Owned<KSP, KSPDestroy> method_;
  PetscReal own_tolerance_ = 0;
};

}  // namespace

class PetscSession::Backend : public DistributedSolver {
 public:
  explicit Backend(const std::vector<std::string>& options) : words_{"weft", "-no_signal_handler"} {
    words_.insert(words_.end(), options.begin(), options.end());
    for (std::string& word : words_) arguments_.push_back(word.data());
    int count = static_cast<int>(arguments_.size());
    arguments_.push_back(nullptr);
    char** arguments = arguments_.data();
    int has_ended = 0;
    MPI_Finalized(&has_ended);
    if (has_ended != 0) {
      throw InputError(
          "MPI has ended, and cannot start again: keep one PetscSession, or call MPI_Init before the first");
    }
    PetscBool is_running = PETSC_FALSE;
    PetscInitialized(&is_running);
    owns_petsc_ = is_running == PETSC_FALSE;
    check(owns_petsc_ ? PetscInitialize(&count, &arguments, nullptr, nullptr)
                      : PetscOptionsInsert(nullptr, &count, &arguments, nullptr));
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank_);
    MPI_Comm_size(PETSC_COMM_WORLD, &rank_count_);
    MPI_Comm machine = MPI_COMM_NULL;
    int neighbours = 1;
    MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_size(machine, &neighbours);
    MPI_Comm_free(&machine);
    if (neighbours == 1) return;
    set_ranks_on_machine(neighbours);
    threads_.emplace(available_cores().count);
  }
  Backend(const Backend&) = delete;
  Backend& operator=(const Backend&) = delete;
  ~Backend() override {
    if (owns_petsc_) PetscFinalize();
  }

  int rank() const { return rank_; }
  int rank_count() const { return rank_count_; }

  std::pair<std::size_t, std::size_t> share(std::size_t rows) const override {
    return {rows * rank_ / rank_count_, rows * (rank_ + 1) / rank_count_};
  }

  void agree(std::exception_ptr failure) const override {
    int first = failure ? rank() : rank_count();
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD);
    if (first == rank_count()) return;
    int kind = unknown;
    std::array<char, 1024> message{"an exception on another rank"};
    if (first == rank()) describe(failure, kind, message);
    MPI_Bcast(&kind, 1, MPI_INT, first, PETSC_COMM_WORLD);
    MPI_Bcast(message.data(), static_cast<int>(message.size()), MPI_CHAR, first, PETSC_COMM_WORLD);
    if (first == rank()) std::rethrow_exception(failure);
    if (kind == input) throw InputError(message.data());
    if (kind == limit) throw LimitError(message.data());
    if (kind == solver) throw SolverError(message.data());
    throw Error(message.data());
  }

  Buffer<double> gather(std::span<const double> own) const override {
    const Partition partition(own.size());
    Buffer<double> whole(partition.starts.back());
    std::copy(own.begin(), own.end(), whole.begin() + partition.starts[rank_]);
    partition.complete(whole);
    return whole;
  }

  std::unique_ptr<IterativeSolver> prepare(SparseRows rows, MatrixKind kind, const Blocks& blocks,
                                           int max_iterations) const override {
    return std::make_unique<KrylovMethod>(std::move(rows), kind, blocks, max_iterations);
  }

 private:
  static void describe(const std::exception_ptr& failure, int& kind, std::span<char> message) {
    try {
      std::rethrow_exception(failure);
    } catch (const std::exception& error) {
      if (dynamic_cast<const InputError*>(&error) != nullptr) kind = input;
      if (dynamic_cast<const LimitError*>(&error) != nullptr || dynamic_cast<const std::bad_alloc*>(&error) != nullptr)
        kind = limit;
      if (dynamic_cast<const SolverError*>(&error) != nullptr) kind = solver;
      message[std::string_view(error.what()).copy(message.data(), message.size() - 1)] = 0;
    } catch (...) {
      kind = unknown;
    }
  }

  std::vector<std::string> words_;  // PETSc keeps pointers to them
  std::vector<char*> arguments_;
  std::optional<ThreadLimit> threads_;
  bool owns_petsc_ = false;
  int rank_ = 0;
  int rank_count_ = 1;
};

PetscSession::PetscSession(const std::vector<std::string>& options) {
  if (distributed_solver() != nullptr) throw InputError("there is a PetscSession already");
  backend_ = std::make_unique<Backend>(options);
  distributed_solver() = backend_.get();
}

PetscSession::~PetscSession() { distributed_solver() = nullptr; }

int PetscSession::rank() const { return backend_->rank(); }
int PetscSession::rank_count() const { return backend_->rank_count(); }

}  // namespace weft
