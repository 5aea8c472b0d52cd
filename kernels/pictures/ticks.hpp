#pragma once

#include <string>
#include <vector>

#include <weft/types.hpp>

namespace weft::detail {

/// The least of 1, 2 or 5 times a power of ten that is at least `rough`.
double round_step(double rough);

struct Tick {
  double value;
  std::string label;
};

/// At most `most` + 1 round numbers in a range, or outside it by less than a pixel.
std::vector<Tick> ticks_in(Interval range, int most);

/// In pixels, for the widest font that a viewer may substitute.
double label_width(const std::vector<Tick>& ticks);

}  // namespace weft::detail
