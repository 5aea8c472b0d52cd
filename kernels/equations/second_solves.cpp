// The parts of the estimator that solve once more, on another mesh or with another rule, and measure the change.

#include "engine/queries.hpp"
#include "kernels/adaptivity/sharing.hpp"
#include "kernels/approximation/energy_errors.hpp"
#include "kernels/assembly/integrals.hpp"
#include "kernels/assembly/layout.hpp"
#include "kernels/equations/estimator.hpp"
#include "kernels/equations/solve.hpp"

namespace weft::detail {
namespace {

/// Squared. Halving removes at least a quarter of the squared error, unless a singularity is stronger than r^0.2.
constexpr double saturation = 4;

/// The spline on a space in which those elements are halved the long way.
template <int D>
BasicSpline<D> with_shorter(const Candidate<D>& candidate, std::span<const Id> elements,
                            const ElementErrors<D>& errors) {
  const SpaceData<D>& space = candidate.space();
  std::vector<BasicMeshline<D>> lines;
  for (const Id element : elements) {
    BoxIn<D> reach = on_each_axis<D>(empty_interval);
    for (const Id id : candidate.table[element]) reach = hull(reach, space.support(id));
    for (const Axis axis : axes<D>) {
      if (stretched_axes(errors.lengths[element])[axis])
        lines.push_back(
            {axis, space.tables().knots[axis].midpoint(space.element(element)[axis]), across(reach, axis), 1});
    }
  }
  BasicSpline<D> finer = candidate.solution;
  insert_lines(finer, lines);
  make_n2s(finer, Expansion::parallel);
  return finer;
}

/// The same on all patches. Volumes can be made to match only as graded ones, so there all directions are halved.
template <int D>
multipatch::Splines<D> with_shorter(const Topology<D>& topology, const std::vector<Candidate<D>>& candidates,
                                    const std::vector<Buffer<Id>>& elements,
                                    const std::vector<ElementErrors<D>>& errors) {
  const bool is_graded = D == 3 && !topology.empty();
  multipatch::Splines<D> finer;
  multipatch::Marks marks;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    finer.push_back(is_graded ? candidates[i].solution : with_shorter(candidates[i], elements[i], errors[i]));
    if (is_graded) marks.push_back(to_vector(functions_on_any(candidates[i].space(), elements[i])));
  }
  if (is_graded) refine_together(topology, finer, marks, {.strategy = Strategy::graded, .halvings = D});
  if (!is_graded) conform(topology, finer, {.expansion = Expansion::parallel});
  return finer;
}

/// Those whose bounds differ. One halving says nothing about data that vary faster still, so such elements are left
/// out.
template <int D>
Buffer<Id> elements_to_try_shorter(const Candidate<D>& candidate, const ElementErrors<D>& errors) {
  const BalanceSurvey<D> whole_elements(candidate.space(), candidate.mapping, candidate.problem, candidate.robin, 0);
  return parallel_select<Id>(errors.upper.size(), heavy_grain, [&](Id element) {
    const PerAxis<bool, D> stretched = stretched_axes(errors.lengths[element]);
    const auto is_rough_along = [&](const Survey<D>& survey) {
      const auto* const finding = survey.find(element);
      return finding != nullptr &&
             std::any_of(finding->is_rough.begin(), finding->is_rough.end(), [&](PerAxis<bool, D> rough) {
               return !on_all_axes<D>([&](Axis axis) { return !rough[axis] || !stretched[axis]; });
             });
    };
    return stretched != PerAxis<bool, D>{} && errors.upper[element] > 2 * errors.lower[element] &&
           !is_rough_along(whole_elements.interior) && std::none_of(sides<D>.begin(), sides<D>.end(), [&](Side side) {
             return is_rough_along(whole_elements[side]);
           });
  });
}

}  // namespace

template <int D>
forms::ByElement Estimator<D>::energies(const multipatch::Splines<D>& splines) const {
  if (problem_.material)
    return integrate_on(problem_.mappings, spaces_of(splines), problem_.material->work(forms::Given(splines)));
  ByElement all(splines.size());
  parallel_chunks(all.size(), [&](std::size_t i) {
    all[i] = to_vector(energy_errors<D>(splines[i], {0.0}, problem_.mapping(i), problem_.balances[i].diffusion,
                                        problem_.balances[i].reaction));
  });
  return all;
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
  multipatch::Splines<D> changes =
      solve_posed<D>(finer, problem_, options, survey_patches<D>(finer, problem_, samples_across<D>), size / 10)
          .solution.splines;
  for (std::size_t patch = 0; patch < finer.size(); ++patch) {
    Buffer<double> difference(changes[patch].coefficients());
    parallel_each(difference.size(), light_grain,
                  [&](std::size_t i) { difference[i] -= carried[patch].coefficients()[i]; });
    changes[patch] = {finer[patch], difference, problem_.components()};
  }
  const ByElement parts = energies(changes);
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
  multipatch::Splines<D> halved = solution;
  multipatch::Marks marks;
  for (const BasicSpline<D>& spline : solution) marks.push_back(to_vector(all_ids(spline.space().function_count())));
  const bool is_graded = std::all_of(solution.begin(), solution.end(),
                                     [](const auto& own) { return data_of(own.space()).hierarchy() != nullptr; });
  refine_together(problem_.topology, halved, marks,
                  is_graded ? RefineOptions{.strategy = Strategy::graded, .halvings = D}
                            : RefineOptions{.expansion = Expansion::parallel});
  ByElement gains = distance_to_solution_on(solution, halved, size);
  const double gain = total_of(gains);
  result.total = std::sqrt(saturation * gain);
  result.indicators.clear();
  for (std::size_t i = 0; i < solution.size(); ++i) {
    const SpaceData<D>& space = data_of(solution[i].space());
    for (double& own : gains[i]) own *= saturation;
    result.indicators.push_back(share_among_functions(space, element_table(space, Order::any), gains[i]));
  }
  // Near a resonance, each halving changes the solution by more than the one before, until the mesh can tell the two
  // frequencies apart. A tiny change may be rounding, beside a constant.
  constexpr double settled = 0.2;
  return gain <= settled * settled * total_of(energies(solution)) || result.total < 1e-6 * size;
}

/// Replaces what stretched elements may owe to their length by what halving them really gains, if that is less.
template <int D>
void Estimator<D>::measure_stretched(const multipatch::Splines<D>& solution, const Candidates& candidates,
                                     Errors& errors) const {
  std::vector<Buffer<Id>> elements(candidates.size());
  const auto at_stake = parallel_sum<double>(candidates.size(), 1, [&](std::size_t patch) {
    const Buffer<Id>& own = elements[patch] = elements_to_try_shorter(candidates[patch], errors[patch]);
    return parallel_sum<double>(own.size(), light_grain, [&](std::size_t i) {
      return errors[patch].upper[own[i]] - errors[patch].lower[own[i]];
    });
  });
  if (at_stake < sum_of_all(errors, &ElementErrors<D>::upper) / 2) return;
  ByElement gains;
  try {
    const multipatch::Splines<D> shorter = with_shorter(problem_.topology, candidates, elements, errors);
    gains = distance_to_solution_on(solution, shorter, std::sqrt(sum_of_all(errors, &ElementErrors<D>::lower)));
  } catch (const Error&) {
    return;  // the bound holds without it
  }
  if (saturation * total_of(gains) > at_stake) return;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    for (const Id element : elements[i]) errors[i].upper[element] = errors[i].lower[element];
    parallel_each(gains[i].size(), light_grain,
                  [&](std::size_t id) { errors[i].upper[id] += saturation * gains[i][id]; });
  }
}

template forms::ByElement Estimator<2>::distance_to_solution_on(const multipatch::Splines<2>&,
                                                                const multipatch::Splines<2>&, double) const;
template bool Estimator<2>::assess_by_halving(const multipatch::Splines<2>&, double, Assessment<2>&) const;
template void Estimator<2>::measure_stretched(const multipatch::Splines<2>&, const Candidates&, Errors&) const;
template forms::ByElement Estimator<3>::distance_to_solution_on(const multipatch::Splines<3>&,
                                                                const multipatch::Splines<3>&, double) const;
template bool Estimator<3>::assess_by_halving(const multipatch::Splines<3>&, double, Assessment<3>&) const;
template void Estimator<3>::measure_stretched(const multipatch::Splines<3>&, const Candidates&, Errors&) const;

}  // namespace weft::detail
