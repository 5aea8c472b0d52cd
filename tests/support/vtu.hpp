// Reads the arrays of a VTU file.
#pragma once

#include <doctest/doctest.h>
#include <zlib.h>

#include <cstdint>
#include <cstring>
#include <pugixml.hpp>
#include <string>
#include <vector>

namespace weft::test {

inline std::string from_base64(std::string_view text) {
  constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string bytes;
  std::size_t bits = 0;
  int count = 0;
  for (const char digit : text) {
    if (digit == '=') count = 0;
    if (digits.find(digit) == std::string_view::npos) continue;
    bits = bits << 6U | digits.find(digit);
    count += 6;
    if (count >= 8) bytes += static_cast<char>(bits >> (count -= 8));
  }
  return bytes;
}

template <class T>
std::vector<T> inflated(const pugi::xml_document& document, const std::string& name) {
  const std::string bytes =
      from_base64(document.select_node(("//DataArray[@Name='" + name + "']").c_str()).node().child_value());
  const auto header = [&](std::size_t i) {
    std::uint64_t value = 0;
    std::memcpy(&value, &bytes.at(i * sizeof value), sizeof value);
    return value;
  };
  std::vector<Bytef> all;
  for (std::size_t block = 0, at = 8 * (3 + header(0)); block < header(0); at += header(3 + block++)) {
    std::vector<Bytef> part(header(1));
    uLongf size = part.size();
    REQUIRE(uncompress(part.data(), &size, reinterpret_cast<const Bytef*>(&bytes.at(at)), header(3 + block)) == Z_OK);
    all.insert(all.end(), part.begin(), part.begin() + size);
  }
  std::vector<T> values(all.size() / sizeof(T));
  std::memcpy(values.data(), all.data(), all.size());
  return values;
}

}  // namespace weft::test
