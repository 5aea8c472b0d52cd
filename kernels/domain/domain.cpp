#include "kernels/domain/domain.hpp"

#include <algorithm>
#include <set>

namespace weft {

using namespace detail;

template <int D>
Mappings<D> detail::mappings_of(const std::vector<BasicSpline<D>>& patches) {
  std::vector<std::shared_ptr<Mapping<D>>> made(patches.size());
  std::vector<std::string> faults(patches.size());
  parallel_chunks(patches.size(), [&](std::size_t i) {
    try {
      made[i] = std::make_shared<Mapping<D>>(patches[i], Embedding::any);
    } catch (const InputError& error) {
      faults[i] = join(patches.size() > 1 ? join("patch ", i, ": ") : "", error.what());
    }
  });
  volume::Box bounds = on_each_axis<3>(empty_interval);
  for (std::size_t i = 0; i < patches.size(); ++i) {
    if (!made[i]) throw InputError(faults[i]);
    bounds = hull(bounds, made[i]->extent.bounds);
  }
  for (const auto& mapping : made) mapping->share = mapping->extent.width / largest_of(lengths_of(bounds));
  return {made.begin(), made.end()};
}

void detail::require_one_each(std::size_t given, std::size_t patches, std::string_view what) {
  if (given != patches) fail<InputError>("the domain has ", patches, " patches, but there are ", given, ' ', what);
}

namespace detail {
namespace {

template <int D>
multipatch::Domain<D> without_joints(std::vector<BasicSpline<D>> patches, Mappings<D> mappings, bool is_box = false) {
  DomainData<D> data{std::move(patches), std::move(mappings), {}, {}, {}, {}, {}, {}, is_box};
  for (std::size_t k = 0; k < data.patches.size() * sides<D>.size(); ++k)
    data.boundary.push_back({k / sides<D>.size(), sides<D>[k % sides<D>.size()]});
  find_breaks(data);
  return DomainAccess::make(std::move(data));
}

}  // namespace

template <int D>
multipatch::Domain<D> plain_domain(const std::optional<BasicSpline<D>>& geometry, const BasicSpace<D>& space) {
  if (!geometry) return multipatch::Domain<D>::box(space.domain());
  return without_joints<D>({*geometry}, {mapping_of(geometry, data_of(space))});
}

template <int D>
Topology<D> cut_along(Topology<D> topology, std::span<const PatchSide> named, std::size_t patches) {
  for (const PatchSide side : named) require_side<D>(side, patches);
  const std::set<PatchSide> all(named.begin(), named.end());
  std::erase_if(topology.joints, [&](const Joint<D>& joint) {
    return !joint.is_inner && (all.contains(joint.faces[0].name()) || all.contains(joint.faces[1].name()));
  });
  for (const Collapse<D>& collapse : topology.collapses) {
    if (all.contains(collapse.face.name()))
      fail<InputError>("the side ", name_of(collapse.face.name()),
                       " is collapsed, so it is no boundary and takes no condition");
  }
  return topology;
}

WEFT_IN_BOTH_DIMENSIONS(mappings_of);
WEFT_IN_BOTH_DIMENSIONS(plain_domain);
WEFT_IN_BOTH_DIMENSIONS(cut_along);

}  // namespace detail

namespace multipatch {

template <int D>
Domain<D>::Domain(std::vector<BasicSpline<D>> patches, const std::optional<std::vector<Interface>>& listed) {
  if (patches.empty()) throw InputError("a domain needs at least one patch");
  auto data = std::make_shared<DomainData<D>>();
  data->mappings = mappings_of(patches);
  data->patches = std::move(patches);
  find_topology(*data, listed);
  require_no_overlap(*data);
  find_breaks(*data);
  data_ = std::move(data);
}

template <int D>
Domain<D> Domain<D>::box(const BoxIn<D>& box) {
  const std::vector patches{
      BasicSpline<D>::identity(BasicSpace<D>::uniform(on_each_axis<D>(1), on_each_axis<D>(std::size_t{1}), box))};
  return without_joints(patches, mappings_of(patches), true);
}

template <int D>
Domain<D> Domain<D>::unjoined(std::vector<BasicSpline<D>> patches) {
  if (patches.empty()) throw InputError("a domain needs at least one patch");
  Mappings<D> mappings = mappings_of(patches);
  return without_joints(std::move(patches), std::move(mappings));
}

namespace {

template <int D>
Domain<D> joined_as_in(const AnySplines& file) {
  if (!file.interfaces) return Domain<D>(file.patches<D>());
  std::vector<Interface> listed;
  listed.reserve(file.interfaces->size());
  for (const auto& [first, second] : *file.interfaces)
    listed.push_back({{first.first, first.second}, {second.first, second.second}});
  try {
    return Domain<D>(file.patches<D>(), listed);
  } catch (const ListError& error) {
    return DomainAccess::with_notes(
        Domain<D>(file.patches<D>()),
        {join(error.what(), "; so the file's list is not used, and the geometry decides which sides meet")});
  }
}

}  // namespace

template <int D>
Domain<D> Domain<D>::of(const AnySplines& file) {
  DomainData<D> data = data_of(joined_as_in<D>(file));
  for (const auto& [name, listed] : file.boundaries) {
    for (const auto& [patch, side] : listed) {
      require_side<D>({patch, side}, data.patches.size());
      data.named_boundaries[name].push_back({patch, side});
    }
  }
  return DomainAccess::make(std::move(data));
}

template <int D>
Domain<D> Domain<D>::with_periodic(const std::vector<Interface>& sides) const {
  DomainData<D> data = *data_;
  std::erase_if(data.topology.joints, [](const Joint<D>& joint) { return joint.is_inner; });
  for (const Interface& pair : sides) join_periodic(data, pair);
  data.is_periodic = data.is_periodic || !sides.empty();
  data.breaks.clear();
  find_breaks(data);
  data.notes = data_->notes;
  return DomainAccess::make(std::move(data));
}

template <int D>
Domain<D> Domain<D>::cut_along(const std::vector<PatchSide>& sides) const {
  DomainData<D> data = *data_;
  data.topology = detail::cut_along<D>(std::move(data.topology), sides, data.patches.size());
  const std::set<PatchSide> named(sides.begin(), sides.end());
  std::erase_if(data.interfaces, [&](const Interface& pair) {
    const bool is_cut = named.contains(pair.first) || named.contains(pair.second);
    if (is_cut) data.boundary.insert(data.boundary.end(), {pair.first, pair.second});
    return is_cut;
  });
  std::sort(data.boundary.begin(), data.boundary.end());
  return DomainAccess::make(std::move(data));
}

template <int D>
int Domain<D>::directions() const {
  return D == 3 || is_spatial(data_->mappings) ? 3 : 2;
}

template <int D>
Domain<D> Domain<D>::read(const std::filesystem::path& path, const SplineReadOptions& options) {
  const AnySplines file = read_any_splines(TextFile(path), options);
  if (file.patches<D>().empty())
    fail<InputError>(path.string(), D == 2 ? ": this is a volume, not a surface" : ": this is a surface, not a volume");
  return DomainAccess::with_notes(of(file), file.notes);
}

template <int D>
const std::vector<BasicSpline<D>>& Domain<D>::patches() const {
  return data_->patches;
}
template <int D>
const std::vector<Interface>& Domain<D>::interfaces() const {
  return data_->interfaces;
}
template <int D>
const std::vector<PatchSide>& Domain<D>::collapsed() const {
  return data_->collapsed;
}
template <int D>
const std::vector<PatchSide>& Domain<D>::boundary() const {
  return data_->boundary;
}
template <int D>
const std::map<std::string, std::vector<PatchSide>>& Domain<D>::named_boundaries() const {
  return data_->named_boundaries;
}
template <int D>
const std::vector<std::string>& Domain<D>::notes() const {
  return data_->notes;
}

template class Domain<2>;
template class Domain<3>;

}  // namespace multipatch

}  // namespace weft
