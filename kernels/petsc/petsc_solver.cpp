#include <weft/petsc.hpp>

#include <petscksp.h>

#include <type_traits>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/base/stopwatch.hpp"
#include "kernels/solvers/blas_threads.hpp"
#include "kernels/solvers/distributed.hpp"

namespace weft {

using namespace detail;

namespace {

static_assert(std::is_same_v<PetscScalar, double>, "weft needs a PETSc built for real numbers in double precision");

void check(PetscErrorCode code) {
  if (code == 0) return;
  const char* kind = nullptr;
  char* detail = nullptr;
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

void choose_method(KSP method, const SolveOptions& options) {
  check(KSPSetType(method, KSPCG));
  check(KSPSetNormType(method, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(method, options.tolerance, 0, PETSC_DEFAULT, options.max_iterations));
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

}  // namespace

class PetscSession::Backend : public DistributedSolver {
 public:
  explicit Backend(const std::vector<std::string>& options) : words_{"weft", "-no_signal_handler"} {
    words_.insert(words_.end(), options.begin(), options.end());
    for (std::string& word : words_) arguments_.push_back(word.data());
    int count = static_cast<int>(arguments_.size());
    arguments_.push_back(nullptr);
    char** arguments = arguments_.data();
    PetscBool is_running = PETSC_FALSE;
    PetscInitialized(&is_running);
    owns_petsc_ = is_running == PETSC_FALSE;
    check(owns_petsc_ ? PetscInitialize(&count, &arguments, nullptr, nullptr)
                      : PetscOptionsInsert(nullptr, &count, &arguments, nullptr));
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank_);
    MPI_Comm_size(PETSC_COMM_WORLD, &rank_count_);
  }
  Backend(const Backend&) = delete;
  Backend& operator=(const Backend&) = delete;
  ~Backend() override {
    if (owns_petsc_) PetscFinalize();
  }

  int rank() const { return rank_; }
  int rank_count() const { return rank_count_; }

  std::pair<std::size_t, std::size_t> share(std::size_t rows) const override {
    return {start(rows, rank_), start(rows, rank_ + 1)};
  }

  void agree(std::exception_ptr failure) const override {
    int first = failure ? rank_ : rank_count_;
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD);
    if (first == rank_count_) return;
    int kind = unknown;
    std::array<char, 1024> message{"an exception on another rank"};
    if (first == rank_) describe(failure, kind, message);
    MPI_Bcast(&kind, 1, MPI_INT, first, PETSC_COMM_WORLD);
    MPI_Bcast(message.data(), static_cast<int>(message.size()), MPI_CHAR, first, PETSC_COMM_WORLD);
    if (first == rank_) std::rethrow_exception(failure);
    if (kind == input) throw InputError(message.data());
    if (kind == limit) throw LimitError(message.data());
    if (kind == solver) throw SolverError(message.data());
    throw Error(message.data());
  }

  int solve(LinearSystem rows, std::span<double> x, const SolveOptions& options, Timings& seconds) const override {
    if (x.empty()) return 0;
    const QuietErrors quiet;
    Stopwatch watch;
    const auto size = static_cast<PetscInt>(x.size());
    const auto own = static_cast<PetscInt>(rows.load.size());
    Owned<Mat, MatDestroy> matrix;
    fill_matrix(std::move(rows.matrix), size, &matrix.handle);
    Owned<Vec, VecDestroy> load;
    Owned<Vec, VecDestroy> solution;
    check(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, own, size, rows.load.data(), &load.handle));
    check(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, own, size, x.data() + start(x.size(), rank_), &solution.handle));
    seconds.assemble += watch.lap();

    const BlasThreads one_each(1);
    Owned<KSP, KSPDestroy> method;
    check(KSPCreate(PETSC_COMM_WORLD, &method.handle));
    check(KSPSetOperators(method.handle, matrix.handle, matrix.handle));
    choose_method(method.handle, options);
    check(KSPSetUp(method.handle));
    seconds.factorize = watch.lap();
    PetscReal load_norm = 0;
    check(VecNorm(load.handle, NORM_2, &load_norm));
    if (load_norm == 0) {
      std::fill(x.begin(), x.end(), 0);
      return 0;
    }
    check(KSPSolve(method.handle, load.handle, solution.handle));
    KSPConvergedReason reason{};
    PetscInt iterations = 0;
    check(KSPGetConvergedReason(method.handle, &reason));
    check(KSPGetIterationNumber(method.handle, &iterations));
    if (reason < 0)
      fail<SolverError>("PETSc did not converge: ", KSPConvergedReasons[reason], " after ", iterations, " iterations");
    require_small_residual(matrix.handle, load.handle, solution.handle, load_norm, options.tolerance);
    gather(x);
    seconds.solve = watch.lap();
    return static_cast<int>(iterations);
  }

 private:
  std::size_t start(std::size_t rows, int rank) const { return rows * rank / rank_count_; }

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

  /// With -ksp_type preonly, PETSc calls one application of any preconditioner converged.
  static void require_small_residual(Mat matrix, Vec load, Vec solution, PetscReal load_norm, double tolerance) {
    Owned<Vec, VecDestroy> residual;
    PetscReal norm = 0;
    PetscReal asked = 0;
    check(VecDuplicate(load, &residual.handle));
    check(MatResidual(matrix, load, solution, residual.handle));
    check(VecNorm(residual.handle, NORM_2, &norm));
    check(PetscOptionsGetReal(nullptr, nullptr, "-ksp_rtol", &asked, nullptr));
    if (!(norm <= std::max({1e-4, 100 * asked, 100 * tolerance}) * load_norm)) {
      fail<SolverError>("PETSc did not converge: it stopped at a relative residual of ", Rounded{norm / load_norm});
    }
  }

  void gather(std::span<double> x) const {
    std::vector<int> starts;
    std::vector<int> counts;
    for (int rank = 0; rank < rank_count_; ++rank) {
      starts.push_back(static_cast<int>(start(x.size(), rank)));
      counts.push_back(static_cast<int>(start(x.size(), rank + 1)) - starts.back());
    }
    MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, x.data(), counts.data(), starts.data(), MPI_DOUBLE,
                   PETSC_COMM_WORLD);
  }

  std::vector<std::string> words_;  // PETSc keeps pointers to them
  std::vector<char*> arguments_;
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
