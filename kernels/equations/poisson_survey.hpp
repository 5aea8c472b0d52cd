#pragma once

#include <weft/poisson.hpp>

#include "kernels/assembly/survey.hpp"

namespace weft::detail {

/// Where the data of a Poisson problem are rough.
struct PoissonSurvey {
  /// The fields of `interior`. Each side has one, its condition's.
  enum Datum : std::uint8_t { source, diffusion, reaction };

  /// Finds nothing.
  PoissonSurvey() = default;
  PoissonSurvey(const SpaceData& space, const Mapping* mapping, const PoissonProblem& problem, std::size_t across)
      : resolution(across),
        interior(space, mapping, std::array{&problem.source, &problem.diffusion, &problem.reaction}, across) {
    for (const Side side : sides) {
      by_side_[static_cast<std::size_t>(side)] =
          Survey(space, mapping, std::array{&problem.boundary[side].data}, across, side);
    }
  }

  const Survey& operator[](Side side) const { return by_side_[static_cast<std::size_t>(side)]; }

  std::size_t resolution = 0;
  Survey interior;

 private:
  std::array<Survey, sides.size()> by_side_;
};

}  // namespace weft::detail
