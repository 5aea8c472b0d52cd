#include "kernels/algebra/matrix_pieces.hpp"

#include <numeric>
#include <unordered_map>

#include "engine/base/adjacency.hpp"

namespace weft::detail {
namespace {

double rough_sum(std::span<const double> row) {
  double sum = 0;
  for (std::size_t k = 0; k < row.size(); ++k) sum += std::abs(row[k]) * static_cast<double>(k + 1);
  constexpr std::uint64_t last_bits = (std::uint64_t{1} << 28U) - 1;
  return std::bit_cast<double>(std::bit_cast<std::uint64_t>(sum) & ~last_bits);
}

/// Each entry against the size of its own terms, since columns may be in different units. Knots that differ in their
/// last bits change an element's size by far more than one rounding.
bool agree_to_rounding(std::span<const double> a, std::span<const double> b, std::span<const double> sizes) {
  std::size_t k = 0;
  return std::ranges::equal(a, b, [&](double x, double y) { return std::abs(x - y) <= 1e-12 * sizes[k++]; });
}

}  // namespace

Id PieceBuilder::row_of(Id unknown) {
  const Id row = rows_.number(unknown);
  if (row == loads_.size()) loads_.push_back({});
  return row;
}

void PieceBuilder::add_matrix(std::span<const Share> rows, std::span<const Share> columns, const double* values,
                              std::size_t width, std::size_t stride) {
  constexpr std::size_t most_values = std::size_t{1} << 22U;
  if (columns_.ids().size() + columns.size() > UINT16_MAX || values_.size() > most_values) end_piece();
  const auto first_place = static_cast<Id>(places_.size());
  for (const Share& column : columns) {
    if (column.unknown != no_id) places_.push_back(static_cast<std::uint16_t>(columns_.number(column.unknown)));
  }
  const auto count = static_cast<Id>(places_.size() - first_place);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (rows[i].unknown == no_id) continue;
    const Id row = row_of(rows[i].unknown);
    runs_.push_back({row, first_place, count, static_cast<Id>(values_.size())});
    double* out = values_.extend(count);
    for (std::size_t j = 0; j < columns.size(); ++j) {
      const double value = rows[i].scale * columns[j].scale * values[(i * width + j) * stride];
      if (columns[j].unknown != no_id) {
        *out++ = value;
      } else {
        loads_[row][0] -= value * columns[j].fixed;
        loads_[row][1] += std::abs(value * columns[j].fixed);
      }
    }
  }
}

void PieceBuilder::add_load(std::span<const Share> rows, const double* values, std::size_t stride) {
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (rows[i].unknown == no_id) continue;
    const Id row = row_of(rows[i].unknown);
    loads_[row][0] += rows[i].scale * values[i * stride];
    loads_[row][1] += std::abs(rows[i].scale * values[i * stride]);
  }
}

void PieceBuilder::end_piece() {
  if (loads_.empty()) return;
  std::vector<Id> starts(loads_.size() + 2);
  for (const Run& run : runs_) ++starts[run.row + 2];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  Buffer<Run> sorted(runs_.size());
  for (const Run& run : runs_) sorted[starts[run.row + 1]++] = run;

  Buffer<Id> offsets(std::array<Id, 1>{});
  Buffer<std::uint16_t> places;
  Buffer<Id> value_starts;
  Buffer<double> values;
  std::unordered_map<double, std::pair<Id, Id>> known_rows;  // their starts and lengths, by a rough sum
  std::vector<double> sizes;
  std::vector<Id> entries(columns_.ids().size(), no_id);  // where each column was last
  for (std::size_t row = 0; row < loads_.size(); ++row) {
    const Id first = offsets.back();
    sizes.clear();
    const auto start = static_cast<Id>(values.size());
    for (const Run& run : std::span(sorted.begin() + starts[row], sorted.begin() + starts[row + 1])) {
      double largest = 0;
      for (Id k = 0; k < run.count; ++k) largest = std::max(largest, std::abs(values_[run.first_value + k]));
      for (Id k = 0; k < run.count; ++k) {
        Id& entry = entries[places_[run.first_place + k]];
        if (entry == no_id || entry < first) {
          entry = static_cast<Id>(places.size());
          places.push_back(places_[run.first_place + k]);
          values.push_back(0);
          sizes.push_back(0);
        }
        values[start + (entry - first)] += values_[run.first_value + k];
        sizes[entry - first] += largest;
      }
    }
    offsets.push_back(static_cast<Id>(places.size()));
    const std::span<const double> own(values.begin() + start, values.end());
    const auto [known, length] = known_rows.try_emplace(rough_sum(own), start, own.size()).first->second;
    const bool repeats = known != start && agree_to_rounding(own, {values.begin() + known, length}, sizes);
    value_starts.push_back(repeats ? known : start);
    if (repeats) values.resize(start);
  }
  // Copies take no more room than they need.
  pieces_.push_back({Buffer<Id>(rows_.ids()),
                     Buffer<Id>(columns_.ids()),
                     offsets,
                     {places.begin(), places.end()},
                     value_starts,
                     {values.begin(), values.end()},
                     loads_});
  rows_.clear();
  columns_.clear();
  loads_.clear();
  runs_.clear();
  places_.clear();
  values_.clear();
}

std::vector<MatrixPiece> PieceBuilder::finish() {
  end_piece();
  return std::exchange(pieces_, {});
}

MatrixPieces::MatrixPieces(std::vector<MatrixPiece> pieces, std::size_t size)
    : pieces_(std::move(pieces)), size_(size) {
  std::vector<Id> waiting(pieces_.size());
  std::iota(waiting.begin(), waiting.end(), 0);
  while (!waiting.empty()) {
    std::vector<bool> is_taken(size);
    std::vector<Id>& colour = colours_.emplace_back();
    for (const Id piece : std::exchange(waiting, {})) {
      const std::array<std::span<const Id>, 2> lists{pieces_[piece].rows, pieces_[piece].columns};
      const auto meets = [&](std::span<const Id> ids) {
        return std::ranges::any_of(ids, [&](Id id) { return is_taken[id]; });
      };
      const bool is_free = std::ranges::none_of(lists, meets);
      (is_free ? colour : waiting).push_back(piece);
      for (std::size_t k = 0; k < lists.size() && is_free; ++k) {
        for (const Id id : lists[k]) is_taken[id] = true;
      }
    }
  }
}

void MatrixPieces::for_each_piece(FunctionRef<void(const MatrixPiece&)> body) const {
  for (const std::vector<Id>& colour : colours_)
    parallel_chunks(colour.size(), [&](std::size_t k) { body(pieces_[colour[k]]); });
}

void MatrixPieces::move_loads(std::span<double> load, std::span<double> sizes) {
  for (MatrixPiece& own : pieces_) {
    const Buffer<std::array<double, 2>> loads = std::move(own.loads);
    for (std::size_t i = 0; i < loads.size(); ++i) {
      load[own.rows[i]] += loads[i][0];
      sizes[own.rows[i]] += loads[i][1];
    }
  }
}

void MatrixPieces::add_product(std::span<const double> x, std::span<double> product) const {
  for_each_piece([&](const MatrixPiece& own) {
    Buffer<double> near(own.columns.size());
    for (std::size_t j = 0; j < near.size(); ++j) near[j] = scale_of(own.columns[j]) * x[own.columns[j]];
    for (std::size_t i = 0; i < own.rows.size(); ++i) {
      std::array<double, 4> sums{};  // one would be bound by the latency of addition
      Id k = own.offsets[i];
      for (; k + 4 <= own.offsets[i + 1]; k += 4) {
        for (Id n = 0; n < 4; ++n) sums[n] += own.value(i, k + n) * near[own.places[k + n]];
      }
      for (; k < own.offsets[i + 1]; ++k) sums[0] += own.value(i, k) * near[own.places[k]];
      product[own.rows[i]] += scale_of(own.rows[i]) * ((sums[0] + sums[1]) + (sums[2] + sums[3]));
    }
  });
}

void MatrixPieces::add_transposed_product(std::span<const double> x, std::span<double> product, std::size_t end) const {
  for_each_piece([&](const MatrixPiece& own) {
    std::vector<double> near(own.columns.size());
    for (std::size_t i = 0; i < own.rows.size(); ++i) {
      const double factor = scale_of(own.rows[i]) * x[own.rows[i]];
      for (Id k = own.offsets[i]; k < own.offsets[i + 1]; ++k) near[own.places[k]] += factor * own.value(i, k);
    }
    for (std::size_t j = 0; j < near.size(); ++j) {
      if (own.columns[j] < end) product[own.columns[j]] += scale_of(own.columns[j]) * near[j];
    }
  });
}

SparseRows MatrixPieces::merged() const {
  std::vector<std::pair<Id, Id>> parts;  // a piece and its row
  for (Id piece = 0; piece < pieces_.size(); ++piece) {
    for (Id i = 0; i < pieces_[piece].rows.size(); ++i) parts.emplace_back(piece, i);
  }
  const Adjacency by_row = invert(parts.size(), size_, [&](std::size_t k, const auto& emit) {
    emit(pieces_[parts[k].first].rows[parts[k].second]);
  });
  SparseRows matrix;
  append_rows(matrix, size_, heavy_grain, [&](std::size_t begin, std::size_t end, SparseRows& out) {
    IdMap columns;
    std::vector<std::pair<Id, double>> entries;
    for (auto row = static_cast<Id>(begin); row < end; ++row) {
      columns.clear();
      entries.assign(columns.number(row) + 1, {row, 0.0});
      for (const Id part : by_row[row]) {
        const MatrixPiece& own = pieces_[parts[part].first];
        for (Id k = own.offsets[parts[part].second]; k < own.offsets[parts[part].second + 1]; ++k) {
          const Id place = columns.number(own.columns[own.places[k]]);
          if (place == entries.size()) entries.emplace_back(own.columns[own.places[k]], 0);
          entries[place].second += own.value(parts[part].second, k);
        }
      }
      std::ranges::sort(entries, {}, &std::pair<Id, double>::first);
      for (const auto& [column, value] : entries) out.add(column, value);
      out.end_row();
    }
  });
  return matrix;
}

}  // namespace weft::detail
