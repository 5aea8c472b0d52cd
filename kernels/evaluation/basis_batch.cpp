#include "kernels/evaluation/basis_batch.hpp"

#include "engine/queries.hpp"

namespace weft::detail {
namespace {

/// Copies each function's row of a column into one lane. `Fixed` is the width of a row, or 0 for any.
template <std::size_t Fixed, class Rows>
void gather_rows(const Rows& column, std::span<const Id> functions, double* out) {
  const std::size_t width = Fixed > 0 ? Fixed : column.width();
  for (const Id function : functions) {
    const auto row = column[function];
    for (std::size_t k = 0; k < width; ++k, out += lanes) *out = row[k];
  }
}

template <int D, class Rows>
void gather(const Rows& column, std::span<const Cell<D>, lanes> cells, std::size_t count, Packs& out) {
  constexpr std::array compiled{gather_rows<0, Rows>, gather_rows<1, Rows>, gather_rows<0, Rows>,
                                gather_rows<3, Rows>, gather_rows<4, Rows>, gather_rows<5, Rows>};
  const std::size_t width = column.width();
  out.resize(count * width);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const std::span<const Id> functions = cells[lane].functions;
    compiled[width < compiled.size() ? width : 0](column, functions, out.data() + lane);
    for (std::size_t k = functions.size() * width; k < count * width; ++k) out.at(k, lane) = 0;
  }
}

}  // namespace

/// For a few cells of a space whose rows are not worth making.
template <int D>
void BasisBatch<D>::look_up_knots() {
  for (const Axis axis : axes<D>)
    std::fill_n(knots_[axis].resize(width_ * (order(axis) + 1)), width_ * (order(axis) + 1) * lanes, 0.0);
  // Neighbours share their functions, which pays from the second batch on.
  const std::size_t remembered = looked_up_.empty() ? 1 : 509;
  looked_up_.resize(remembered, {no_id, {}});
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    for (std::size_t f = 0; f < cells_[lane].functions.size(); ++f) {
      const Id function = cells_[lane].functions[f];
      auto& [id, own] = looked_up_[function % remembered];
      if (std::exchange(id, function) != function) {
        PerAxis<KnotArray, D> room;
        const Knots<D> found = space_.knots_of(function, room);
        for (const Axis axis : axes<D>) std::ranges::copy(found[axis], own[axis].begin());
      }
      for (const Axis axis : axes<D>) {
        for (std::size_t k = 0; k <= order(axis); ++k) knots_[axis].at(f * (order(axis) + 1) + k, lane) = own[axis][k];
      }
    }
  }
}

template <int D>
void BasisBatch<D>::load(std::span<const Cell<D>> cells) {
  width_ = 0;
  cells_ = padded(cells);
  for (const Cell<D>& cell : cells) width_ = std::max(width_, cell.functions.size());
  const bool has_weights = !space_.n2s && space_.mesh().has_weights();
  if (has_weights) gather<D>(space_.mesh().functions.value, cells_, width_, weights_);
  const bool is_graded = space_.hierarchy() != nullptr;
  const bool has_rows = space_.has_rows();
  if (is_graded && !has_rows) look_up_knots();
  for (const Axis axis : axes<D>) {
    if (is_graded && has_rows) gather<D>(space_.functions().coordinates[axis], cells_, width_, knots_[axis]);
    if (!is_graded) gather<D>(space_.mesh().functions.coordinates[axis], cells_, width_, knots_[axis]);
    second_.resize(2);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      second_.at(0, lane) = cells_[lane].box[axis].lo;
      second_.at(1, lane) = cells_[lane].box[axis].hi;
    }
    const double* const scales = axis == Axis::x && has_weights ? weights_.data() : nullptr;
    bernstein_pieces(space_.degree[axis], width_, knots_[axis].data(), second_.data(), scales,
                     pieces_[axis].resize(width_ * order(axis)));
  }
  if constexpr (D == 3) {
    row_pieces_.resize(width_ * row_count());
    for (std::size_t k = 0; k < width_ * order(Axis::z); ++k) {
      scale_columns(pieces_.y.pack(k / order(Axis::z) * order(Axis::y)), order(Axis::y), pieces_.z.pack(k), 1,
                    row_pieces_.pack(k * order(Axis::y)));
    }
  }
}

template <int D>
void BasisBatch<D>::factors(Axis axis, const Rule& rule, int derivative, Packs& out) const {
  apply_table(rule.bernstein[derivative].data(), rule.size(), order(axis), pieces_[axis].data(), width_,
              out.resize(rule.size() * width_));
}

template <int D>
void BasisBatch<D>::polynomial(const Column& coefficients, std::size_t component, Packs& out) {
  first_.resize(width_);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const std::span<const Id> functions = cells_[lane].functions;
    for (std::size_t f = 0; f < width_; ++f) {
      first_.at(f, lane) = f < functions.size() ? coefficients[functions[f]][component] : 0;
    }
  }
  const std::size_t rows = row_count();
  const std::size_t columns = order(Axis::x);
  second_.resize(width_ * rows);
  for (std::size_t f = 0; f < width_; ++f) {
    scale_columns(row_pieces().pack(f * rows), rows, first_.pack(f), 1, second_.pack(f * rows));
  }
  contract(width_, {second_.data(), rows, rows}, {pieces_.x.data(), columns, columns}, out.resize(rows * columns));
}

template <int D>
void BasisBatch<D>::sample(const Packs& polynomial, TensorRule<D> rule, PerAxis<int, D> derivative, Packs& out) {
  sample_polynomial<D>(polynomial, rule, derivative, {&first_, &second_}, out.resize(size_of(rule)));
}

template <int D>
void BasisBatch<D>::integrate(const Packs& integrand, TensorRule<D> rule, PerAxis<int, D> derivative, Packs& out) {
  const std::size_t rows = row_count();
  const std::size_t columns = order(Axis::x);
  polynomial_moments<D>(integrand.data(), rule, derivative, {&first_, &second_}, moments_.resize(rows * columns));
  contract(rows, {row_pieces().data(), width_, 1, rows}, {moments_.data(), columns, columns},
           first_.resize(width_ * columns));
  dot_rows(first_.data(), pieces_.x.data(), width_, columns, out.resize(width_));
}

template <int D>
void differentiate(const Packs& values, TensorRule<D> rule, Axis axis, Packs& slopes) {
  const std::size_t size = rule[axis]->size();
  const std::size_t inner = strides_of(counts_of(rule))[axis];
  apply_between(rule[axis]->differentiation.data(), size, values.data(), size_of(rule) / (size * inner), inner,
                slopes.resize(size_of(rule)));
}

template <int D>
std::span<Cell<D>> CellFinder<D>::operator()(std::span<const Id> elements) {
  std::array<std::size_t, lanes + 1> starts{};
  functions_.clear();
  for (std::size_t i = 0; i < elements.size(); ++i) {
    cells_[i] = {elements[i], space_.element(elements[i]), {}};
    finder_.append(elements[i], functions_);
    starts[i + 1] = functions_.size();
  }
  for (std::size_t i = 0; i < elements.size(); ++i) {
    cells_[i].functions = {functions_.data() + starts[i], starts[i + 1] - starts[i]};
  }
  return {cells_.data(), elements.size()};
}

template <int D>
void group_by_rule(const SpaceData<D>& space, const Quadrature<D>& quadrature, std::span<Id> elements) {
  const auto key = [&](Id element) {
    const PerAxis<int, D> points = quadrature(space.element(element));
    return std::array{points.x, points.y, points[axes<D>.back()]};
  };
  if (elements.empty()) return;
  const auto first = key(elements[0]);
  if (std::all_of(elements.begin(), elements.end(), [&](Id element) { return key(element) == first; })) return;
  std::stable_sort(elements.begin(), elements.end(), [&](Id a, Id b) { return key(a) < key(b); });
}

template <int D>
void for_each_batch(const SpaceData<D>& space, const Adjacency& table, const Quadrature<D>& quadrature,
                    std::span<const Id> elements, BatchVisitor<D> body, bool keeps_order) {
  struct Batch {
    PerAxis<int, D> points;
    std::size_t size;
    std::array<Cell<D>, lanes> cells;
  };
  std::vector<Batch> open;  // one for each rule
  ElementBoxes<D> boxes(space);
  PointIn<D> lengths{};
  Batch* batch = nullptr;
  for (const Id element : elements) {
    const BoxIn<D> box = boxes(element);
    if (std::exchange(lengths, lengths_of(box)) != lengths_of(box) || batch == nullptr) {
      const PerAxis<int, D> points = quadrature(box);
      if (keeps_order && batch != nullptr && batch->points != points && batch->size > 0)
        body({batch->cells.data(), std::exchange(batch->size, 0)}, batch->points);
      const auto found = std::ranges::find(open, points, &Batch::points);
      batch = found != open.end() ? &*found : &open.emplace_back(Batch{points, 0, {}});
    }
    batch->cells[batch->size++] = {element, box, table.or_nothing(element)};
    if (batch->size == lanes) body({batch->cells.data(), std::exchange(batch->size, 0)}, batch->points);
  }
  for (const Batch& rest : open) {
    if (rest.size > 0) body({rest.cells.data(), rest.size}, rest.points);
  }
}

template class BasisBatch<2>;
template class BasisBatch<3>;
template class CellFinder<2>;
template class CellFinder<3>;
WEFT_IN_BOTH_DIMENSIONS(differentiate);
WEFT_IN_BOTH_DIMENSIONS(group_by_rule);
WEFT_IN_BOTH_DIMENSIONS(for_each_batch);

}  // namespace weft::detail
