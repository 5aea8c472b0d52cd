#include "kernels/operators/discrete_form.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>

#include "kernels/domain/ownership.hpp"
#include "kernels/operators/block_load.hpp"

namespace weft::detail {
namespace {

struct ConstantTerm {
  Derivative test;
  std::optional<Derivative> trial;
  double factor;
};

std::vector<ConstantTerm> constant_terms(const PointArrays& points) {
  std::vector<ConstantTerm> terms;
  for (const PointArrays::Term& term : points.left_terms) terms.push_back({term.test, term.trial, term.factors[0]});
  for (const PointArrays::Term& term : points.right_terms) terms.push_back({term.test, {}, term.factors[0]});
  std::erase_if(terms, [](const ConstantTerm& term) { return term.factor == 0; });
  return terms;
}

Summand summand_of(std::vector<ConstantTerm> terms) {
  const bool is_load = std::ranges::none_of(terms, [](const ConstantTerm& term) { return term.trial.has_value(); });
  return {[terms = std::move(terms)](PointArrays& points) {
            for (const auto& [test, trial, factor] : terms)
              fill_packs(factor, points.count / lanes,
                         trial ? points.left_factors(test, *trial) : points.right_factors(test));
          },
          is_load, true};
}

/// Products of different derivatives may still add up to a sum of squares, as those of a strain do.
void note_constant_left(const PointArrays& points, FormTraits& traits) {
  FormTraits own;
  note_left(points, own);
  for (const auto trait : {&FormTraits::has_left, &FormTraits::is_unsymmetric, &FormTraits::is_fourth_order,
                           &FormTraits::has_negative_reaction, &FormTraits::has_couplings})
    set_once(traits.*trait, own.*trait);
  if (!own.may_be_indefinite) return;
  const auto size = static_cast<Eigen::Index>(points.right.size());
  Eigen::MatrixXd factors = Eigen::MatrixXd::Zero(size, size);
  for (const PointArrays::Term& term : points.left_terms)
    factors(term.test.slot(), term.trial.slot()) = term.factors[0];
  const Eigen::VectorXd values =
      Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(factors, Eigen::EigenvaluesOnly).eigenvalues();
  if (own.may_lack_coercivity() || values[0] < -1e-14 * values[size - 1]) traits.may_be_indefinite = true;
}

}  // namespace

template <int D>
Integration Integration::of(const SolveOptions& options) {
  constexpr std::size_t most_resolution = D == 2 ? 100'000 : 4000;
  if (options.resolution > most_resolution)
    fail<LimitError>("a resolution of ", options.resolution, " was asked for, and the limit is ", most_resolution);
  return {options.quadrature, {options.resolution > 0 ? options.resolution : samples_across<D>}};
}

template <int D>
DiscreteForm<D>::DiscreteForm(Patches<D> patches, const forms::Form& form, int components,
                              const Integration& integration)
    : patches_(std::move(patches)),
      components_(components),
      terms_(patches_.size()),
      roughness_(patches_.size()),
      resolution_(integration.sampling.resolution) {
  Integration own = integration;
  if (form.quadrature != 0) own.quadrature = form.quadrature;
  // With whether each is for stabilisation.
  std::vector<std::map<std::optional<Side>, std::vector<std::pair<Summand, bool>>>> summands(patches_.size());
  const auto add = [&](std::size_t patch, std::optional<Side> side, const forms::Integrand& integrand) {
    for (const Summand& summand : integrand.summands()) {
      if (!summand.is_load || !own.ignores_loads)
        summands[patch][side].emplace_back(summand, &integrand == &form.stabilisation);
    }
  };
  for (const forms::BoundaryTerm& term : form.boundary) {
    for (const PatchSide side : std::set(term.sides.begin(), term.sides.end())) {
      require_side<D>(side, patches_.size());
      add(side.patch, side.side, term.integrand);
    }
  }
  parallel_chunks(patches_.size(), [&](std::size_t patch) {
    add(patch, {}, form.interior);
    add(patch, {}, form.stabilisation);
    int extra = 2;
    for (const auto& [side, list] : summands[patch]) add_terms(patch, list, side, own, extra);
  });
  for (const std::vector<Term>& terms : terms_) {
    for (const Term& term : terms)
      has_varying_load_[term.side ? 1 : 0] |= term.summand.is_load && term.roughness && !term.is_stabilisation;
  }
}

/// The interior comes first, and lowers `extra` if that many points integrate its matrix exactly.
template <int D>
void DiscreteForm<D>::add_terms(std::size_t patch, const std::vector<std::pair<Summand, bool>>& summands,
                                std::optional<Side> side, const Integration& integration, int& extra) {
  const PatchOf<D> place = patches_[patch];
  const SpaceData<D>& space = place.space;
  Cursor cursor;
  const Id element = side ? locate(space, centre(edge_of(*side, space.domain)), cursor) : 0;
  const Cell<D> cell{element, space.element(element), {}};
  PointSampler<D> sampler(place, components_, traits_.get(), PointSampler<D>::Faults::replaced);
  std::vector<Term> terms;
  std::vector<Summand> varying;
  for (const auto& [summand, is_stabilisation] : summands) {
    Term term{summand, {space, integration.quadrature, 0}, side};
    term.is_stabilisation = is_stabilisation;
    sampler.place({&cell, 1}, term.rule(on_each_axis<D>(2), space.degree), side);
    sampler.reads_place = false;
    sampler.run(summand);
    const std::vector<ConstantTerm> numbers = constant_terms(sampler);
    // Those that are not finite are left for the assembly to report.
    term.is_constant =
        !sampler.reads_place && !sampler.has_replaced &&
        std::ranges::all_of(numbers, [](const ConstantTerm& each) { return std::isfinite(each.factor); });
    if (term.is_constant && numbers.empty()) continue;
    term.has_prestress = std::ranges::any_of(sampler.right_terms,
                                             [](const PointArrays::Term& each) { return each.test.derivative > 0; });
    if (!term.is_constant) {
      if (!is_stabilisation) varying.push_back(summand);
      terms.push_back(std::move(term));
      continue;
    }
    // Each side is a term of its own.
    sampler.drop_right();
    const std::vector<ConstantTerm> left = constant_terms(sampler);
    if (left.size() < numbers.size()) {
      terms.push_back(term);
      terms.back().summand = summand_of({numbers.begin() + left.size(), numbers.end()});
    }
    if (left.empty()) continue;
    sampler.run(term.summand = summand_of(left));
    note_constant_left(sampler, *traits_);
    term.has_prestress = false;
    term.is_separable = place.mapping == nullptr && !side && std::ranges::all_of(left, [](const ConstantTerm& each) {
                          return each.trial == each.test && each.test.derivative <= D;
                        });
    terms.push_back(std::move(term));
  }
  const auto has_left = [](const Term& term) { return !term.summand.is_load; };
  if (!side && place.mapping == nullptr && std::ranges::any_of(terms, has_left) &&
      std::ranges::all_of(terms, [&](const Term& term) { return term.is_constant || !has_left(term); }))
    extra = 1;

  Sampling sampling = integration.sampling;
  if (side) sampling.resolution *= D == 2 ? 8 : 2;
  if (integration.quadrature > 0 && !sampling.is_thorough) varying.clear();
  const auto roughness = roughness_[patch][side] =
      std::make_shared<const Roughness<D>>(place, varying, components_, sampling, side);
  for (Term& term : terms) {
    const auto reach = per_axis<D>([&](Axis axis) {
      double least = HUGE_VAL;
      for (std::size_t f = 0; f < (term.is_constant ? 0 : term.summand.is_load ? 2 : channel_count); ++f)
        least = std::min(least, roughness->reach[f][axis]);
      return least;
    });
    term.quadrature = {space, integration.quadrature, extra, place.mapping, reach, place.weights != nullptr};
    if (!term.is_constant && integration.quadrature == 0) term.roughness = roughness;
    term.has_prestress = term.has_prestress || (!term.is_constant && roughness->magnitude[prestress_channel] > 0);
    terms_[patch].push_back(std::move(term));
  }
}

template <int D>
const Roughness<D>& DiscreteForm<D>::roughness(std::size_t patch, std::optional<Side> side) const {
  static const Roughness<D> none;
  const auto found = roughness_[patch].find(side);
  return found == roughness_[patch].end() ? none : *found->second;
}

template <int D>
Quadrature<D> DiscreteForm<D>::common_rule(std::size_t patch, int extra) const {
  PointIn<D> reach = on_each_axis<D>(HUGE_VAL);
  for (const PointIn<D>& own : roughness(patch).reach)
    reach = per_axis<D>([&](Axis axis) { return std::min(reach[axis], own[axis]); });
  const PatchOf<D> place = patches_[patch];
  return {place.space, 0, extra, place.mapping, reach, place.weights != nullptr};
}

template <int D>
void DiscreteForm<D>::share_traits() const {
  for (const auto trait :
       {&FormTraits::has_left, &FormTraits::is_unsymmetric, &FormTraits::is_fourth_order,
        &FormTraits::may_be_indefinite, &FormTraits::has_negative_reaction, &FormTraits::has_couplings})
    (*traits_).*trait = on_any_rank(ranks_of(patches_.spaces[0]), (*traits_).*trait);
}

template <int D>
bool DiscreteForm<D>::is_unseen(bool on_sides) const {
  return has_varying_load_[on_sides ? 1 : 0] && std::ranges::all_of(roughness_, [&](const auto& places) {
           return std::ranges::all_of(places, [&](const auto& place) {
             return place.first.has_value() != on_sides || place.second->is_unloaded;
           });
         });
}

template <int D>
std::vector<std::string> DiscreteForm<D>::notes() const {
  std::vector<std::string> all(traits_->notes.begin(), traits_->notes.end());
  const Ranks* const ranks = ranks_of(patches().spaces[0]);
  for (const bool on_sides : {false, true}) {
    const char* const where = on_sides ? "on the boundary" : "inside the domain";
    if (!on_any_rank(ranks, !is_unseen(on_sides)))
      all.push_back(join("the load ", where, " is zero wherever it was sampled, at a resolution of ", resolution_,
                         "; a narrower one needs a higher resolution"));
    std::array<double, channel_count> doubts{};
    std::array<double, channel_count> sizes{};
    for (std::size_t patch = 0; patch < roughness_.size(); ++patch) {
      const Owned owned(patches().spaces[patch], Things::elements);
      for (const auto& [side, own] : roughness_[patch]) {
        for (std::size_t f = 0; f < channel_count && side.has_value() == on_sides; ++f) {
          sizes[f] += own->magnitude[f];
          for (const auto& finding : own->findings()) doubts[f] += owned[finding.element] ? finding.doubt[f] : 0;
        }
      }
    }
    if (ranks != nullptr) {
      ranks->add_up(doubts);
      ranks->take_largest(sizes);  // each part covers the whole domain, if coarsely
    }
    for (std::size_t f = 0; f < channel_count; ++f) {
      if (!(doubts[f] > 0.02 * sizes[f])) continue;
      all.push_back(join(f <= prestress_channel ? "the load " : "a coefficient ", where,
                         " is too rough to be integrated well on this mesh; refine where it jumps or oscillates"));
      break;
    }
  }
  return all;
}

template <int D>
DiscreteForm<D> DiscreteForm<D>::changed(FunctionRef<void(std::size_t, Term, std::vector<Term>&)> change) const {
  DiscreteForm made = *this;
  made.traits_ = std::make_shared<FormTraits>();
  for (std::size_t patch = 0; patch < terms_.size(); ++patch) {
    for (Term& term : std::exchange(made.terms_[patch], {})) {
      term.is_constant = term.is_separable = false;
      change(patch, std::move(term), made.terms_[patch]);
    }
  }
  return made;
}

template <int D>
DiscreteForm<D> DiscreteForm<D>::residual(const forms::Given& solution) const {
  return changed([&](std::size_t, Term term, std::vector<Term>& terms) {
    term.summand = edited(term.summand, true, [solution](PointArrays& points) {
      apply_left(points, solution, -1);
      points.drop_left();
    });
    terms.push_back(std::move(term));
  });
}

template <int D>
std::vector<ElementForm<D>> DiscreteForm<D>::element_forms(bool has_matrix) const {
  std::vector<ElementForm<D>> forms;
  for (std::size_t i = 0; i < terms_.size(); ++i)
    forms.push_back(element_form<D>(patches_[i], terms_[i], components_, *traits_, has_matrix));
  return forms;
}

template <int D>
AssembledRows DiscreteForm<D>::assemble(const Numbering& numbering, std::size_t first, std::size_t last) const {
  LinearSystem system = detail::assemble<D>(patches_.spaces, numbering, element_forms(true), first, last);
  return {std::move(system), kind()};
}

template <int D>
Buffer<double> DiscreteForm<D>::load(const Numbering& numbering, std::span<const Shortcut<D>> shortcuts) const {
  bool has_blocks = true;
  std::size_t elements = 0;
  for (std::size_t patch = 0; patch < terms_.size(); ++patch) {
    has_blocks = has_blocks && patches_.spaces[patch].has_blocks();
    if (std::ranges::any_of(terms_[patch], [](const Term& term) { return !term.side; }))
      elements += patches_.spaces[patch].element_count();
  }
  if (shortcuts.empty() && (!has_blocks || elements < elements_worth_blocks<D>))
    return detail::assemble<D>(patches_.spaces, numbering, element_forms(false), 0, numbering.functions.size()).load;
  std::vector<Buffer<double>> parts(terms_.size());
  parallel_chunks(parts.size(), [&](std::size_t patch) {
    parts[patch] = block_load<D>(patches_[patch], terms_[patch], components_, *traits_,
                                 shortcuts.empty() ? Shortcut<D>{} : shortcuts[patch]);
  });
  Buffer<double> sums = filled(numbering.first_unknown(numbering.functions.size()), 0.0);
  for (std::size_t patch = 0; patch < terms_.size(); ++patch) {
    const Buffer<double> own = std::move(parts[patch]);
    const Id first = patches_.spaces.first_function(patch);
    const auto add = [&](Id id) {
      for (int c = 0; c < components_; ++c) {
        if (const Id unknown = numbering.unknown(first + id, c); unknown != no_id)
          sums[unknown] += own[std::size_t{id} * components_ + c];
      }
    };
    // Functions that are glued to a leader add to its unknowns afterwards.
    const auto waits = [&](Id id) {
      if (numbering.is_follower(first + id)) return true;
      add(id);
      return false;
    };
    for (const Id id : parallel_select<Id>(own.size() / components_, light_grain, waits)) add(id);
  }
  return sums;
}

void apply_left(PointArrays& points, const forms::Given& solution, double sign) {
  for (const PointArrays::Term& term : points.left_terms) {
    const double* const values = values_of(points, solution, term.trial);
    double* const factors = points.right_factors(term.test);
    for (std::size_t i = 0; i < points.count; ++i) factors[i] += sign * term.factors[i] * values[i];
  }
}

Summand masked(const Summand& summand, const forms::Given& where) {
  return edited(summand, summand.is_load, [where](PointArrays& points) {
    const double* const holds = values_of(points, where, {});
    for (const auto* terms : {&points.left_terms, &points.right_terms}) {
      for (const PointArrays::Term& term : *terms) {
        for (std::size_t i = 0; i < points.count; ++i) term.factors[i] *= holds[i] != 0 ? 1 : 0;
      }
    }
  });
}

forms::Form changed_form(const forms::Form& form, const std::function<std::optional<Summand>(const Summand&)>& change) {
  forms::Form made = form;
  std::vector integrands{&made.interior, &made.stabilisation};
  for (forms::BoundaryTerm& term : made.boundary) integrands.push_back(&term.integrand);
  for (forms::Integrand* integrand : integrands) {
    const forms::Integrand whole = std::exchange(*integrand, {});
    for (const Summand& summand : whole.summands()) {
      if (std::optional<Summand> other = change(summand)) *integrand += forms::Integrand(std::move(*other));
    }
  }
  return made;
}

template Integration Integration::of<2>(const SolveOptions&);
template Integration Integration::of<3>(const SolveOptions&);
template class DiscreteForm<2>;
template class DiscreteForm<3>;

}  // namespace weft::detail
