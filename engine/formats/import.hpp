// Turns what a reader has parsed into a spline whose invariants hold.
#pragma once

#include <weft/files.hpp>

#include "engine/formats/text_file.hpp"
#include "engine/mesh/space_data.hpp"

namespace weft::detail {

/// What all patches have. Coefficients are homogeneous if the patch is rational, and free of scaling weights.
struct ParsedPatch {
  const char* place = nullptr;
  Degree degree;
  int components = 0;
  bool rational = false;
  std::vector<double> coefficients;
};

struct TensorPatch : ParsedPatch {
  PerAxis<std::vector<double>> knots;
};

struct LrPatch : ParsedPatch {
  Buffer<Meshline> lines;
  Buffer<const char*> line_places;
  PerAxis<std::vector<double>> knots;  // of each function in turn
  std::vector<double> weights;
  Buffer<const char*> function_places;
  std::optional<std::size_t> element_count;
  bool is_parametric = false;
  Axis next_expansion = Axis::x;
  std::shared_ptr<const GradedBase> graded;
};

/// Knots that are not open are made so, on the part of the domain where the basis sums to 1.
void import_tensor(const TextFile& file, const TensorPatch& patch, SplineFile& into);

/// Rebuilds the elements from the lines, splits functions that lack minimal support, and refuses a patch whose
/// functions and lines do not belong together.
void import_lr(const TextFile& file, LrPatch patch, SplineFile& into);

Spline make_spline(Space space, const ParsedPatch& patch, std::span<const double> coefficients);

}  // namespace weft::detail
