#pragma once

#include <weft/poisson.hpp>

#include "kernels/evaluation/frame.hpp"

namespace weft::detail {

/// Adds to each element's squared error its flux jumps across C0 lines and its Neumann residuals. Each side of a line
/// of full multiplicity counts as a boundary with no flux.
void add_edge_residuals(const Spline& solution, const PoissonProblem& problem, const Mapping* mapping,
                        std::span<double> squared_errors);

}  // namespace weft::detail
