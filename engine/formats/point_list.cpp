#include "engine/formats/point_list.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "engine/base/memory.hpp"

namespace weft::detail {

bool looks_missing(std::string_view field) {
  constexpr std::array words{"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "#nv", "null", "none"};
  return field.size() <= 4 && std::find(words.begin(), words.end(), lower_case(field)) != words.end();
}

bool PointList::skips(std::string_view field) const {
  return std::any_of(options_.nodata.begin(), options_.nodata.end(), [](double value) { return std::isnan(value); }) &&
         looks_missing(field);
}

void PointList::reserve(std::size_t count) {
  require_memory(static_cast<double>(count) * (sizeof(DataPoint) + sizeof(std::size_t)), "the points");
  result_.points.reserve(count);
  result_.lines.reserve(count);
}

void PointList::add(const DataPoint& point, const char* place) {
  line_ += std::count(std::exchange(counted_, place), place, '\n');
  // Codes such as the lowest float are written with more or fewer digits.
  const auto is_its_height = [&](double code) {
    return point.z == code || (std::abs(code) >= 1e15 && std::abs(point.z / code - 1) < 1e-3);
  };
  if (std::isnan(point.x) || std::isnan(point.y) || std::isnan(point.z) ||
      (options_.heights && std::any_of(options_.nodata.begin(), options_.nodata.end(), is_its_height))) {
    if (result_.skipped++ == 0) first_skipped_line_ = line_;
    return;
  }
  result_.points.push_back(point);
  result_.lines.push_back(line_);
}

void PointList::drop_last() {
  result_.points.pop_back();
  result_.lines.pop_back();
}

PointFile PointList::finish() && {
  if (result_.skipped > 0) {
    note(join(file_.name(), ": skipped ", result_.skipped, result_.skipped == 1 ? " row" : " rows", " without data, ",
              result_.skipped == 1 ? "on line " : "the first on line ", first_skipped_line_));
  }
  return std::move(result_);
}

}  // namespace weft::detail
