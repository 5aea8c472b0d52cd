#include "tools/python/binding/conversions.hpp"

#include <tbb/parallel_for.h>

#include <numeric>

namespace weft::python {
namespace {

/// NumPy's own, which it leaves unfilled and puts on huge pages.
template <class T>
std::pair<nb::object, T*> empty_array(std::size_t size, const char* type) {
  nb::object array = nb::module_::import_("numpy").attr("empty")(size, type);
  T* const data = nb::cast<nb::ndarray<T, nb::c_contig>>(array).data();
  return {std::move(array), data};
}

}  // namespace

nb::object rows_from(const forms::Matrix& matrix, std::span<const std::int64_t> order) {
  const auto rows = static_cast<std::size_t>(matrix.rows());
  if (!matrix.isCompressed() || (!order.empty() && (order.size() != rows || matrix.cols() != matrix.rows())))
    throw Error("the matrix does not suit its order");
  const int* const starts = matrix.outerIndexPtr();
  const auto source = [&](std::size_t row) { return order.empty() ? row : static_cast<std::size_t>(order[row]); };
  std::vector<int> places(matrix.cols());
  std::iota(places.begin(), places.end(), 0);
  std::vector<int> offsets(rows + 1);
  for (std::size_t row = 0; row < rows; ++row) {
    if (!order.empty()) places.at(source(row)) = static_cast<int>(row);
    offsets[row + 1] = offsets[row] + starts[source(row) + 1] - starts[source(row)];
  }
  const auto values = empty_array<double>(offsets.back(), "float64");
  const auto columns = empty_array<int>(offsets.back(), "int32");
  {
    const nb::gil_scoped_release without_gil;
    tbb::parallel_for(std::size_t{0}, rows, [&](std::size_t row) {
      const int first = starts[source(row)];
      const int count = offsets[row + 1] - offsets[row];
      std::copy_n(matrix.valuePtr() + first, count, values.second + offsets[row]);
      for (int k = 0; k < count; ++k) columns.second[offsets[row] + k] = places[matrix.innerIndexPtr()[first + k]];
    });
  }
  return nb::make_tuple(nb::make_tuple(values.first, columns.first, array_from(std::move(offsets))),
                        nb::make_tuple(matrix.rows(), matrix.cols()));
}

}  // namespace weft::python
