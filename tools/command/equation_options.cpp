#include "tools/command/equation_options.hpp"

#include <nlohmann/json.hpp>
#include <numbers>

#include <weft/detail/stopwatch.hpp>

namespace weft::cli {

using namespace detail;
using multipatch::PatchSide;

namespace {

template <int D>
void add_spectrum(const forms::Modes<D>& found, bool is_solid, StepReport& report) {
  Table table;
  std::vector<double> frequencies;
  for (const double eigenvalue : found.eigenvalues) {
    frequencies.push_back(std::sqrt(std::max(eigenvalue, 0.0)) / (2 * std::numbers::pi));
    table.add_row();
    table.set("mode", table.size());
    table.set("eigenvalue", join(Rounded{eigenvalue, 9}));
    if (is_solid) table.set("frequency", join(Rounded{frequencies.back(), 7}));
  }
  report.add_json("eigenvalues", found.eigenvalues, table.text());
  if (is_solid) report.add_json("frequencies", frequencies, "");
  report.notes.add_all(found.notes);
}

template <int D>
std::size_t coefficients_in(const multipatch::Solution<D>& solution) {
  std::size_t count = 0;
  for (const multipatch::FieldSplines<D>& field : solution.fields) {
    for (const BasicSpline<D>& spline : field.splines) count += spline.space().function_count() * spline.dimension();
  }
  return count;
}

}  // namespace

void EquationOptions::declare(Options& options, const std::string& reaction, bool is_solid) {
  options.text("--geometry", "FILE", "The patches of the domain; --cells then cuts each of their knot spans",
               geometry_);
  options.add("--periodic", "SIDE,SIDE", Options::Arity::repeated,
              "Join two sides that are a translation apart (repeatable)",
              [this](const std::string& text) { periodic_.push_back(text); });
  options.flag("--polynomial", "On a NURBS geometry, solve with B-splines that are not divided by its weight",
               is_polynomial_);
  study_.declare_physical(options);
  declare_solver(options);
  options.group("Results");
  answers_.declare(options, reaction);
  const auto to_positive = [](std::string_view text) {
    if (to_count(text) == 0) throw InputError("modes are counted from 1");
    return to_count(text);
  };
  options.value("--modes", "N", "Find the N lowest eigenvalues, in place of a solution", modes_, to_positive);
  options.value("--mode", "K", "The mode of probes, SVG and spline files (default 1); VTU has all", shown_mode_,
                to_positive);
  options.text("--stiffness", "FILE", "Write the final stiffness matrix, as Matrix Market", stiffness_path_);
  options.text("--mass", "FILE", "Write the final mass matrix", mass_path_);
  options.flag("--condition", "Estimate the final system's condition number", wants_condition_);
  study_.declare(options);
  display_.declare(options, is_solid);
}

void EquationOptions::declare_solver(Options& options) {
  options.group("Solver");
  options.choice<Solver, Solver>(
      "--solver", "Default cholmod, which turns to UMFPACK where it must", solving_.solver,
      {{"cholmod", Solver::cholmod}, {"multigrid", Solver::multigrid}, {"petsc", Solver::petsc}});
  options.choice<std::optional<OperatorKind>, OperatorKind>(
      "--operator", "Whether multigrid or PETSc stores the matrix (default: free where that serves)",
      solving_.operator_kind, {{"stored", OperatorKind::stored}, {"free", OperatorKind::free}});
  options.value("--quadrature", "N", "Gauss points per direction and element (default: by its size)",
                solving_.quadrature, [](std::string_view text) {
                  if (to_int(text) == 0) throw InputError("at least one point is needed");
                  return to_int(text);
                });
  options.value("--solver-tolerance", "T", "Relative residual of iterative solvers (default 1e-10)", solving_.tolerance,
                to_number);
  options.value("--max-iterations", "N", "Of iterative solvers (default 1000)", solving_.max_iterations, to_int);
}

std::string EquationOptions::obstacle_to_several_spaces(const Notes& notes) {
  if (notes.was_given("--strategy") && study_.steps().strategy() != Strategy::graded) return "this --strategy";
  for (const char* option : {"--line", "--rectangle", "--input", "--multiplicity", "--expansion", "--condition"}) {
    if (notes.was_given(option)) return option;
  }
  return solving_.solver == Solver::petsc ? "--solver petsc" : "";
}

bool EquationOptions::load(const Common& common, Notes& notes) {
  Outputs::check(common);
  for (const auto& path : {stiffness_path_, mass_path_}) {
    if (path && common.speaks) Outputs::check_writable(*path);
  }
  study_.space().load(notes);
  if (geometry_) file_ = study_.space().files().read(*geometry_, notes);
  return study_.space().is_volume() || file_.has_volumes();
}

template <int D>
Setting<D> EquationOptions::setting(Notes& notes) {
  const auto joined = [this](multipatch::Domain<D> domain) {
    for (const std::string& text : periodic_) domain = domain.with_periodic(periodic_pairs(text, domain));
    return domain;
  };
  std::optional<multipatch::Domain<D>> geometry;
  if (geometry_) geometry = joined(study_.space().files().domain_of<D>(file_, *geometry_, notes));
  multipatch::Spaces<D> spaces = study_.space().start(unit_box<D>, geometry, notes);
  solving_.rational = !is_polynomial_;
  watch_ = [this, &notes](const SolverProgress& progress) {
    used_operator_ = progress.kind;
    notes.show_progress(join("iteration ", progress.iterations, ": residual ", Rounded{progress.residual, 2}));
  };
  solving_.progress = &watch_;
  // The loop looks closer by itself, before it ends.
  if (!study_.steps().by_error())
    solving_.resolution = study_.steps().resolution().value_or(D == 2 ? AdaptOptions().resolution : 0);
  const multipatch::Domain<D> domain = geometry ? *geometry : joined(multipatch::Domain<D>::box(spaces[0].domain()));
  std::function<multipatch::Spaces<D>(multipatch::Splines<D>)> spaces_on;
  if (geometry && !study_.space().input()) {
    spaces_on = [this, joined, &notes](multipatch::Splines<D> maps) {
      const multipatch::Domain<D> plain = study_.space().files().domain_of<D>(file_, geometry_.value(), notes);
      return study_.space().start(
          unit_box<D>, std::optional(joined(multipatch::Domain<D>(std::move(maps), plain.interfaces()))), notes);
    };
  }
  return {domain, geometry.has_value(), std::move(spaces), spaces_on, notes};
}

template <int D>
void EquationOptions::suggest_multigrid(const multipatch::Spaces<D>& spaces, const forms::Equation& equation,
                                        Notes& notes) const {
  // From about here a factor takes ten seconds.
  constexpr std::size_t many_unknowns = D == 2 ? 1'000'000 : 50'000;
  std::size_t unknowns = 0;
  const forms::Unknown& first = equation.fields[0];
  for (const BasicSpace<D>& space : spaces)
    unknowns += space.function_count() * first.components << (first.is_halved ? D : 0);
  if (first.conformity == forms::Conformity::continuous && unknowns >= many_unknowns && !notes.was_given("--solver"))
    notes.add("the direct solver is slow at this size; --solver multigrid takes far less time and memory");
}

template <int D>
Method<D> EquationOptions::method(const Model<D>& model, const Setting<D>& setting, forms::Modes<D>& found,
                                  Notes& notes) const {
  const forms::Equation& equation = model.equation;
  notes.unused_if(solving_.solver == Solver::cholmod, {"--solver-tolerance", "--max-iterations"},
                  "since the solver is direct");
  std::vector<PatchSide> named = equation.cuts;
  for (const forms::Fixed& fixed : equation.fixed) named.insert(named.end(), fixed.sides.begin(), fixed.sides.end());
  const multipatch::Domain<D> domain = setting.domain.cut_along(named);
  if (const std::size_t cuts = setting.domain.interfaces().size() - domain.interfaces().size(); cuts > 0)
    notes.add(join("the domain is cut at ", cuts, " of its seams or interfaces, since a condition names their sides"));
  Method<D> made{domain, {}, {}, {"seconds.assemble", "seconds.analyze", "seconds.factorize", "seconds.solve"}, {}};
  made.compute = [&, domain](const multipatch::Spaces<D>& spaces) {
    if (modes_) {
      Stopwatch watch;
      found = forms::modes(equation, model.mass, domain, spaces, *modes_, solving_);
      found.shapes[0].seconds.solve = watch.lap();
      return found.shapes[0];
    }
    suggest_multigrid(spaces, equation, notes);
    return forms::solve(equation, domain, spaces, solving_);
  };
  made.adapt = [&, domain](const multipatch::Spaces<D>& spaces, const BasicAdaptOptions<D>& options,
                           const forms::Progress<D>& progress) -> multipatch::Adapted<D> {
    if (modes_) {
      found = forms::adapt_modes(equation, model.mass, domain, spaces, *modes_, options, solving_,
                                 [&](const forms::Modes<D>& step) {
                                   return progress({step.shapes[0], step.estimate});
                                 });
      return {{found.shapes[0], found.estimate}, found.stop};
    }
    suggest_multigrid(spaces, equation, notes);
    const forms::Progress<D> watch = [&](const multipatch::Step<D>& step) {
      if (step.estimate > options.tolerance) suggest_multigrid(mesh_of(step.solution), equation, notes);
      return progress(step);
    };
    return answers_.goals().empty()
               ? forms::adapt(equation, domain, spaces, options, solving_, watch)
               : forms::adapt(equation, answers_.goals(), domain, spaces, options, solving_, watch);
  };
  const bool iterates = !modes_ && (solving_.solver != Solver::cholmod || equation.linearisation);
  const bool has_fields = has_several_spaces(equation);
  if (iterates) made.columns.emplace_back("iterations");
  if (has_fields) made.columns.emplace_back("coefficients");
  made.describe = [iterates](const multipatch::Solution<D>& solution) {
    const Timings& seconds = solution.seconds;
    std::vector<Table::Value> values{seconds.assemble, seconds.analyze, seconds.factorize, seconds.solve};
    if (iterates) values.emplace_back(static_cast<std::size_t>(solution.iterations));
    values.emplace_back(coefficients_in(solution));
    return values;
  };
  made.equation = equation;
  if (!modes_) made.exact = model.exact;
  made.has_geometry = setting.has_geometry;
  made.is_distributed =
      solving_.solver == Solver::petsc && solving_.operator_kind != OperatorKind::stored && !has_fields && !modes_;
  made.finds_modes = wants_modes();
  made.has_other_goal = !answers_.goals().empty() || has_fields;
  return made;
}

template <int D>
void EquationOptions::add_matrices(const Model<D>& model, const multipatch::Domain<D>& domain,
                                   const multipatch::Spaces<D>& spaces, Presentation<D>& files,
                                   StepReport& report) const {
  const SolveOptions direct{.quadrature = solving_.quadrature, .rational = solving_.rational};
  const auto writer = [&, spaces, direct](bool is_mass) {
    return [&, spaces, direct, is_mass](const std::string& path) {
      if (model.matrix) return write_matrix_market(path, model.matrix(spaces, is_mass));
      report.notes.add("the matrices are those of the unknowns: glued at interfaces, and without what is fixed");
      forms::Equation linear = model.equation;
      if (std::exchange(linear.linearisation, {})) report.notes.add("the stiffness matrix lacks the nonlinear terms");
      if (is_mass) linear.form = model.mass;
      write_matrix_market(path, SparseMatrix(system_of(linear, domain, spaces, direct).matrix));
    };
  };
  if (stiffness_path_) files.more.emplace_back(*stiffness_path_, writer(false));
  if (mass_path_) files.more.emplace_back(*mass_path_, writer(true));
  if (!wants_condition_) return;
  const double condition = condition_of(model.equation, domain, spaces, {.rational = solving_.rational});
  report.add_fact("condition", condition, join("The condition number is about ", Rounded{condition, 4}, '.'));
}

template <int D>
void EquationOptions::solve(const Common& common, const Model<D>& model, Setting<D>& setting, StepReport& report) {
  Notes& notes = report.notes;
  if (notes.was_given("--goal") && (modes_ || !study_.steps().by_error()))
    throw InputError(modes_ ? "with --modes the goal is the eigenvalues" : "--goal needs --mark error");
  if (modes_ && (notes.was_given("--flux") || notes.was_given("--force-on")))
    throw InputError("a mode has no size of its own, so it has no flux or force");
  if (shown_mode_ > modes_.value_or(shown_mode_)) throw InputError("--mode must be among the --modes");
  notes.unused_if(!modes_, {"--mode"}, "without --modes");
  notes.unused_if(wants_modes(),
                  {"--exact", "--source", "--force", "--traction", "--pressure", "--thermal-strain", "--solver"},
                  "with --modes");
  answers_.prepare(common, model, setting, notes);
  display_.prepare(model, setting.domain.directions());
  if (notes.was_given("--show")) study_.outputs().suggest_title(display_.shown());
  if (has_several_spaces(model.equation)) study_.steps().prefer_graded();

  forms::Modes<D> found;
  const Method<D> made = method(model, setting, found, notes);
  multipatch::Solution<D> last = study_.run(common, setting.release_spaces(), made, report);
  add_facts(setting, report);
  if (modes_) {
    last = found.shapes[shown_mode_ - 1];
    add_spectrum(found, model.is_solid, report);
  }
  notes.add_all(last.notes);

  const bool wants_matrices = stiffness_path_ || mass_path_ || wants_condition_;
  std::optional<multipatch::Solution<D>> gathered;
  if ((wants_matrices || answers_.has_questions()) && !multipatch::shares_of(mesh_of(last)).empty())
    multipatch::gather(gathered.emplace(last).splines);
  const multipatch::Solution<D>& whole = gathered ? *gathered : last;
  if (!modes_ && model.add_facts) model.add_facts(whole, made.domain, report);
  Presentation<D> files = display_.of(last, found.shapes, model, made.domain, notes);
  answers_.add_to(report, files, model, made.domain, whole, solving_, display_.shown());
  // A space that is shared is copied when the stored solution is marked as parametric.
  if (wants_matrices) add_matrices(model, made.domain, mesh_of(whole), files, report);
  study_.write(common, last, made, report, files);
  report.print();
}

template <int D>
void EquationOptions::add_facts(const Setting<D>& setting, StepReport& report) const {
  report.add_fact("operator", std::string(used_operator_ == OperatorKind::free ? "free" : "stored"));
  const multipatch::Domain<D>& domain = setting.domain;
  const std::string sentence = domain_text(domain, false);
  if (sentence.empty()) return;
  const auto seams =
      static_cast<std::size_t>(std::count_if(domain.interfaces().begin(), domain.interfaces().end(),
                                             [](const auto& pair) { return pair.first.patch == pair.second.patch; }));
  report.add_fact("domain.patches", domain.patches().size(), sentence);
  report.add_fact("domain.interfaces", domain.interfaces().size() - seams);
  report.add_fact("domain.seams", seams);
  report.add_fact("domain.collapsed", domain.collapsed().size());
}

template Setting<2> EquationOptions::setting(Notes&);
template void EquationOptions::solve(const Common&, const Model<2>&, Setting<2>&, StepReport&);
template Setting<3> EquationOptions::setting(Notes&);
template void EquationOptions::solve(const Common&, const Model<3>&, Setting<3>&, StepReport&);

}  // namespace weft::cli
