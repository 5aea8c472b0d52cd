#include "engine/mesh/mesh_tables.hpp"

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "engine/base/parallel.hpp"

namespace weft::detail {
namespace {

// Entries per hash cell. Larger cells list a box fewer times, and smaller ones are read faster.
constexpr Id element_capacity = 256;
constexpr Id line_capacity = 64;
constexpr Id function_capacity(Id on_element) { return 128 + 20 * on_element; }

}  // namespace

template <int D>
MeshTables<D>::MeshTables(DegreeIn<D> degrees, const BoxIn<D>& box) : degree(degrees), domain(box) {
  require_valid(degree);
  require_valid(domain);
  functions = FunctionTable<D>(domain, per_axis<D>([&](Axis axis) { return degree[axis] + 2; }), 0,
                               function_capacity(local_dimension()));
  elements = no_elements();
  for (const Axis axis : axes<D>)
    lines[axis] = BoxTable<D>(domain, per_axis<D>([&](Axis each) { return each == axis ? 1 : 2; }), 1, line_capacity);
}

template <int D>
BoxTable<D> MeshTables<D>::no_elements() const {
  return {domain, on_each_axis<D>(2), 0, element_capacity};
}

template <int D>
void MeshTables<D>::add_weights() {
  if (has_weights()) return;
  Column weights(1);
  weights.resize(functions.size());
  parallel_each(functions.size(), 8 * light_grain, [&](std::size_t id) { weights[id][0] = 1; });
  functions.value = std::move(weights);
}

void require_id(Id id, std::size_t count, std::string_view kind) {
  if (id >= count) fail<InputError>("there is no ", kind, ' ', id, ": the space has ", count);
}

template <int D>
void require_valid(DegreeIn<D> degree) {
  for (const Axis axis : axes<D>) {
    if (degree[axis] < 1) fail<InputError>("the degree in ", axis, " must be at least 1, not ", degree[axis]);
    if (degree[axis] > limits::degree) {
      fail<LimitError>("the degree in ", axis, " is ", degree[axis], ", and the limit is ", limits::degree);
    }
  }
}

template <int D>
void require_valid(const BoxIn<D>& domain) {
  for (const Axis axis : axes<D>) {
    const Interval range = domain[axis];
    if (!std::isfinite(range.lo) || !std::isfinite(range.hi) || range.lo >= range.hi) {
      fail<InputError>("the domain must be finite and not empty, but its ", axis, " range is ", range);
    }
    if (std::max(-range.lo, range.hi) > limits::coordinate || range.length() < 1 / limits::coordinate) {
      fail<LimitError>("the domain's ", axis, " range ", range, " must lie within +-", limits::coordinate,
                       " and be at least ", 1 / limits::coordinate, " wide");
    }
  }
}

template struct MeshTables<2>;
template struct MeshTables<3>;
template void require_valid(Degree);
template void require_valid(volume::Degree);
template void require_valid(const Box&);
template void require_valid(const volume::Box&);

}  // namespace weft::detail
