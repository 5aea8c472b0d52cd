#include "kernels/forms/prepared_system.hpp"

#include <cmath>

#include <weft/threads.hpp>

#include "kernels/algebra/krylov.hpp"
#include "kernels/forms/whole_blocks.hpp"
#include "kernels/multilevel/dissection.hpp"

namespace weft::detail {

namespace {

/// A part's matrix and cycle, on vectors of the rank's own unknowns.
class OnOwnUnknowns final : public LinearMap, public Preconditioner {
 public:
  explicit OnOwnUnknowns(FreeSystem system)
      : system_(std::move(system)), given_(filled(system_.shared->local_size(), 0.0)), result_(given_.size()) {}

  double multiply(std::span<const double> x, std::span<double> product) override {
    return multiply_by(*system_.matrix, x, product);
  }
  LinearMap* close_map() override {
    return on_any_rank(&system_.shared->ranks(), system_.matrix->close_map() == nullptr) ? nullptr : &close_;
  }
  std::span<double> apply(std::span<const double> residual) override {
    system_.shared->fill_local(residual, given_);
    const std::span own(result_.data(), residual.size());
    system_.shared->take_own(system_.cycle->apply(given_), own);
    return own;
  }

 private:
  struct Close final : LinearMap {
    explicit Close(OnOwnUnknowns& true_map) : whole(true_map) {}
    double multiply(std::span<const double> x, std::span<double> product) override {
      return whole.multiply_by(*whole.system_.matrix->close_map(), x, product);
    }
    OnOwnUnknowns& whole;
  };

  double multiply_by(LinearMap& matrix, std::span<const double> x, std::span<double> product) {
    system_.shared->fill_local(x, given_);
    matrix.multiply(given_, result_);
    system_.shared->take_own(result_, product);
    return dot(x, product);
  }

  FreeSystem system_;
  Close close_{*this};
  Buffer<double> given_;
  Buffer<double> result_;
};

/// Of the images of the Greville points, for the indices from `first` to before `last`.
template <int D>
std::vector<double> positions_of(const Layout<D>& layout, std::size_t first, std::size_t last) {
  const PatchSpaces<D>& spaces = layout.spaces();
  std::vector<double> positions;
  for (std::size_t index = first; index < last;) {
    const std::size_t patch = spaces.patch_of(layout.numbering().functions[index]);
    std::vector<PointIn<D>> points;
    for (; index < last && spaces.patch_of(layout.numbering().functions[index]) == patch; ++index)
      points.push_back(
          spaces.space(patch).greville(layout.numbering().functions[index] - spaces.first_function(patch)));
    for (const Jet<D>& jet : jets_at(layout.mappings()[patch].get(), points, 0)) {
      const Extent<D> extent = extent_of(layout.mappings()[0].get(), spaces[0].domain);
      for (const Axis axis : axes<D>) positions.push_back((jet.position[axis] - extent.bounds[axis].lo) / extent.width);
    }
  }
  return positions;
}

}  // namespace

template <int D>
Buffer<double> guess_of(const SolveOptions& options, const Layout<D>& layout) {
  if (options.guess.empty()) return {};
  if (options.guess.size() != std::size_t{layout.spaces().function_count()} * layout.components()) {
    fail<InputError>("the guess has ", options.guess.size(), " coefficients for ", layout.spaces().function_count(),
                     " functions", layout.components() > 1 ? join(" of ", layout.components(), " components") : "");
  }
  if (!std::all_of(options.guess.begin(), options.guess.end(), [](double value) { return std::isfinite(value); }))
    throw InputError("the guess is not finite");
  return layout.unknowns_of(options.guess);
}

template <int D>
Buffer<Id> elimination_order(const Layout<D>& layout, double* least_fill) {
  const Numbering& numbering = layout.numbering();
  Buffer<Id> order = dissect_patches(layout.spaces(), layout.glued(), numbering.functions, least_fill);
  if (layout.components() == 1 || order.empty()) return order;
  if (least_fill != nullptr)
    *least_fill *= std::pow(static_cast<double>(layout.size()) / static_cast<double>(order.size()), 2);
  Buffer<Id> unknowns;
  for (const Id index : order) {
    for (Id unknown = numbering.firsts[index]; unknown < numbering.firsts[index + 1]; ++unknown)
      unknowns.push_back(unknown);
  }
  return unknowns;
}

void require_valid(const SolveOptions& options) {
  if (!(options.tolerance > 0 && options.tolerance < 1))
    fail<InputError>("the solver's tolerance must be between 0 and 1, not ", options.tolerance);
  if (options.max_iterations < 0) throw InputError("the solver's iteration limit is negative");
}

PreparedSystem::PreparedSystem(const SolveOptions& options)
    : tolerance_(options.tolerance), max_iterations_(options.max_iterations), progress_(options.progress) {
  require_valid(options);
}

PreparedSystem::PreparedSystem(FreeSystem system, const SolveOptions& options) : PreparedSystem(options) {
  seconds_ = system.seconds;
  kind_ = system.kind;
  free_cycle_ = system.cycle.get();
  shared_ = system.shared;
  const Buffer<double> diagonal = free_diagonal();
  size_ = diagonal.size();
  has_contrast_ = has_high_contrast(diagonal, shared_ ? &shared_->ranks() : nullptr);
  load_ = std::move(system.load);
  operator_kind_ = OperatorKind::free;
  map_ = system.matrix;
  cycle_ = system.cycle;
  if (shared_) {
    const auto both = std::make_shared<OnOwnUnknowns>(std::move(system));
    map_ = both;
    cycle_ = both;
  }
  choose_krylov_method();
}

Buffer<double> PreparedSystem::free_diagonal() const {
  return shared_ ? shared_->own_of(free_cycle_->diagonal()) : free_cycle_->diagonal();
}

void PreparedSystem::choose_krylov_method() {
  const auto watcher = [this](int iterations, double residual) {
    if (progress_ != nullptr) (*progress_)({operator_kind_, iterations, residual});
  };
  iterative_ =
      make_krylov_method({*map_, map_->close_map(), *cycle_, kind_, shared_ ? std::optional(size_) : std::nullopt},
                         max_iterations_, watcher);
}

template <int D>
PreparedSystem::PreparedSystem(const Layout<D>& layout, Assembly assembly, const SolveOptions& options)
    : PreparedSystem(options) {
  if (options.solver == Solver::cholmod) prepare_direct(layout, assembly);
  if (options.solver == Solver::multigrid) prepare_multigrid(layout, assembly);
  if (options.solver == Solver::petsc) prepare_ranks(layout, assembly);
  size_ = diagonal_.size();
  has_contrast_ = has_high_contrast(diagonal_, nullptr);
  seconds_.factorize = watch_.lap();
}

void PreparedSystem::take(AssembledRows rows) {
  kind_ = rows.kind;
  matrix_ = std::move(rows.system.matrix);
  load_ = std::move(rows.system.load);
  seconds_.assemble = watch_.lap();
}

template <int D>
void PreparedSystem::prepare_direct(const Layout<D>& layout, Assembly assembly) {
  // A volume's factor outgrows its matrix so fast that it is worth a look before the assembly.
  double least_fill = 0;
  const Buffer<Id> order = elimination_order(layout, D == 2 ? nullptr : &least_fill);
  require_factor_memory(least_fill, 0);
  seconds_.analyze = watch_.lap();
  take(assembly(0, layout.numbering().functions.size()));
  Decomposition& factor = direct_.emplace(matrix_.view(), order, kind_);
  diagonal_ = diagonal_of(matrix_.view());
  if (kind_ == MatrixKind::definite) matrix_ = {};
  seconds_.analyze += watch_.lap();
  factor.factorize();
  matrix_ = {};
}

template <int D>
void PreparedSystem::prepare_multigrid(const Layout<D>& layout, Assembly assembly) {
  // Before the assembly, so that the coarse meshes are gone when the matrix arrives.
  Levels levels = levels_of(layout);
  seconds_.analyze = watch_.lap();
  take(assembly(0, layout.numbering().functions.size()));
  // Gauss-Seidel smooths less as the degree grows, and on the long functions that other strategies make.
  int sweeps = 1;
  for (std::size_t i = 0; i < layout.spaces().size(); ++i)
    sweeps =
        std::max(sweeps, largest_of(layout.spaces()[i].degree) - (layout.spaces()[i].hierarchy() != nullptr ? 1 : 0));

  const auto cycle = std::make_shared<Multigrid>(matrix_.view(), std::move(levels), sweeps, kind_);
  diagonal_ = diagonal_of(matrix_.view());
  if (!cycle->is_definite()) kind_ = MatrixKind::general;
  map_ = std::make_shared<StoredMap>(matrix_.view());
  cycle_ = cycle;
  choose_krylov_method();
}

template <int D>
void PreparedSystem::prepare_ranks(const Layout<D>& layout, Assembly assembly) {
  const Numbering& numbering = layout.numbering();
  if (distributed_solver() == nullptr)
    throw InputError("the petsc solver needs the optional PETSc component: link weft::petsc and create a PetscSession");
  const DistributedSolver& ranks = *distributed_solver();
  const auto [first, last] = ranks.share(numbering.functions.size());
  std::exception_ptr failure;
  try {
    take(assembly(first, last));
  } catch (...) {
    failure = std::current_exception();
  }
  ranks.agree(failure);
  const Buffer<double> kinds = ranks.gather<double>(std::array{static_cast<double>(kind_)});
  kind_ = static_cast<MatrixKind>(*std::max_element(kinds.begin(), kinds.end()));
  diagonal_ = ranks.gather<double>(diagonal_of(matrix_.view(), numbering.first_unknown(first)));
  load_ = ranks.gather<double>(load_);
  if (load_.empty()) return;
  Blocks blocks{numbering.components};
  if (numbering.components == D) blocks.positions = positions_of(layout, first, last);
  iterative_ = prepare_in_whole_blocks(ranks, numbering, {first, last}, std::move(matrix_), diagonal_, kind_, blocks,
                                       max_iterations_);
}

PreparedSystem::Result PreparedSystem::iterate_from(std::span<const double> load, Buffer<double> guess,
                                                    std::optional<double> goal) {
  Result result{guess.empty() ? filled(load.size(), 0.0) : std::move(guess)};
  if (!on_any_rank(shared_ ? &shared_->ranks() : nullptr, !load.empty())) {
    if (cycle_ && progress_ != nullptr) (*progress_)({operator_kind_, 0, 0});
    return result;
  }
  try {
    result.iterated = iterate(*iterative_, has_contrast_, load, result.unknowns, tolerance_, goal);
  } catch (const IndefiniteError&) {
    if (kind_ != MatrixKind::symmetric || !cycle_) throw;
    kind_ = MatrixKind::general;
    choose_krylov_method();
    return iterate_from(load, {}, goal);
  }
  const Buffer<double> fresh = free_cycle_ != nullptr ? free_diagonal() : Buffer<double>();
  result.rounding = rounding_effect(
      free_cycle_ != nullptr ? fresh : diagonal_, load, result.unknowns, goal,
      [&](std::span<double> vector) {
        Buffer<double> slips(vector);
        std::fill(vector.begin(), vector.end(), 0.0);
        iterative_->solve(std::move(slips), vector, 1e-2);
      },
      iterative_->ranks());
  return result;
}

PreparedSystem::Result PreparedSystem::solve(std::span<const double> load, Buffer<double> guess,
                                             std::optional<double> goal) {
  watch_.lap();
  Result result;
  if (direct_) {
    const auto invert = [&factor = *direct_](std::span<double> vector) { factor.solve(vector); };
    invert(result.unknowns = Buffer<double>(load));
    result.rounding = rounding_effect(diagonal_, load, result.unknowns, goal, invert);
  } else if (shared_) {
    guess = shared_->own_of(guess);
    result = iterate_from(shared_->own_of(load), std::move(guess), goal);
    result.unknowns = shared_->local_of(result.unknowns);
  } else {
    result = iterate_from(load, std::move(guess), goal);
  }
  // Rounding decides whether a singular matrix passes for a definite one.
  if (kind_ != MatrixKind::definite && result.rounding.share > 1)
    throw IndefiniteError("the matrix is singular to rounding");
  seconds_.solve += watch_.lap();
  return result;
}

void PreparedSystem::add_notes(const Result& result, std::vector<std::string>& notes) const {
  // Smaller systems gain little from more threads.
  constexpr std::size_t many_unknowns = 10'000;
  if (result.unknowns.size() >= many_unknowns && thread_count() == 1) {
    if (std::string note = available_cores().note; !note.empty()) notes.push_back(std::move(note));
  }
  if (direct_ && !direct_->thread_note().empty()) notes.push_back(direct_->thread_note());
  const double share = result.rounding.share;
  if (!(share > 1e-6)) return;
  notes.push_back(join(
      "the solve has ",
      share > 1e-3 ? "lost most of its digits" : join("kept only about ", std::floor(-std::log10(share)), " digits"),
      ": rounding may have changed the solution by ", share < 1 ? join(Rounded{100 * share, 2}, " % of") : "more than",
      " its size; the coefficients or the elements' shapes differ too much, or the problem is "
      "close to a singular one"));
}

template PreparedSystem::PreparedSystem(const Layout<2>&, Assembly, const SolveOptions&);
template PreparedSystem::PreparedSystem(const Layout<3>&, Assembly, const SolveOptions&);
WEFT_IN_BOTH_DIMENSIONS(guess_of);
WEFT_IN_BOTH_DIMENSIONS(elimination_order);

}  // namespace weft::detail
