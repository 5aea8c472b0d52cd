// A helper that knows nothing of the library's insides. Like all of weft::detail, it may change in any release.
#pragma once

#include <array>
#include <charconv>
#include <concepts>
#include <string>
#include <string_view>

#include <weft/types.hpp>

namespace weft::detail {

inline void append(std::string& text, std::string_view part) { text += part; }
inline void append(std::string& text, char part) { text += part; }

/// The shortest digits that read back as the same number, in any locale.
template <class Number>
requires std::is_arithmetic_v<Number>
void append(std::string& text, Number value) {
  std::array<char, 48> digits;
  text.append(digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr);
}

/// A number shown to a few digits only.
struct Rounded {
  double value;
  int digits = 3;
  std::chars_format format = std::chars_format::general;
};

inline void append(std::string& text, Rounded number) {
  std::array<char, 400> digits;
  char* const end = digits.data() + digits.size();
  text.append(digits.data(), std::to_chars(digits.data(), end, number.value, number.format, number.digits).ptr);
}

inline void append(std::string& text, Axis axis) { text += "xyz"[static_cast<int>(axis)]; }
void append(std::string& text, const Point& point);
void append(std::string& text, const Interval& interval);
void append(std::string& text, const Box& box);
void append(std::string& text, const volume::Point& point);
void append(std::string& text, const volume::Box& box);

template <class... Parts>
void append_all(std::string& text, const Parts&... parts) {
  (append(text, parts), ...);
}

template <class... Parts>
std::string join(const Parts&... parts) {
  std::string text;
  append_all(text, parts...);
  return text;
}

inline void append(std::string& text, const Point& point) { append_all(text, '(', point.x, ", ", point.y, ')'); }
inline void append(std::string& text, const Interval& interval) {
  append_all(text, '[', interval.lo, ", ", interval.hi, ']');
}
inline void append(std::string& text, const Box& box) { append_all(text, box.x, " x ", box.y); }
inline void append(std::string& text, const volume::Point& point) {
  append_all(text, '(', point.x, ", ", point.y, ", ", point.z, ')');
}
inline void append(std::string& text, const volume::Box& box) { append_all(text, box.x, " x ", box.y, " x ", box.z); }

/// To six digits.
template <int D>
std::string rounded_text(const PointIn<D>& point) {
  std::string text;
  for (int d = 0; d < D; ++d) append_all(text, d == 0 ? "(" : ", ", Rounded{point[static_cast<Axis>(d)], 6});
  return text + ')';
}

template <class Exception, class... Parts>
[[noreturn, gnu::cold, gnu::noinline]] void fail(const Parts&... parts) {
  throw Exception(join(parts...));
}

}  // namespace weft::detail
