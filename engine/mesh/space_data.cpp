#include "engine/mesh/space_data.hpp"

#include <weft/error.hpp>
#include <weft/limits.hpp>

#include "engine/base/message.hpp"

namespace weft::detail {
namespace {

// Entries per hash cell. Larger cells list a box fewer times, and smaller ones are read faster.
constexpr Id element_capacity = 256;
constexpr Id line_capacity = 64;
Id function_capacity(Degree degree) { return static_cast<Id>(128 + 20 * (degree.x + 1) * (degree.y + 1)); }

template <class T>
T& unshared(std::shared_ptr<T>& pointer) {
  if (pointer.use_count() > 1) pointer = std::make_shared<T>(*pointer);
  // Releasing a reference orders this thread after the reads of any copy that has just gone.
  std::shared_ptr<T>(pointer).reset();
  return *pointer;
}

}  // namespace

SpaceData::SpaceData(Degree bidegree, const Box& rectangle) : degree(bidegree), domain(rectangle) {
  require_valid(degree);
  require_valid(domain);
  functions = BoxTable(domain, {degree.x + 2, degree.y + 2}, 1, function_capacity(degree));
  elements = BoxTable(domain, {2, 2}, 0, element_capacity);
  for (const Axis axis : axes) lines[axis] = BoxTable(domain, oriented(axis, 1, 2), 1, line_capacity);
}

SpaceData& Access::writable_data(Refinable target) { return unshared(target.space_->data_); }

Column* Access::writable_coefficients(Refinable target) {
  return target.spline_ == nullptr ? nullptr : &unshared(target.spline_->coefficients_);
}

Spline spline_from_unscaled(const Space& space, std::span<double> multiples) {
  const SpaceData& data = data_of(space);
  for (Id id = 0; id < multiples.size() && !data.n2s; ++id) multiples[id] /= data.weight(id);
  return {space, multiples};
}

void require_id(Id id, std::size_t count, std::string_view kind) {
  if (id >= count) fail<InputError>("there is no ", kind, ' ', id, ": the space has ", count);
}

void require_open(const SpaceData& space, std::string_view method) {
  if (!space.open) {
    fail<InputError>(method, " needs an open mesh, whose boundary has multiplicity degree + 1; this one is not open");
  }
  if (!space.complete) {
    fail<InputError>(method, " needs a basis that holds the polynomials, and the imported functions do not");
  }
}

void require_scalar(const Spline& spline) {
  if (spline.dimension() != 1 || spline.is_rational()) {
    throw InputError("this needs a spline of one component that is not rational");
  }
}

void require_valid(Degree degree) {
  for (const Axis axis : axes) {
    if (degree[axis] < 1) fail<InputError>("the degree in ", axis, " must be at least 1, not ", degree[axis]);
    if (degree[axis] > limits::degree) {
      fail<LimitError>("the degree in ", axis, " is ", degree[axis], ", and the limit is ", limits::degree);
    }
  }
}

void require_valid(const Box& domain) {
  for (const Axis axis : axes) {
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

}  // namespace weft::detail
