// The DataArray elements of a VTK XML file.
#pragma once

#include <span>

#include "engine/formats/output_file.hpp"

namespace weft::detail {

/// What the VTKFile element must say for compressed arrays.
inline constexpr std::string_view vtk_compression = R"( header_type="UInt64" compressor="vtkZLibDataCompressor")";

/// T is double, or an integer of the types that VTU grids use.
template <class T>
void write_vtk_array(OutputFile& file, std::string_view name, std::span<const T> values, std::size_t components);

}  // namespace weft::detail
