// A saddle point of a continuous field and its multiplier, by BiCGStab with a block triangular preconditioner.
//
// The first field's own block is that of an ordinary equation, with its multigrid cycle and, where that serves, no
// matrix. Only the multiplier's rows are stored, in pieces. The Schur complement is close to the multiplier's mass
// matrix, weighted by the squared coupling over the stiffness, and an incomplete factor stands for that. The multiplier
// is scaled so that the diagonals of both blocks have one size.
#include <Eigen/IterativeLinearSolvers>

#include "kernels/algebra/krylov.hpp"
#include "kernels/forms/field_system.hpp"
#include "kernels/forms/galerkin_system.hpp"
#include "kernels/operators/eigen_matrix.hpp"

namespace weft::detail {
namespace {

forms::Form schur_form(const forms::Form& form, int multiplier) {
  const auto run = [summands = form.interior.summands(), multiplier](PointArrays& points) {
    // The stiffness of the first component along x, its coupling, and the multiplier's own term.
    std::vector<std::array<double, 3>> sums(points.count);
    for (const Summand& summand : summands) {
      if (summand.is_load) continue;
      for (const auto& [test, trial, factors] : take_terms(points, summand, multiplier + 1).left) {
        const Derivative slope{0, 1};
        const Derivative value{multiplier, 0};
        const int kind = test == slope && trial == slope   ? 0
                         : test == value && trial == slope ? 1
                         : test == value && trial == value ? 2
                                                           : -1;
        for (std::size_t i = 0; i < points.count && kind >= 0; ++i) sums[i][kind] += factors[i];
      }
    }
    double* const weights = points.left_factors({}, {});
    for (std::size_t i = 0; i < points.count; ++i) {
      weights[i] = sums[i][1] * sums[i][1] / sums[i][0] - sums[i][2];
      if (!(weights[i] > 0 && std::isfinite(weights[i])))
        throw InputError("multigrid needs the multiplier to hold the first field's divergence; use the direct solver");
    }
  };
  return {forms::Integrand(Summand{run})};
}

template <int D>
class BlockSystem final : public LinearMap, public Preconditioner {
 public:
  BlockSystem(const Problem<D>& problem, const FieldLayouts<D>& layouts, const forms::Form& form,
              const SolveOptions& options, FieldResult& result)
      : first_(layouts.fields()[0].layout.size()),
        leading_(layouts.fields()[0].layout.patches(),
                 leading_part(form, layouts.components() - 1, layouts.components()), layouts.components() - 1,
                 Integration::of<D>(options)) {
    Stopwatch watch;
    load_ = filled(layouts.size(), 0.0);
    assemble_couplings(problem, layouts, form, options, result.notes);
    result.seconds.assemble = watch.lap();
    Buffer<double> diagonal = factorise_schur(layouts.fields()[1].layout, schur_form(form, layouts.components() - 1));
    own_.emplace(layouts.fields()[0].layout, leading_, options, form.allows_kinks);
    const Buffer<double> own_load = own_->take_load();
    parallel_each(first_, light_grain, [&](std::size_t i) { load_[i] += own_load[i]; });
    stiffness_ = first_ > 0 ? total_of(own_->prepared().diagonal()) / static_cast<double>(first_) : 1;
    for (double& entry : diagonal) entry = std::sqrt(stiffness_ / entry);
    scales_ = std::move(diagonal);
    for (std::optional<MatrixPieces>* pieces : {&lower_, &upper_}) {
      if (*pieces) (*pieces)->scale(first_, scales_);
    }
    for (std::size_t i = 0; i < scales_.size(); ++i) load_[first_ + i] *= scales_[i];
    result.is_up_to_constant = !constants_.empty();
    result.seconds.factorize = watch.lap();
  }

  /// The true product is used for the residuals, and a cheaper one, if there is any, for the corrections.
  void solve(const SolveOptions& options, std::span<const double> guess, FieldResult& result) {
    Buffer<double>& x = result.unknowns = guess.empty() ? filled(load_.size(), 0.0) : Buffer<double>(guess);
    for (std::size_t i = 0; i < scales_.size(); ++i) x[first_ + i] /= scales_[i];
    LinearMap& exact = own_->prepared().matrix();
    LinearMap* const close = exact.close_map();
    const double wanted = options.tolerance * std::sqrt(dot(load_, load_));
    for (double before = HUGE_VAL;;) {
      Buffer<double> residual(x.size());
      block_ = &exact;
      multiply(x, residual);
      parallel_each(x.size(), light_grain, [&](std::size_t i) { residual[i] = load_[i] - residual[i]; });
      const double size = std::sqrt(dot(residual, residual));
      if (options.progress != nullptr)
        (*options.progress)({own_->prepared().operator_kind(), result.iterations, size * options.tolerance / wanted});
      if (size <= wanted) break;
      if (!(size < before / 2) || result.iterations >= options.max_iterations)
        fail<SolverError>("multigrid did not converge: the relative residual is ",
                          Rounded{size * options.tolerance / wanted}, " after ", result.iterations,
                          " iterations; the direct solver suits any system");
      before = size;
      block_ = close != nullptr ? close : &exact;
      Buffer<double> correction = filled(x.size(), 0.0);
      result.iterations += make_krylov_method({*this, nullptr, *this, MatrixKind::general}, options.max_iterations, {})
                               ->solve(std::move(residual), correction,
                                       std::clamp(wanted / size / 2, close != nullptr ? 1e-4 : 1e-11, 0.1));
      parallel_each(x.size(), light_grain, [&](std::size_t i) { x[i] += correction[i]; });
    }
    result.weights = filled(x.size(), 1.0);
    for (std::size_t i = 0; i < scales_.size(); ++i) {
      x[first_ + i] *= scales_[i];
      result.weights[first_ + i] = 1 / scales_[i];
    }
    for (const FreeConstant& constant : constants_) constant.take_mean_off(x);
  }

  double multiply(std::span<const double> x, std::span<double> product) override {
    block_->multiply(x.first(first_), product.first(first_));
    add_upper_product(x, product);
    std::ranges::fill(product.subspan(first_), 0.0);
    lower_->add_product(x, product);
    // A free constant gets the stiffness that the preconditioner gives it.
    for (const auto& [unknowns, masses] : constants_) {
      double mean = 0;
      for (std::size_t k = 0; k < masses.size(); ++k)
        mean += masses[k] * scales_[unknowns[k] - first_] * x[unknowns[k]];
      mean *= schur_total_ / std::pow(total_of(masses), 2);
      for (std::size_t k = 0; k < masses.size(); ++k)
        product[unknowns[k]] -= masses[k] * scales_[unknowns[k] - first_] * mean;
    }
    return dot(x, product);
  }

  std::span<double> apply(std::span<const double> residual) override {
    const auto count = static_cast<Eigen::Index>(scales_.size());
    const Eigen::VectorXd multiplier = schur_.solve(Eigen::VectorXd::Map(residual.data() + first_, count)) / stiffness_;
    work_.resize(residual.size());
    parallel_each(first_, light_grain, [&](std::size_t i) { work_[i] = residual[i]; });
    std::copy_n(multiplier.data(), count, work_.data() + first_);
    // This reads the multiplier's part alone, and adds to the first field's.
    add_upper_product(work_, work_);
    const std::span<const double> correction = own_->prepared().cycle().apply({work_.data(), first_});
    parallel_each(work_.size(), light_grain, [&](std::size_t i) { work_[i] = i < first_ ? correction[i] : -work_[i]; });
    return work_;
  }

 private:
  void add_upper_product(std::span<const double> x, std::span<double> product) const {
    upper_ ? upper_->add_product(x, product) : lower_->add_transposed_product(x, product, first_);
  }

  void assemble_couplings(const Problem<D>& problem, const FieldLayouts<D>& layouts, const forms::Form& form,
                          const SolveOptions& options, std::vector<std::string>& notes) {
    const DiscreteForm<D> whole(layouts.finest_patches(), form, layouts.components(), Integration::of<D>(options));
    FormTraits traits;
    Buffer<double> sizes = load_;
    lower_.emplace(assemble_pieces(layouts, whole, traits, {1, {}})).move_loads(load_, sizes);
    if (traits.is_unsymmetric || !layouts.fields()[1].layout.fixed_functions(0).empty()) {
      const DiscreteForm<D> left = whole.changed([](std::size_t, PatchTerm<D> term, std::vector<PatchTerm<D>>& terms) {
        term.summand = edited(term.summand, false, [](PointArrays& points) { points.drop_right(); });
        terms.push_back(std::move(term));
      });
      upper_.emplace(assemble_pieces(layouts, left, traits, {0, 1})).move_loads(load_, sizes);
    }
    add_field_point_loads(problem, layouts, load_);
    constants_ = free_constants(problem, layouts, *lower_);
    if (problem.is_dual) std::ranges::fill(sizes, HUGE_VAL);
    notes = whole.notes();
    for (const FreeConstant& constant : constants_) constant.balance(load_, sizes, notes);
  }

  /// Scaled to a unit diagonal. Returns the diagonal that it had.
  Buffer<double> factorise_schur(const Layout<D>& layout, const forms::Form& form) {
    const DiscreteForm<D> mass(layout.patches(), form, 1, {0, {0}});
    const std::vector<ElementForm<D>> forms = mass.element_forms(true);
    Eigen::SparseMatrix<double> matrix;
    fill_eigen(Assembler<D>(layout.spaces(), layout.numbering(), forms, 0, layout.numbering().functions.size()),
               matrix);
    schur_total_ = matrix.sum();
    const Eigen::VectorXd diagonal = matrix.diagonal();
    for (Eigen::Index k = 0; k < matrix.outerSize(); ++k) {
      for (Eigen::SparseMatrix<double>::InnerIterator entry(matrix, k); entry; ++entry)
        entry.valueRef() /= std::sqrt(diagonal[k]) * std::sqrt(diagonal[entry.row()]);
    }
    schur_.compute(matrix);
    if (schur_.info() != Eigen::Success) throw SolverError("the multiplier's mass matrix has no factor");
    return Buffer<double>(std::span(diagonal.data(), diagonal.size()));
  }

  /// The number of the first field's unknowns.
  std::size_t first_;
  DiscreteForm<D> leading_;
  std::optional<GalerkinSystem<D>> own_;
  LinearMap* block_ = nullptr;
  /// The multiplier's rows, and its columns unless they are the transpose.
  std::optional<MatrixPieces> lower_;
  std::optional<MatrixPieces> upper_;
  std::vector<FreeConstant> constants_;
  Eigen::IncompleteCholesky<double, Eigen::Lower, Eigen::NaturalOrdering<int>> schur_;
  double schur_total_ = 0;
  double stiffness_ = 0;
  Buffer<double> scales_;
  Buffer<double> load_;
  Buffer<double> work_;
};

}  // namespace

template <int D>
FieldResult solve_by_blocks(const Problem<D>& problem, const FieldLayouts<D>& layouts, const forms::Form& form,
                            const SolveOptions& options, std::span<const double> guess) {
  const auto& fields = layouts.fields();
  if (fields.size() != 2 || fields[0].conformity != Conformity::continuous || fields[1].components() != 1 ||
      layouts.finest_field() != 0)
    throw InputError(
        "on several spaces, multigrid is for a continuous field and one scalar multiplier, as in the Taylor-Hood pair; "
        "use the direct solver");
  SolveOptions own = options;
  own.solver = Solver::multigrid;
  FieldResult result;
  BlockSystem<D> system(problem, layouts, form, own, result);
  Stopwatch watch;
  system.solve(own, guess, result);
  result.seconds.solve = watch.lap();
  if (options.solver == Solver::petsc)
    result.notes.emplace_back("PETSc is not used for fields with spaces of their own: each rank solves by multigrid");
  return result;
}

WEFT_IN_BOTH_DIMENSIONS(solve_by_blocks);

}  // namespace weft::detail
