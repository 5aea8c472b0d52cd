// Turns what a reader has parsed into a spline whose invariants hold.
#pragma once

#include "engine/formats/formats.hpp"
#include "engine/space_data.hpp"

namespace weft::detail {

/// What all patches have. Coefficients are homogeneous if the patch is rational, and free of scaling weights.
template <int D>
struct ParsedPatch {
  const char* place = nullptr;
  DegreeIn<D> degree;
  int components = 0;
  bool rational = false;
  std::vector<double> coefficients;
};

template <int D>
struct TensorPatch : ParsedPatch<D> {
  PerAxis<std::vector<double>, D> knots;
};

template <int D>
struct LrPatch : ParsedPatch<D> {
  Buffer<BasicMeshline<D>> lines;
  Buffer<const char*> line_places;
  PerAxis<std::vector<double>, D> knots;  // of each function in turn
  std::vector<double> weights;
  Buffer<const char*> function_places;
  std::optional<std::size_t> element_count;
  bool is_parametric = false;
  Axis next_expansion = Axis::x;
  std::shared_ptr<const GradedBase<D>> graded;
};

/// Knots that are not open are made so, on the part of the domain where the basis sums to 1.
template <int D>
void import_tensor(const TextFile& file, const TensorPatch<D>& patch, AnySplines& into);

/// Rebuilds the elements from the lines, splits functions that lack minimal support, and refuses a patch whose
/// functions and lines do not belong together.
template <int D>
void import_lr(const TextFile& file, LrPatch<D> patch, AnySplines& into);

template <int D>
BasicSpline<D> make_spline(BasicSpace<D> space, const ParsedPatch<D>& patch, std::span<const double> coefficients);

}  // namespace weft::detail
