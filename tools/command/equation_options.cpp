#include "tools/command/equation_options.hpp"

#include "kernels/equations/solve.hpp"

namespace weft::cli {

using namespace detail;

template <int D>
std::vector<PatchSide> Setting<D>::sides(const Sides& given, Notes& notes) const {
  std::vector<std::string> doubts;
  std::vector<PatchSide> found = given.on(domain(), spaces[0].domain(), doubts);
  if (found.empty())
    fail<InputError>("no side of the boundary is ", given.text(), doubts.empty() ? "" : ": " + doubts[0]);
  notes.add_all(doubts);
  return found;
}

void EquationOptions::declare_domain(Options& options) {
  options.text("--geometry", "FILE", "The patches of the domain; --cells then cuts each of their knot spans",
               geometry_);
  study_.declare_physical(options);
}

void EquationOptions::declare_solver(Options& options) {
  options.group("Solver");
  options.choice<Solver, Solver>(
      "--solver", "Default cholmod, which turns to UMFPACK where it must", solving_.solver,
      {{"cholmod", Solver::cholmod}, {"multigrid", Solver::multigrid}, {"petsc", Solver::petsc}});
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
  Setting<D> made;
  if (geometry_) made.geometry = study_.space().files().domain_of<D>(file_, *geometry_, notes);
  made.spaces = study_.space().start(unit_box<D>, made.geometry, notes);
  return made;
}

template <int D>
Method<D> EquationOptions::method(const Posed<D>& posed, const Setting<D>& setting, Notes& notes) const {
  require_on(posed.mappings, setting.spaces);
  notes.unused_if(solving_.solver == Solver::cholmod, {"--solver-tolerance", "--max-iterations"},
                  "since the solver is direct");
  const std::size_t cuts =
      setting.geometry ? setting.domain()->topology.joints.size() - posed.topology.joints.size() : 0;
  if (cuts > 0)
    notes.add(join("the domain is cut at ", cuts, " of its seams or interfaces, since a condition names their sides"));
  Method<D> made{[&](const multipatch::Spaces<D>& spaces) { return solve_posed(spaces, posed, solving_).solution; },
                 [&](const multipatch::Spaces<D>& spaces, const Steering<D>& steering) {
                   return adapt_posed(spaces, posed, steering, solving_);
                 },
                 {"seconds.assemble", "seconds.analyze", "seconds.factorize", "seconds.solve"},
                 [](const multipatch::Solution<D>& solution) {
                   const Timings& seconds = solution.seconds;
                   return std::vector<Table::Value>{seconds.assemble, seconds.analyze, seconds.factorize, seconds.solve,
                                                    static_cast<std::size_t>(solution.iterations)};
                 }};
  made.geometry = setting.geometry;
  made.topology = posed.topology;
  if (solving_.solver != Solver::cholmod) made.columns.emplace_back("iterations");
  return made;
}

template <int D>
void EquationOptions::add_domain_facts(const Setting<D>& setting, StepReport& report) {
  if (!setting.geometry) return;
  const multipatch::Domain<D>& domain = *setting.geometry;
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
template Method<2> EquationOptions::method(const Posed<2>&, const Setting<2>&, Notes&) const;
template Method<3> EquationOptions::method(const Posed<3>&, const Setting<3>&, Notes&) const;
template void EquationOptions::add_domain_facts(const Setting<2>&, StepReport&);
template void EquationOptions::add_domain_facts(const Setting<3>&, StepReport&);

}  // namespace weft::cli
