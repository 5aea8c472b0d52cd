#pragma once

#include <weft/pictures.hpp>

#include "engine/base/function_ref.hpp"

namespace weft::detail {

struct PointArray {
  std::string name;
  std::size_t components;
  std::vector<double> values = {};
};

/// As write_vtu(), with `arrays` in place of the fields' values. For each patch in turn, fill(patch, points, inner)
/// appends to them. The inner points are a millionth of an element further in, where a map is regular and data are its
/// own.
template <int D>
void write_grid(const std::filesystem::path& path, const std::vector<BasicView<D>>& views,
                const std::vector<PointArray>& arrays,
                FunctionRef<void(std::size_t, const std::vector<PointIn<D>>&, const std::vector<PointIn<D>>&)> fill);

}  // namespace weft::detail
