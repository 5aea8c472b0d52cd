#pragma once

#include <weft/files.hpp>

#include "tools/command/options.hpp"

namespace weft::cli {

inline void declare_point_options(Options& options, PointReadOptions& reading) {
  const std::size_t count = reading.heights ? 3 : 2;
  options.value("--columns", reading.heights ? "X,Y,Z" : "X,Y[,Z]",
                "The columns of the points, by title or by number from 1", reading.columns,
                [count](std::string_view text) { return to_list(text, count, 3); });
  options.choice<std::optional<char>, char>("--decimal", "The points' decimal mark, if it is ambiguous",
                                            reading.decimal_mark, {{"point", '.'}, {"comma", ','}});
}

}  // namespace weft::cli
