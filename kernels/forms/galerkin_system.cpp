#include "kernels/forms/galerkin_system.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <numeric>

#include "kernels/algebra/distributed.hpp"
#include "kernels/multilevel/free_cycle.hpp"
#include "kernels/operators/applied_form.hpp"
#include "kernels/operators/principal_part.hpp"
#include "kernels/unknowns/anchors.hpp"

namespace weft::detail {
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

/// The functions with which the left side sees a constant in one component of u.
template <int D>
Buffer<Id> functions_that_see_constant(const Layout<D>& layout, const DiscreteForm<D>& form, int component) {
  const auto on_constant = [component](PointArrays& points) {
    points.drop_right();
    for (const PointArrays::Term& term : points.left_terms) {
      if (term.trial == Derivative{component, 0})
        std::copy_n(term.factors, points.count, points.right_factors(term.test));
    }
    points.drop_left();
  };
  const Layout<D> all(layout.patches(), layout.topology(), FixedSides<D>(layout.components()));
  const Buffer<double> response = form.changed([&](std::size_t, PatchTerm<D> term, std::vector<PatchTerm<D>>& terms) {
                                        if (term.summand.is_load) return;
                                        term.summand = edited(term.summand, true, on_constant);
                                        terms.push_back(std::move(term));
                                      })
                                      .load(all.numbering());
  double largest = 0;
  for (const double value : response) largest = std::max(largest, std::abs(value));
  return parallel_select<Id>(layout.spaces().function_count(), light_grain, [&](Id id) {
    for (int c = 0; c < layout.components(); ++c) {
      if (layout.numbering().unknown(id, c) != no_id &&
          std::abs(response[all.numbering().unknown(id, c)]) > 1e-12 * largest)
        return true;
    }
    return false;
  });
}

/// Of the factor of v in one component: inside, on the sides, and of its size on both.
template <int D>
std::array<double, 3> load_integrals(const DiscreteForm<D>& form, int component) {
  std::array<double, 3> sums{};
  for (std::size_t patch = 0; patch < form.patches().size(); ++patch) {
    for (std::size_t k = 0; k < 2 * form.terms(patch).size(); ++k) {
      PatchTerm<D> term = form.terms(patch)[k / 2];
      if (term.is_separable) continue;
      term.summand = edited(term.summand, true, [&](PointArrays& points) {
        for (double& value : std::span(points.right_factors({component, 0}), k % 2 * points.count))
          value = std::abs(value);
      });
      Buffer<double> parts = filled(std::size_t{form.patches().spaces[patch].element_count()} * form.components(), 0.0);
      integrate_term<D>(form.patches()[patch], term, form.components(), parts);
      for (std::size_t i = component; i < parts.size(); i += form.components())
        sums[k % 2 == 1 ? 2 : term.side ? 1 : 0] += parts[i];
    }
  }
  return sums;
}

void add_where(std::span<double> values, std::span<const double> masses, double constant) {
  parallel_each(values.size(), light_grain, [&](std::size_t i) { values[i] += masses[i] != 0 ? constant : 0; });
}

void add_multiple(std::span<double> values, double factor, std::span<const double> others) {
  parallel_each(values.size(), light_grain, [&](std::size_t i) { values[i] += factor * others[i]; });
}

}  // namespace

template <int D>
bool is_held_solid(const Layout<D>& layout, const DiscreteForm<D>& form) {
  if (layout.components() != D || !principal_part(form).is_solid) return false;
  try {
    require_no_rigid_motion(layout, restraints_of(form));
    return true;
  } catch (const InputError&) {
    const DiscreteForm<D> inside = form.changed([](std::size_t, PatchTerm<D> term, std::vector<PatchTerm<D>>& terms) {
      if (!term.side) terms.push_back(std::move(term));
    });
    if (on_all_axes<D>(
            [&](Axis axis) { return functions_that_see_constant(layout, inside, static_cast<int>(axis)).empty(); }))
      throw;
    return false;
  }
}

template <int D>
void require_no_kinks(const Layout<D>& layout, const DiscreteForm<D>& form) {
  const std::string kinks = form.traits().is_fourth_order ? kinks_of(layout) : "";
  if (!kinks.empty())
    fail<InputError>("the form multiplies second derivatives of u and v, but the space has kinks ", kinks,
                     "; use one smooth patch, or set Form::allows_kinks if the term is meant element by element");
}

template <int D>
GalerkinSystem<D>::GalerkinSystem(const Layout<D>& layout, const DiscreteForm<D>& form, const SolveOptions& options,
                                  bool allows_kinks, const Problem<D>* problem)
    : layout_(layout),
      form_(form),
      options_(options),
      allows_kinks_(allows_kinks),
      problem_(problem),
      ranks_(ranks_of(layout.spaces()[0])) {
  if (ranks_ != nullptr) shared_ = std::make_shared<const SharedUnknowns>(layout.spaces(), layout.numbering());
  if (problem != nullptr) find_constraints(*problem);
  try {
    if (!prepare_free()) prepare_stored();
  } catch (const IndefiniteError& error) {
    explain(error);
  }
  load_ = system_->take_load();
  if (problem != nullptr) add_point_loads(*problem, layout, load_);
}

template <int D>
void GalerkinSystem<D>::prepare_stored() {
  if (ranks_ != nullptr) throw WholeSpacesNeeded("this problem needs a stored matrix");
  system_.emplace(
      layout_, [&](std::size_t first, std::size_t last) { return assemble(first, last); }, options_);
}

template <int D>
bool GalerkinSystem<D>::prepare_free() {
  constexpr double most_mismatch = 12;
  constexpr int patience = 80;
  const bool is_forced = options_.operator_kind == OperatorKind::free;
  const bool has_cycle =
      ranks_ != nullptr ? is_forced || !distributed_solver()->wants_matrix() : options_.solver == Solver::multigrid;
  if (is_forced && !has_cycle)
    throw InputError("the free operator needs the multigrid solver, or PETSc on a distributed space");
  if (!has_cycle || options_.operator_kind == OperatorKind::stored) return false;
  // A form shows some traits only once it is integrated, so this is asked twice.
  const auto is_unsuited = [&] {
    form_.share_traits();
    const std::string obstacle = obstacle_to_free_cycle(layout_, form_);
    if (is_forced && !obstacle.empty()) throw InputError(obstacle);
    return !is_forced && (!obstacle.empty() || form_.traits().may_lack_coercivity());
  };
  if (is_unsuited()) return false;
  // A matrix, with its coarser ones and their transfers.
  const double stored_bytes = 30.0 * static_cast<double>(layout_.size()) * layout_.components() *
                              product_over<D>([&](Axis axis) { return 2 * layout_.spaces()[0].degree[axis] + 1; });
  const bool has_choice = !is_forced && !on_any_rank(ranks_, stored_bytes >= 1e9 && stored_bytes >= available_memory());
  Stopwatch watch;
  FreeSystem system{};
  parallel_chunks(layout_.spaces().size(), [&](std::size_t patch) { layout_.spaces()[patch].blocks(); });
  system.seconds.analyze = watch.lap();
  const auto matrix = std::make_shared<AppliedForm<D>>(layout_, form_);
  system.load = matrix->load();
  system.seconds.assemble = watch.lap();
  if (is_unsuited()) return false;
  std::shared_ptr<FreeCycle> cycle;
  try {
    cycle = make_free_cycle(layout_, form_, has_choice ? most_mismatch : HUGE_VAL);
  } catch (const IndefiniteError&) {
    if (!has_choice) throw;
  }
  if (!cycle) return false;
  for (const Constraint& constraint : constraints_) {
    if (constraint.is_free && constraint.unknown != no_id)
      matrix->add_spring(constraint.unknown, cycle->spring_stiffness());
  }

  system.kind = kind_for(form_.kind());
  system.matrix = matrix;
  system.cycle = cycle;
  system.shared = shared_;
  system.seconds.factorize = watch.lap();
  SolveOptions own = options_;
  may_turn_to_stored_ = has_choice;
  if (has_choice) own.max_iterations = std::min(own.max_iterations, patience);
  system_.emplace(std::move(system), own);
  return true;
}

template <int D>
PreparedSystem::Result GalerkinSystem<D>::solve_linear(std::span<const double> load, Buffer<double> guess,
                                                       std::optional<double> goal) {
  try {
    return system_.value().solve(load, std::move(guess), goal);
  } catch (const SolverError&) {
    if (!std::exchange(may_turn_to_stored_, false)) throw;
  }
  prepare_stored();
  return system_.value().solve(load, {}, goal);
}

template <int D>
MatrixKind GalerkinSystem<D>::kind_for(MatrixKind kind) const {
  // Nothing is known to hold the solution of a bare form.
  if (problem_ == nullptr) return std::max(kind, MatrixKind::symmetric);
  return problem_->must_be_definite ? MatrixKind::definite : kind;
}

template <int D>
void GalerkinSystem<D>::find_constraints(const Problem<D>& problem) {
  const int count = layout_.components();
  if (!data_of(problem.domain).is_periodic && std::ranges::count(problem.means, forms::Mean::any) == count &&
      is_held_solid(layout_, form_))
    return;
  for (int c = 0; c < count; ++c) {
    Buffer<Id> anchors(layout_.fixed_functions(c));
    if (anchors.empty() || !loose_part(layout_, anchors).empty())
      anchors.append(functions_that_see_constant(layout_, form_, c));
    if (const std::string loose = loose_part(layout_, anchors); !loose.empty())
      fail<SolverError>("the system is singular: ", loose, ", which has no Dirichlet side");
    const bool is_free = !on_any_rank(ranks_, !anchors.empty());
    if (is_free && problem.means[c] == forms::Mean::any)
      fail<SolverError>("the system is singular: any constant can be added to ",
                        count > 1 ? join("component ", c) : "u", "; give a Dirichlet side, a Robin side or a reaction");
    if (is_free || problem.means[c] == forms::Mean::zero) add_constraint(c, is_free);
  }
}

template <int D>
void GalerkinSystem<D>::add_constraint(int component, bool is_free) {
  const Numbering& numbering = layout_.numbering();
  if (layout_.size() == 0) throw SolverError("the conditions fix every function, so the mean cannot be chosen");
  const Layout<D> all(layout_.patches(), {}, FixedSides<D>(1));
  const Buffer<double> masses =
      DiscreteForm<D>(layout_.patches(), {[](forms::At at, forms::Test v) { at.right(v); }}, 1, {})
          .load(all.numbering());
  Constraint constraint{component, is_free, numbering.unknown(numbering.functions[0], component),
                        filled(layout_.size(), 0.0)};
  if (shared_ && !shared_->owns(constraint.unknown)) constraint.unknown = no_id;
  std::vector<Owned> owned;
  for (std::size_t patch = 0; patch < layout_.spaces().size(); ++patch)
    owned.emplace_back(layout_.spaces()[patch], Things::functions);
  for (Id id = 0; id < masses.size(); ++id) {
    const std::size_t patch = layout_.spaces().patch_of(id);
    const double mass = masses[all.numbering().index[id]];
    const Id unknown = numbering.unknown(id, component);
    if (unknown != no_id) constraint.masses[unknown] += mass;
    if (unknown == no_id && owned[patch][id - layout_.spaces().first_function(patch)])
      constraint.fixed_integral += mass * numbering.fixed[std::size_t{id} * layout_.components() + component];
  }
  constraint.fixed_integral = sum_over_ranks(ranks_, constraint.fixed_integral);
  constraints_.push_back(std::move(constraint));
}

/// The integral of the function with these values, or of 1.
template <int D>
double GalerkinSystem<D>::mass_of(const Constraint& constraint, std::span<const double> values) const {
  return sum_of_all([&](std::size_t i) { return constraint.masses[i] * (values.empty() ? 1 : values[i]); });
}

template <int D>
double GalerkinSystem<D>::at_spring(const Constraint& constraint, std::span<const double> values) const {
  return sum_over_ranks(ranks_, constraint.unknown != no_id ? values[constraint.unknown] : 0);
}

template <int D>
AssembledRows GalerkinSystem<D>::assemble(std::size_t first, std::size_t last) const {
  AssembledRows rows = form_.assemble(layout_.numbering(), first, last);
  if (!allows_kinks_) require_no_kinks(layout_, form_);
  rows.kind = kind_for(rows.kind);
  SparseRows& matrix = rows.system.matrix;
  for (const Constraint& constraint : constraints_) {
    if (!constraint.is_free || first > 0 || last == 0) continue;
    const Row row = matrix[constraint.unknown];
    const auto place =
        std::find(row.columns, row.columns + row.size, static_cast<int>(constraint.unknown)) - matrix.columns.data();
    matrix.values[place] += matrix.values[place] != 0
                                ? matrix.values[place]
                                : -std::sqrt(std::inner_product(row.values, row.values + row.size, row.values, 0.0));
  }
  return rows;
}

template <int D>
PreparedSystem::Result GalerkinSystem<D>::solve(Buffer<double> load, Buffer<double> guess,
                                                std::optional<double> goal) try {
  multipliers_.assign(constraints_.size(), 0);
  std::vector<std::size_t> open;  // whose multipliers are still to be found
  for (std::size_t k = 0; k < constraints_.size(); ++k) {
    const Constraint& own = constraints_[k];
    if (!own.is_free || system_.value().kind() == MatrixKind::general) open.push_back(k);
    if (!own.is_free) continue;
    multipliers_[k] = sum_of_all([&](std::size_t i) { return own.masses[i] != 0 ? load[i] : 0; }) / mass_of(own);
    add_multiple(load, -multipliers_[k], own.masses);
    if (!guess.empty()) add_where(guess, own.masses, -at_spring(own, guess));
  }
  PreparedSystem::Result result = solve_linear(load, std::move(guess), goal);
  const auto size = static_cast<Eigen::Index>(open.size());
  Eigen::MatrixXd responses(size, size);
  Eigen::VectorXd misfits(size);
  std::vector<Buffer<double>> shapes;
  const auto misfit = [&](Eigen::Index i, const Buffer<double>& x) {
    const Constraint& own = constraints_[open[i]];
    return own.is_free ? at_spring(own, x) : mass_of(own, x);
  };
  for (Eigen::Index j = 0; j < size; ++j) {
    shapes.push_back(solve_linear(constraints_[open[j]].masses).unknowns);
    misfits[j] = misfit(j, result.unknowns) + constraints_[open[j]].fixed_integral;
    for (Eigen::Index i = 0; i < size; ++i) responses(i, j) = misfit(i, shapes[j]);
  }
  if (size > 0) misfits = responses.partialPivLu().solve(misfits).eval();
  for (Eigen::Index j = 0; j < size; ++j) {
    multipliers_[open[j]] += misfits[j];
    add_multiple(result.unknowns, -misfits[j], shapes[j]);
  }
  for (const Constraint& own : constraints_) {
    if (own.is_free) add_where(result.unknowns, own.masses, -mass_of(own, result.unknowns) / mass_of(own));
  }
  return result;
} catch (const IndefiniteError& error) {
  explain(error);
}

/// A solution exists only if source and flux cancel. What quadrature leaves of their sum was taken off the source.
template <int D>
void GalerkinSystem<D>::check_balance(const Constraint& constraint) {
  constexpr double unremarkable = 1e-6;
  constexpr double tolerable = 1e-3;
  const double shift = multipliers_[&constraint - constraints_.data()];
  const auto [source, flux, size] = load_integrals(form_, constraint.component);
  const double whole_size = largest_over_ranks(ranks_, size);
  const double whole_load = sum_of_all([&](std::size_t i) { return std::abs(load_[i]); });
  const double share = std::abs(shift) * mass_of(constraint) / std::max(whole_size, whole_load);
  if (!(share > unremarkable)) return;
  const std::string integrals =
      join("the integrals of the source (", Rounded{source, 6}, ") and of the flux (", Rounded{flux, 6}, ')');
  const bool is_asked = problem_->means[constraint.component] == forms::Mean::zero;
  if (share > tolerable && !is_asked)
    fail<ImbalanceError>("the pure Neumann problem has no solution: ",
                         layout_.topology().empty() ? "" : "no boundary has a Dirichlet condition, so ", integrals,
                         " must add up to zero");
  notes_.push_back(join(is_asked ? "the mean is to be zero" : integrals + " do not quite add up to zero", ", so ",
                        Rounded{shift}, " was taken off the source everywhere"));
}

/// One step of inverse iteration, in which the mass is the negative part of the reaction.
template <int D>
double GalerkinSystem<D>::sensitivity_of(const multipatch::Splines<D>& splines, std::span<const double> unknowns) {
  const auto negative_part = [given = forms::Given(splines)](PointArrays& points) {
    points.drop_right();
    for (const PointArrays::Term& term : points.left_terms) {
      const bool counts = term.test == term.trial && term.test.derivative == 0;
      for (double& factor : std::span(term.factors, points.count)) factor = counts ? std::min(factor, 0.0) : 0;
    }
    apply_left(points, given, 1);
    points.drop_left();
  };
  const DiscreteForm<D> mass = form_.changed([&](std::size_t, PatchTerm<D> term, std::vector<PatchTerm<D>>& terms) {
    if (term.summand.is_load || term.is_stabilisation) return;
    term.summand = edited(term.summand, true, negative_part);
    terms.push_back(std::move(term));
  });
  const Buffer<double> change = solve(mass.load(layout_.numbering())).unknowns;
  const double squared = sum_of_all([&](std::size_t i) { return unknowns[i] * unknowns[i]; });
  return squared > 0 ? std::sqrt(sum_of_all([&](std::size_t i) { return change[i] * change[i]; }) / squared) : 0;
}

template <int D>
Solved<D> GalerkinSystem<D>::solution(std::optional<double> goal) {
  const PreparedSystem::Result result =
      solve(constraints_.empty() ? std::move(load_) : Buffer<double>(load_), guess_of(options_, layout_), goal);
  for (const Constraint& constraint : constraints_) check_balance(constraint);
  const bool is_free = std::ranges::any_of(constraints_, &Constraint::is_free);
  Solved<D> solved{{layout_.splines(result.unknowns), result.iterated.iterations, is_free, system_.value().seconds(),
                    layout_.patches().notes},
                   {},
                   form_.traits().may_lack_coercivity(),
                   result.iterated.remainder,
                   result.rounding.energy};
  std::vector<std::string>& notes = solved.solution.notes;
  for (const std::vector<std::string>& more : {notes_, form_.notes()})
    notes.insert(notes.end(), more.begin(), more.end());
  system_.value().add_notes(result, notes);
  // Under PETSc a rank knows only its own rows' terms, so all ranks go by what they agreed on.
  const Ranks* const all = options_.solver == Solver::petsc ? session_ranks() : nullptr;
  solved.may_lack_coercivity = on_any_rank(all, solved.may_lack_coercivity);
  if (on_any_rank(all, form_.traits().has_negative_reaction))
    solved.sensitivity = sensitivity_of(solved.solution.splines, result.unknowns);
  if (solved.sensitivity > 100)
    notes.push_back(join("this is next to a resonance: the negative reaction is within ",
                         Rounded{100 / solved.sensitivity, 2},
                         " % of an eigenvalue, so the solution depends strongly on the mesh and on the data"));
  return solved;
}

template <int D>
void GalerkinSystem<D>::explain(const Error& error) const {
  for (std::size_t i = 0; i < layout_.spaces().size() && options_.quadrature > 0; ++i) {
    if (options_.quadrature <= largest_of(layout_.spaces()[i].degree))
      fail<SolverError>(error.what(), ": the quadrature has too few points; take more than the degree");
  }
  const FormTraits& traits = form_.traits();
  const char* const cause =
      problem_ == nullptr     ? "the form, with its conditions, does not determine the solution"
      : traits.is_unsymmetric ? "with advection, give u where the flow enters; else the reaction may meet an eigenvalue"
      : !traits.has_negative_reaction ? "the coefficients or the elements' shapes differ by more than the digits of a "
                                        "double, or the conditions do not determine the solution"
      : problem_->must_be_definite    ? "the reaction coefficient is too negative; it must stay above minus the lowest "
                                        "eigenvalue, unless the problem is solved on a Domain"
                                      : "the negative reaction or Robin coefficient meets an eigenvalue";
  fail<SolverError>(error.what(), ": ", cause);
}

template class GalerkinSystem<2>;
template class GalerkinSystem<3>;
WEFT_IN_BOTH_DIMENSIONS(is_held_solid);
WEFT_IN_BOTH_DIMENSIONS(require_no_kinks);

}  // namespace weft::detail
