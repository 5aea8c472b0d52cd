#include "tools/command/model.hpp"

namespace weft::cli {

using namespace detail;

forms::Derived vector_data(const std::string& first, int directions, const std::string& second) {
  forms::Derived data{{{first, 3}}};
  if (!second.empty()) data.arrays.emplace_back(second, 1);
  data.compute = [directions, has_second = !second.empty()](std::size_t, const std::vector<volume::Point>& points,
                                                            const std::vector<double>& values) {
    std::vector<double> rows;
    for (std::size_t i = 0; i < points.size(); ++i) {
      const double* const at = &values[i * (values.size() / points.size())];
      rows.insert(rows.end(), {at[0], at[1], directions == 3 ? at[2] : 0});
      if (has_second) rows.push_back(at[directions]);
    }
    return rows;
  };
  return data;
}

std::string tuple_text(std::span<const double> numbers) {
  std::string text;
  for (const double number : numbers) append_all(text, text.empty() ? "" : ", ", Rounded{number, 7});
  return numbers.size() == 1 ? text : '(' + text + ')';
}

}  // namespace weft::cli
