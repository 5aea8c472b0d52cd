#include "tools/command/equation_options.hpp"

namespace weft::cli {

using namespace detail;
using multipatch::PatchSide;

template <int D>
std::vector<PatchSide> Setting<D>::sides(const Sides& given, Notes& notes) const {
  std::vector<std::string> doubts;
  std::vector<PatchSide> found = given.on(domain, doubts);
  if (found.empty())
    fail<InputError>("no side of the boundary is ", given.text(), doubts.empty() ? "" : ": " + doubts[0]);
  notes.add_all(doubts);
  return found;
}

void EquationOptions::declare_domain(Options& options) {
  options.text("--geometry", "FILE", "The patches of the domain; --cells then cuts each of their knot spans",
               geometry_);
  options.add("--periodic", "SIDE,SIDE", Options::Arity::repeated,
              "Join two sides that are a translation apart (repeatable)",
              [this](const std::string& text) { periodic_.push_back(text); });
  options.flag("--polynomial", "On a NURBS geometry, solve with B-splines that are not divided by its weight",
               is_polynomial_);
  study_.declare_physical(options);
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

bool EquationOptions::load(Notes& notes) {
  study_.space().load(notes);
  if (geometry_) file_ = study_.space().files().read(*geometry_, notes);
  return study_.space().is_volume() || file_.has_volumes();
}

template <int D>
Setting<D> EquationOptions::setting(Notes& notes) {
  const auto joined = [&](multipatch::Domain<D> domain) {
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
  return {geometry ? *geometry : joined(multipatch::Domain<D>::box(spaces[0].domain())), geometry.has_value(),
          std::move(spaces)};
}

template <int D>
void EquationOptions::suggest_multigrid(const multipatch::Spaces<D>& spaces, const forms::Equation& equation,
                                        Notes& notes) const {
  // From about here a factor takes ten seconds.
  constexpr std::size_t many_unknowns = D == 2 ? 1'000'000 : 50'000;
  std::size_t unknowns = 0;
  for (const BasicSpace<D>& space : spaces) unknowns += space.function_count() * equation.fields[0].components;
  if (unknowns >= many_unknowns && !notes.was_given("--solver"))
    notes.add("the direct solver is slow at this size; --solver multigrid takes far less time and memory");
}

template <int D>
Method<D> EquationOptions::method(const forms::Equation& equation, const Setting<D>& setting, Notes& notes) const {
  notes.unused_if(solving_.solver == Solver::cholmod, {"--solver-tolerance", "--max-iterations"},
                  "since the solver is direct");
  std::vector<PatchSide> named = equation.cuts;
  for (const forms::Fixed& fixed : equation.fixed) named.insert(named.end(), fixed.sides.begin(), fixed.sides.end());
  const multipatch::Domain<D> domain = setting.domain.cut_along(named);
  if (const std::size_t cuts = setting.domain.interfaces().size() - domain.interfaces().size(); cuts > 0)
    notes.add(join("the domain is cut at ", cuts, " of its seams or interfaces, since a condition names their sides"));
  Method<D> made{domain,
                 [=, this, &notes](const multipatch::Spaces<D>& spaces) {
                   suggest_multigrid(spaces, equation, notes);
                   return forms::solve(equation, domain, spaces, solving_);
                 },
                 [=, this, &notes](const multipatch::Spaces<D>& spaces, const BasicAdaptOptions<D>& options,
                                   const forms::Progress<D>& progress) {
                   suggest_multigrid(spaces, equation, notes);
                   const forms::Progress<D> watch = [&](const multipatch::Step<D>& step) {
                     if (step.estimate > options.tolerance)
                       suggest_multigrid(spaces_in(step.solution.splines), equation, notes);
                     return progress(step);
                   };
                   return forms::adapt(equation, domain, spaces, options, solving_, watch);
                 },
                 {"seconds.assemble", "seconds.analyze", "seconds.factorize", "seconds.solve"},
                 [](const multipatch::Solution<D>& solution) {
                   const Timings& seconds = solution.seconds;
                   return std::vector<Table::Value>{seconds.assemble, seconds.analyze, seconds.factorize, seconds.solve,
                                                    static_cast<std::size_t>(solution.iterations)};
                 }};
  made.equation = equation;
  made.has_geometry = setting.has_geometry;
  made.is_distributed = solving_.solver == Solver::petsc && solving_.operator_kind != OperatorKind::stored;
  if (solving_.solver != Solver::cholmod) made.columns.emplace_back("iterations");
  return made;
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

VectorExpression::VectorExpression(const std::string& text) {
  if (text.find(';') == std::string::npos && find_outside(text, ",") != std::string::npos)
    throw InputError("components are separated by ';' and not by commas, in quotes: 'A;B'");
  for (std::size_t first = 0, length = 0; first <= text.size(); first += length + 1) {
    length = std::min(text.find(';', first), text.size()) - first;
    const std::string part(trimmed(std::string_view(text).substr(first, length)));
    components_.push_back(part.empty() ? std::nullopt : std::optional(Expression(part)));
  }
}

void VectorExpression::require(std::string_view option, int count, bool may_be_free) const {
  if (components_.size() != static_cast<std::size_t>(count))
    fail<InputError>(option, " needs ", count, " components, separated by ';' and in quotes, and has ",
                     components_.size());
  const auto empty = std::count(components_.begin(), components_.end(), std::nullopt);
  if (empty > (may_be_free ? count - 1 : 0))
    fail<InputError>(option, may_be_free ? " has no component that is given" : " has an empty component; write 0");
}

PerAxis<multipatch::Field, 3> VectorExpression::fields(bool has_z, bool is_on_boundary) const {
  PerAxis<multipatch::Field, 3> all;
  for (std::size_t k = 0; k < std::min<std::size_t>(3, components_.size()); ++k) {
    if (const auto& own = components_[k]) all[axes<3>[k]] = own->field_on_domain(has_z, is_on_boundary);
  }
  return all;
}

template struct Setting<2>;
template struct Setting<3>;
template Setting<2> EquationOptions::setting(Notes&);
template Setting<3> EquationOptions::setting(Notes&);
template Method<2> EquationOptions::method(const forms::Equation&, const Setting<2>&, Notes&) const;
template Method<3> EquationOptions::method(const forms::Equation&, const Setting<3>&, Notes&) const;
template void EquationOptions::add_facts(const Setting<2>&, StepReport&) const;
template void EquationOptions::add_facts(const Setting<3>&, StepReport&) const;

}  // namespace weft::cli
