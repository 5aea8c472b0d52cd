#include "kernels/estimation/estimator.hpp"

#include <algorithm>

#include "kernels/estimation/sharing.hpp"
#include "kernels/evaluation/patch_field.hpp"

namespace weft::detail {
namespace {

/// While the upper bound is within this of the lower one, squared, it is sharp enough.
constexpr double tolerable_spread = 6;
/// The energy of a point load that is resolved to a millionth of the domain, times the stiffness.
constexpr double point_compliance = 2.2;

template <int D>
bool has_any(const DirichletData<D>& data) {
  return std::ranges::any_of(sides<D>, [&](Side side) { return data[side].has_value(); });
}

template <int D>
std::vector<LengthError> length_errors_of(const ElementErrors<D>& errors) {
  std::vector<LengthError> found;
  for (Id id = 0; id < errors.upper.size(); ++id) {
    const PerAxis<bool, D> stretched = stretched_axes(errors.lengths[id]);
    const int count = sum_over<D>([&](Axis axis) { return stretched[axis] ? 1 : 0; });
    for (const Axis axis : axes<D>) {
      if (stretched[axis]) found.push_back({id, axis, std::max(0.0, errors.upper[id] - errors.lower[id]) / count});
    }
  }
  return found;
}

template <int D>
bool has_singular_load(const PatchSolution<D>& solution, Id element) {
  const auto doubts_load = [&](std::optional<Side> side) {
    const auto* const finding = solution.form.roughness(solution.patch.number, side).find(element);
    return finding != nullptr && finding->doubt[source_channel] > 0;
  };
  return doubts_load({}) || std::ranges::any_of(sides<D>, doubts_load);
}

template <int D>
double thinnest_of(const std::vector<PatchSolution<D>>& solutions) {
  double thinnest = HUGE_VAL;
  for (const PatchSolution<D>& solution : solutions) thinnest = std::min(thinnest, smallest_of(solution.extent.mean));
  return thinnest;
}

/// A load must also find its way out, to the nearest Dirichlet side. At worst it passes all patches that have none, and
/// then one that has.
template <int D>
double compliance_of(const std::vector<PatchSolution<D>>& solutions) {
  double worst = 0;
  for (int c = 0; c < solutions[0].components(); ++c) {
    double on_the_way = 0;
    double at_the_end = 0;
    for (const PatchSolution<D>& solution : solutions) {
      const PointIn<D> lengths = solution.extent.mean;
      const auto resistance_along = [&](Axis axis) {
        return lengths[axis] * lengths[axis] / product_of(lengths) * (D == 2 ? 1 : smallest_of(lengths));
      };
      double resistance = resistance_along(largest_axis(lengths));
      for (const Side side : sides<D>) {
        if (solution.boundary[c][side]) resistance = std::min(resistance, resistance_along(axis_of(side)));
      }
      has_any(solution.boundary[c]) ? at_the_end = std::max(at_the_end, resistance) : on_the_way += resistance;
    }
    worst = std::max(worst, on_the_way + at_the_end);
  }
  // A solid bends: a beam gives way by the square of its slenderness more.
  const double slenderness = solutions[0].extent.width / share_of(solutions[0].patch.mapping) / thinnest_of(solutions);
  return point_compliance + worst * (solutions[0].principal.is_solid ? 1 + slenderness * slenderness : 1);
}

/// The integral of the factors of u v in a component, inside and on the sides.
template <int D>
double absorption_of(const PatchSolution<D>& solution, int component) {
  Buffer<double> parts = filled(std::size_t{solution.space().element_count()} * solution.components(), 0.0);
  for (PatchTerm<D> term : solution.terms()) {
    if (term.summand.is_load || term.is_stabilisation) continue;
    term.summand = edited(term.summand, true, [value = Derivative{component, 0}](PointArrays& points) {
      points.drop_right();
      std::copy_n(points.left_factors(value, value), points.count, points.right_factors(value));
    });
    integrate_term<D>(solution.patch, term, solution.components(), parts);
  }
  return total_of(parts);
}

/// At worst all stray loads have one sign, and their effects add up before they are squared.
template <int D>
void add_stray_loads(const std::vector<PatchSolution<D>>& solutions, std::vector<ElementErrors<D>>& errors) {
  const double total = sum_of_all(errors, &ElementErrors<D>::stray_load);
  if (total == 0) return;
  double softest = HUGE_VAL;
  for (const ElementErrors<D>& own : errors) softest = std::min(softest, std::ranges::min(own.softest));
  softest = -largest_over_ranks(errors[0].ranks, -softest);
  double energy = compliance_of(solutions) / softest / (D == 2 ? 1 : thinnest_of(solutions));
  for (int c = 0; c < solutions[0].components(); ++c) {
    if (std::ranges::any_of(solutions, [&](const PatchSolution<D>& own) { return has_any(own.boundary[c]); })) continue;
    double absorption = 0;
    for (const PatchSolution<D>& own : solutions) absorption += absorption_of(own, c);
    energy += absorption > 0 ? 1 / absorption : 0;
  }
  for (ElementErrors<D>& own : errors) {
    parallel_each(own.upper.size(), light_grain, [&](std::size_t element) {
      const double load = own.stray_load[element];
      // In a volume a load has most of its energy close by.
      const double near =
          D == 2 || load == 0 ? 0 : load * load / (4 * own.softest[element] * largest_of(own.lengths[element]));
      own.upper[element] += energy * total * load + near;
      own.lower[element] += energy * total * load + near;
    });
  }
}

}  // namespace

template <int D>
Estimator<D>::Estimator(const multipatch::Spaces<D>& spaces, const Problem<D>& problem, const SolveOptions& options)
    : problem_(problem),
      options_(options),
      boundary_(spaces.size(), std::vector<DirichletData<D>>(problem.components())) {
  require_on(data_of(problem.domain).mappings, spaces);
  for (std::size_t i = 0; i < spaces.size(); ++i)
    singularities_.emplace_back(spaces[i].domain(), problem.mappings[i].get());
  for (int c = 0; c < problem.components(); ++c) {
    for (const FixedSide<D>& own : problem.fixed[c])
      boundary_[own.side.patch][c].by_side[static_cast<std::size_t>(own.side.side)] =
          field_on(problem.mappings[own.side.patch].get(), own.value, own.side.side);
  }
}

template <int D>
void Estimator<D>::find_jumps(const multipatch::Spaces<D>& spaces, double negligible) {
  for (int c = 0; c < problem_.components(); ++c) {
    parallel_chunks(spaces.size(), [&](std::size_t i) {
      singularities_[i].find_jumps(data_of(spaces[i]), boundary_[i][c], negligible);
    });
    for (const Joint<D>& joint : problem_.topology.both_ways()) {
      const auto [own, facing] = std::pair(joint.faces[0].patch, joint.faces[1].patch);
      if (!joint.is_inner)
        singularities_[own].find_jumps_across(joint, boundary_[own][c], singularities_[facing], boundary_[facing][c],
                                              negligible);
    }
  }
}

template <int D>
bool Estimator<D>::add_notes(std::vector<std::string>& notes) const {
  for (const Singularities<D>& own : singularities_) {
    if (own.empty()) continue;
    // Patches that share a point say the same of it, but for their reach.
    const std::string note = own.note();
    const auto says_it = [&](const std::string& known) { return known.starts_with(note.substr(0, note.find(';'))); };
    if (std::ranges::none_of(notes, says_it)) notes.push_back(note);
  }
  return !std::ranges::all_of(singularities_, &Singularities<D>::empty);
}

template <int D>
void Estimator<D>::damp(const PatchSolution<D>& solution, ElementErrors<D>& errors) const {
  const Singularities<D>& singularities = singularities_[solution.patch.number];
  parallel_each(singularities.empty() ? 0 : errors.upper.size(), heavy_grain, [&](std::size_t id) {
    const double damping = singularities.damping(solution.space().element(static_cast<Id>(id)));
    errors.upper[id] *= damping;
    errors.lower[id] *= damping;
    errors.stray_load[id] *= std::sqrt(damping);
  });
}

template <int D>
typename Estimator<D>::Errors Estimator<D>::errors_of(const Solutions& solutions, const DiscreteForm<D>& used,
                                                      std::size_t resolution) const {
  Errors errors(solutions.size());
  const double compliance = compliance_of(solutions);
  parallel_chunks(errors.size(), [&](std::size_t i) {
    const PatchSolution<D>& solution = solutions[i];
    errors[i] = element_residuals(solution);
    add_rough_data(solution, used, errors[i]);
    add_face_residuals(solution, problem_.topology, compliance, errors[i]);
    add_dirichlet_errors(
        solution,
        static_cast<std::size_t>(std::ceil(2 * share_of(solution.patch.mapping) * static_cast<double>(resolution))),
        errors[i]);
  });
  add_joint_residuals<D>(problem_.topology, solutions, errors);
  for (std::size_t i = 0; i < errors.size(); ++i) {
    ElementErrors<D>& own = errors[i];
    damp(solutions[i], own);
    parallel_each(solutions[i].principal.is_solid ? own.upper.size() : 0, light_grain, [&](std::size_t id) {
      // A long element bends as well.
      const double slenderness = largest_of(own.lengths[id]) / (most_graded_aspect * smallest_of(own.lengths[id]));
      own.upper[id] *= std::max(1.0, slenderness * slenderness);
    });
  }
  add_stray_loads(solutions, errors);
  return errors;
}

template <int D>
Assessment<D> Estimator<D>::assess(const multipatch::Splines<D>& solution, const DiscreteForm<D>& used,
                                   std::optional<std::size_t> resolution) const {
  const std::size_t count = solution.size();
  std::optional<DiscreteForm<D>> closer;
  if (resolution)
    closer.emplace(used.patches(), problem_.form_at(solution), used.components(), Integration{0, {*resolution, true}});
  const DiscreteForm<D>& form = closer ? *closer : used;
  const forms::Given given(solution);
  const PrincipalPart principal = principal_part(form);
  Solutions solutions;
  for (std::size_t i = 0; i < count; ++i)
    solutions.push_back({form,
                         form.patches()[i],
                         given,
                         solution[i],
                         principal,
                         boundary_[i],
                         {},
                         extent_of(problem_.mappings[i].get(), solution[i].space().domain())});
  parallel_chunks(count, [&](std::size_t i) { solutions[i].table = table_unless_blocks(solutions[i].space()); });
  Errors errors = errors_of(solutions, used, resolution.value_or(samples_across<D>));

  Assessment<D> result{0, std::vector<std::vector<double>>(count), {}, 0, {}};
  const auto upper = [&] { return sum_of_all(errors, &ElementErrors<D>::upper); };
  const Ranks* const ranks = ranks_of(solution);
  const double lower = sum_of_all(errors, &ElementErrors<D>::lower);
  const bool is_vague = upper() > tolerable_spread * lower;
  result.needs_whole_spaces = ranks != nullptr && (is_vague || options_.quadrature > 0);
  if (is_vague && ranks == nullptr) {
    // One halving says little about elements that lock.
    if (may_solve && !principal.is_solid) measure_stretched(solution, solutions, errors);
    for (const ElementErrors<D>& own : errors) result.length_errors.push_back(length_errors_of(own));
  }
  if (may_solve && options_.quadrature > 0 && ranks == nullptr) {
    // The user's rule may integrate anything badly, the matrix included.
    const ByElement gains = distance_to_solution_on(solution, solution, std::sqrt(upper()));
    for (std::size_t i = 0; i < count; ++i)
      parallel_each(gains[i].size(), light_grain, [&](std::size_t id) { errors[i].upper[id] += 2 * gains[i][id]; });
  }
  const double squared_total = upper();
  result.total = std::sqrt(squared_total);
  for (std::size_t i = 0; i < count; ++i) {
    result.phase =
        std::max<double>(result.phase, std::ranges::max(errors[i].phase) / smallest_of(solutions[i].space().degree));
    const Buffer<double>& squared = errors[i].upper;
    Id worst = 0;
    for (Id id = 0; id < squared.size(); ++id) {
      if (errors[i].owned[id] && (!errors[i].owned[worst] || squared[id] > squared[worst])) worst = id;
    }
    if (!errors[i].owned[worst]) continue;
    if (i > 0 && squared[worst] <= result.worst.squared_error) continue;
    result.worst_patch = i;
    result.worst = {solutions[i].space().element(worst), squared[worst], squared_total,
                    has_singular_load(solutions[i], worst)};
  }
  if (ranks != nullptr) {
    struct Worst {
      std::size_t patch;
      typename Singularities<D>::Observation observed;
    };
    const Buffer<Worst> all = ranks->gather<Worst>(std::array{Worst{result.worst_patch, result.worst}});
    const Worst worst = std::ranges::max(all, {}, [](const Worst& own) { return own.observed.squared_error; });
    result.worst_patch = worst.patch;
    result.worst = worst.observed;
  }
  parallel_chunks(count, [&](std::size_t i) {
    const Buffer<double> squared = std::exchange(errors[i], {}).upper;
    result.indicators[i] = share_among_functions(solutions[i].space(), squared, solutions[i].table);
    Owned(solutions[i].space(), Things::functions).clear_others(result.indicators[i]);
  });
  return result;
}

template class Estimator<2>;
template class Estimator<3>;

}  // namespace weft::detail
