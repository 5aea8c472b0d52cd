#include "engine/mesh/space_data.hpp"

#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "engine/base/message.hpp"

namespace weft::detail {
namespace {

// Entries per hash cell. Larger cells list a box fewer times, and smaller ones are read faster.
constexpr Id element_capacity = 256;
constexpr Id line_capacity = 64;
constexpr Id function_capacity(Id on_element) { return 128 + 20 * on_element; }

}  // namespace

template <int D>
SpaceData<D>::SpaceData(DegreeIn<D> degrees, const BoxIn<D>& box) : degree(degrees), domain(box) {
  require_valid(degree);
  require_valid(domain);
  functions = BoxTable<D>(domain, per_axis<D>([&](Axis axis) { return degree[axis] + 2; }), 1,
                          function_capacity(local_dimension()));
  elements = BoxTable<D>(domain, per_axis<D>([](Axis) { return 2; }), 0, element_capacity);
  for (const Axis axis : axes<D>)
    lines[axis] = BoxTable<D>(domain, per_axis<D>([&](Axis each) { return each == axis ? 1 : 2; }), 1, line_capacity);
}

template <int D>
BasicSpline<D> spline_from_unscaled(const BasicSpace<D>& space, std::span<double> multiples) {
  const SpaceData<D>& data = data_of(space);
  for (Id id = 0; id < multiples.size() && !data.n2s; ++id) multiples[id] /= data.weight(id);
  return {space, multiples};
}

void require_id(Id id, std::size_t count, std::string_view kind) {
  if (id >= count) fail<InputError>("there is no ", kind, ' ', id, ": the space has ", count);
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

template struct SpaceData<2>;
template struct SpaceData<3>;
template void require_valid(Degree);
template void require_valid(volume::Degree);
template void require_valid(const Box&);
template void require_valid(const volume::Box&);
WEFT_IN_BOTH_DIMENSIONS(spline_from_unscaled);
WEFT_IN_BOTH_DIMENSIONS(require_open);
WEFT_IN_BOTH_DIMENSIONS(require_scalar);

}  // namespace weft::detail
