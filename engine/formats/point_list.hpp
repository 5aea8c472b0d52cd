#pragma once

#include <weft/files.hpp>

#include "engine/formats/text_file.hpp"

namespace weft::detail {

/// Collects the points of a file with their lines, less those that the user calls missing.
class PointList {
 public:
  PointList(const TextFile& file, const PointReadOptions& options)
      : file_(file), options_(options), counted_(file.text().data()) {}

  /// Whether a field stands for a missing value, and the user has said to skip those.
  bool skips(std::string_view field) const;
  void reserve(std::size_t count);
  /// Places must not go back. A point with a NaN is skipped.
  void add(const DataPoint& point, const char* place);
  void drop_last();
  void note(std::string text) { result_.notes.push_back(std::move(text)); }

  const PointFile& so_far() const { return result_; }
  PointFile finish() &&;

 private:
  const TextFile& file_;
  const PointReadOptions& options_;
  const char* counted_;
  std::size_t line_ = 1;
  std::size_t first_skipped_line_ = 0;
  PointFile result_;
};

/// As spreadsheets and databases write one: empty, NaN, NA and the like.
bool looks_missing(std::string_view field);

}  // namespace weft::detail
