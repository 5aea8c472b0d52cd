#include "tools/command/options.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include <weft/error.hpp>

#include "tools/command/suggestions.hpp"

namespace weft::cli {

using namespace detail;

double to_number(std::string_view text) {
  const double value = parse_number(trimmed(text)).value_or(std::nan(""));
  if (!std::isfinite(value)) fail<InputError>(in_quotes(text), " is not a finite number");
  return value;
}

std::size_t to_count(std::string_view text) {
  const double value = to_number(text);
  if (value < 0 || value != std::floor(value))
    fail<InputError>(in_quotes(text), " must be a whole number, and not negative");
  if (value > 1e15) fail<InputError>(in_quotes(text), " is too large");
  return static_cast<std::size_t>(value);
}

int to_int(std::string_view text) {
  const std::size_t value = to_count(text);
  if (value > std::numeric_limits<int>::max()) fail<InputError>(in_quotes(text), " is too large");
  return static_cast<int>(value);
}

std::vector<std::string> to_list(std::string_view text, std::size_t fewest, std::size_t most) {
  std::vector<std::string> parts(1);
  for (const char c : text) {
    if (c == ',') {
      parts.emplace_back();
    } else {
      parts.back() += c;
    }
  }
  if (parts.size() < fewest || parts.size() > most) {
    const bool too_few = parts.size() < fewest;
    fail<InputError>("expected ",
                     fewest == most ? ""
                     : too_few      ? "at least "
                                    : "at most ",
                     too_few ? fewest : most, " values between commas, but found ", parts.size());
  }
  return parts;
}

Axis axis_prefix(std::string_view text, int directions, const char* usage) {
  if (text.size() < 2 || text[0] < 'x' || text[0] >= 'x' + directions || text[1] != ':') throw InputError(usage);
  return static_cast<Axis>(text[0] - 'x');
}

std::vector<double> to_numbers(std::string_view text, std::size_t fewest, std::size_t most) {
  std::vector<double> numbers;
  for (const std::string& part : to_list(text, fewest, most)) numbers.push_back(to_number(part));
  return numbers;
}

void Options::refuse_choice(const std::string& given, std::string choices) {
  const std::string shown = choices;
  std::replace(choices.begin(), choices.end(), '|', ',');
  fail<InputError>("it must be one of ", shown, suggestion(given, to_list(choices, 1, choices.size())));
}

}  // namespace weft::cli
