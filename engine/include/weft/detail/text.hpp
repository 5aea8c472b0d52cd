// Words and numbers as people type them.
// A helper that knows nothing of the library's insides. Like all of weft::detail, it may change in any release.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace weft::detail {

/// A whole word as a number, in any locale: also with '+', and with Fortran's D or a bare signed exponent. It may be
/// NaN or infinite.
std::optional<double> parse_number(std::string_view word);

constexpr bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

constexpr std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

/// With its dot, in lower case.
std::string extension_of(const std::filesystem::path& path);
std::string lower_case(std::string_view text);
/// A piece of a file for a message: in quotes, short, and printable.
std::string in_quotes(std::string_view text);

}  // namespace weft::detail
