#include "kernels/domain/domain.hpp"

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

template <int D>
multipatch::Domain<D> detail::domain_in(const AnySplines& file) {
  if (!file.interfaces) return multipatch::Domain<D>(file.patches<D>());
  std::vector<multipatch::Interface> listed;
  listed.reserve(file.interfaces->size());
  for (const auto& [first, second] : *file.interfaces)
    listed.push_back({{first.first, first.second}, {second.first, second.second}});
  try {
    return multipatch::Domain<D>(file.patches<D>(), listed);
  } catch (const ListError& error) {
    return DomainAccess::with_notes(
        multipatch::Domain<D>(file.patches<D>()),
        {join(error.what(), "; so the file's list is not used, and the geometry decides which sides meet")});
  }
}

namespace detail {
WEFT_IN_BOTH_DIMENSIONS(mappings_of);
WEFT_IN_BOTH_DIMENSIONS(domain_in);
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
  return Domain(
      {BasicSpline<D>::identity(BasicSpace<D>::uniform(on_each_axis<D>(1), on_each_axis<D>(std::size_t{1}), box))});
}

template <int D>
Domain<D> Domain<D>::read(const std::filesystem::path& path, const SplineReadOptions& options) {
  const AnySplines file = read_any_splines(TextFile(path), options);
  if (file.patches<D>().empty())
    fail<InputError>(path.string(), D == 2 ? ": this is a volume, not a surface" : ": this is a surface, not a volume");
  return DomainAccess::with_notes(domain_in<D>(file), file.notes);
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
const std::vector<std::string>& Domain<D>::notes() const {
  return data_->notes;
}

template class Domain<2>;
template class Domain<3>;

}  // namespace multipatch

}  // namespace weft
