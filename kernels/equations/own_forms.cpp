// The public ways to assemble and solve a user's own equation.

#include <weft/forms.hpp>

#include <set>

#include "kernels/assembly/eigen_matrix.hpp"
#include "kernels/domain/domain.hpp"
#include "kernels/solvers/prepared_system.hpp"

namespace weft {
namespace detail {

struct FormAccess {
  template <int D>
  static const Layout<D>& layout(const forms::Unknowns<D>& unknowns) {
    return *unknowns.layout_;
  }
};

namespace {

/// Where the derivatives of the functions jump, or nothing.
template <int D>
std::string kinks_of(const Layout<D>& layout) {
  if (!layout.topology().joints.empty()) return "at the interfaces and seams";
  for (std::size_t i = 0; i < layout.spaces().size(); ++i) {
    const SpaceData<D>& space = layout.spaces()[i];
    for (const Axis axis : axes<D>) {
      if (space.degree[axis] == 1) return "at degree 1";
      const auto lines = multiple_lines(space, axis, space.degree[axis]);
      if (!lines.empty()) return join("at the multiple knot ", axis, " = ", lines[0].at, " of patch ", i);
    }
  }
  return {};
}

/// A form on each patch.
template <int D>
class PlacedForm {
 public:
  PlacedForm(const Layout<D>& layout, const forms::Form& form, int quadrature, bool has_matrix)
      : layout_(layout), allows_kinks_(form.allows_kinks), has_matrix_(has_matrix) {
    std::vector<std::vector<PatchTerm<D>>> terms(layout.spaces().size(), {{form.interior}});
    for (const forms::BoundaryTerm& term : form.boundary) {
      for (const PatchSide side : std::set(term.sides.begin(), term.sides.end())) {
        require_side<D>(side, terms.size());
        terms[side.patch].push_back({term.integrand, side.side});
      }
    }
    for (std::size_t i = 0; i < terms.size(); ++i) {
      const PatchOf<D> patch = layout.patch(i);
      forms_.push_back(element_form(patch, std::move(terms[i]), layout.components(),
                                    {patch.space, quadrature, 2, share_of(patch.mapping)}, traits_, has_matrix));
    }
  }

  AssembledRows assemble(std::size_t first, std::size_t last) {
    LinearSystem system = detail::assemble<D>(layout_.spaces(), layout_.numbering(), forms_, first, last);
    check();
    return {std::move(system), traits_.is_unsymmetric ? Nature::general : Nature::symmetric};
  }

  void assemble_into(forms::Matrix& matrix, Eigen::VectorXd& load) {
    const Numbering& numbering = layout_.numbering();
    load = fill_eigen(Assembler<D>(layout_.spaces(), numbering, forms_, 0, numbering.functions.size()), matrix);
    check();
  }

 private:
  void check() const {
    if (traits_.has_left && !has_matrix_) throw InputError("assemble_load() takes a form without a left side");
    const std::string kinks = traits_.is_fourth_order && !allows_kinks_ ? kinks_of(layout_) : "";
    if (!kinks.empty())
      fail<InputError>("the form multiplies second derivatives of u and v, but the space has kinks ", kinks,
                       "; use one smooth patch, or set Form::allows_kinks if the term is meant element by element");
  }

  const Layout<D>& layout_;
  bool allows_kinks_;
  bool has_matrix_;
  FormTraits traits_;
  std::vector<ElementForm<D>> forms_;
};

std::span<const double> checked(const Eigen::VectorXd& vector, std::size_t size, std::string_view name) {
  if (static_cast<std::size_t>(vector.size()) != size)
    fail<InputError>(name, " has ", vector.size(), " entries for ", size, " unknowns");
  if (!vector.allFinite()) fail<InputError>(name, " is not finite");
  return {vector.data(), size};
}

Eigen::VectorXd to_eigen(const Buffer<double>& values) {
  return Eigen::Map<const Eigen::VectorXd>(values.data(), static_cast<Eigen::Index>(values.size()));
}

/// With the pattern of its transpose as well, which the solvers count on.
AssembledRows rows_of(const forms::Matrix& matrix, std::size_t first, std::size_t last) {
  const forms::Matrix transposed = matrix.transpose();
  const forms::Matrix whole = matrix + 0 * transposed;
  const forms::Matrix mirrored = transposed + 0 * matrix;
  if (!whole.coeffs().allFinite()) throw InputError("the matrix is not finite");
  const Eigen::VectorXd roots = whole.diagonal().cwiseAbs().cwiseSqrt();
  AssembledRows rows{{{}, filled(last - first, 0.0)}, Nature::symmetric};
  const MatrixView view{last, whole.outerIndexPtr(), whole.innerIndexPtr(), whole.valuePtr()};
  for (std::size_t i = first; i < last; ++i) {
    rows.system.matrix.add(view[i]);
    rows.system.matrix.end_row();
    for (int k = view.offsets[i]; k < view.offsets[i + 1]; ++k) {
      const double scale =
          std::max(std::abs(view.values[k]), roots[static_cast<Eigen::Index>(i)] * roots[view.columns[k]]);
      if (std::abs(view.values[k] - mirrored.valuePtr()[k]) > 1e-14 * scale) rows.nature = Nature::general;
    }
  }
  return rows;
}

[[noreturn]] void explain_singular(const IndefiniteError& error) {
  fail<SolverError>(error.what(), ": the form, with its conditions, does not determine the solution");
}

}  // namespace
}  // namespace detail

namespace forms {

using namespace detail;

template <int D>
Unknowns<D>::Unknowns(const Domain<D>& domain, const Spaces<D>& spaces, const std::vector<Fixed>& fixed,
                      int components) {
  if (components < 1) fail<InputError>("an unknown needs at least one component, not ", components);
  if (components > Layout<D>::most_components)
    fail<LimitError>("an unknown can have at most ", Layout<D>::most_components, " components, not ", components);
  const DomainData<D>& data = data_of(domain);
  require_on(data.mappings, spaces);
  std::vector<PatchSide> named;
  for (const Fixed& condition : fixed) named.insert(named.end(), condition.sides.begin(), condition.sides.end());
  layout_ = std::make_shared<const Layout<D>>(spaces, data.mappings, cut_along(data.topology, named, spaces.size()),
                                              holds_of(fixed, data.mappings, components));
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
  require_on(layout_->mappings(), splines);
  for (std::size_t i = 0; i < splines.size(); ++i) {
    if (splines[i].dimension() != layout_->components() || splines[i].is_rational())
      fail<InputError>("the splines must have the unknowns' ", layout_->components(), " components, and no weights");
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
  System system;
  PlacedForm<D>(FormAccess::layout(unknowns), form, form.quadrature, true).assemble_into(system.matrix, system.load);
  return system;
}

template <int D>
Eigen::VectorXd assemble_load(const Unknowns<D>& unknowns, const Form& form) {
  System system;
  PlacedForm<D>(FormAccess::layout(unknowns), form, form.quadrature, false).assemble_into(system.matrix, system.load);
  return system.load;
}

template <int D>
Solution<D> solve(const Unknowns<D>& unknowns, const Form& form, const SolveOptions& options) try {
  const Layout<D>& layout = FormAccess::layout(unknowns);
  const Buffer<double> guess = guess_of(options, layout);
  PlacedForm<D> placed(layout, form, form.quadrature != 0 ? form.quadrature : options.quadrature, true);
  PreparedSystem system(
      layout, [&](std::size_t first, std::size_t last) { return placed.assemble(first, last); }, options);
  const PreparedSystem::Result result = system.solve(system.load(), guess);
  Solution<D> solution{layout.splines(result.unknowns), result.iterated.iterations, false, system.seconds()};
  system.add_notes(result, solution.notes);
  return solution;
} catch (const IndefiniteError& error) {
  explain_singular(error);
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
    explain_singular(error);
  }
}

Eigen::VectorXd LinearSolver::solve(const Eigen::VectorXd& load, const Eigen::VectorXd& guess) {
  const std::size_t size = system_->load().size();
  const PreparedSystem::Result result =
      system_->solve(checked(load, size, "the load"), checked(guess, guess.size() == 0 ? 0 : size, "the guess"));
  iterations_ = result.iterated.iterations;
  notes_.clear();
  system_->add_notes(result, notes_);
  Eigen::VectorXd values = to_eigen(result.unknowns);
  if (!values.allFinite()) throw SolverError("the solution overflows: scale the problem's data");
  return values;
}

template class Unknowns<2>;
template class Unknowns<3>;
template LinearSolver::LinearSolver(const Unknowns<2>&, const Matrix&, const SolveOptions&);
template LinearSolver::LinearSolver(const Unknowns<3>&, const Matrix&, const SolveOptions&);
WEFT_IN_BOTH_DIMENSIONS(assemble);
WEFT_IN_BOTH_DIMENSIONS(assemble_load);
WEFT_IN_BOTH_DIMENSIONS(solve);

}  // namespace forms
}  // namespace weft
