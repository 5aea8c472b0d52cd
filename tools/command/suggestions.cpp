#include "tools/command/suggestions.hpp"

#include <algorithm>

#include <weft/detail/text.hpp>

namespace weft::cli {
namespace {

/// Letters to insert, drop, change or swap with their neighbour.
std::size_t slips_between(std::string_view a, std::string_view b) {
  std::vector<std::vector<std::size_t>> slips(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      std::size_t& fewest = slips[i][j] = i + j;
      if (i == 0 || j == 0) continue;
      fewest =
          std::min({slips[i - 1][j] + 1, slips[i][j - 1] + 1, slips[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        fewest = std::min(fewest, slips[i - 2][j - 2] + 1);
    }
  }
  return slips.back().back();
}

}  // namespace

std::string suggestion(std::string_view word, const std::vector<std::string>& names) {
  const std::string typed = detail::lower_case(word.substr(0, 64));
  const std::size_t letters = typed.size() - std::min(typed.size(), typed.find_first_not_of('-'));
  std::size_t fewest = std::min<std::size_t>(letters / 3, 3) + 1;
  std::string best;
  for (const std::string& name : names) {
    const bool is_abbreviated = letters >= 3 && name.starts_with(typed);
    const std::size_t slips = is_abbreviated ? 1 : slips_between(typed, name);
    if (slips >= fewest) continue;
    fewest = slips;
    best = name;
  }
  return best.empty() ? "" : "; did you mean " + best + '?';
}

}  // namespace weft::cli
