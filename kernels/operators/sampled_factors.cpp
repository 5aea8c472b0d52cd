#include "kernels/operators/sampled_factors.hpp"

namespace weft::detail {
namespace {

/// Of a diagonal factor across an element, over its mean.
constexpr double most_variation = 0.5;

/// [node][1, its offset from the middle on each axis], times the node's weight.
template <int D>
std::vector<double> linear_table(TensorRule<D> rule) {
  std::vector<double> table;
  for_each_place(counts_of(rule), [&](auto node) {
    table.push_back(weight_at(rule, node));
    for (const Axis axis : axes<D>) table.push_back(weight_at(rule, node) * (rule[axis]->nodes[node[axis]] - 0.5));
  });
  return table;
}

}  // namespace

/// Scratch for one task.
template <int D>
class SampledFactors<D>::Sampler {
 public:
  Sampler(SampledFactors& owner, const PatchOf<D>& patch, std::span<const PatchTerm<D>> terms, std::mutex& mutex)
      : owner_(owner),
        terms_(terms),
        mutex_(mutex),
        points_(patch, static_cast<int>(owner.components_)),
        rule_(tensor_rule(Nodes::gauss, 2, owner.degree_)),
        sums_(owner.pairs_.size()),
        known_(sums_.size()),
        analysis_((D + 1) * nodes) {
    const std::vector<double> table = linear_table(rule_);
    for (std::size_t k = 0; k < table.size(); ++k)
      analysis_[k % (D + 1) * nodes + k / (D + 1)] = table[k] * (k % (D + 1) == 0 ? 1 : 12);
  }

  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> /*points*/) {
    points_.place(cells, rule_);
    for (const std::size_t pair : std::exchange(used_, {})) sums_[pair].resize(0);
    for (const PatchTerm<D>& term : terms_) {
      if (!term.side) add(term.summand);
    }
    numbers_.resize(used_.size() * (D + 1));
    for (std::size_t k = 0; k < used_.size(); ++k)
      apply_table(analysis_.data(), D + 1, nodes, sums_[used_[k]].data(), 1, numbers_.pack(k * (D + 1)));
    for (std::size_t lane = 0; lane < cells.size(); ++lane) keep(cells[lane].element, lane);
  }

 private:
  static constexpr std::size_t nodes = 1U << D;
  std::size_t slots() const { return owner_.components_ * own_count; }

  void add(const Summand& summand) {
    points_.run(summand);
    for (const PointArrays::Term& term : points_.left_terms) {
      for (const auto& test : points_.basis_links(term.test.derivative)) {
        for (const auto& trial : points_.basis_links(term.trial.derivative)) {
          const std::size_t row = term.test.component * own_count + test.own;
          const std::size_t column = term.trial.component * own_count + trial.own;
          const auto exists = [&](Axis axis) {
            return std::max(own_derivatives<D>[test.own][axis], own_derivatives<D>[trial.own][axis]) <=
                   owner_.degree_[axis];
          };
          if ((owner_.is_symmetric_ && column > row) || !on_all_axes<D>(exists)) continue;
          Packs& sum = sums_[row * slots() + column];
          const bool adds = sum.size() > 0;
          if (!adds) used_.push_back(row * slots() + column);
          add_product({term.factors, points_.frame().stretch().data(), test.factor, trial.factor}, nodes, adds,
                      sum.resize(nodes));
        }
      }
    }
  }

  /// Made when it is first needed.
  float* numbers_of(std::size_t pair) {
    if (known_[pair] != nullptr) return known_[pair];
    const std::lock_guard lock(mutex_);
    std::unique_ptr<Pair>& own = owner_.pairs_[pair];
    if (!own)
      own = std::make_unique<Pair>(Pair{pair / slots(), pair % slots(), filled(owner_.scales_.size() * (D + 1), 0.0F)});
    return known_[pair] = own->numbers.data();
  }

  void keep(Id element, std::size_t lane) {
    double scale = 0;
    bool is_exact = std::ranges::any_of(
        terms_, [&](const PatchTerm<D>& term) { return !term.side && !term.boxes(element).empty(); });
    for (std::size_t k = 0; k < used_.size(); ++k) {
      const double mean = std::abs(numbers_.at(k * (D + 1), lane));
      scale = std::max(scale, mean);
      if (used_[k] / slots() != used_[k] % slots() || used_[k] % own_count == 0) continue;
      double variation = 0;
      for (int a = 1; a <= D; ++a) variation += std::abs(numbers_.at(k * (D + 1) + a, lane));
      is_exact = is_exact || variation > most_variation * mean;
    }
    owner_.scales_[element] = scale;
    owner_.is_exact_[element] = is_exact || used_.empty() ? 1 : 0;
    const double inverse = scale > 0 ? 1 / scale : 0;
    for (std::size_t k = 0; k < used_.size(); ++k) {
      float* const out = numbers_of(used_[k]) + std::size_t{element} * (D + 1);
      for (int a = 0; a <= D; ++a) out[a] = static_cast<float>(inverse * numbers_.at(k * (D + 1) + a, lane));
    }
  }

  SampledFactors& owner_;
  std::span<const PatchTerm<D>> terms_;
  std::mutex& mutex_;
  PointSampler<D> points_;
  TensorRule<D> rule_;
  // By pair of slots.
  std::vector<Packs> sums_;
  std::vector<float*> known_;
  std::vector<std::size_t> used_;
  std::vector<double> analysis_;
  Packs numbers_;
};

template <int D>
SampledFactors<D>::SampledFactors(const PatchOf<D>& patch, std::span<const PatchTerm<D>> terms, int components,
                                  bool is_symmetric)
    : degree_(patch.space.degree),
      components_(components),
      is_symmetric_(is_symmetric),
      pairs_(components_ * own_count * components_ * own_count),
      is_exact_(filled<std::uint8_t>(patch.space.element_count(), 1)) {
  if (std::ranges::all_of(terms, [](const PatchTerm<D>& term) { return term.side.has_value(); })) return;
  scales_.resize(is_exact_.size());
  std::mutex mutex;
  for_all_batches(patch.space, {}, Quadrature<D>(patch.space, 2, 0),
                  [&] { return Sampler(*this, patch, terms, mutex); });
  std::erase(pairs_, nullptr);
  saving_ = static_cast<double>(is_exact_.size()) - 2 * static_cast<double>(std::ranges::count(is_exact_, 1));
}

template <int D>
SampledFactors<D>::Product::Product(const SampledFactors& factors, const LevelArrays<D>& spline)
    : factors_(factors),
      spline_(spline),
      rule_(tensor_rule(Nodes::gauss, raised(factors.degree_, 1), factors.degree_)),
      table_(linear_table(rule_)),
      trials_(factors.components_ * own_count),
      tests_(trials_.size()) {}

template <int D>
void SampledFactors<D>::Product::operator()(std::span<const Cell<D>> cells, ElementBlocks<D>& blocks,
                                            std::span<Packs> moments) {
  const std::size_t packs = size_of(rule_);
  for (Packs& own : tests_) own.resize(0);
  for (const auto& pair : factors_.pairs_) {
    trials_[pair->trial].resize(packs);
    if (factors_.is_symmetric_) trials_[pair->test].resize(packs);
  }
  for (std::size_t slot = 0; slot < trials_.size(); ++slot) {
    if (slot % own_count == 0) blocks.polynomial(spline_, slot / own_count, polynomial_);
    if (trials_[slot].size() > 0)
      sample_polynomial<D>(
          polynomial_, rule_, own_derivatives<D>[slot % own_count], { scratch_.data(), &scratch_[1] },
          trials_[slot].data());
  }
  const auto add = [&](std::size_t test, std::size_t trial) {
    const bool adds = tests_[test].size() > 0;
    add_product({values_.data(), trials_[trial].data()}, packs, adds, tests_[test].resize(packs));
  };
  double* const numbers = numbers_.resize(D + 1);
  for (const auto& pair : factors_.pairs_) {
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      const std::size_t element = cells[lane].element;
      for (int a = 0; a <= D; ++a)
        numbers[a * lanes + lane] = factors_.scales_[element] * pair->numbers[element * (D + 1) + a];
    }
    apply_table(table_.data(), packs, D + 1, numbers, 1, values_.resize(packs));
    add(pair->test, pair->trial);
    if (factors_.is_symmetric_ && pair->test != pair->trial) add(pair->trial, pair->test);
  }
  for (Packs& own : moments) fill_packs(0, packs, own.resize(packs));
  for (std::size_t slot = 0; slot < tests_.size(); ++slot) {
    if (tests_[slot].size() == 0) continue;
    polynomial_moments<D>(
        tests_[slot].data(), rule_, own_derivatives<D>[slot % own_count], { scratch_.data(), &scratch_[1] },
        values_.data());
    add_product({values_.data()}, packs, true, moments[slot / own_count].data());
  }
}

template class SampledFactors<2>;
template class SampledFactors<3>;

}  // namespace weft::detail
