#include "engine/space_data.hpp"

#include <weft/detail/message.hpp>

#include "engine/graded/tile_knots.hpp"
#include "engine/mesh/element_split.hpp"
#include "engine/mesh/tensor.hpp"
#include "engine/writing_out.hpp"

namespace weft::detail {

template <int D>
SpaceData<D>::SpaceData(Hierarchy<D> cells)
    : MeshTables<D>(cells.degree(), domain_of(cells)), hierarchy_(std::move(cells)) {
  open = complete = n2s = true;
}

/// What was written out of a hierarchy is left behind.
template <int D>
MeshTables<D> SpaceData<D>::copy_of_store() const {
  if (hierarchy_) return {degree, domain};
  const std::lock_guard lock(mutex_);
  return *this;
}

template <int D>
SpaceData<D>::SpaceData(const SpaceData& other)
    : MeshTables<D>(other.copy_of_store()), part(other.part), hierarchy_(other.hierarchy_), has_mesh_(!hierarchy_) {
  open = other.open;
  complete = other.complete;
  n2s = other.n2s;
  is_parametric = other.is_parametric;
  next_expansion = other.next_expansion;
  graded = other.graded;
}

template <int D>
BoxIn<D> SpaceData<D>::decode_element(Id id) const {
  const Site site = hierarchy_->element_site(id);
  return hierarchy_->box(site.level, place_of(hierarchy_->cells(site.level).key(site.tile), site.bit));
}

template <int D>
Knots<D> SpaceData<D>::decode_knots(Id function, PerAxis<KnotArray, D>& room) const {
  const Site site = hierarchy_->function_site(function);
  TileKnots<D> tile(*hierarchy_, Things::functions, site.level, site.tile);
  const Knots<D> found = tile.knots(site.bit, site.word);
  return per_axis<D>([&](Axis axis) {
    std::copy(found[axis].begin(), found[axis].end(), room[axis].begin());
    return std::span<const double>(room[axis].data(), found[axis].size());
  });
}

/// One by one at first, so that a look at a few functions of a huge space costs little.
template <int D>
Knots<D> SpaceData<D>::keep_knots(Id function) const {
  constexpr std::size_t one_in = 64;
  if (const std::lock_guard lock(mutex_); kept_knots_.size() < function_count() / one_in) {
    const auto [kept, is_new] = kept_knots_.try_emplace(function);
    PerAxis<KnotArray, D>& room = kept->second;
    if (is_new) hierarchy_ ? decode_knots(function, room) : MeshTables<D>::knots_of(function, room);
    return per_axis<D>([&](Axis axis) { return std::span<const double>(room[axis].data(), degree[axis] + 2); });
  }
  return functions().knots(function);
}

// Parallel loops are isolated, so a thread that holds the lock takes up no task that would wait for it.

template <int D>
void SpaceData<D>::write_out_rows() const {
  const std::lock_guard lock(mutex_);
  if (has_rows_) return;
  BoxRows<D> made{per_axis<D>([&](Axis axis) { return Column(degree[axis] + 2); })};
  if (hierarchy_) {
    BoxRows<D> boxes{on_each_axis<D>(Column(2))};
    write_rows(*hierarchy_, made, boxes);
    if (!has_mesh_) own_tables().elements.coordinates = std::move(boxes.coordinates);
  } else {
    for (const Axis axis : axes<D>) {
      made.coordinates[axis].resize(function_count());
      parallel_each(function_count(), light_grain, [&](std::size_t id) {
        MeshTables<D>::functions.coordinates[axis][id].copy_to(made.coordinates[axis][id].data());
      });
    }
  }
  rows_ = std::move(made);
  has_rows_.store(true, std::memory_order_release);
}

/// Other threads may be reading the elements' boxes, so those stay where they are.
template <int D>
void SpaceData<D>::write_out_tables() const {
  const std::lock_guard lock(mutex_);
  if (has_mesh_) return;
  MeshTables<D> made(degree, domain);
  write_tables(*hierarchy_, made);
  MeshTables<D>& own = own_tables();
  own.functions = std::move(made.functions);
  if (!has_rows_) own.elements.coordinates = std::move(made.elements.coordinates);
  own.elements.removed = std::move(made.elements.removed);
  own.elements.hash = std::move(made.elements.hash);
  own.lines = std::move(made.lines);
  own.knots = std::move(made.knots);
  has_mesh_.store(true, std::memory_order_release);
}

template <int D>
void SpaceData<D>::make_elements() const {
  mesh();
  const std::lock_guard lock(mutex_);
  if (MeshTables<D>::elements.size() == 0) {
    BoxTable<D> made = MeshTables<D>::no_elements();
    cut_out_elements<D>(*this, made);
    own_tables().elements = std::move(made);
  }
  has_elements_.store(true, std::memory_order_release);
}

/// After a small step more may follow, and those keep elements up to date sooner than they could be counted again.
template <int D>
std::size_t SpaceData<D>::counted_elements() const {
  if (hierarchy_ || has_elements_ || function_count() - earlier_size_ < earlier_size_ / 16) return element_count();
  const std::lock_guard lock(mutex_);
  const std::size_t stored = MeshTables<D>::elements.size();
  if (counted_elements_ == 0) counted_elements_ = stored > 0 ? stored : count_elements<D>(*this);
  return counted_elements_;
}

template <int D>
const BlockGrid<D>& SpaceData<D>::blocks() const {
  std::call_once(has_made_blocks_, [&] { blocks_.emplace(*hierarchy_); });
  return *blocks_;
}

template <int D>
MeshTables<D>& SpaceData<D>::writable_tables() {
  require_whole(*this);
  mesh();
  earlier_size_ = function_count();
  has_rows_ = has_elements_ = false;
  counted_elements_ = 0;
  rows_ = {};
  kept_knots_.clear();
  blocks_.reset();
  hierarchy_.reset();
  return *this;
}

template <int D>
BasicSpace<D> tensor_space(DegreeIn<D> degree, const PerAxis<std::vector<double>, D>& knots) {
  require_valid(degree);
  for (const Axis axis : axes<D>) require_knot_vector(knots[axis], degree[axis], axis);
  const auto is_open = [&](Axis axis) {
    return knots[axis].front() == knots[axis][degree[axis]] && knots[axis].back() == knots[axis].rbegin()[degree[axis]];
  };
  if (!on_all_axes<D>(is_open)) return Access::make_space(make_tensor(degree, knots));
  require_room(product_over<D>([&](Axis axis) { return static_cast<double>(knots[axis].size() - degree[axis] - 1); }));
  return Access::make_space(Hierarchy<D>(degree, per_axis<D>([&](Axis axis) { return AxisKnots(knots[axis]); })));
}

template <int D>
BasicSpace<D> open_tensor_space(DegreeIn<D> degree, const PerAxis<std::vector<double>, D>& breaks) {
  require_valid(degree);
  return tensor_space(degree, per_axis<D>([&](Axis axis) { return open_knots(breaks[axis], degree[axis], axis); }));
}

template <int D>
BasicSpline<D> spline_from_unscaled(const BasicSpace<D>& space, std::span<double> multiples) {
  const SpaceData<D>& data = data_of(space);
  for (Id id = 0; id < multiples.size() && !data.n2s; ++id) multiples[id] /= data.weight(id);
  return {space, multiples};
}

template <int D>
void require_open(const SpaceData<D>& space, std::string_view method) {
  if (!space.open) {
    fail<InputError>(method, " needs an open mesh, whose boundary has multiplicity degree + 1; this one is not open");
  }
  if (!space.complete) {
    fail<InputError>(method, " needs a basis that holds the polynomials, and the imported functions do not");
  }
}

template <int D>
void require_scalar(const BasicSpline<D>& spline) {
  if (spline.dimension() != 1 || spline.is_rational()) {
    throw InputError("this needs a spline of one component that is not rational");
  }
}

template struct SpaceData<2>;
template struct SpaceData<3>;
WEFT_IN_BOTH_DIMENSIONS(tensor_space);
WEFT_IN_BOTH_DIMENSIONS(open_tensor_space);
WEFT_IN_BOTH_DIMENSIONS(spline_from_unscaled);
WEFT_IN_BOTH_DIMENSIONS(require_open);
WEFT_IN_BOTH_DIMENSIONS(require_scalar);

}  // namespace weft::detail
