#include <weft/marking.hpp>

#include <bit>
#include <cmath>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/base/parallel.hpp"
#include "engine/base/sort.hpp"

namespace weft {

using namespace detail;

namespace {

double checked_maximum(std::span<const double> indicators, double fraction) {
  if (!(fraction > 0 && fraction <= 1)) fail<InputError>("the marking fraction must be in (0, 1], not ", fraction);
  const auto largest_in = [&](std::size_t begin, std::size_t end) {
    double largest = 0;
    for (std::size_t i = begin; i < end; ++i) {
      if (!std::isfinite(indicators[i]) || indicators[i] < 0) {
        fail<InputError>("indicator ", i, " must be finite and not negative, but is ", indicators[i]);
      }
      largest = std::max(largest, indicators[i]);
    }
    return largest;
  };
  return parallel_reduce(indicators.size(), light_grain, 0.0, largest_in,
                         [](double a, double b) { return std::max(a, b); });
}

}  // namespace

std::vector<Id> mark_bulk(std::span<const double> indicators, double fraction) {
  const double largest = checked_maximum(indicators, fraction);
  Buffer<Id> order = parallel_select<Id>(indicators.size(), light_grain, [&](Id i) { return indicators[i] > 0; });
  if (fraction < 1) {
    // The last bits are left out, so that rounding in a solver does not decide between symmetric functions.
    constexpr unsigned noise_bits = 28;
    sort_by_key(order, [&](Id i) { return ~(std::bit_cast<std::uint64_t>(indicators[i]) >> noise_bits); });
    const auto share = [&](std::size_t i) { return indicators[order[i]] / largest; };
    double missing = fraction * parallel_sum<double>(order.size(), light_grain, share);
    std::size_t count = 0;
    while (count < order.size() && missing > 0) missing -= share(count++);
    order.truncate(count);
    sort_unique(order);
  }
  return to_vector(order);
}

std::vector<Id> mark_threshold(std::span<const double> indicators, double fraction) {
  const double threshold = fraction * fraction * checked_maximum(indicators, fraction);
  const Buffer<Id> marked = parallel_select<Id>(indicators.size(), light_grain,
                                                [&](Id i) { return indicators[i] > 0 && indicators[i] >= threshold; });
  return to_vector(marked);
}

}  // namespace weft
