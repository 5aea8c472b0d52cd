// From integrands to the matrices and loads of elements.
//
// The chain rule turns the factors of the physical derivatives into those of a cell's own, in which each function is a
// product of univariate ones. A symmetric form is integrated on one side of its diagonal only.
#pragma once

#include "kernels/operators/form_kernel.hpp"

namespace weft::detail {

/// Adds terms to the local systems of one batch after another. Scratch for one task.
template <int D>
class TermIntegrator {
 public:
  TermIntegrator(const PatchOf<D>& patch, int components, FormTraits& traits, bool has_matrix)
      : degree_(patch.space.degree),
        components_(components),
        has_matrix_(has_matrix),
        traits_(traits),
        basis_(patch.space),
        samplers_{PointSampler<D>(patch, components, &traits), PointSampler<D>(patch, components, &traits)} {}

  void start(std::span<const Cell<D>> cells, LocalSystems& out) {
    basis_.load(cells);
    out_ = &out;
    out.width = basis_.width();
    std::fill_n(out.load.resize(components_ * out.width), components_ * out.width * lanes, 0.0);
    out.matrix.resize(has_matrix_ ? components_ * components_ * block_size() : 0);
    is_written_.assign(std::size_t{components_} * components_, false);
    rule_ = {};
  }

  /// `counts` is 1 for the lanes that take part, and 0 for the others.
  void add(const PatchTerm<D>& term, PerAxis<int, D> points, const std::array<double, lanes>& counts) {
    if (term.is_constant && !term.summand.is_load && !has_matrix_) return;
    const TensorRule<D> rule = term.rule(term.is_separable ? on_each_axis<D>(1) : points, degree_);
    const bool was_separable = std::exchange(is_separable_, term.is_separable);
    if (rule != std::exchange(rule_, rule) || was_separable != is_separable_) sampler().place(basis_, rule, term.side);
    sampler().run(term.summand);
    const std::size_t packs = size_of(rule);
    scale_columns(term.is_parametric ? sampler().parameter_measure() : sampler().measure(), packs, counts.data(), 1,
                  measure_.resize(packs));
    add_load();
    if (!term.is_constant) note_left(sampler(), traits_);
    if (!has_matrix_ || sampler().left_terms.empty()) return;

    factor_rule_ = rule_;
    if (is_separable_) factor_rule_ = tensor_rule(Nodes::gauss, raised(degree_, 1), degree_);
    has_factors_ = {};
    const bool is_symmetric = has_symmetric_left(sampler());
    for (std::size_t row = 0; row < components_; ++row) {
      for (std::size_t column = 0; column < (is_symmetric ? row + 1 : components_); ++column)
        add_block(row, column, is_symmetric);
    }
  }

  bool has_written(std::size_t block) const { return is_written_[block]; }

  void finish() {
    for (std::size_t block = 0; block < is_written_.size() && has_matrix_; ++block) {
      if (!is_written_[block]) std::fill_n(out_->matrix.pack(block * block_size()), block_size() * lanes, 0.0);
    }
  }

 private:
  static constexpr std::size_t own_count = own_derivatives<D>.size();
  /// [test][trial], among own_derivatives. Null ones are zero.
  using Weights = std::array<std::array<double*, own_count>, own_count>;

  PointSampler<D>& sampler() { return samplers_[is_separable_ ? 1 : 0]; }
  std::size_t block_size() const { return basis_.width() * basis_.width(); }
  bool is_within_degree(std::size_t own) const {
    return on_all_axes<D>([&](Axis axis) { return own_derivatives<D>[own][axis] <= degree_[axis]; });
  }

  void add_load() {
    const auto& terms = sampler().right_terms;
    const bool has_derivatives =
        std::any_of(terms.begin(), terms.end(), [](const auto& term) { return term.test.derivative > 0; });
    for (std::size_t c = 0; c < components_; ++c) {
      for (std::size_t own = 0; own < (has_derivatives ? own_count : 1); ++own) {
        if (!is_within_degree(own) || !sampler().own_right(static_cast<int>(c), own, measure_.data(), samples_))
          continue;
        basis_.integrate(samples_, rule_, own_derivatives<D>[own], block_);
        add_product({block_.data()}, basis_.width(), true, out_->load.pack(c * basis_.width()));
      }
    }
  }

  std::optional<Weights> weights_of(std::size_t row, std::size_t column, bool is_symmetric) {
    std::optional<Weights> all;
    pool_.clear(size_of(rule_));
    for (const auto& term : sampler().left_terms) {
      if (term.test.component != static_cast<int>(row) || term.trial.component != static_cast<int>(column)) continue;

      for (const auto& test : sampler().basis_links(term.test.derivative)) {
        for (const auto& trial : sampler().basis_links(term.trial.derivative)) {
          if ((is_symmetric && trial.own > test.own) || !is_within_degree(test.own) || !is_within_degree(trial.own))
            continue;
          Weights& weights = all ? *all : all.emplace();
          double*& sum = weights[test.own][trial.own];
          const bool adds = sum != nullptr;
          if (!adds) sum = pool_.take();
          add_product({term.factors, measure_.data(), test.factor, trial.factor}, size_of(rule_), adds, sum);
          if (is_symmetric) weights[trial.own][test.own] = sum;
        }
      }
    }
    return all;
  }

  const double* factors(Axis axis, int derivative) {
    Packs& out = factors_[axis][derivative];
    if (!std::exchange(has_factors_[axis][derivative], true))
      basis_.factors(axis, *factor_rule_[axis], derivative, out);
    return out.data();
  }

  /// If there are only products of values and of slopes.
  static std::optional<FormWeights> as_second_order(const Weights& weights, const double* zeros) {
    FormWeights form{{}, weights[0][0]};
    bool has_slopes = false;
    for (std::size_t a = 1; a < own_count; ++a) {
      for (std::size_t b = 0; b <= a; ++b) {
        if (weights[a][b] != nullptr && (a > D || b == 0)) return std::nullopt;
        has_slopes = has_slopes || weights[a][b] != nullptr;
      }
    }
    for (std::size_t k = 0; k < std::size_t{D} * D && has_slopes; ++k) {
      const double* const weight = weights[1 + k / D][1 + k % D];
      form.slopes[k / D][k % D] = weight != nullptr ? weight : zeros;
    }
    return form;
  }

  void integrate_block(const Weights& weights, bool is_symmetric, double* out) {
    FactorValues basis{D, basis_.width()};
    std::array<const double*, 3> node_weights{};
    for (int d = 0; d < D; ++d) {
      basis.nodes[d] = factor_rule_[axes<D>[d]]->size();
      basis.values[d] = factors(axes<D>[d], 0);
      basis.slopes[d] = factors(axes<D>[d], 1);
      node_weights[d] = factor_rule_[axes<D>[d]]->weights.data();
    }
    if (zeros_.size() < sampler().count) std::fill_n(zeros_.resize(size_of(rule_)), sampler().count, 0.0);
    if (const auto form = is_symmetric ? as_second_order(weights, zeros_.data()) : std::nullopt) {
      return is_separable_ ? separable_matrix(basis, node_weights, *form, scratch_, out)
                           : element_matrix(basis, *form, scratch_, out);
    }
    GeneralWeights form{.is_symmetric = is_symmetric};
    for (std::size_t a = 0; a < own_count; ++a) {
      std::copy(weights[a].begin(), weights[a].end(), form.weights[a].begin());
      const auto is_used = [&](const auto& row) { return row[a] != nullptr; };
      form.is_trial[a] = std::any_of(weights.begin(), weights.end(), is_used);
      form.is_test[a] = weights[a] != typename Weights::value_type{};
      for (int d = 0; d < D && (form.is_test[a] || form.is_trial[a]); ++d)
        form.factors[a][d] = factors(axes<D>[d], own_derivatives<D>[a][axes<D>[d]]);
    }
    general_matrix(basis, form, scratch_, out);
  }

  void add_block(std::size_t row, std::size_t column, bool is_symmetric) {
    const std::optional<Weights> weights = weights_of(row, column, is_symmetric && row == column);
    if (!weights) return;
    const std::size_t block = row * components_ + column;
    const bool adds = is_written_[block];
    is_written_[block] = true;
    double* const place = out_->matrix.pack(block * block_size());
    double* const own = adds ? block_.resize(block_size()) : place;
    integrate_block(*weights, is_symmetric && row == column, own);
    if (adds) add_product({own}, block_size(), true, place);
    if (!is_symmetric || row == column) return;
    const std::size_t mirrored = column * components_ + row;
    add_transposed(own, basis_.width(), is_written_[mirrored], out_->matrix.pack(mirrored * block_size()));
    is_written_[mirrored] = true;
  }

  DegreeIn<D> degree_;
  std::size_t components_;
  bool has_matrix_;
  FormTraits& traits_;
  BasisBatch<D> basis_;
  std::array<PointSampler<D>, 2> samplers_;  // the second for separable terms, so that neither changes its rule
  bool is_separable_ = false;
  LocalSystems* out_ = nullptr;
  std::vector<bool> is_written_;
  TensorRule<D> rule_;
  TensorRule<D> factor_rule_;
  PerAxis<std::array<Packs, 3>, D> factors_;
  PerAxis<std::array<bool, 3>, D> has_factors_;
  PackPool pool_;
  Packs measure_;
  Packs zeros_;
  Packs samples_;
  Packs block_;
  Packs scratch_;
};

}  // namespace weft::detail
