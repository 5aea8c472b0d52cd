// weft's own binary format. docs/formats.md has its layout.
#pragma once

#include <cstdint>

#include "engine/formats/formats.hpp"

namespace weft::detail {

/// Its first byte and its line end show a transfer in text mode.
inline constexpr std::string_view weft_signature = "\x89weft\r\n\x1A";
inline constexpr std::uint32_t weft_format_version = 1;

enum class StoredAs : std::uint8_t { cells, tables };

/// Of a patch.
enum WeftFlag : std::uint8_t { rational_flag = 1, parametric_flag = 2, graded_base_flag = 4 };

/// The end of a file: its length, and the CRC-32 of all before the checksum.
class WeftTrailer {
 public:
  static constexpr std::size_t size = sizeof(std::uint64_t) + sizeof(std::uint32_t);

  void add(std::string_view bytes);
  /// For what was added.
  std::string bytes() const;

 private:
  std::uint64_t length_ = 0;
  std::uint32_t checksum_ = 0;
};

/// For parts, all ranks call it, and only the first has a file.
template <int D>
void write_weft(OutputFile* file, const std::vector<BasicSpline<D>>& patches);

/// `name` stands in messages.
AnySplines read_weft(const std::string& name, std::string_view bytes);

}  // namespace weft::detail
