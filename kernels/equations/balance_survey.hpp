#pragma once

#include <weft/poisson.hpp>

#include "kernels/assembly/survey.hpp"
#include "kernels/domain/glue.hpp"
#include "kernels/equations/posed.hpp"

namespace weft::detail {

/// Where the data of a Poisson problem are rough.
template <int D>
struct BalanceSurvey {
  /// The fields of `interior`. Each side has its condition's, and the Robin coefficient.
  enum Datum : std::uint8_t { source, diffusion, reaction };

  /// Finds nothing.
  BalanceSurvey() = default;
  BalanceSurvey(const SpaceData<D>& space, const Mapping<D>* mapping, const BasicPoissonProblem<D>& problem,
                const typename Posed<D>::BySide& robin, std::size_t across)
      : resolution(across),
        interior(space, mapping, std::array{&problem.source, &problem.diffusion, &problem.reaction}, across) {
    for (const Side side : sides<D>) {
      by_side_[static_cast<std::size_t>(side)] =
          Survey<D>(space, mapping, std::array{&problem.boundary[side].data, &robin[static_cast<std::size_t>(side)]},
                    across, side);
    }
  }

  const Survey<D>& operator[](Side side) const { return by_side_[static_cast<std::size_t>(side)]; }

  std::size_t resolution = 0;
  Survey<D> interior;

 private:
  std::array<Survey<D>, sides<D>.size()> by_side_;
};

/// One for each balance.
template <int D>
std::vector<BalanceSurvey<D>> survey_patches(const PatchSpaces<D>& spaces, const Posed<D>& problem,
                                             std::size_t across) {
  std::vector<BalanceSurvey<D>> surveys(problem.balances.size());
  parallel_chunks(surveys.size(), [&](std::size_t i) {
    const std::size_t patch = i % spaces.size();
    surveys[i] =
        BalanceSurvey<D>(spaces[patch], problem.mapping(patch), problem.balances[i], problem.robin[patch], across);
  });
  return surveys;
}

}  // namespace weft::detail
