// The public unknowns, matrices and solvers that lie under an equation.

#include <weft/forms.hpp>

#include <set>

#include "kernels/domain/domain.hpp"
#include "kernels/forms/galerkin_system.hpp"
#include "kernels/multilevel/free_cycle.hpp"
#include "kernels/operators/applied_form.hpp"
#include "kernels/operators/eigen_matrix.hpp"

namespace weft {
namespace detail {

struct FormAccess {
  template <int D>
  static const Layout<D>& layout(const forms::Unknowns<D>& unknowns) {
    return *unknowns.layout_;
  }
};

struct FreeOperatorData {
  /// What the others refer to.
  std::shared_ptr<const void> owner;
  std::shared_ptr<LinearMap> matrix;
  Buffer<double> load;
  MatrixKind kind;
  std::function<std::unique_ptr<FreeCycle>()> make_cycle;
  std::unique_ptr<FreeCycle> made_cycle = {};

  FreeCycle& cycle() try {
    if (!made_cycle) made_cycle = make_cycle();
    return *made_cycle;
  } catch (const IndefiniteError& error) {
    fail<SolverError>(error.what(), ": the form, with its conditions, does not determine the solution");
  }
};

namespace {

template <int D>
forms::System eigen_system(const Layout<D>& layout, const forms::Form& given, bool has_matrix) {
  const DiscreteForm<D> form(layout.patches(), given, layout.components(), Integration::of<D>({}));
  const std::vector<ElementForm<D>> forms = form.element_forms(has_matrix);
  forms::System system;
  system.load = fill_eigen(
      Assembler<D>(layout.spaces(), layout.numbering(), forms, 0, layout.numbering().functions.size()), system.matrix);
  if (form.traits().has_left && !has_matrix) throw InputError("assemble_load() takes a form without a left side");
  if (!given.allows_kinks) require_no_kinks(layout, form);
  return system;
}

std::span<const double> checked(const Eigen::VectorXd& vector, std::size_t size, std::string_view name) {
  if (static_cast<std::size_t>(vector.size()) != size)
    fail<InputError>(name, " has ", vector.size(), " entries for ", size, " unknowns");
  if (!vector.allFinite()) fail<InputError>(name, " is not finite");
  return {vector.data(), size};
}

Eigen::VectorXd to_eigen(std::span<const double> values) {
  return Eigen::Map<const Eigen::VectorXd>(values.data(), static_cast<Eigen::Index>(values.size()));
}

/// With the pattern of its transpose as well, which the solvers count on.
AssembledRows rows_of(const forms::Matrix& matrix, std::size_t first, std::size_t last) {
  const forms::Matrix transposed = matrix.transpose();
  const forms::Matrix whole = matrix + 0 * transposed;
  const forms::Matrix mirrored = transposed + 0 * matrix;
  if (!whole.coeffs().allFinite()) throw InputError("the matrix is not finite");
  const Eigen::VectorXd roots = whole.diagonal().cwiseAbs().cwiseSqrt();
  AssembledRows rows{{{}, filled(last - first, 0.0)}, MatrixKind::symmetric};
  const MatrixView view{last, whole.outerIndexPtr(), whole.innerIndexPtr(), whole.valuePtr()};
  for (std::size_t i = first; i < last; ++i) {
    rows.system.matrix.add(view[i]);
    rows.system.matrix.end_row();
    for (int k = view.offsets[i]; k < view.offsets[i + 1]; ++k) {
      const double scale =
          std::max(std::abs(view.values[k]), roots[static_cast<Eigen::Index>(i)] * roots[view.columns[k]]);
      if (std::abs(view.values[k] - mirrored.valuePtr()[k]) > 1e-14 * scale) rows.kind = MatrixKind::general;
    }
  }
  return rows;
}

}  // namespace
}  // namespace detail

namespace forms {

using namespace detail;

template <int D>
Unknowns<D>::Unknowns(const Domain<D>& domain, const Spaces<D>& spaces, const std::vector<Fixed>& fixed, int components,
                      bool rational) {
  require_whole_on(data_of(domain).mappings, spaces);
  if (std::ranges::any_of(fixed, [](const Fixed& own) { return own.is_weak || own.where || own.is_normal; }))
    throw InputError("a condition that is weak, partial or normal needs the form, and so an Equation");
  Equation equation{{}, fixed};
  equation.fields[0].components = components;
  layout_ = std::make_shared<const Layout<D>>(layout_of<D>({equation, domain}, spaces, {.rational = rational}));
}

template <int D>
std::size_t Unknowns<D>::size() const {
  return layout_->size();
}

template <int D>
Splines<D> Unknowns<D>::splines(const Eigen::VectorXd& values) const {
  return layout_->splines(checked(values, size(), "the vector"));
}

template <int D>
Eigen::VectorXd Unknowns<D>::values(const Splines<D>& splines) const {
  require_whole_on(layout_->mappings(), splines);
  for (std::size_t i = 0; i < splines.size(); ++i) {
    if (splines[i].dimension() != layout_->components() ||
        splines[i].is_rational() != layout_->patches().weights[i].has_value())
      fail<InputError>("the splines must have the unknowns' ", layout_->components(), " components, and ",
                       layout_->patches().weights[i] ? "their" : "no", " weights");
    const SpaceData<D>& own = data_of(splines[i].space());
    const SpaceData<D>& space = layout_->spaces()[i];
    const auto differs = [&](Id id) { return own.support(id) != space.support(id); };
    if (&own != &space && (own.degree != space.degree || own.function_count() != space.function_count() ||
                           !parallel_select<Id>(own.function_count(), heavy_grain, differs).empty()))
      throw InputError("the splines are not on the unknowns' spaces; project them with a Given");
  }
  Buffer<double> room;
  return to_eigen(layout_->unknowns_of(all_coefficients(splines, room)));
}

template <int D>
System assemble(const Unknowns<D>& unknowns, const Form& form) {
  return eigen_system(FormAccess::layout(unknowns), form, true);
}

template <int D>
Eigen::VectorXd assemble_load(const Unknowns<D>& unknowns, const Form& form) {
  return eigen_system(FormAccess::layout(unknowns), form, false).load;
}

template <int D>
Solution<D> solve(const Unknowns<D>& unknowns, const Form& form, const SolveOptions& options) {
  const Layout<D>& layout = FormAccess::layout(unknowns);
  const DiscreteForm<D> discrete(layout.patches(), form, layout.components(), Integration::of<D>(options));
  return GalerkinSystem<D>(layout, discrete, options, form.allows_kinks).solution().solution;
}

template <int D>
FreeOperator::FreeOperator(const Unknowns<D>& unknowns, const Form& form) {
  const Layout<D>& layout = FormAccess::layout(unknowns);
  const auto owner = std::make_shared<const std::pair<Unknowns<D>, DiscreteForm<D>>>(
      unknowns, DiscreteForm<D>(layout.patches(), form, layout.components(), Integration::of<D>({})));
  const DiscreteForm<D>& discrete = owner->second;
  const auto matrix = std::make_shared<AppliedForm<D>>(layout, discrete);
  Buffer<double> load = matrix->load();
  if (!form.allows_kinks) require_no_kinks(layout, discrete);
  const auto make_cycle = [&layout, &discrete] {
    if (const std::string obstacle = obstacle_to_free_cycle(layout, discrete); !obstacle.empty())
      throw InputError(obstacle);
    return make_free_cycle(layout, discrete, HUGE_VAL);
  };
  data_ = std::make_shared<FreeOperatorData>(
      FreeOperatorData{owner, matrix, std::move(load), std::max(discrete.kind(), MatrixKind::symmetric), make_cycle});
}

Eigen::VectorXd FreeOperator::load() const { return to_eigen(data_->load); }

Eigen::VectorXd FreeOperator::operator*(const Eigen::VectorXd& values) const {
  Eigen::VectorXd product(values.size());
  data_->matrix->multiply(checked(values, data_->load.size(), "the vector"), {product.data(), data_->load.size()});
  return product;
}

Eigen::VectorXd FreeOperator::precondition(const Eigen::VectorXd& residual) const {
  return to_eigen(data_->cycle().apply(checked(residual, data_->load.size(), "the residual")));
}

LinearSolver::LinearSolver(const FreeOperator& matrix, const SolveOptions& options) {
  const std::shared_ptr<FreeOperatorData>& data = matrix.data_;
  system_ = std::make_shared<PreparedSystem>(FreeSystem{data->matrix, {data, &data->cycle()}, {}, data->kind}, options);
}

template <int D>
LinearSolver::LinearSolver(const Unknowns<D>& unknowns, const Matrix& matrix, const SolveOptions& options) {
  const Layout<D>& layout = FormAccess::layout(unknowns);
  if (matrix.rows() != matrix.cols() || static_cast<std::size_t>(matrix.rows()) != layout.size())
    fail<InputError>("the matrix is ", matrix.rows(), " x ", matrix.cols(), " for ", layout.size(), " unknowns");
  const auto rows = [&](std::size_t first, std::size_t last) {
    return rows_of(matrix, layout.numbering().first_unknown(first), layout.numbering().first_unknown(last));
  };
  try {
    system_ = std::make_shared<PreparedSystem>(layout, rows, options);
  } catch (const IndefiniteError& error) {
    fail<SolverError>(error.what(), ": the form, with its conditions, does not determine the solution");
  }
}

Eigen::VectorXd LinearSolver::solve(const Eigen::VectorXd& load, const Eigen::VectorXd& guess) {
  const std::size_t size = system_->size();
  const PreparedSystem::Result result = system_->solve(
      checked(load, size, "the load"), Buffer<double>(checked(guess, guess.size() == 0 ? 0 : size, "the guess")));
  iterations_ = result.iterated.iterations;
  notes_.clear();
  system_->add_notes(result, notes_);
  Eigen::VectorXd values = to_eigen(result.unknowns);
  if (!values.allFinite()) throw SolverError("the solution overflows: scale the problem's data");
  return values;
}

template class Unknowns<2>;
template class Unknowns<3>;
template FreeOperator::FreeOperator(const Unknowns<2>&, const Form&);
template FreeOperator::FreeOperator(const Unknowns<3>&, const Form&);
template LinearSolver::LinearSolver(const Unknowns<2>&, const Matrix&, const SolveOptions&);
template LinearSolver::LinearSolver(const Unknowns<3>&, const Matrix&, const SolveOptions&);
WEFT_IN_BOTH_DIMENSIONS(assemble);
WEFT_IN_BOTH_DIMENSIONS(assemble_load);
template Solution<2> solve(const Unknowns<2>&, const Form&, const SolveOptions&);
template Solution<3> solve(const Unknowns<3>&, const Form&, const SolveOptions&);

}  // namespace forms
}  // namespace weft
