// The parts of the estimator that solve once more, on another mesh or with another rule, and measure the change.

#include <algorithm>

#include "engine/queries.hpp"
#include "kernels/estimation/estimator.hpp"
#include "kernels/estimation/sharing.hpp"
#include "kernels/operators/integrals.hpp"

namespace weft::detail {
namespace {

/// The spline on a space in which those elements are halved the long way.
template <int D>
BasicSpline<D> with_shorter(const PatchSolution<D>& solution, std::span<const Id> elements,
                            const ElementErrors<D>& errors) {
  const SpaceData<D>& space = solution.space();
  std::vector<BasicMeshline<D>> lines;
  for (const Id element : elements) {
    BoxIn<D> reach = on_each_axis<D>(empty_interval);
    for (const Id id : solution.functions_on(element)) reach = hull(reach, space.support(id));
    for (const Axis axis : axes<D>) {
      if (stretched_axes(errors.lengths[element])[axis])
        lines.push_back(
            {axis, space.mesh().knots[axis].midpoint(space.element(element)[axis]), across(reach, axis), 1});
    }
  }
  BasicSpline<D> finer = solution.spline;
  insert_lines(finer, lines);
  make_n2s(finer, Expansion::parallel);
  return finer;
}

/// The same on all patches. Volumes can be made to match only as graded ones, so there all directions are halved.
template <int D>
multipatch::Splines<D> with_shorter(const Topology<D>& topology, const std::vector<PatchSolution<D>>& solutions,
                                    const std::vector<Buffer<Id>>& elements,
                                    const std::vector<ElementErrors<D>>& errors) {
  const bool is_graded = D == 3 && !topology.empty();
  multipatch::Splines<D> finer;
  multipatch::Marks marks;
  for (std::size_t i = 0; i < solutions.size(); ++i) {
    finer.push_back(is_graded ? solutions[i].spline : with_shorter(solutions[i], elements[i], errors[i]));
    if (is_graded) marks.push_back(to_vector(functions_on_any(solutions[i].space(), elements[i])));
  }
  if (is_graded) refine_together(topology, finer, marks, {.strategy = Strategy::graded, .halvings = D});
  if (!is_graded) conform(topology, finer, {.expansion = Expansion::parallel});
  return finer;
}

/// Those whose bounds differ. One halving says nothing about data that vary faster still, so such elements are left
/// out.
template <int D>
Buffer<Id> elements_to_try_shorter(const DiscreteForm<D>& whole_elements, std::size_t patch,
                                   const ElementErrors<D>& errors) {
  return parallel_select<Id>(errors.upper.size(), heavy_grain, [&](Id element) {
    const PerAxis<bool, D> stretched = stretched_axes(errors.lengths[element]);
    const auto is_rough_along = [&](std::optional<Side> side) {
      const auto* const finding = whole_elements.roughness(patch, side).find(element);
      return finding != nullptr && std::ranges::any_of(finding->is_rough, [&](PerAxis<bool, D> rough) {
               return !on_all_axes<D>([&](Axis axis) { return !rough[axis] || !stretched[axis]; });
             });
    };
    return stretched != PerAxis<bool, D>{} && errors.upper[element] > 2 * errors.lower[element] &&
           !is_rough_along({}) && std::ranges::none_of(sides<D>, is_rough_along);
  });
}

}  // namespace

template <int D>
multipatch::Splines<D> halved(const Topology<D>& topology, multipatch::Splines<D> splines) {
  multipatch::Marks marks;
  for (const BasicSpline<D>& spline : splines) marks.push_back(to_vector(all_ids(spline.space().function_count())));
  const bool is_graded =
      std::ranges::all_of(splines, [](const auto& own) { return data_of(own.space()).hierarchy() != nullptr; });
  refine_together(topology, splines, marks,
                  is_graded ? RefineOptions{.strategy = Strategy::graded, .halvings = D}
                            : RefineOptions{.expansion = Expansion::parallel});
  return splines;
}

/// Squared, on each of the solution's elements. `carried` is the solution on the other spaces, and `size` about how
/// large the error is.
template <int D>
forms::ByElement Estimator<D>::distance_to_solution_on(const multipatch::Splines<D>& solution,
                                                       const multipatch::Splines<D>& carried, double size) const {
  const multipatch::Spaces<D> finer = spaces_of(carried);
  SolveOptions options = options_;
  options.quadrature = 0;
  Buffer<double> room;
  options.guess = all_coefficients(carried, room);
  multipatch::Splines<D> changes = solve_problem<D>(problem_, finer, options, {true, size / 10}).solution.splines;
  const Patches<D> patches = Patches<D>::of(changes, problem_.mappings);
  Buffer<double> new_room;
  Buffer<double> difference(all_coefficients(changes, new_room));
  parallel_each(difference.size(), light_grain, [&](std::size_t i) { difference[i] -= options.guess[i]; });
  const std::size_t width = problem_.components();
  for (std::size_t i = 0; i < finer.size(); ++i)
    changes[i] =
        patches.spline(i, {&difference[patches.spaces.first_function(i) * width], finer[i].function_count() * width},
                       problem_.components());
  const ByElement parts = energies_of(problem_.form_at(carried), problem_.mappings, changes);
  ByElement squared(finer.size());
  parallel_chunks(finer.size(), [&](std::size_t patch) {
    const SpaceData<D>& space = data_of(solution[patch].space());
    squared[patch].resize(space.element_count());
    Cursor cursor;
    for (Id id = 0; id < parts[patch].size(); ++id) {
      const BoxIn<D> box = data_of(finer[patch]).element(id);
      squared[patch][locate(space, centre(box), cursor)] += parts[patch][id] * singularities_[patch].damping(box);
    }
  });
  return squared;
}

template <int D>
bool Estimator<D>::assess_by_halving(const multipatch::Splines<D>& solution, double size, Assessment<D>& result) const {
  ByElement gains = distance_to_solution_on(solution, halved(problem_.topology, solution), size);
  const double gain = total_of(gains);
  result.total = std::sqrt(saturation * gain);
  result.indicators.clear();
  for (std::size_t i = 0; i < solution.size(); ++i) {
    const SpaceData<D>& space = data_of(solution[i].space());
    for (double& own : gains[i]) own *= saturation;
    result.indicators.push_back(share_among_functions(space, gains[i]));
  }
  // Near a resonance, each halving changes the solution by more than the one before, until the mesh can tell the two
  // frequencies apart. A tiny change may be rounding, beside a constant.
  constexpr double settled = 0.2;
  return gain <= settled * settled * total_of(energies_of(problem_.form_at(solution), problem_.mappings, solution)) ||
         result.total < 1e-6 * size;
}

/// Replaces what stretched elements may owe to their length by what halving them really gains, if that is less.
template <int D>
void Estimator<D>::measure_stretched(const multipatch::Splines<D>& splines, const Solutions& solutions,
                                     Errors& errors) const {
  const DiscreteForm<D> whole_elements(solutions[0].form.patches(), problem_.form_at(splines), problem_.components(),
                                       {0, {0, true}});
  std::vector<Buffer<Id>> elements(solutions.size());
  const auto at_stake = parallel_sum<double>(solutions.size(), 1, [&](std::size_t patch) {
    const Buffer<Id>& own = elements[patch] = elements_to_try_shorter(whole_elements, patch, errors[patch]);
    return parallel_sum<double>(own.size(), light_grain, [&](std::size_t i) {
      return errors[patch].upper[own[i]] - errors[patch].lower[own[i]];
    });
  });
  if (at_stake < sum_of_all(errors, &ElementErrors<D>::upper) / 2) return;
  ByElement gains;
  try {
    const multipatch::Splines<D> shorter = with_shorter(problem_.topology, solutions, elements, errors);
    gains = distance_to_solution_on(splines, shorter, std::sqrt(sum_of_all(errors, &ElementErrors<D>::lower)));
  } catch (const Error&) {
    return;  // the bound holds without it
  }
  if (saturation * total_of(gains) > at_stake) return;
  for (std::size_t i = 0; i < solutions.size(); ++i) {
    for (const Id element : elements[i]) errors[i].upper[element] = errors[i].lower[element];
    parallel_each(gains[i].size(), light_grain,
                  [&](std::size_t id) { errors[i].upper[id] += saturation * gains[i][id]; });
  }
}

WEFT_IN_BOTH_DIMENSIONS(halved);
template forms::ByElement Estimator<2>::distance_to_solution_on(const multipatch::Splines<2>&,
                                                                const multipatch::Splines<2>&, double) const;
template bool Estimator<2>::assess_by_halving(const multipatch::Splines<2>&, double, Assessment<2>&) const;
template void Estimator<2>::measure_stretched(const multipatch::Splines<2>&, const Solutions&, Errors&) const;
template forms::ByElement Estimator<3>::distance_to_solution_on(const multipatch::Splines<3>&,
                                                                const multipatch::Splines<3>&, double) const;
template bool Estimator<3>::assess_by_halving(const multipatch::Splines<3>&, double, Assessment<3>&) const;
template void Estimator<3>::measure_stretched(const multipatch::Splines<3>&, const Solutions&, Errors&) const;

}  // namespace weft::detail
