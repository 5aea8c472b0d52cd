#include "kernels/evaluation/basis_batch.hpp"

#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

/// Copies each function's row of a column into one lane. `Fixed` is the width of a row, or 0 for any.
template <std::size_t Fixed>
void gather_rows(const double* column, std::size_t any_width, std::span<const Id> functions, double* out) {
  const std::size_t width = Fixed > 0 ? Fixed : any_width;
  for (const Id function : functions) {
    const double* const row = column + function * width;
    for (std::size_t k = 0; k < width; ++k, out += lanes) *out = row[k];
  }
}

void gather(const Column& column, std::span<const Cell, lanes> cells, std::size_t count, Packs& out) {
  constexpr std::array compiled{gather_rows<0>, gather_rows<1>, gather_rows<0>,
                                gather_rows<3>, gather_rows<4>, gather_rows<5>};
  const std::size_t width = column.width();
  out.resize(count * width);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const std::span<const Id> functions = cells[lane].functions;
    compiled[width < compiled.size() ? width : 0](column.all().data(), width, functions, out.data() + lane);
    for (std::size_t k = functions.size() * width; k < count * width; ++k) out.at(k, lane) = 0;
  }
}

}  // namespace

void BasisBatch::load(std::span<const Cell> cells) {
  width_ = 0;
  cells_ = padded(cells);
  for (const Cell& cell : cells) width_ = std::max(width_, cell.functions.size());
  if (!space_.n2s) gather(space_.functions.value, cells_, width_, weights_);
  for (const Axis axis : axes) {
    gather(space_.functions.coordinates[axis], cells_, width_, first_);
    second_.resize(2);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      second_.at(0, lane) = cells_[lane].box[axis].lo;
      second_.at(1, lane) = cells_[lane].box[axis].hi;
    }
    const double* const scales = axis == Axis::x && !space_.n2s ? weights_.data() : nullptr;
    bernstein_pieces(space_.degree[axis], width_, first_.data(), second_.data(), scales,
                     pieces_[axis].resize(width_ * order(axis)));
  }
}

void BasisBatch::factors(Axis axis, const Rule& rule, int derivative, Packs& out) const {
  apply_table(rule.bernstein[derivative].data(), rule.size(), order(axis), pieces_[axis].data(), width_,
              out.resize(rule.size() * width_));
}

void BasisBatch::polynomial(const Column& coefficients, std::size_t component, Packs& out) {
  first_.resize(width_);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const std::span<const Id> functions = cells_[lane].functions;
    for (std::size_t f = 0; f < width_; ++f) {
      first_.at(f, lane) = f < functions.size() ? coefficients[functions[f]][component] : 0;
    }
  }
  const std::size_t rows = order(Axis::y);
  const std::size_t columns = order(Axis::x);
  second_.resize(width_ * rows);
  for (std::size_t f = 0; f < width_; ++f) {
    scale_columns(pieces_.y.pack(f * rows), rows, first_.pack(f), 1, second_.pack(f * rows));
  }
  contract(width_, {second_.data(), rows, rows}, {pieces_.x.data(), columns, columns}, out.resize(rows * columns));
}

void BasisBatch::sample(const Packs& polynomial, TensorRule rule, PerAxis<int> derivative, Packs& out) {
  apply_table(rule.x->bernstein[derivative.x].data(), rule.x->size(), order(Axis::x), polynomial.data(), order(Axis::y),
              first_.resize(rule.x->size() * order(Axis::y)));
  apply_table(rule.y->bernstein[derivative.y].data(), rule.y->size(), order(Axis::y), first_.data(), rule.x->size(),
              out.resize(rule.x->size() * rule.y->size()));
}

void BasisBatch::integrate(const Packs& integrand, TensorRule rule, Packs& out) {
  const std::size_t rows = order(Axis::y);
  const std::size_t columns = order(Axis::x);
  apply_table(rule.x->transposed.data(), columns, rule.x->size(), integrand.data(), rule.y->size(),
              first_.resize(columns * rule.y->size()));
  apply_table(rule.y->transposed.data(), rows, rule.y->size(), first_.data(), columns, second_.resize(rows * columns));
  contract(rows, {pieces_.y.data(), width_, 1, rows}, {second_.data(), columns, columns},
           first_.resize(width_ * columns));
  dot_rows(first_.data(), pieces_.x.data(), width_, columns, out.resize(width_));
}

void differentiate(const Packs& values, TensorRule rule, Axis axis, Packs& scratch, Packs& slopes) {
  const std::size_t columns = rule.x->size();
  const std::size_t rows = rule.y->size();
  const double* const matrix = rule[axis]->differentiation.data();
  scratch.resize(rows * columns);
  slopes.resize(rows * columns);
  // apply_table() transposes, so one plain transposition goes with it.
  const auto transpose = [](const Packs& in, std::size_t height, std::size_t width, Packs& out) {
    for (std::size_t j = 0; j < height; ++j) {
      for (std::size_t i = 0; i < width; ++i) std::copy_n(in.pack(j * width + i), lanes, out.pack(i * height + j));
    }
  };
  if (axis == Axis::x) {
    apply_table(matrix, columns, columns, values.data(), rows, scratch.data());
    transpose(scratch, columns, rows, slopes);
  } else {
    transpose(values, rows, columns, scratch);
    apply_table(matrix, rows, rows, scratch.data(), columns, slopes.data());
  }
}

std::span<Cell> CellFinder::operator()(std::span<const Id> elements) {
  std::array<std::size_t, lanes + 1> starts{};
  functions_.clear();
  for (std::size_t i = 0; i < elements.size(); ++i) {
    cells_[i] = {elements[i], space_.elements.box(elements[i]), {}};
    append_functions_on(space_, cells_[i].box, cursor_, functions_);
    starts[i + 1] = functions_.size();
  }
  for (std::size_t i = 0; i < elements.size(); ++i) {
    cells_[i].functions = {functions_.data() + starts[i], starts[i + 1] - starts[i]};
  }
  return {cells_.data(), elements.size()};
}

void group_by_rule(const SpaceData& space, const Quadrature& quadrature, std::span<Id> elements) {
  const auto key = [&](Id element) {
    const PerAxis<int> points = quadrature(space.elements.box(element));
    return std::pair(points.x, points.y);
  };
  const auto first = elements.empty() ? std::pair(0, 0) : key(elements[0]);
  if (std::all_of(elements.begin(), elements.end(), [&](Id element) { return key(element) == first; })) return;
  std::stable_sort(elements.begin(), elements.end(), [&](Id a, Id b) { return key(a) < key(b); });
}

void for_each_batch(const SpaceData& space, const Adjacency& table, const Quadrature& quadrature,
                    std::span<const Id> elements, FunctionRef<void(std::span<const Cell>, PerAxis<int>)> body) {
  std::array<Cell, lanes> cells;
  std::size_t count = 0;
  PerAxis<int> points;
  for (const Id element : elements) {
    const Box box = space.elements.box(element);
    const PerAxis<int> needed = quadrature(box);
    if (count == lanes || (count > 0 && needed != points)) body({cells.data(), std::exchange(count, 0)}, points);
    points = needed;
    cells[count++] = {element, box, table[element]};
  }
  if (count > 0) body({cells.data(), count}, points);
}

}  // namespace weft::detail
