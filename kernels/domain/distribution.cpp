#include <weft/distribution.hpp>

#include <sys/resource.h>

#include "kernels/domain/parts.hpp"

namespace weft::multipatch {

using namespace detail;

template <int D, class Patch>
std::string distribute(const Domain<D>& domain, std::vector<Patch>& patches) {
  require_on(data_of(domain).mappings, patches);
  if (session_ranks() == nullptr) return "there is no PetscSession";
  std::string obstacle = obstacle_to_spreading(data_of(domain), spaces_of(patches));
  if (obstacle.empty()) patches = spread(DomainAccess::shared(domain), patches);
  return obstacle;
}

template <template <int> class Patch, int D>
void gather(std::vector<Patch<D>>& patches) {
  if (ranks_of(patches) != nullptr) patches = gathered<D>(patches);
}

template <int D>
std::vector<RankShare> shares_of(const Spaces<D>& spaces) {
  if (ranks_of(spaces) == nullptr) return {};
  RankShare own;
  for (const BasicSpace<D>& space : spaces) {
    own.functions += Owned(data_of(space), Things::functions).count();
    own.elements += Owned(data_of(space), Things::elements).count();
    own.ghosts += space.function_count();
  }
  own.ghosts -= own.functions;
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  own.peak_bytes = static_cast<std::size_t>(usage.ru_maxrss) * 1024;
  return to_vector(ranks_of(spaces)->template gather<RankShare>({&own, 1}));
}

template std::string distribute(const Domain<2>&, Spaces<2>&);
template std::string distribute(const Domain<2>&, Splines<2>&);
template std::string distribute(const Domain<3>&, Spaces<3>&);
template std::string distribute(const Domain<3>&, Splines<3>&);
template void gather(Spaces<2>&);
template void gather(Splines<2>&);
template void gather(Spaces<3>&);
template void gather(Splines<3>&);
WEFT_IN_BOTH_DIMENSIONS(shares_of);

}  // namespace weft::multipatch
