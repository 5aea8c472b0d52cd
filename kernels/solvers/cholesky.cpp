#include "kernels/solvers/cholesky.hpp"

#include <cholmod.h>

#include <weft/error.hpp>
#include <weft/threads.hpp>

#include "engine/base/memory.hpp"
#include "engine/base/message.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/solvers/blas_threads.hpp"

namespace weft::detail {
namespace {

using Index = SuiteSparse_long;

constexpr std::string_view other_solvers = "the multigrid and petsc solvers need far less";
// OpenBLAS maps a work buffer for each thread on first use, and retries for ever if it cannot.
constexpr double blas_bytes_per_thread = 140e6;

}  // namespace

struct Cholesky::State {
  cholmod_common common{};
  cholmod_factor* factor = nullptr;
  cholmod_sparse lower{};  // the permuted matrix, in the three buffers below
  Buffer<Index> offsets;
  Buffer<Index> rows;
  Buffer<double> values;
  Buffer<Id> order;

  State() {
    cholmod_l_start(&common);
    common.print = 0;
    common.supernodal = CHOLMOD_SUPERNODAL;
    common.quick_return_if_not_posdef = 1;
  }
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() {
    cholmod_l_free_factor(&factor, &common);
    cholmod_l_finish(&common);
  }

  void check(std::string_view stage) const {
    if (common.status == CHOLMOD_OUT_OF_MEMORY || common.status == CHOLMOD_TOO_LARGE) {
      fail<LimitError>("not enough memory for CHOLMOD's ", stage, "; ", other_solvers);
    }
    if (common.status < CHOLMOD_OK) fail<SolverError>("CHOLMOD's ", stage, " failed with status ", common.status);
  }

  /// In parallel, where CHOLMOD would permute and transpose on one thread, in the analysis and again afterwards.
  void copy_lower_triangle(MatrixView matrix) {
    const std::size_t size = matrix.rows;
    Buffer<Id> place(size);
    parallel_each(size, light_grain, [&](std::size_t i) { place[order[i]] = static_cast<Id>(i); });
    offsets = filled<Index>(size + 1, 0);
    parallel_each(size, light_grain / 4, [&](std::size_t i) {
      const Row row = matrix[i];
      offsets[place[i]] =
          std::count_if(row.columns, row.columns + row.size, [&](int j) { return place[j] >= place[i]; });
    });
    rows.resize(exclusive_scan<Index>(offsets));
    values.resize(rows.size());
    parallel_each(size, light_grain / 4, [&](std::size_t i) {
      const Row row = matrix[i];
      Index at = offsets[place[i]];
      for (int k = 0; k < row.size; ++k) {
        if (place[row.columns[k]] < place[i]) continue;
        rows[at] = place[row.columns[k]];
        values[at++] = row.values[k];
      }
    });
    lower.nrow = lower.ncol = size;
    lower.nzmax = rows.size();
    lower.p = offsets.data();
    lower.i = rows.data();
    lower.x = values.data();
    lower.stype = -1;
    lower.itype = CHOLMOD_LONG;
    lower.xtype = CHOLMOD_REAL;
    lower.dtype = CHOLMOD_DOUBLE;
    lower.sorted = 0;
    lower.packed = 1;
  }

  /// Rounding can leave the zero pivot of a singular matrix slightly positive.
  bool has_vanishing_pivot() const {
    const auto* const firsts = static_cast<const Index*>(factor->super);
    const auto* const patterns = static_cast<const Index*>(factor->pi);
    const auto* const blocks = static_cast<const Index*>(factor->px);
    const auto* const permutation = static_cast<const Index*>(factor->Perm);
    const auto vanishes = [&](std::size_t s) {
      const Index height = patterns[s + 1] - patterns[s];
      for (Index j = 0; j < firsts[s + 1] - firsts[s]; ++j) {
        const double root = static_cast<const double*>(factor->x)[blocks[s] + j * (height + 1)];
        const Index column = permutation[firsts[s] + j];
        const Index* const diagonal = std::find(&rows[offsets[column]], rows.data() + offsets[column + 1], column);
        if (!(root * root > 1e-14 * values[diagonal - rows.data()])) return true;
      }
      return false;
    };
    return !parallel_select<std::size_t>(factor->nsuper, light_grain / 4, vanishes).empty();
  }
};

Cholesky::Cholesky(MatrixView matrix, std::span<const Id> order) : state_(std::make_unique<State>()) {
  if (matrix.rows == 0) return;
  State& state = *state_;
  state.order = order.empty() ? all_ids(matrix.rows) : Buffer<Id>(order);
  state.copy_lower_triangle(matrix);
  if (!order.empty()) {
    state.common.nmethods = 1;
    state.common.method[0].ordering = CHOLMOD_NATURAL;
    state.common.postorder = 0;
  }
  {
    // METIS, which CHOLMOD's own ordering calls, is not safe to run on two threads at once.
    const BlasThreads turn(1);
    state.factor = cholmod_l_analyze(&state.lower, &state.common);
  }
  state.check("analysis");
}

Cholesky::~Cholesky() = default;

double Cholesky::fill() const { return state_->common.lnz; }

void Cholesky::factorize() {
  State& state = *state_;
  if (state.factor == nullptr) return;
  const auto entries = static_cast<double>(state.factor->xsize + state.factor->maxcsize);
  const int threads = state.common.fl > 1e9 ? thread_count() : 1;
  require_memory(
      entries * sizeof(double) + 64.0 * static_cast<double>(state.factor->n) + threads * blas_bytes_per_thread,
      join("the Cholesky factor, of ", Rounded{entries}, " entries,"), other_solvers);
  {
    const BlasThreads scope(threads);
    cholmod_l_factorize(&state.lower, state.factor, &state.common);
  }
  state.check("factorisation");
  if (state.factor->minor < state.factor->n || state.has_vanishing_pivot()) {
    throw SolverError("the matrix is singular or not positive definite");
  }
  state.rows = {};
  state.values = {};
}

void Cholesky::solve(std::span<double> vector) {
  State& state = *state_;
  if (state.factor == nullptr) return;
  Buffer<double> permuted(vector.size());
  parallel_each(vector.size(), light_grain, [&](std::size_t i) { permuted[i] = vector[state.order[i]]; });
  cholmod_dense load{};
  load.nrow = load.nzmax = load.d = vector.size();
  load.ncol = 1;
  load.x = permuted.data();
  load.xtype = CHOLMOD_REAL;
  load.dtype = CHOLMOD_DOUBLE;
  const auto release = [&](cholmod_dense* dense) { cholmod_l_free_dense(&dense, &state.common); };
  std::unique_ptr<cholmod_dense, decltype(release)> solution(nullptr, release);
  {
    const BlasThreads scope(1);
    solution.reset(cholmod_l_solve(CHOLMOD_A, state.factor, &load, &state.common));
  }
  state.check("solve");
  const auto* const values = static_cast<const double*>(solution->x);
  parallel_each(vector.size(), light_grain, [&](std::size_t i) { vector[state.order[i]] = values[i]; });
}

}  // namespace weft::detail
