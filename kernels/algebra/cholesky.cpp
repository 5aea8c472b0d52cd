#include "kernels/algebra/cholesky.hpp"

#include <cholmod.h>

#include <numeric>
#include <optional>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/threads.hpp>

#include "engine/base/memory.hpp"
#include "engine/base/parallel.hpp"
#include "kernels/algebra/blas_threads.hpp"

namespace weft::detail {
namespace {

using Index = std::int64_t;

constexpr std::string_view other_solvers = "the multigrid and petsc solvers need far less";
/// Smaller factorisations gain nothing from the BLAS's threads, and smaller matrices never reach that size.
constexpr double flops_for_threads = 5e9;
constexpr std::size_t rows_for_threads = 2000;

/// One triangle of a symmetric matrix, with its rows and columns renumbered. Made in parallel, where CHOLMOD would
/// permute and transpose on one thread, in the analysis and again afterwards.
struct Triangle {
  Buffer<Index> offsets;
  Buffer<Index> rows;
  Buffer<double> values;  // of the lower triangle; the upper one is only a pattern

  Triangle() = default;
  Triangle(MatrixView matrix, const Buffer<Id>& places, bool is_lower) : offsets(filled<Index>(matrix.rows + 1, 0)) {
    const auto belongs = [&](std::size_t i, int j) {
      return is_lower ? places[j] >= places[i] : places[j] <= places[i];
    };
    parallel_each(matrix.rows, light_grain / 4, [&](std::size_t i) {
      const Row row = matrix[i];
      offsets[places[i]] = std::count_if(row.columns, row.columns + row.size, [&](int j) { return belongs(i, j); });
    });
    rows.resize(exclusive_scan<Index>(offsets));
    values.resize(is_lower ? rows.size() : 0);
    parallel_each(matrix.rows, light_grain / 4, [&](std::size_t i) {
      const Row row = matrix[i];
      // Every entry is written, and kept only if it belongs: a branch would be mispredicted half the time.
      const Index end = offsets[places[i] + 1];
      for (Index at = offsets[places[i]], k = 0; at < end; at += belongs(i, row.columns[k++]) ? 1 : 0) {
        rows[at] = places[row.columns[k]];
        if (is_lower) values[at] = row.values[k];
      }
    });
  }

  cholmod_sparse view(bool is_lower) {
    cholmod_sparse matrix{};
    matrix.nrow = matrix.ncol = offsets.size() - 1;
    matrix.nzmax = rows.size();
    matrix.p = offsets.data();
    matrix.i = rows.data();
    matrix.x = values.data();
    matrix.stype = is_lower ? -1 : 1;
    matrix.itype = CHOLMOD_LONG;
    matrix.xtype = is_lower ? CHOLMOD_REAL : CHOLMOD_PATTERN;
    matrix.dtype = CHOLMOD_DOUBLE;
    matrix.packed = 1;
    return matrix;
  }
};

}  // namespace

void require_factor_memory(double entries, double more) {
  require_memory(entries * sizeof(double) + more, join("the Cholesky factor, of ", Rounded{entries}, " entries,"),
                 other_solvers);
}

struct Cholesky::State {
  cholmod_common common{};
  cholmod_factor* factor = nullptr;
  Triangle lower;
  Buffer<Id> order;
  std::optional<CoreWatch> cores;  // since the start of the analysis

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

  /// The steps of cholmod_analyze for a given order. The first ones need only the upper triangle.
  void analyze_as_given(MatrixView matrix, const Buffer<Id>& places) {
    Triangle upper_pattern(matrix, places, false);
    cholmod_sparse upper = upper_pattern.view(false);
    const std::size_t size = matrix.rows;
    Buffer<Index> work(4 * size);
    Index* const parents = work.data();
    Index* const postorder = parents + size;
    const auto find_tree = [&] {
      factor = cholmod_l_allocate_factor(size, &common);
      check("analysis");
      factor->ordering = CHOLMOD_NATURAL;
      cholmod_l_etree(&upper, parents, &common);
      check("analysis");
      cholmod_l_postorder(parents, size, nullptr, postorder, &common);
      check("analysis");
    };
    run_beside(find_tree, [&] { lower = Triangle(matrix, places, true); });
    cholmod_sparse columns = lower.view(true);
    cholmod_l_rowcolcounts(&columns, nullptr, 0, parents, postorder, nullptr, static_cast<Index*>(factor->ColCount),
                           postorder + size, postorder + 2 * size, &common);
    check("analysis");
    cholmod_l_super_symbolic(&upper, nullptr, parents, factor, &common);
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
        const Index* const first = &lower.rows[lower.offsets[column]];
        const Index* const diagonal = std::find(first, std::as_const(lower.rows).end(), column);
        if (!(root * root > 1e-14 * lower.values[diagonal - lower.rows.data()])) return true;
      }
      return false;
    };
    return !parallel_select<std::size_t>(factor->nsuper, light_grain / 4, vanishes).empty();
  }
};

Cholesky::Cholesky(MatrixView matrix, std::span<const Id> order) : state_(std::make_unique<State>()) {
  if (matrix.rows == 0) return;
  State& state = *state_;
  if (matrix.rows >= rows_for_threads) state.cores.emplace();
  state.order = order.empty() ? Buffer<Id>(matrix.rows) : Buffer<Id>(order);
  if (order.empty()) std::iota(state.order.begin(), state.order.end(), 0);
  Buffer<Id> places(matrix.rows);
  parallel_each(matrix.rows, light_grain, [&](std::size_t i) { places[state.order[i]] = static_cast<Id>(i); });
  if (order.empty()) {
    state.lower = Triangle(matrix, places, true);
    // METIS, which CHOLMOD's own ordering calls, is not safe to run on two threads at once.
    const BlasThreads turn(1);
    cholmod_sparse lower = state.lower.view(true);
    state.factor = cholmod_l_analyze(&lower, &state.common);
  } else {
    state.analyze_as_given(matrix, places);
  }
  state.check("analysis");
}

Cholesky::~Cholesky() = default;

double Cholesky::fill() const { return state_->common.lnz; }

std::string Cholesky::thread_note() const {
  const std::string_view cause = why_blas_is_serial(state_->common.fl > flops_for_threads ? thread_count() : 1);
  return cause.empty()
             ? ""
             : join("the factorisation ran on one thread, since ", cause, "; the pthread build of OpenBLAS uses all");
}

void Cholesky::factorize() {
  State& state = *state_;
  if (state.factor == nullptr) return;
  const auto entries = static_cast<double>(state.factor->xsize + state.factor->maxcsize);
  const bool uses_threads = state.common.fl > flops_for_threads && state.cores && state.cores->saw_free_cores();
  {
    const BlasThreads turn(1);
    require_blas_buffer();
  }
  require_factor_memory(entries, 64.0 * static_cast<double>(state.factor->n));
  // Allocated ahead, to ask for huge pages before it is touched.
  cholmod_l_change_factor(CHOLMOD_REAL, 1, 1, 1, 1, state.factor, &state.common);
  state.check("factorisation");
  advise_huge_pages(state.factor->x, state.factor->xsize * sizeof(double));
  {
    const BlasThreads scope(uses_threads ? thread_count() : 1);
    cholmod_sparse lower = state.lower.view(true);
    cholmod_l_factorize(&lower, state.factor, &state.common);
  }
  state.check("factorisation");
  if (state.factor->minor < state.factor->n || state.has_vanishing_pivot()) {
    throw IndefiniteError();
  }
  state.lower = {};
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
