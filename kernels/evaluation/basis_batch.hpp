#pragma once

#include <array>
#include <span>

#include "engine/base/adjacency.hpp"
#include "engine/queries.hpp"
#include "kernels/evaluation/rule.hpp"
#include "kernels/evaluation/simd.hpp"

namespace weft::detail {

/// An element, or a box inside one, with the element's functions if they are needed.
template <int D>
struct Cell {
  Id element;
  BoxIn<D> box;
  std::span<const Id> functions;
};

/// The functions on up to `lanes` cells, in Bernstein form on each cell. Scratch for one task.
///
/// A cell with fewer functions than the others is padded with zero functions, and spare lanes repeat the last cell.
/// Slopes are with respect to the cell's own coordinates, which run from 0 to 1.
template <int D>
class BasisBatch {
 public:
  explicit BasisBatch(const SpaceData<D>& space) : space_(space) {}

  void load(std::span<const Cell<D>> cells);

  const Cell<D>& cell(std::size_t lane) const { return cells_[lane]; }
  std::span<const Cell<D>, lanes> cells() const { return cells_; }
  /// The padded number of functions.
  std::size_t width() const { return width_; }
  /// [function][degree + 1]. The scaling weight is in the x factor.
  const Packs& pieces(Axis axis) const { return pieces_[axis]; }

  /// out[node][function]. The derivative must be at most the degree.
  void factors(Axis axis, const Rule& rule, int derivative, Packs& out) const;
  /// The Bernstein coefficients of one component of a spline. These and all arrays over nodes have x fastest.
  void polynomial(const Column& coefficients, std::size_t component, Packs& out);
  /// Such a polynomial, or one of its derivatives, at the nodes.
  void sample(const Packs& polynomial, TensorRule<D> rule, PerAxis<int, D> derivative, Packs& out);
  /// out[function]: the sum over the nodes of the integrand times a derivative of the function.
  void integrate(const Packs& integrand, TensorRule<D> rule, PerAxis<int, D> derivative, Packs& out);

 private:
  void look_up_knots();
  std::size_t order(Axis axis) const { return space_.degree[axis] + 1; }
  /// [function][row]: the products of the pieces on all axes but x.
  const Packs& row_pieces() const { return D == 2 ? pieces_.y : row_pieces_; }
  std::size_t row_count() const { return space_.local_dimension() / order(Axis::x); }

  const SpaceData<D>& space_;
  std::array<Cell<D>, lanes> cells_{};
  std::size_t width_ = 0;
  PerAxis<Packs, D> knots_;
  std::vector<std::pair<Id, PerAxis<KnotArray, D>>> looked_up_;
  PerAxis<Packs, D> pieces_;
  Packs row_pieces_;
  Packs weights_;
  Packs first_;
  Packs second_;
  Packs moments_;
};

/// Slopes along one axis of the polynomial that interpolates values at the nodes of a Gauss rule.
template <int D>
void differentiate(const Packs& values, TensorRule<D> rule, Axis axis, Packs& slopes);

/// Plain doubles, [row][term].
struct AxisTable {
  const double* entries;
  std::size_t rows;
  std::size_t terms;
};

/// Sum factorisation: applies one table along each axis. apply_table() moves the fastest axis to the slowest place, so
/// after all of them x is fastest again.
template <int D>
void apply_tables(const PerAxis<AxisTable, D>& tables, const double* in, std::array<Packs*, 2> scratch, double* out) {
  std::size_t size = product_over<D>([&](Axis axis) { return tables[axis].terms; });
  for (int a = 0; a < D; ++a) {
    const auto [entries, rows, terms] = tables[axes<D>[a]];
    const std::size_t columns = size / terms;
    size = rows * columns;
    double* const to = a + 1 < D ? scratch[a]->resize(size) : out;
    apply_table(entries, rows, terms, std::exchange(in, to), columns, to);
  }
}
template <int D>
void apply_tables(const PerAxis<AxisTable, D>& tables, const Packs& in, Packs& scratch, Packs& out) {
  // A volume's first pass goes through `out`, which must not move afterwards.
  double* const result =
      out.resize(product_over<D>([&](Axis axis) { return std::max(tables[axis].rows, tables[axis].terms); }));
  apply_tables<D>(tables, in.data(), {D == 2 ? &scratch : &out, &scratch}, result);
  out.resize(product_over<D>([&](Axis axis) { return tables[axis].rows; }));
}

/// A derivative of a polynomial in Bernstein form, at the nodes.
template <int D>
void sample_polynomial(const Packs& polynomial, TensorRule<D> rule, PerAxis<int, D> derivative,
                       std::array<Packs*, 2> scratch, double* out) {
  const auto table = [&](Axis axis) {
    return AxisTable{rule[axis]->bernstein[derivative[axis]].data(), rule[axis]->size(), rule[axis]->bernstein.size()};
  };
  apply_tables<D>(per_axis<D>(table), polynomial.data(), scratch, out);
}

/// The transpose: the sums over the nodes against that derivative of each Bernstein polynomial.
template <int D>
void polynomial_moments(const double* values, TensorRule<D> rule, PerAxis<int, D> derivative,
                        std::array<Packs*, 2> scratch, double* out) {
  const auto table = [&](Axis axis) {
    return AxisTable{rule[axis]->transposed[derivative[axis]].data(), rule[axis]->bernstein.size(), rule[axis]->size()};
  };
  apply_tables<D>(per_axis<D>(table), values, scratch, out);
}

/// Makes cells of up to `lanes` elements by looking up their functions.
template <int D>
class CellFinder {
 public:
  explicit CellFinder(const SpaceData<D>& space, Order order = Order::increasing)
      : space_(space), finder_(space, order) {}
  /// The result lasts until the next call.
  std::span<Cell<D>> operator()(std::span<const Id> elements);

 private:
  const SpaceData<D>& space_;
  FunctionFinder<D> finder_;
  Buffer<Id> functions_;
  std::array<Cell<D>, lanes> cells_{};
};

/// Calls body(cells) on runs of up to `lanes` of the boxes, which lie in one cell's element.
template <int D, class Body>
void for_each_part(const Cell<D>& whole, std::type_identity_t<std::span<const BoxIn<D>>> boxes, const Body& body) {
  std::array<Cell<D>, lanes> cells;
  for (std::size_t first = 0; first < boxes.size(); first += lanes) {
    const std::size_t count = std::min(lanes, boxes.size() - first);
    for (std::size_t i = 0; i < count; ++i) cells[i] = {whole.element, boxes[first + i], whole.functions};
    body(std::span<const Cell<D>>(cells.data(), count));
  }
}

/// Spare lanes repeat the last cell.
template <int D>
std::array<Cell<D>, lanes> padded(std::span<const Cell<D>> cells) {
  std::array<Cell<D>, lanes> all;
  for (std::size_t lane = 0; lane < lanes; ++lane) all[lane] = cells[std::min(lane, cells.size() - 1)];
  return all;
}

/// Orders elements by their numbers of points, keeping the order of those with the same.
template <int D>
void group_by_rule(const SpaceData<D>& space, const Quadrature<D>& quadrature, std::span<Id> elements);

template <int D>
using BatchVisitor = std::type_identity_t<FunctionRef<void(std::span<const Cell<D>>, PerAxis<int, D>)>>;

/// Calls body(cells, points) on runs of up to `lanes` elements that have the same numbers of points. With an empty
/// table the cells have no functions. Keeping the order makes short runs, unless they come from group_by_rule().
template <int D>
void for_each_batch(const SpaceData<D>& space, const Adjacency& table, const Quadrature<D>& quadrature,
                    std::span<const Id> elements, BatchVisitor<D> body, bool keeps_order = false);

/// For kernels that see splines through a PointSampler, which on blocks needs none.
template <int D>
Adjacency table_unless_blocks(const SpaceData<D>& space) {
  if (!space.has_blocks()) return element_table(space, Order::any);
  return {};
}

/// The same on all elements, in parallel. `make_body` gives each task its own body, with its scratch.
template <int D, class MakeBody>
void for_all_batches(const SpaceData<D>& space, const Adjacency& table, const Quadrature<D>& quadrature,
                     const MakeBody& make_body) {
  const std::size_t count = space.element_count();
  const std::size_t grain = std::clamp<std::size_t>(count / 32 / lanes * lanes, lanes, heavy_grain);
  parallel_runs(chunk_count(count, grain), [&](std::size_t first, std::size_t last) {
    auto body = make_body();
    Buffer<Id> elements;
    for (std::size_t chunk = first; chunk < last; ++chunk) {
      elements.clear();
      for (auto id = static_cast<Id>(chunk * grain); id < std::min(count, (chunk + 1) * grain); ++id)
        elements.push_back(id);
      for_each_batch(space, table, quadrature, elements,
                     [&](std::span<const Cell<D>> cells, PerAxis<int, D> points) { body(cells, points); });
    }
  });
}

}  // namespace weft::detail
