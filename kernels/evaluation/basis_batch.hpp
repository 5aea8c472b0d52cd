#pragma once

#include <array>
#include <span>

#include "engine/base/adjacency.hpp"
#include "kernels/evaluation/rule.hpp"
#include "kernels/evaluation/simd.hpp"

namespace weft::detail {

/// An element, or a box inside one, with the element's functions.
struct Cell {
  Id element;
  Box box;
  std::span<const Id> functions;
};

/// The functions on up to `lanes` cells, in Bernstein form on each cell. Scratch for one task.
///
/// A cell with fewer functions than the others is padded with zero functions, and spare lanes repeat the last cell.
/// Slopes are with respect to the cell's own coordinates, which run from 0 to 1.
class BasisBatch {
 public:
  explicit BasisBatch(const SpaceData& space) : space_(space) {}

  void load(std::span<const Cell> cells);

  const Cell& cell(std::size_t lane) const { return cells_[lane]; }
  std::span<const Cell, lanes> cells() const { return cells_; }
  /// The padded number of functions.
  std::size_t width() const { return width_; }
  /// [function][degree + 1]. The scaling weight is in the x factor.
  const Packs& pieces(Axis axis) const { return pieces_[axis]; }

  /// out[node][function]. The derivative must be at most the degree.
  void factors(Axis axis, const Rule& rule, int derivative, Packs& out) const;
  /// out[q + 1][p + 1]: the Bernstein coefficients of one component of a spline.
  void polynomial(const Column& coefficients, std::size_t component, Packs& out);
  /// out[y node][x node]: such a polynomial, or one of its derivatives, at the nodes.
  void sample(const Packs& polynomial, TensorRule rule, PerAxis<int> derivative, Packs& out);
  /// out[function]: the sum over the nodes of integrand[y node][x node] times the function.
  void integrate(const Packs& integrand, TensorRule rule, Packs& out);

 private:
  std::size_t order(Axis axis) const { return space_.degree[axis] + 1; }

  const SpaceData& space_;
  std::array<Cell, lanes> cells_{};
  std::size_t width_ = 0;
  PerAxis<Packs> pieces_;
  Packs weights_;
  Packs first_;
  Packs second_;
};

/// Slopes along one axis of the polynomial that interpolates values[y node][x node] of a Gauss rule.
void differentiate(const Packs& values, TensorRule rule, Axis axis, Packs& scratch, Packs& slopes);

/// Makes cells of up to `lanes` elements by looking up their functions.
class CellFinder {
 public:
  explicit CellFinder(const SpaceData& space) : space_(space) {}
  /// The result lasts until the next call.
  std::span<Cell> operator()(std::span<const Id> elements);

 private:
  const SpaceData& space_;
  Cursor cursor_;
  Buffer<Id> functions_;
  std::array<Cell, lanes> cells_{};
};

/// Calls body(cells) on runs of up to `lanes` of the boxes, which lie in one cell's element.
template <class Body>
void for_each_part(const Cell& whole, std::span<const Box> boxes, const Body& body) {
  std::array<Cell, lanes> cells;
  for (std::size_t first = 0; first < boxes.size(); first += lanes) {
    const std::size_t count = std::min(lanes, boxes.size() - first);
    for (std::size_t i = 0; i < count; ++i) cells[i] = {whole.element, boxes[first + i], whole.functions};
    body(std::span<const Cell>(cells.data(), count));
  }
}

/// Spare lanes repeat the last cell.
inline std::array<Cell, lanes> padded(std::span<const Cell> cells) {
  std::array<Cell, lanes> all;
  for (std::size_t lane = 0; lane < lanes; ++lane) all[lane] = cells[std::min(lane, cells.size() - 1)];
  return all;
}

/// Orders elements by their numbers of points, keeping the order of those with the same.
void group_by_rule(const SpaceData& space, const Quadrature& quadrature, std::span<Id> elements);

/// Calls body(cells, points) on runs of up to `lanes` successive elements that have the same numbers of points.
void for_each_batch(const SpaceData& space, const Adjacency& table, const Quadrature& quadrature,
                    std::span<const Id> elements, FunctionRef<void(std::span<const Cell>, PerAxis<int>)> body);

/// The same on all elements, in parallel. `make_body` gives each task its own body, with its scratch.
template <class MakeBody>
void for_all_batches(const SpaceData& space, const Adjacency& table, const Quadrature& quadrature,
                     const MakeBody& make_body) {
  const std::size_t count = space.elements.size();
  const std::size_t grain = std::clamp<std::size_t>(count / 32 / lanes * lanes, lanes, heavy_grain);
  parallel_runs(chunk_count(count, grain), [&](std::size_t first, std::size_t last) {
    auto body = make_body();
    Buffer<Id> elements;
    for (std::size_t chunk = first; chunk < last; ++chunk) {
      elements.clear();
      for (auto id = static_cast<Id>(chunk * grain); id < std::min(count, (chunk + 1) * grain); ++id)
        elements.push_back(id);
      group_by_rule(space, quadrature, elements);
      for_each_batch(space, table, quadrature, elements,
                     [&](std::span<const Cell> cells, PerAxis<int> points) { body(cells, points); });
    }
  });
}

}  // namespace weft::detail
