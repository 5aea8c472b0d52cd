#pragma once

#include <weft/equations.hpp>
#include <weft/matrices.hpp>

#include "tools/command/study.hpp"

namespace weft::cli {

/// All that a subcommand has to say about its equation.
template <int D>
struct Model {
  forms::Equation equation;
  /// What probes, lines and pictures show. The first array is the first field; as a vector it has three components.
  forms::Derived shown;
  /// The quantity that SVG shows by default, as --show names it.
  std::string coloured;
  /// For modes and for --mass.
  forms::Form mass;
  /// "flux" or "force".
  std::string reaction;
  forms::Reference exact = {};
  /// What else is worth telling of the last solution, unless that is a mode. It may be a rank's part.
  std::function<void(const multipatch::Solution<D>&, const multipatch::Domain<D>&, StepReport&)> add_facts = {};
  /// The first field moves the domain, and eigenvalues are squares of angular frequencies.
  bool is_solid = false;
  /// In place of those on the unknowns.
  std::function<SparseMatrix(const multipatch::Spaces<D>&, bool is_mass)> matrix = {};
};

/// A first field and, if there is a `second` name, the scalar that follows it.
forms::Derived vector_data(const std::string& first, int directions, const std::string& second = {});

/// Such as (1, 0.5), to seven digits.
std::string tuple_text(std::span<const double> numbers);

}  // namespace weft::cli
