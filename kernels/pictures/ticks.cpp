#include "kernels/pictures/ticks.hpp"

#include <algorithm>
#include <cmath>

#include <weft/detail/message.hpp>

namespace weft::detail {

double round_step(double rough) {
  const double power = std::pow(10.0, std::floor(std::log10(rough)));
  const double lead = rough / power - 1e-9;
  return power * (lead <= 1 ? 1 : lead <= 2 ? 2 : lead <= 5 ? 5 : 10);
}

std::vector<Tick> ticks_in(Interval range, int most) {
  const double step = round_step(std::max({range.length() / most, 1e-11 * std::max(-range.lo, range.hi), 1e-300}));
  const double slack = range.length() / 1000;
  const double first = std::ceil((range.lo - slack) / step);
  std::vector<Tick> ticks;
  for (int i = 0; i <= most && (first + i) * step <= range.hi + slack; ++i) {
    const double value = (first + i) * step + 0.0;
    std::string label = join(Rounded{value, 12});
    for (std::size_t at = 0; (at = label.find('-', at)) != std::string::npos;) label.replace(at, 1, "\xE2\x88\x92");
    ticks.push_back({value, label});
  }
  return ticks;
}

double label_width(const std::vector<Tick>& ticks) {
  constexpr double digit_width = 10.5;
  double widest = 0;
  for (const Tick& tick : ticks) {
    const auto letters =
        std::count_if(tick.label.begin(), tick.label.end(), [](char byte) { return (byte & 0xC0) != 0x80; });
    widest = std::max(widest, digit_width * static_cast<double>(letters));
  }
  return widest;
}

}  // namespace weft::detail
