#pragma once

#include "engine/formats/formats.hpp"
#include "kernels/domain/topology.hpp"
#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

/// The distinct knots that a patch's solution space needs in one direction.
struct Breaks {
  std::vector<double> at;
  /// How many derivatives are continuous there; -1 at a cut.
  std::vector<int> smoothness;
};

template <int D>
struct DomainData {
  std::vector<BasicSpline<D>> patches;
  Mappings<D> mappings;
  Topology<D> topology;
  std::vector<PerAxis<Breaks, D>> breaks;
  std::vector<multipatch::Interface> interfaces;
  std::vector<PatchSide> collapsed;
  std::vector<PatchSide> boundary;
  std::vector<std::string> notes;
  /// One patch, whose parameters are its physical points.
  bool is_box = false;
  bool is_periodic = false;
  std::map<std::string, std::vector<PatchSide>> named_boundaries = {};
};

struct DomainAccess {
  template <int D>
  static const DomainData<D>& data(const multipatch::Domain<D>& domain) {
    return *domain.data_;
  }
  template <int D>
  static const std::shared_ptr<const DomainData<D>>& shared(const multipatch::Domain<D>& domain) {
    return domain.data_;
  }
  template <int D>
  static multipatch::Domain<D> make(DomainData<D> data) {
    return multipatch::Domain<D>(std::make_shared<const DomainData<D>>(std::move(data)), DomainAccess{});
  }
  /// Before its own.
  template <int D>
  static multipatch::Domain<D> with_notes(multipatch::Domain<D> domain, const std::vector<std::string>& notes) {
    auto data = std::make_shared<DomainData<D>>(*domain.data_);
    data->notes.insert(data->notes.begin(), notes.begin(), notes.end());
    domain.data_ = std::move(data);
    return domain;
  }
};

template <int D>
const DomainData<D>& data_of(const multipatch::Domain<D>& domain) {
  return DomainAccess::data(domain);
}

/// With their shares. Throws InputError with the patch whose map is faulty.
template <int D>
Mappings<D> mappings_of(const std::vector<BasicSpline<D>>& patches);

/// Two sides that are listed as an interface do not match.
class ListError : public InputError {
 public:
  using InputError::InputError;
};

using ListedInterfaces = std::optional<std::vector<multipatch::Interface>>;

/// Finds the joints between sides and the collapses, from the mappings.
template <int D>
void find_topology(DomainData<D>& domain, const ListedInterfaces& listed);

/// Throws InputError, with the patches and the place. It needs the boundary.
template <int D>
void require_no_overlap(const DomainData<D>& domain);

/// Finds the breaks, gives them to the joints, and adds the inner joints.
template <int D>
void find_breaks(DomainData<D>& domain);

/// Joins two boundary sides that are a translation apart, before the breaks are found.
template <int D>
void join_periodic(DomainData<D>& domain, multipatch::Interface sides);

/// One patch with all its sides as boundary. Without a geometry, which must be planar, it is the space's own box.
template <int D>
multipatch::Domain<D> plain_domain(const std::optional<BasicSpline<D>>& geometry, const BasicSpace<D>& space);

/// For the kernels, to which null is the identity and costs nothing.
template <int D>
Mappings<D> kernel_mappings(const DomainData<D>& domain) {
  return domain.is_box ? Mappings<D>(1) : domain.mappings;
}

/// Without the joints that have a named side. Throws InputError if a named side does not exist, or is collapsed.
template <int D>
Topology<D> cut_along(Topology<D> topology, std::span<const PatchSide> named, std::size_t patches);

template <int D>
void require_side(PatchSide side, std::size_t patches) {
  require_axis<D>(axis_of(side.side));
  if (side.patch >= patches)
    fail<InputError>("there is no patch ", side.patch, ": the domain has ", patches, ", numbered from 0");
}

/// Throws InputError unless there is one entry for each patch.
void require_one_each(std::size_t given, std::size_t patches, std::string_view what);

template <int D>
const BasicSpace<D>& space_of(const BasicSpace<D>& space) {
  return space;
}
template <int D>
const BasicSpace<D>& space_of(const BasicSpline<D>& spline) {
  return spline.space();
}

template <template <int> class Patch, int D>
std::vector<BasicSpace<D>> spaces_of(const std::vector<Patch<D>>& patches) {
  std::vector<BasicSpace<D>> spaces;
  spaces.reserve(patches.size());
  for (const Patch<D>& patch : patches) spaces.push_back(space_of(patch));
  return spaces;
}

/// Throws InputError unless the spaces or splines are on the parameter domains of the maps, which may be null.
template <int D, class Patch>
void require_on(const Mappings<D>& mappings, const std::vector<Patch>& patches) {
  require_one_each(patches.size(), mappings.size(), "spaces or splines");
  for (std::size_t i = 0; i < patches.size(); ++i) {
    if (mappings[i]) require_same_domain(mappings[i]->spline, space_of(patches[i]).domain());
  }
}

/// The same for what cannot work on a rank's parts.
template <int D, class Patch>
void require_whole_on(const Mappings<D>& mappings, const std::vector<Patch>& patches) {
  require_on(mappings, patches);
  for (const Patch& patch : patches) require_whole(data_of(space_of(patch)));
}

}  // namespace weft::detail
