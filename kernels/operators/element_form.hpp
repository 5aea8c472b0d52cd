#pragma once

#include <functional>
#include <optional>

#include "kernels/evaluation/basis_batch.hpp"

namespace weft::detail {

/// The matrices and load vectors of a batch of cells, over `width` functions each.
struct LocalSystems {
  std::size_t width = 0;
  Packs matrix;  // [component][component][function][function], the test function first
  Packs load;    // [component][function]
};

/// What is to be integrated on one patch.
template <int D>
struct ElementForm {
  using Kernel = std::function<void(std::span<const Cell<D>> cells, PerAxis<int, D> points, LocalSystems& out)>;

  Quadrature<D> quadrature;
  /// Called once for each task, so that the kernel can keep scratch.
  std::function<Kernel()> make_kernel;
  bool has_matrix = true;
  /// In increasing order, if not all elements have a share.
  std::optional<Buffer<Id>> elements = {};
};

}  // namespace weft::detail
