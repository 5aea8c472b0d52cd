#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include <weft/types.hpp>

namespace weft::detail {

struct Series {
  std::string name;
  /// Those that are not positive are left out.
  std::vector<Point> points;
};

/// Lines with markers on logarithmic axes.
struct Chart {
  std::string title;
  PerAxis<std::string> labels;
  std::vector<Series> series;
};

void write_chart(const std::filesystem::path& path, const Chart& chart);

}  // namespace weft::detail
