#include "kernels/operators/applied_form.hpp"

namespace weft::detail {
namespace {

/// Returns whether the term is separable, with the rule that it has.
template <int D>
bool take_if_separable(const PatchOf<D>& patch, const PatchTerm<D>& term, SeparableForm<D>& form) {
  const auto is_exact = [&](Axis axis) { return term.quadrature.least()[axis] > patch.space.degree[axis]; };
  if (!term.is_constant || patch.mapping != nullptr || !(term.is_separable || on_all_axes<D>(is_exact))) return false;
  PointSampler<D> sampler(patch, form.components);
  const Cell<D> cell{0, patch.space.element(0), {}};
  sampler.place({&cell, 1}, tensor_rule(Nodes::gauss, 1, patch.space.degree));
  sampler.run(term.summand);
  const auto order_of = [](const PointArrays::Term& own) {
    return std::max(own.test.derivative, own.trial.derivative);
  };
  if (std::ranges::any_of(sampler.left_terms, [&](const PointArrays::Term& own) { return order_of(own) > D; }))
    return false;
  for (const PointArrays::Term& own : sampler.left_terms) {
    const auto band = [&](Axis axis) {
      const int slope = 1 + static_cast<int>(axis);
      BandKind kind{own.test.derivative == slope ? 1 : 0, own.trial.derivative == slope ? 1 : 0};
      if (term.side && axis_of(*term.side) == axis) kind.end = is_upper(*term.side);
      return kind;
    };
    form.add(own.test.component, own.trial.component, per_axis<D>(band), own.factors[0]);
  }
  return true;
}

}  // namespace

template <int D>
AppliedForm<D>::AppliedForm(const Layout<D>& layout, const DiscreteForm<D>& form)
    : layout_(layout), form_(form), separable_{layout.components()} {
  // Blocks write to their functions' unknowns at the same time, so no two may share one.
  const bool may_separate = layout.spaces().size() == 1 && layout.glued().empty() && layout.spaces()[0].has_blocks();
  bool has_others = false;
  std::size_t number = 0;
  others_ = form.changed([&](std::size_t, PatchTerm<D> term, std::vector<PatchTerm<D>>& terms) {
    // The copy does not know that it is constant.
    const bool is_taken = may_separate && take_if_separable(form.patches()[0], form.terms(0)[number++], separable_);
    if (is_taken || term.summand.is_load) return;
    terms.push_back(std::move(term));
    has_others = true;
  });
  if (!has_others) others_.reset();
  if (separable_.terms.empty()) return;
  const BlockGrid<D>& grid = layout.spaces()[0].blocks();
  for (const BlockLevel<D>& level : grid.levels) levels_.emplace_back(level, separable_, 1);
  for (std::size_t k = 0; k < (levels_.size() > 1 ? 3 : 1); ++k)
    arrays_[k].resize(grid.most_blocks() * layout.components() * block_size<D>);
}

template <int D>
template <class Coefficient>
void AppliedForm<D>::add_separable(const Coefficient& coefficient, std::span<double> product) {
  const auto& levels = layout_.spaces()[0].blocks().levels;
  const Numbering& numbering = layout_.numbering();
  const std::size_t components = layout_.components();
  BlockArray<D, double> own{arrays_[0].data(), components};
  BlockArray<D, double> last{arrays_[1].data(), components};
  const BlockArray<D, double> results{arrays_[2].data(), components};
  const auto add_to = [&](std::size_t c) {
    return [&, c](Id function, double value) {
      if (const Id unknown = numbering.unknown(function, c); unknown != no_id) product[unknown] += value;
    };
  };
  const auto add_spline = [&](std::size_t k, std::size_t block, std::size_t c, double* out) {
    add_natives<D>(
        levels[k], block, [&](Id function) { return coefficient(function, c); }, out);
  };
  const auto read = [&](std::size_t k, BlockArray<D, double> array) {
    for_each_block(levels[k].size(), components,
                   [&](std::size_t block, std::size_t c) { read_natives<D>(levels[k], block, array, c, add_to(c)); });
  };

  for (std::size_t k = 0; k < levels.size(); ++k, std::swap(own, last)) {
    const auto& level = levels[k];
    for_each_block(level.size(), components, [&](std::size_t block, std::size_t c) {
      transfer_block<D>(level.link.to_fine, level, block, last, c, own(block, c));
      add_spline(k, block, c, own(block, c));
    });
    // A mixed function reaches into other blocks, so it must wait for them.
    const bool has_mixed = !level.mixed.ids.empty();
    parallel_each(level.size(), block_grain, [&](std::size_t block) {
      if (!has_mixed && level.pure.firsts[block] == level.pure.firsts[block + 1]) return;
      const double* const values = levels_[k].apply(block, own);
      if (has_mixed) return void(std::copy_n(values, components * block_size<D>, results(block, 0)));
      for (std::size_t c = 0; c < components; ++c) read_pure<D>(level, block, values + c * block_size<D>, add_to(c));
    });
    if (has_mixed) read(k, results);
  }

  // `last` has what the finer levels' functions give against the B-splines of the next level.
  for (std::size_t k = levels.size(); k-- > 0 && levels.size() > 1; std::swap(own, last)) {
    const auto& level = levels[k];
    const bool is_finest = k + 1 == levels.size();
    for_each_block(level.size(), components, [&](std::size_t block, std::size_t c) {
      if (!is_finest) transfer_block<D>(levels[k + 1].link.to_coarse, level, block, last, c, own(block, c));
      std::fill_n(results(block, c), block_size<D>, 0.0);
      add_spline(k, block, c, results(block, c));
    });
    if (!is_finest) read(k, own);
    parallel_each(k > 0 ? level.size() : 0, block_grain, [&](std::size_t block) {
      const double* const values = levels_[k].apply(block, results);
      double* const out = own(block, 0);
      for (std::size_t i = 0; i < components * block_size<D>; ++i) out[i] = values[i] + (is_finest ? 0 : out[i]);
    });
  }
}

template <int D>
template <class Coefficient>
void AppliedForm<D>::add_product(const Coefficient& coefficient, std::span<double> product) {
  if (!levels_.empty()) add_separable(coefficient, product);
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
  const auto left_as_right = [given = forms::Given(std::move(splines))](PointArrays& points) {
    points.drop_right();
    apply_left(points, given, 1);
    points.drop_left();
  };
  const Buffer<double> load = others_
                                  ->changed([&](std::size_t, PatchTerm<D> term, std::vector<PatchTerm<D>>& terms) {
                                    term.summand = edited(term.summand, true, left_as_right);
                                    terms.push_back(std::move(term));
                                  })
                                  .load(layout_.numbering());
  parallel_each(load.size(), light_grain, [&](std::size_t i) { product[i] += load[i]; });
}

template <int D>
double AppliedForm<D>::multiply(std::span<const double> x, std::span<double> product) {
  parallel_each(x.size(), 8 * light_grain, [&](std::size_t i) { product[i] = 0; });
  add_product(
      [&, &numbering = layout_.numbering()](Id function, std::size_t c) {
        const Id unknown = numbering.unknown(function, c);
        return unknown == no_id ? 0 : x[unknown];
      },
      product);
  for (const auto& [unknown, stiffness] : springs_) product[unknown] += stiffness * x[unknown];
  return dot(x, product);
}

template <int D>
Buffer<double> AppliedForm<D>::load() {
  Buffer<double> load = form_.load(layout_.numbering());
  const Buffer<double>& fixed = layout_.numbering().fixed;
  if (std::ranges::any_of(fixed, [](double value) { return value != 0; }))
    add_product([&, width = std::size_t{1} * layout_.components()](
                    Id function, std::size_t c) { return -fixed[function * width + c]; },
                load);
  return load;
}

template class AppliedForm<2>;
template class AppliedForm<3>;

}  // namespace weft::detail
