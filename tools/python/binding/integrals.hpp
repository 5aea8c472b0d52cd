// Programs as weft's fields and integrands.
#pragma once

#include "tools/python/binding/objects.hpp"
#include "tools/python/binding/program.hpp"

namespace weft::python {

/// A component, and the axes of up to two derivatives, which are negative where there is none.
using Part = std::array<int, 3>;

struct Integral {
  enum class Kind : std::uint8_t { position, normal, size, patch, iterate, given };
  /// With its axis or its number among the givens.
  using Source = std::tuple<int, std::size_t, Part>;

  std::shared_ptr<Channel> channel;
  /// Or else the interior.
  std::optional<std::vector<multipatch::PatchSide>> sides;
  /// It has an input for each source, and an output for each test part.
  Program program;
  std::vector<Source> sources;
  std::vector<forms::Given> givens;
  std::vector<Part> tests;
  /// None on the right side.
  std::vector<Part> trials;

  forms::Integrand integrand(const std::optional<forms::Given>& iterate = {}) const;
};

forms::Form form_of(const std::vector<Integral>& integrals, const std::optional<forms::Given>& iterate = {});

}  // namespace weft::python
