#include <weft/petsc.hpp>

#include <petscksp.h>

#include <type_traits>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "kernels/solvers/blas_threads.hpp"
#include "kernels/solvers/cholesky.hpp"
#include "kernels/solvers/distributed.hpp"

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

void fill_matrix(SparseRows rows, PetscInt size, Mat* matrix) {
  check(MatCreate(PETSC_COMM_WORLD, matrix));
  const auto own = static_cast<PetscInt>(rows.rows());
  check(MatSetSizes(*matrix, own, own, size, size));
  check(MatSetType(*matrix, MATAIJ));
  // PetscInt has 32 or 64 bits, as PETSc was built.
  const std::vector<PetscInt> offsets(rows.offsets.begin(), rows.offsets.end());
  const std::vector<PetscInt> columns(rows.columns.begin(), rows.columns.end());
  rows.columns = {};
  int ranks = 0;
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  check((ranks == 1 ? MatSeqAIJSetPreallocationCSR : MatMPIAIJSetPreallocationCSR)(*matrix, offsets.data(),
                                                                                   columns.data(), rows.values.data()));
  check(MatSetOption(*matrix, MAT_SPD, PETSC_TRUE));
}

void choose_method(KSP method, int max_iterations) {
  check(KSPSetType(method, KSPCG));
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
  int rank_count = 1;

  std::size_t start(std::size_t rows, int of_rank) const { return rows * of_rank / rank_count; }

  /// Fills in the other ranks' shares.
  void complete(std::span<double> x) const {
    std::vector<int> starts;
    std::vector<int> counts;
    for (int each = 0; each < rank_count; ++each) {
      starts.push_back(static_cast<int>(start(x.size(), each)));
      counts.push_back(static_cast<int>(start(x.size(), each + 1)) - starts.back());
    }
    MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, x.data(), counts.data(), starts.data(), MPI_DOUBLE,
                   PETSC_COMM_WORLD);
  }
};

/// This rank's share of a whole vector, for PETSc, without a copy.
struct Share : Owned<Vec, VecDestroy> {
  Share(const Partition& partition, std::span<const double> whole) {
    const std::size_t first = partition.start(whole.size(), partition.rank);
    const auto own = static_cast<PetscInt>(partition.start(whole.size(), partition.rank + 1) - first);
    check(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, own, static_cast<PetscInt>(whole.size()), whole.data() + first,
                                &handle));
  }
};

class KrylovMethod : public IterativeSolver {
 public:
  KrylovMethod(const Partition& partition, SparseRows rows, std::size_t size, int max_iterations)
      : partition_(partition) {
    fill_matrix(std::move(rows), static_cast<PetscInt>(size), &matrix_.handle);
    check(KSPCreate(PETSC_COMM_WORLD, &method_.handle));
    check(KSPSetOperators(method_.handle, matrix_.handle, matrix_.handle));
    choose_method(method_.handle, max_iterations);
    check(KSPSetUp(method_.handle));
    check(PetscOptionsGetReal(nullptr, nullptr, "-ksp_rtol", &own_tolerance_, nullptr));
  }

  void multiply(std::span<const double> x, std::span<double> product) override {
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
    check(KSPSetTolerances(method_.handle, tolerance, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    const Share own_load(partition_, load);
    const Share solution(partition_, x);
    check(KSPSolve(method_.handle, own_load.handle, solution.handle));
    KSPConvergedReason reason{};
    PetscInt iterations = 0;
    check(KSPGetConvergedReason(method_.handle, &reason));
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
  QuietErrors quiet_;
  BlasThreads one_each_{1};
  Partition partition_;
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
    MPI_Comm_rank(PETSC_COMM_WORLD, &partition_.rank);
    MPI_Comm_size(PETSC_COMM_WORLD, &partition_.rank_count);
  }
  Backend(const Backend&) = delete;
  Backend& operator=(const Backend&) = delete;
  ~Backend() override {
    if (owns_petsc_) PetscFinalize();
  }

  int rank() const { return partition_.rank; }
  int rank_count() const { return partition_.rank_count; }

  std::pair<std::size_t, std::size_t> share(std::size_t rows) const override {
    return {partition_.start(rows, rank()), partition_.start(rows, rank() + 1)};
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

  Buffer<double> gather(std::span<const double> own, std::size_t size) const override {
    Buffer<double> whole(size);
    std::copy(own.begin(), own.end(), whole.begin() + share(size).first);
    partition_.complete(whole);
    return whole;
  }

  std::unique_ptr<IterativeSolver> prepare(SparseRows rows, std::size_t size, int max_iterations) const override {
    return std::make_unique<KrylovMethod>(partition_, std::move(rows), size, max_iterations);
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
  bool owns_petsc_ = false;
  Partition partition_;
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
