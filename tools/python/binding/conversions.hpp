// Between Python's values and weft's. Arrays are copied in and handed out, so none refers to a space.
#pragma once

#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/detail/vectors.hpp>
#include <weft/weft.hpp>

#include "tools/command/space_options.hpp"
#include "tools/python/binding/job.hpp"

namespace weft::python {

using cli::plain_field;
using detail::axes;
using detail::per_axis;

template <class T>
using Input = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;
/// A patch and the number of its side.
using SidePair = std::pair<std::size_t, int>;

template <class T>
std::vector<T> vector_from(const Input<T>& array) {
  return {array.data(), array.data() + array.size()};
}

/// Flat.
template <class T>
nb::object array_from(std::vector<T> values) {
  auto* const kept = new std::vector<T>(std::move(values));
  const nb::capsule owner(kept, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
  // An empty vector has no address, which NumPy would want.
  kept->reserve(1);
  return nb::cast(nb::ndarray<nb::numpy, T>(kept->data(), {kept->size()}, owner));
}
template <class T>
nb::object copy_of(const T* values, std::size_t count) {
  return array_from(std::vector<T>(values, values + count));
}
inline nb::object array_from(const Eigen::VectorXd& values) { return copy_of(values.data(), values.size()); }
inline Eigen::VectorXd eigen_from(const Input<double>& array) {
  return Eigen::VectorXd::Map(array.data(), static_cast<Eigen::Index>(array.size()));
}

/// The arguments of scipy.sparse.csr_array. With an `order`, row and column k are the matrix's order[k].
nb::object rows_from(const forms::Matrix& matrix, std::span<const std::int64_t> order = {});

template <int D, class T>
PerAxis<T, D> axes_from(const std::vector<T>& values) {
  if (values.size() != D)
    detail::fail<InputError>("there must be ", D, " numbers, one for each direction, and not ", values.size());
  return per_axis<D>([&](Axis axis) { return values[static_cast<std::size_t>(axis)]; });
}

template <int D>
BoxIn<D> box_from(const std::vector<double>& ends) {
  if (ends.size() != std::size_t{2} * D) detail::fail<InputError>("a box needs ", D, " ranges here");
  return cli::box_from<D>(ends);
}

template <int D>
void append_box(const BoxIn<D>& box, std::vector<double>& ends) {
  for (const Axis axis : axes<D>) ends.insert(ends.end(), {box[axis].lo, box[axis].hi});
}

template <int D>
std::vector<PointIn<D>> points_from(const Input<double>& rows) {
  std::vector<PointIn<D>> points(rows.size() / D);
  for (std::size_t i = 0; i < points.size(); ++i) points[i] = detail::point_from<D>(rows.data() + i * D);
  return points;
}

inline multipatch::PatchSide side_from(SidePair pair) {
  return {pair.first, static_cast<Side>(std::clamp(pair.second, 0, 5))};
}
inline SidePair pair_from(multipatch::PatchSide side) { return {side.patch, static_cast<int>(side.side)}; }

template <class List, class Convert>
auto each(const List& list, const Convert& convert) {
  std::vector<std::decay_t<decltype(convert(*list.begin()))>> made;
  made.reserve(list.size());
  for (const auto& item : list) made.push_back(convert(item));
  return made;
}

/// Bytes that are not UTF-8, as from a file, are replaced.
inline nb::object text_from(const std::string& text) {
  return nb::steal(PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace"));
}

/// The name of a class of both dimensions.
template <int D>
const char* either(const char* surface, const char* volume) {
  return D == 2 ? surface : volume;
}

}  // namespace weft::python
