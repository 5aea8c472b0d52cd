#include "kernels/adaptivity/large_step.hpp"

#include <cmath>

#include <weft/limits.hpp>

#include "kernels/domain/conform.hpp"
#include "kernels/domain/ownership.hpp"

namespace weft::detail {
namespace {

/// Of the tolerance, so that a slightly wrong prediction does not cost another solve.
constexpr double aimed_share = 0.93;

/// Calls body(id, the bits that its indicator has lost since level 0).
template <int D, class Body>
void for_each_function(const BasicSpace<D>& space, const Body& body) {
  const Hierarchy<D>& hierarchy = *data_of(space).hierarchy();
  const double bits_for_each_level = 1 + 2.0 * smallest_of(space.degree()) / D;
  for (int level = 0; level < hierarchy.level_count(); ++level) {
    const Id first = hierarchy.first_function(level);
    parallel_each(hierarchy.first_function(level + 1) - first, light_grain,
                  [&](std::size_t i) { body(first + i, level * bits_for_each_level); });
  }
}

/// On a part, the ghosts get their indicators first.
template <int D>
BasicSpline<D> with_strength(const BasicSpline<D>& spline, std::span<double> indicators, double floor) {
  if (data_of(spline.space()).part)
    function_ghosts<D>(
        spline.space(), 1, [](Id id, std::size_t) { return id; }, sizeof(double))
        ->fetch(indicators.data(), indicators.data());
  const Column& rows = Access::coefficients(spline);
  const std::size_t width = rows.width() + 1;
  Buffer<double> all(indicators.size() * width);
  for_each_function(spline.space(), [&](std::size_t id, double bits) {
    *std::ranges::copy(rows[id], &all[id * width]).out = std::log2(std::max(indicators[id], floor)) + bits;
  });
  return {spline.space(), all, static_cast<int>(width)};
}

template <int D>
BasicSpline<D> without_strength(const BasicSpline<D>& spline, bool is_rational) {
  const Column& rows = Access::coefficients(spline);
  const std::size_t width = rows.width() - 1;
  Buffer<double> all(spline.space().function_count() * width);
  parallel_each(all.size() / width, light_grain,
                [&](std::size_t id) { std::copy_n(rows[id].begin(), width, &all[id * width]); });
  return is_rational ? BasicSpline<D>::rational(spline.space(), all, static_cast<int>(width) - 1)
                     : BasicSpline<D>(spline.space(), all, static_cast<int>(width));
}

/// The functions of all patches, counted by their predicted indicators, in bins of a sixteenth of a bit.
template <int D>
class Prediction {
 public:
  Prediction(const multipatch::Splines<D>& splines, double top) : bins_(splines.size()), counts_(bin_count) {
    for (std::size_t i = 0; i < splines.size(); ++i) {
      const Column& rows = Access::coefficients(splines[i]);
      bins_[i].resize(splines[i].space().function_count());
      for_each_function(splines[i].space(), [&](std::size_t id, double bits) {
        bins_[i][id] =
            static_cast<std::uint16_t>(std::clamp(16 * (top + bits - rows[id].back()), 0.0, bin_count - 1.0));
      });
      const Owned owned(data_of(splines[i].space()), Things::functions);
      for (std::size_t id = 0; id < bins_[i].size(); ++id) counts_[bins_[i][id]] += owned[id] ? 1 : 0;
    }
    if (ranks_of(splines) != nullptr) ranks_of(splines)->add_up(counts_);
    for (int bin = 0; bin < bin_count; ++bin) total_ += amount_in(bin);
  }

  /// In units of the top.
  double total() const { return total_; }

  /// The largest, up to that share of the total and about that number. Sets how many there are.
  multipatch::Marks marks(double share, double most, double& count) const {
    int last = 0;
    count = 0;
    for (double amount = 0; last < bin_count && amount < share * total_ && count < most; ++last) {
      amount += amount_in(last);
      count += counts_[last];
    }
    multipatch::Marks all;
    for (const Buffer<std::uint16_t>& own : bins_)
      all.push_back(to_vector(parallel_select<Id>(own.size(), light_grain, [&](Id id) { return own[id] < last; })));
    return all;
  }

 private:
  static constexpr int bin_count = 1024;
  double amount_in(int bin) const { return counts_[bin] * std::exp2(-bin / 16.0); }

  std::vector<Buffer<std::uint16_t>> bins_;
  std::vector<double> counts_;
  double total_ = 0;
};

template <int D>
double size_of_all(const multipatch::Splines<D>& splines) {
  return whole_count(spaces_of(splines));
}

}  // namespace

template <int D>
bool take_large_step(const Topology<D>& topology, const BasicAdaptOptions<D>& options, LoopStep<D>& current) {
  constexpr double many_functions = 30'000;
  constexpr double whole_round = 1U << D;
  constexpr double large_fraction = 0.75;
  constexpr int most_passes = 12;
  multipatch::Splines<D>& splines = current.step.solution.splines;
  const auto suits = [](const BasicSpline<D>& own) {
    return data_of(own.space()).hierarchy() != nullptr && own.dimension() + 2 <= limits::dimension;
  };
  const double first_size = size_of_all(splines);
  if (!options.takes_large_steps || options.marking != Marking::bulk ||
      options.refinement.strategy != Strategy::graded || current.is_unsettled || first_size < many_functions ||
      !std::ranges::all_of(splines, suits))
    return false;
  double largest = 0;
  for (const std::vector<double>& own : current.indicators) largest = std::max(largest, std::ranges::max(own));
  largest = largest_over_ranks(ranks_of(splines), largest);
  if (!(largest > 0x1p-900)) return false;

  // Equal steps lead to the size at which the loop should end.
  const double wanted_fall = aimed_share * options.tolerance / current.step.estimate;
  const double growth = std::min({std::pow(wanted_fall, -double{D} / smallest_of(splines[0].space().degree())),
                                  static_cast<double>(options.max_functions) / first_size, std::pow(whole_round, 8)});
  const double rounds = std::log(growth) / std::log(whole_round);
  // Which direction gains most is not predicted, so steps of less than a round lose a fifth. Small ones make up for
  // the part of a round, while they cost little.
  if (first_size < whole_round * many_functions && (rounds < 0.8 || std::abs(rounds - std::round(rounds)) > 0.3 / D))
    return false;
  const double steps = std::ceil(rounds - 0.2);
  const double goal = first_size * std::pow(growth, 1 / std::max(steps, 1.0));

  multipatch::Splines<D> carried;
  for (std::size_t i = 0; i < splines.size(); ++i)
    carried.push_back(with_strength(splines[i], current.indicators[i], 0x1p-60 * largest));
  RefineOptions refinement = options.refinement;
  refinement.halvings = 1;
  double first_total = 0;
  double size = first_size;
  double growth_for_each_mark = 1.2;
  for (int pass = 0; pass < most_passes && (pass == 0 || size < goal * (steps > 1 ? 0.9 : 1)); ++pass) {
    const Prediction<D> prediction(carried, std::log2(largest));
    if (pass == 0) first_total = prediction.total();
    if (prediction.total() < wanted_fall * wanted_fall * first_total) break;
    double count = 0;
    refine_together(topology, carried,
                    prediction.marks(large_fraction, (1.01 * goal - size) / growth_for_each_mark, count), refinement);
    const double before = std::exchange(size, size_of_all(carried));
    growth_for_each_mark = std::clamp((size - before) / count, 0.5, 8.0);
  }
  for (std::size_t i = 0; i < splines.size(); ++i) splines[i] = without_strength(carried[i], splines[i].is_rational());
  return true;
}

WEFT_IN_BOTH_DIMENSIONS(take_large_step);

}  // namespace weft::detail
