// What the package's Space and Function hold, and the parts of the module.
#pragma once

#include "tools/python/binding/conversions.hpp"

namespace weft::python {

template <int D>
struct Mesh {
  multipatch::Domain<D> domain;
  multipatch::Spaces<D> spaces;
};

template <int D>
struct Function {
  multipatch::Domain<D> domain;
  multipatch::Solution<D> solution;

  Mesh<D> mesh() const {
    if (!solution.mesh.empty()) return {domain, solution.mesh};
    return {domain, each(solution.splines, [](const BasicSpline<D>& spline) { return spline.space(); })};
  }
};

/// A kind, its numbers, and for a curve its level.
using RegionText = std::tuple<std::string, std::vector<double>, std::optional<forms::Field>>;
template <int D>
std::vector<BasicRegion<D>> regions_from(const std::vector<RegionText>& regions);

/// Strategy, expansion, halvings and multiplicity.
using RefinementText = std::array<int, 4>;
inline RefineOptions refinement_from(const RefinementText& text) {
  return {static_cast<Strategy>(text[0]), static_cast<Expansion>(text[1]), text[2], text[3]};
}

/// The options of an adaptive loop.
struct Loop {
  RefinementText refinement;
  double tolerance;
  std::size_t max_functions;
  int max_steps;
  std::optional<double> fraction;
  double coarsening;
  std::vector<RegionText> regions;

  template <int D>
  BasicAdaptOptions<D> options() const {
    BasicAdaptOptions<D> made{
        refinement_from(refinement), Marking::bulk, fraction.value_or(0.6), tolerance, max_functions, max_steps};
    made.regions = regions_from<D>(regions);
    made.coarsening = coarsening;
    made.takes_large_steps = !fraction;
    return made;
  }
};

/// Calls `callback(functions, elements, estimate, iterations)` from any thread of a job, and returns its truth.
class StepWatcher {
 public:
  StepWatcher(Job& job, nb::handle callback) : channel_(job.channel()), callback_(job.keep(callback)) {}

  template <int D>
  bool operator()(const multipatch::Spaces<D>& spaces, double estimate, int iterations = 0) const {
    std::size_t functions = 0;
    std::size_t elements = 0;
    for (const BasicSpace<D>& space : spaces) {
      functions += space.function_count();
      elements += space.element_count();
    }
    bool goes_on = true;
    channel_->ask(callback_, [&](nb::handle callback) {
      goes_on = nb::cast<bool>(callback(functions, elements, estimate, iterations));
    });
    return goes_on;
  }

 private:
  std::shared_ptr<Channel> channel_;
  std::size_t callback_;
};

void bind_programs(nb::module_& module);
void bind_domains(nb::module_& module);
void bind_meshes(nb::module_& module);
void bind_functions(nb::module_& module);
void bind_equations(nb::module_& module);

}  // namespace weft::python
