#include "engine/formats/scanner.hpp"

#include <cmath>

namespace weft::detail {
namespace {

constexpr bool ends_word(char c) {
  return is_blank(c) || c == ',' || c == ']' || c == ')' || c == '}' || c == ':' || c == '[' || c == '(' || c == '{' ||
         c == '#' || c == '/' || c == 'x';
}

template <class Real>
std::optional<Real> parse(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  const char* const end = word.data() + word.size();
  Real value = 0;
  const auto [stop, error] = std::from_chars(word.data(), end, value);
  if (error == std::errc::invalid_argument) return std::nullopt;
  if (stop == end && error == std::errc()) return value;
  if (stop == end) {
    const bool underflows = word.find("e-") != std::string_view::npos || word.find("E-") != std::string_view::npos;
    return underflows ? Real{0} : std::numeric_limits<Real>::infinity();
  }
  // Fortran writes 1.5D-03, and drops the letter before an exponent of three digits.
  const std::string_view mantissa(word.data(), stop);
  const bool has_letter = *stop == 'D' || *stop == 'd';
  const bool is_bare =
      (*stop == '+' || *stop == '-') && end - stop == 4 && mantissa.find('.') != std::string_view::npos;
  if ((!has_letter && !is_bare) || mantissa.find_first_of("eEnN") != std::string_view::npos) return std::nullopt;
  return parse<Real>(join(mantissa, 'e', std::string_view(stop + (has_letter ? 1 : 0), end)));
}

}  // namespace

std::optional<double> parse_number(std::string_view word) { return parse<double>(word); }

std::string_view Scanner::word() const { return {at_, std::find_if(at_, end_, ends_word)}; }

double Scanner::number(std::string_view what) {
  double value = 0;
  const auto [stop, error] = std::from_chars(place(), end_, value);
  const char* next = stop;
  if (error != std::errc() || (stop != end_ && !ends_word(*stop))) {
    value = parse_number(word()).value_or(std::nan(""));
    next = at_ + word().size();
  }
  if (!std::isfinite(value)) unexpected(join("a finite number for ", what));
  at_ = next;
  return value;
}

long double Scanner::long_number(std::string_view what) {
  const char* const start = place();
  const double value = number(what);
  return parse<long double>({start, at_}).value_or(value);
}

std::size_t Scanner::integer(std::string_view what, std::size_t lowest, std::size_t highest) {
  const char* const start = place();
  std::size_t value = 0;
  const auto [stop, error] = std::from_chars(start, end_, value);
  if (error == std::errc() && (stop == end_ || ends_word(*stop))) {
    at_ = stop;
  } else {
    const double real = parse_number(word()).value_or(-1);
    if (!(real >= 0 && real < 1e18 && real == std::floor(real)))
      unexpected(join("a whole number, not negative, for ", what));
    value = static_cast<std::size_t>(real);
    at_ += word().size();
  }
  if (value < lowest || value > highest)
    file_.refuse(start, what, " must be from ", lowest, " to ", highest, ", not ", value);
  return value;
}

std::size_t Scanner::count(std::string_view what, std::size_t numbers_each) {
  const std::size_t items = integer(what, 0, std::numeric_limits<std::size_t>::max());
  require_room(what, static_cast<double>(items), numbers_each);
  return items;
}

void Scanner::require_room(std::string_view what, double items, std::size_t numbers_each) {
  if (2 * items * static_cast<double>(numbers_each) <= static_cast<double>(end_ - at_) + 1) return;
  file_.refuse(at_, what, " is ", Rounded{items, 15}, ", but the file is too short for that: is it truncated?");
}

void Scanner::append_numbers(std::size_t count, std::string_view what, std::vector<double>& values) {
  for (std::size_t i = 0; i < count; ++i) values.push_back(number(what));
}

std::string_view Scanner::line() {
  const char* const start = place();
  at_ = std::find(start, end_, '\n');
  return {start, at_};
}

void Scanner::unexpected(std::string_view wanted) {
  if (!at_end())
    file_.refuse(at_, "expected ", wanted, ", but found ", in_quotes({at_, std::find_if(at_, end_, is_blank)}));
  const std::string_view text = file_.text();
  if (end_ != text.data() + text.size()) file_.refuse(at_, "expected ", wanted, ", but found no more");
  file_.refuse(&trimmed(text).back(), "expected ", wanted, ", but the file ends: is it truncated?");
}

}  // namespace weft::detail
