#pragma once

#include <tuple>

#include <weft/files.hpp>

#include "engine/formats/output_file.hpp"
#include "engine/formats/scanner.hpp"

namespace weft::detail {

AnySplines read_lr(const TextFile& file, const SplineReadOptions& options);
AnySplines read_g2(const TextFile& file);
AnySplines read_gismo(const TextFile& file);
AnySplines read_geopdes(const TextFile& file);
/// Whichever of those the contents show.
AnySplines read_any_splines(const TextFile& file, const SplineReadOptions& options);
/// The same, or a .weft file.
AnySplines read_any_splines(const std::string& name, std::string bytes, const SplineReadOptions& options);

PointFile read_g2_points(const TextFile& file, const PointReadOptions& options);
PointFile read_point_table(const TextFile& file, const PointReadOptions& options);

template <int D>
void write_lr(OutputFile& file, const BasicSpline<D>& spline);
template <int D>
void write_g2(OutputFile& file, const BasicSpline<D>& spline);

/// Of the comment lines in which a .lr file keeps what that format has no field for.
inline constexpr int lr_comment_version = 1;

}  // namespace weft::detail
