#include "kernels/operators/applied_form.hpp"

namespace weft::detail {
namespace {

/// Returns whether the term is separable, with the rule that it has.
template <int D>
bool take_if_separable(const PatchOf<D>& patch, const PatchTerm<D>& term, SeparableForm<D>& form) {
  const auto is_exact = [&](Axis axis) { return term.quadrature.least()[axis] > patch.space.degree[axis]; };
  const bool is_affine = patch.mapping == nullptr || (patch.mapping->is_affine && patch.weights == nullptr);
  if (!term.is_constant || term.summand.is_load || !is_affine || !patch.space.has_blocks() ||
      !(term.is_separable || on_all_axes<D>(is_exact)))
    return false;
  PointSampler<D> sampler(patch, form.components);
  // The first element is among the largest, and any has the same factors.
  const Cell<D> cell{0, patch.space.element(0), {}};
  sampler.place({&cell, 1}, term.rule(on_each_axis<D>(1), patch.space.degree), term.side);
  sampler.run(term.summand);
  if (std::ranges::any_of(sampler.left_terms, [&](const PointArrays::Term& own) {
        return std::max(own.test.derivative, own.trial.derivative) > 3;
      }))
    return false;
  const PointIn<D> lengths = lengths_of(cell.box);
  const double stretch = sampler.measure()[0] / product_of(lengths) * (term.side ? lengths[axis_of(*term.side)] : 1);
  for (const PointArrays::Term& own : sampler.left_terms) {
    for (const auto& test : sampler.chain().links(own.test.derivative)) {
      for (const auto& trial : sampler.chain().links(own.trial.derivative)) {
        const auto in_parameters = [&](const auto& link) {
          return link.factor != nullptr ? link.factor[0] * power_product(lengths, own_derivatives<D>[link.own]) : 1;
        };
        const auto band = [&](Axis axis) {
          BandKind kind{own_derivatives<D>[test.own][axis], own_derivatives<D>[trial.own][axis]};
          if (term.side && axis_of(*term.side) == axis) kind.end = is_upper(*term.side);
          return kind;
        };
        form.add(own.test.component, own.trial.component, per_axis<D>(band),
                 own.factors[0] * stretch * in_parameters(test) * in_parameters(trial));
      }
    }
  }
  return true;
}

/// On a rectangle, the products of different slopes are left by rounding alone.
template <int D>
void drop_rounding(SeparableForm<D>& form) {
  const auto square_of = [&](int component, const auto& term, int BandKind::*side) {
    const auto is_it = [&](const auto& other) {
      return other.test == component && form.is_square(other) && on_all_axes<D>([&](Axis axis) {
               return form.kind(other, axis).test == form.kind(term, axis).*side &&
                      form.kind(other, axis).end == form.kind(term, axis).end;
             });
    };
    const auto found = std::ranges::find_if(form.terms, is_it);
    return found != form.terms.end() ? std::sqrt(std::abs(found->factor)) : 0;
  };
  auto kept = form.terms;
  std::erase_if(kept, [&](const auto& term) {
    return std::abs(term.factor) <=
           1e-14 * square_of(term.test, term, &BandKind::test) * square_of(term.trial, term, &BandKind::trial);
  });
  form.terms = std::move(kept);
}

}  // namespace

template <int D>
AppliedForm<D>::AppliedForm(const Layout<D>& layout, const DiscreteForm<D>& form)
    : layout_(layout), form_(form), separable_(layout.spaces().size()) {
  std::vector<SeparableForm<D>> forms(separable_.size(), {layout.components()});
  std::vector<std::size_t> numbers(forms.size());
  bool has_others = false;
  others_ = form.changed([&](std::size_t patch, PatchTerm<D> term, std::vector<PatchTerm<D>>& terms) {
    // The copy does not know that it is constant.
    const bool is_taken = take_if_separable(form.patches()[patch], form.terms(patch)[numbers[patch]++], forms[patch]);
    if (is_taken || term.summand.is_load) return;
    terms.push_back(std::move(term));
    has_others = true;
  });
  if (!has_others) others_.reset();
  parallel_chunks(forms.size(), [&](std::size_t patch) {
    drop_rounding(forms[patch]);
    if (!forms[patch].terms.empty())
      separable_[patch] =
          std::make_unique<SeparableProduct<D>>(layout.spaces()[patch].blocks(), std::move(forms[patch]));
  });
  for (const std::vector<Id>& set : layout.glued()) followers_.append(std::span(set).subspan(1));
  std::ranges::sort(followers_);
}

template <int D>
template <class Coefficient>
void AppliedForm<D>::add_separable(const Coefficient& coefficient, std::span<double> product) {
  const Numbering& numbering = layout_.numbering();
  const std::size_t components = layout_.components();
  // Glued functions share their unknowns, so all but the leader add to those afterwards.
  Buffer<double> waiting = filled(followers_.size() * components, 0.0);
  parallel_chunks(separable_.size(), [&](std::size_t patch) {
    if (!separable_[patch]) return;
    const Id first = layout_.spaces().first_function(patch);
    const auto add = [&, has_glue = !followers_.empty()](Id own, std::size_t c, double value) {
      const Id unknown = numbering.unknown(first + own, c);
      if (unknown == no_id) return;
      (has_glue && numbering.is_follower(first + own)
           ? waiting[(std::ranges::lower_bound(followers_, first + own) - followers_.begin()) * components + c]
           : product[unknown]) += value;
    };
    separable_[patch]->apply([&](Id own, std::size_t c) { return coefficient(first + own, c); }, add);
  });
  for (std::size_t k = 0; k < waiting.size(); ++k) {
    if (const Id unknown = numbering.unknown(followers_[k / components], k % components); unknown != no_id)
      product[unknown] += waiting[k];
  }
}

template <int D>
template <class Coefficient>
void AppliedForm<D>::add_product(const Coefficient& coefficient, bool is_close_enough, std::span<double> product) {
  add_separable(coefficient, product);
  if (!others_) return;
  const std::size_t width = layout_.components();
  multipatch::Splines<D> splines;
  for (std::size_t patch = 0; patch < layout_.spaces().size(); ++patch) {
    Buffer<double> values(layout_.spaces()[patch].function_count() * width);
    const Id first = layout_.spaces().first_function(patch);
    parallel_each(values.size() / width, light_grain, [&](std::size_t id) {
      for (std::size_t c = 0; c < width; ++c) values[id * width + c] = coefficient(first + static_cast<Id>(id), c);
    });
    if (!std::isfinite(total_of(values))) throw SolverError("the solution overflows: scale the problem's data");
    splines.push_back(layout_.patches().spline(patch, values, layout_.components()));
  }
  const forms::Given given(std::move(splines));
  const auto left_as_right = [given](PointArrays& points) {
    points.drop_right();
    apply_left(points, given, 1);
    points.drop_left();
  };
  const DiscreteForm<D> loads = others_->changed([&](std::size_t, PatchTerm<D> term, std::vector<PatchTerm<D>>& terms) {
    term.summand = edited(term.summand, true, left_as_right);
    terms.push_back(std::move(term));
  });
  std::vector<Shortcut<D>> shortcuts;
  for (std::size_t patch = 0; patch < sampled_.size() && is_close_enough; ++patch)
    shortcuts.push_back({sampled_[patch].get(), given[0].data->template levels<D>(patch)});
  const Buffer<double> load = loads.load(layout_.numbering(), shortcuts);
  parallel_each(load.size(), light_grain, [&](std::size_t i) { product[i] += load[i]; });
}

template <int D>
double AppliedForm<D>::multiply(std::span<const double> x, bool is_close_enough, std::span<double> product) {
  parallel_each(x.size(), 8 * light_grain, [&](std::size_t i) { product[i] = 0; });
  add_product(
      [&, &numbering = layout_.numbering()](Id function, std::size_t c) {
        const Id unknown = numbering.unknown(function, c);
        return unknown == no_id ? 0 : x[unknown];
      },
      is_close_enough, product);
  for (const auto& [unknown, stiffness] : springs_) product[unknown] += stiffness * x[unknown];
  return dot(x, product);
}

template <int D>
LinearMap* AppliedForm<D>::close_map() {
  if (!others_) return nullptr;
  if (sampled_.empty()) {
    sampled_.resize(separable_.size());
    parallel_chunks(sampled_.size(), [&](std::size_t patch) {
      sampled_[patch] = std::make_unique<SampledFactors<D>>(form_.patches()[patch], others_->terms(patch),
                                                            layout_.components(), !form_.traits().is_unsymmetric);
    });
  }
  double saved = 0;
  for (const auto& own : sampled_) saved += own->saving();
  return saved > 0 ? &close_ : nullptr;
}

template <int D>
Buffer<double> AppliedForm<D>::load() {
  Buffer<double> load = form_.load(layout_.numbering());
  const Buffer<double>& fixed = layout_.numbering().fixed;
  if (std::ranges::any_of(fixed, [](double value) { return value != 0; }))
    add_product([&, width = std::size_t{1} * layout_.components()](
                    Id function, std::size_t c) { return -fixed[function * width + c]; },
                false, load);
  return load;
}

template class AppliedForm<2>;
template class AppliedForm<3>;

}  // namespace weft::detail
