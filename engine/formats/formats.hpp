#pragma once

#include <weft/files.hpp>

#include "engine/formats/output_file.hpp"
#include "engine/formats/scanner.hpp"

namespace weft::detail {

SplineFile read_lr(const TextFile& file, const SplineReadOptions& options);
SplineFile read_g2(const TextFile& file);
SplineFile read_gismo(const TextFile& file);
SplineFile read_geopdes(const TextFile& file);
/// Whichever of those the contents show.
SplineFile read_any_splines(const TextFile& file, const SplineReadOptions& options);

PointFile read_g2_points(const TextFile& file, const PointReadOptions& options);
PointFile read_point_table(const TextFile& file, const PointReadOptions& options);

void write_lr(OutputFile& file, const Spline& spline);
void write_g2(OutputFile& file, const Spline& spline);

/// Of the comment lines in which a .lr file keeps what that format has no field for.
inline constexpr int lr_comment_version = 1;

}  // namespace weft::detail
