#pragma once

#include <cmath>

#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/independence.hpp>

namespace weft::cli {

/// As in the paper: B[x knots | y knots].
template <int D>
std::string function_text(const BasicSpace<D>& space, Id function) {
  std::string text = "B[";
  for (const Axis axis : detail::axes<D>) {
    if (axis != Axis::x) text += "| ";
    for (const double knot : space.knots(function, axis)) detail::append_all(text, knot, ' ');
  }
  text.pop_back();
  return text + ']';
}

template <int D>
std::string relation_text(const BasicSpace<D>& space, const Relation& relation) {
  std::string text = "0 =";
  for (std::size_t i = 0; i < relation.functions.size(); ++i) {
    const std::string size = relation.integers.empty()
                                 ? detail::join(detail::Rounded{std::abs(relation.coefficients[i]), 12})
                                 : detail::join(std::abs(relation.integers[i]));
    detail::append_all(text, i == 0 ? " " : "\n    ", relation.coefficients[i] < 0 ? "- " : "+ ", size, ' ',
                       function_text(space, relation.functions[i]));
  }
  return text + '\n';
}

}  // namespace weft::cli
