#include "engine/graded/part.hpp"

namespace weft::detail {

/// Pairs of cells are joined unless they are long already. An odd one is left at the end that has the longer.
std::vector<int> coarsening_rounds(const std::vector<double>& breaks) {
  std::vector<int> rounds(breaks.size(), std::numeric_limits<int>::max());
  std::vector<std::size_t> left(breaks.size());
  std::iota(left.begin(), left.end(), 0);
  for (int round = 0; left.size() > 2; ++round) {
    const std::size_t cells = left.size() - 1;
    const auto at = [&](std::size_t i) { return breaks[left[i]]; };
    const double longest = 3.001 * (breaks.back() - breaks.front()) / static_cast<double>(cells);
    const bool is_reversed = at(cells) - at(cells - 1) < at(1) - at(0);
    for (std::size_t k = 1; k < cells; ++k) {
      const std::size_t i = is_reversed ? cells - k : k;
      if (rounds[left[i - 1]] != round && rounds[left[i + 1]] != round && at(i + 1) - at(i - 1) <= longest)
        rounds[left[i]] = round;
    }
    std::erase_if(left, [&](std::size_t i) { return rounds[i] == round; });
  }
  return rounds;
}

}  // namespace weft::detail
