#include "kernels/unknowns/shared_unknowns.hpp"

namespace weft::detail {

template <int D>
SharedUnknowns::SharedUnknowns(const PatchSpaces<D>& spaces, const Numbering& numbering)
    : ranks_(*ranks_of(spaces[0])), local_size_(numbering.first_unknown(numbering.functions.size())) {
  std::vector<Owned> functions;
  for (std::size_t patch = 0; patch < spaces.size(); ++patch) functions.emplace_back(spaces[patch], Things::functions);
  owned_ = parallel_collect<Id>(numbering.functions.size(), light_grain,
                                [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
                                  for (std::size_t index = begin; index < end; ++index) {
                                    const std::size_t patch = spaces.patch_of(numbering.functions[index]);
                                    if (!functions[patch][numbering.functions[index] - spaces.first_function(patch)])
                                      continue;
                                    for (std::size_t unknown = numbering.first_unknown(index);
                                         unknown < numbering.first_unknown(index + 1); ++unknown)
                                      out.push_back(static_cast<Id>(unknown));
                                  }
                                });
  ghosts_ = function_ghosts(
      spaces, numbering.components,
      [&](Id function, std::size_t c) {
        return numbering.is_follower(function) ? no_id : numbering.unknown(function, c);
      },
      sizeof(double));
}

template SharedUnknowns::SharedUnknowns(const PatchSpaces<2>&, const Numbering&);
template SharedUnknowns::SharedUnknowns(const PatchSpaces<3>&, const Numbering&);

}  // namespace weft::detail
