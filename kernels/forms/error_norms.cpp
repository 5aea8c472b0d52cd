// Norms of the difference between a solution and a reference, by the quadrature of the equation's own coefficients.
//
// Without a given gradient, the error's values at the Gauss points are interpolated and differentiated. Where a
// coefficient jumps the reference has a kink, which would spoil that. So the boxes that still hold the jump take
// one-sided differences, and of the two the smaller, since only one can cross it.
#include <algorithm>

#include "kernels/domain/ownership.hpp"
#include "kernels/evaluation/patch_field.hpp"
#include "kernels/evaluation/point_evaluator.hpp"
#include "kernels/forms/problem.hpp"

namespace weft {
namespace detail {
namespace {

constexpr const char* exact_name = "the exact function";

struct ErrorIntegrals {
  double squared = 0;
  double gradient_squared = 0;
  double energy = 0;

  ErrorIntegrals& operator+=(const ErrorIntegrals& part) {
    return *this = {squared + part.squared, gradient_squared + part.gradient_squared, energy + part.energy};
  }
};

template <int D>
std::size_t measured_components(const Fields<D>& fields, const forms::Reference& reference) {
  const std::size_t first = components_of(fields.list[0]);
  return std::max(reference.values.size(), reference.gradients.size()) == first ? first : components_of(fields);
}

template <int D>
struct Comparison {
  Comparison(const forms::Form& given, const Mappings<D>& mappings, const Fields<D>& fields,
             const forms::Reference& reference)
      : form(Patches<D>::of(finest_part(fields), mappings), given, components_of(fields),
             {0, {samples_across<D>}, true}),
        solution(fields),
        shifts(measured_components(fields, reference)),
        extra_points(is_on_one_space(fields) ? 0 : 1) {
    for (const std::size_t count : {reference.values.size(), reference.gradients.size()}) {
      if (count != 0 && count != shifts.size())
        fail<InputError>("there are ", count, " exact fields for ", shifts.size(), " components");
    }
    for (const forms::Field& field : reference.values) values.emplace_back(field, exact_name);
    for (std::size_t k = 0; k < 3 * reference.gradients.size(); ++k)
      gradients.emplace_back(reference.gradients[k / 3][axes<3>[k % 3]], "the exact gradient");
    varies = std::ranges::any_of(reference.values, [](const forms::Field& field) { return !field.constant(); });
  }

  DiscreteForm<D> form;
  forms::Given solution;
  std::vector<forms::Given> values;
  std::vector<forms::Given> gradients;
  /// Taken off the error of each component.
  std::vector<double> shifts;
  /// In place of the reference.
  std::optional<forms::Given> others;
  int extra_points;
  bool varies = false;
};

/// Scratch for one task.
template <int D>
class ErrorKernel {
 public:
  ErrorKernel(const Comparison<D>& comparison, std::size_t patch, std::span<ErrorIntegrals> by_element)
      : comparison_(comparison),
        patch_(patch),
        by_element_(by_element),
        sampler_(comparison.form.patches()[patch], comparison.form.components()),
        errors_(4 * comparison.shifts.size()) {}

  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> points) {
    const Roughness<D>& roughness = comparison_.form.roughness(patch_);
    std::array<Cell<D>, lanes> whole;
    std::size_t count = 0;
    for (const Cell<D>& cell : cells) {
      const std::span<const BoxIn<D>> boxes = roughness.boxes(cell.element);
      if (boxes.empty()) whole[count++] = cell;
      for (const bool is_rough : {false, true}) {
        const std::size_t rough = boxes.empty() ? 0 : roughness.find(cell.element)->rough_count;
        for_each_part(cell, is_rough ? boxes.last(rough) : boxes.first(boxes.size() - rough),
                      [&](std::span<const Cell<D>> parts) { add(parts, raised(degree(), 3), is_rough); });
      }
    }
    if (count > 0) add({whole.data(), count}, points, false);
  }

 private:
  DegreeIn<D> degree() const { return comparison_.form.patches().spaces[patch_].degree; }
  Packs& error(Derivative part) { return errors_[4 * part.component + part.derivative]; }

  void subtract(const forms::Given* exact, Derivative part, double shift, Packs& out) {
    const double* const own = values_of(sampler_, comparison_.solution, part);
    const double* const wanted = exact != nullptr     ? values_of(sampler_, *exact, {})
                                 : comparison_.others ? values_of(sampler_, *comparison_.others, part)
                                                      : nullptr;
    add_scaled(-1, own, wanted, sampler_.packs(), out.resize(sampler_.packs()));
    for (double& value : std::span(out.data(), shift != 0 ? out.size() : 0)) value -= shift;
  }
  void find_values(int c, Packs& out) {
    subtract(comparison_.values.empty() ? nullptr : &comparison_.values[c], {c, 0}, comparison_.shifts[c], out);
  }

  /// Moving one end of the boxes moves their nodes, which stay inside.
  void find_one_sided(std::span<const Cell<D>> cells, TensorRule<D> rule, int c, Axis axis, Packs& slopes) {
    constexpr double step = 1e-3;
    std::fill_n(slopes.resize(sampler_.packs()), sampler_.count, HUGE_VAL);
    for (const bool is_forward : {false, true}) {
      std::array<Cell<D>, lanes> moved = padded(cells);
      for (Cell<D>& cell : moved)
        (is_forward ? cell.box[axis].lo : cell.box[axis].hi) += (is_forward ? step : -step) * cell.box[axis].length();
      sampler_.place(moved, rule);
      find_values(c, moved_);
      for (std::size_t i = 0; i < slopes.size(); ++i) {
        const double node = rule[axis]->nodes[place_in(counts_of(rule), i / lanes)[axis]];
        const double slope = (moved_[i] - error({c, 0})[i]) / (step * (is_forward ? 1 - node : -node));
        if (std::abs(slope) < std::abs(slopes[i])) slopes[i] = slope;
      }
    }
    sampler_.place(cells, rule);
  }

  void find_errors(std::span<const Cell<D>> cells, TensorRule<D> rule, int c, bool is_rough) {
    find_values(c, error({c, 0}));
    const bool interpolates = comparison_.varies && comparison_.gradients.empty();
    for (int a = 0; a < D && interpolates; ++a)
      is_rough ? find_one_sided(cells, rule, c, axes<D>[a], slopes_[a])
               : differentiate(error({c, 0}), rule, axes<D>[a], slopes_[a]);
    for (int k = 0; k < sampler_.directions; ++k) {
      Packs& out = error({c, 1 + k});
      if (!interpolates)
        subtract(comparison_.gradients.empty() ? nullptr : &comparison_.gradients[3 * c + k], {c, 1 + k}, 0, out);
      const auto links = sampler_.chain().links(1 + k);
      for (std::size_t n = 0; n < links.size() && interpolates; ++n)
        add_product({slopes_[links[n].own - 1].data(), links[n].factor}, sampler_.packs(), n > 0,
                    out.resize(sampler_.packs()));
    }
  }

  void add(std::span<const Cell<D>> cells, PerAxis<int, D> points, bool is_rough) {
    const TensorRule<D> rule = tensor_rule(Nodes::gauss, points, degree());
    sampler_.place(cells, rule);
    for (Packs& density : densities_) fill_packs(0, sampler_.packs(), density.resize(sampler_.packs()));
    const auto measured = static_cast<int>(comparison_.shifts.size());
    for (int c = 0; c < measured; ++c) {
      find_errors(cells, rule, c, is_rough);
      for (int k = 0; k <= sampler_.directions; ++k)
        add_product({error({c, k}).data(), error({c, k}).data()}, sampler_.packs(), true,
                    densities_[k == 0 ? 0 : 1].data());
    }
    for (const PatchTerm<D>& term : comparison_.form.terms(patch_)) {
      if (term.side || term.is_stabilisation) continue;
      sampler_.run(term.summand);
      for (const auto& [test, trial, factors] : sampler_.left_terms) {
        if (std::max(test.component, trial.component) >= measured) continue;
        const bool is_reaction = test == trial && test.derivative == 0;
        if (!is_reaction && (std::min(test.derivative, trial.derivative) == 0 ||
                             std::max(test.derivative, trial.derivative) > sampler_.directions))
          continue;
        for (double& factor : std::span(factors, is_reaction ? sampler_.count : 0)) factor = std::max(factor, 0.0);
        add_product({factors, error(test).data(), error(trial).data()}, sampler_.packs(), true, densities_[2].data());
      }
    }
    std::array<std::array<double, lanes>, 3> sums;
    for (std::size_t k = 0; k < 3; ++k)
      dot_rows(densities_[k].data(), sampler_.measure(), 1, sampler_.packs(), sums[k].data());
    for (std::size_t lane = 0; lane < cells.size(); ++lane)
      by_element_[cells[lane].element] += {sums[0][lane], sums[1][lane], sums[2][lane]};
  }

  const Comparison<D>& comparison_;
  std::size_t patch_;
  std::span<ErrorIntegrals> by_element_;
  PointSampler<D> sampler_;
  std::vector<Packs> errors_;  // [component][value, gradient]
  std::array<Packs, D> slopes_;
  Packs moved_;
  std::array<Packs, 3> densities_;
};

template <int D>
Buffer<ErrorIntegrals> element_integrals(const Comparison<D>& comparison, std::size_t patch) {
  const PatchOf<D> place = comparison.form.patches()[patch];
  Buffer<ErrorIntegrals> by_element = filled(place.space.element_count(), ErrorIntegrals{});
  const Quadrature<D> rule = comparison.varies
                                 ? Quadrature<D>(place.space, 0, 3 + comparison.extra_points, place.mapping)
                                 : comparison.form.common_rule(patch, 2 + comparison.extra_points);
  for_all_batches(place.space, table_unless_blocks(place.space), rule,
                  [&] { return ErrorKernel<D>(comparison, patch, by_element); });
  const Owned owned(place.space, Things::elements);
  parallel_each(place.space.part ? by_element.size() : 0, light_grain, [&](std::size_t id) {
    if (!owned[id]) by_element[id] = {};
  });
  return by_element;
}

template <int D>
std::vector<double> mean_errors(const multipatch::Domain<D>& domain, const Fields<D>& fields,
                                const forms::Reference& reference) {
  std::vector<double> means(measured_components(fields, reference));
  const multipatch::Splines<D> splines = finest_part(fields);
  for (int c = 0; c < static_cast<int>(means.size()) && reference.up_to_constant; ++c) {
    const forms::Given own(fields);
    const forms::Given exact(reference.values.empty() ? 0.0 : reference.values.at(c), exact_name);
    means[c] = forms::integrate(domain, spaces_of(splines), [&](forms::At at) { return at(exact) - at(own[c]); }) /
               forms::integrate(domain, spaces_of(splines), [](forms::At) { return 1.0; });
  }
  return means;
}

/// With the sum of the squares in place of their root mean.
GridError combined(GridError a, GridError b) { return {std::max(a.max, b.max), a.rms + b.rms}; }

template <int D>
GridError sums_on_grid(const BasicSpline<D>& spline, const Mapping<D>* mapping, const BasicField<D>& exact,
                       std::size_t points, double shift) {
  const PerAxis<std::size_t, D> counts = on_each_axis<D>(points);
  const BoxIn<D> domain = spline.space().domain();
  const Column table = polynomial_table_for(spline, product_of(counts));
  const auto on_rows = [&](std::size_t begin, std::size_t end) {
    std::vector<PointIn<D>> parameters((end - begin) * points);
    for (std::size_t i = 0; i < parameters.size(); ++i) parameters[i] = grid_point(domain, counts, begin * points + i);
    const std::vector<double> wanted = values_on(mapping, exact, exact_name, parameters);
    PointEvaluator<D> evaluator(spline, table, 0);
    GridError part;
    for (std::size_t first = 0; first < wanted.size(); first += lanes) {
      const std::size_t count = std::min(lanes, wanted.size() - first);
      std::array<double, lanes> values;
      evaluator.evaluate({&parameters[first], count}, values.data());
      for (std::size_t i = 0; i < count; ++i) {
        const double error = wanted[first + i] - values[i] - shift;
        part = combined(part, {std::abs(error), error * error});
      }
    }
    return part;
  };
  return parallel_reduce(product_of(counts) / points, 1 + 2048 / points, GridError{}, on_rows, combined);
}

}  // namespace

template <int D>
forms::ByElement energies_of(const forms::Form& form, const Mappings<D>& mappings, const forms::AnyFields<D>& fields,
                             const std::type_identity_t<Fields<D>>* others) {
  Comparison<D> comparison(form, mappings, fields, {});
  if (others != nullptr) comparison.others.emplace(*others);
  forms::ByElement all(mappings.size());
  parallel_chunks(all.size(), [&](std::size_t patch) {
    for (const ErrorIntegrals& own : element_integrals(comparison, patch))
      all[patch].push_back(std::max(own.energy, 0.0));
  });
  return all;
}

WEFT_IN_BOTH_DIMENSIONS(energies_of);

}  // namespace detail

namespace forms {

using namespace detail;

template <int D>
Errors errors_of(const Equation& equation, const Domain<D>& domain, const AnyFields<D>& solution,
                 const Reference& reference) {
  require_fields_on(data_of(domain).mappings, solution);
  const Ranks* const ranks = ranks_of(solution.list[0].splines);
  ErrorIntegrals sums = together(ranks, [&] {
    const Problem<D> problem(equation, domain);
    Comparison<D> comparison(problem.form_at(solution), problem.mappings, solution, reference);
    comparison.shifts = mean_errors(domain, solution, reference);
    return parallel_sum<ErrorIntegrals>(domain.patches().size(), 1, [&](std::size_t patch) {
      const Buffer<ErrorIntegrals> by_element = element_integrals(comparison, patch);
      return parallel_sum<ErrorIntegrals>(by_element.size(), light_grain, [&](std::size_t i) { return by_element[i]; });
    });
  });
  for (double* sum : {&sums.squared, &sums.gradient_squared, &sums.energy}) *sum = sum_over_ranks(ranks, *sum);
  return {std::sqrt(sums.squared), std::sqrt(sums.squared + sums.gradient_squared),
          std::sqrt(std::max(sums.energy, 0.0))};
}

template <int D>
GridError errors_on_grid(const Domain<D>& domain, const Splines<D>& solution, const Reference& reference,
                         std::size_t points) {
  constexpr std::size_t most_points = D == 2 ? 100'000 : 4000;
  if (points < 2) throw InputError("a grid needs at least 2 points in each direction");
  if (points > most_points) fail<LimitError>("a grid can have at most ", most_points, " points in each direction");
  require_whole_on(data_of(domain).mappings, solution);
  const std::size_t width = solution[0].dimension();
  if (!reference.values.empty() && reference.values.size() != width)
    fail<InputError>("there are ", reference.values.size(), " exact fields for ", width, " components");
  const Mappings<D> mappings = kernel_mappings(data_of(domain));
  const std::vector<double> shifts = mean_errors<D>(domain, solution, reference);
  GridError sums;
  for (std::size_t k = 0; k < width * solution.size(); ++k) {
    const Mapping<D>* const mapping = mappings[k / width].get();
    const BasicField<D> exact = field_on(mapping, reference.values.empty() ? 0.0 : reference.values[k % width]);
    sums = combined(sums, sums_on_grid(component_of(solution[k / width], static_cast<int>(k % width)), mapping, exact,
                                       points, shifts[k % width]));
  }
  return {sums.max, std::sqrt(sums.rms) /
                        std::sqrt(static_cast<double>(width * solution.size() * product_of(on_each_axis<D>(points))))};
}

WEFT_IN_BOTH_DIMENSIONS(errors_of);
WEFT_IN_BOTH_DIMENSIONS(errors_on_grid);

}  // namespace forms
}  // namespace weft
