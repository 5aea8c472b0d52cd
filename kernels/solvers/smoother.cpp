#include "kernels/solvers/smoother.hpp"

#include <weft/error.hpp>

#include "engine/base/boxes.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t block_size = 1024;

}

Smoother::Smoother(std::span<const Id> slots, Buffer<Row> rows, std::span<const Id> places)
    : rows_(std::move(rows)), inverse_diagonal_(rows_.size()) {
  std::vector<std::vector<Id>> earlier(chunk_count(rows_.size(), block_size));
  parallel_ranges(rows_.size(), block_size, [&](std::size_t begin, std::size_t end) {
    std::vector<Id>& neighbours = earlier[begin / block_size];
    for (std::size_t i = begin; i < end; ++i) {
      const double diagonal = rows_[i].at(static_cast<int>(slots[i]));
      if (!(diagonal > 0)) throw SolverError("the matrix is singular or not positive definite");
      inverse_diagonal_[i] = 1 / diagonal;
      for (int k = 0; k < rows_[i].size; ++k) {
        const Id place = places[rows_[i].columns[k]];
        if (place >= begin) continue;
        const auto block = static_cast<Id>(place / block_size);
        if (std::find(neighbours.begin(), neighbours.end(), block) == neighbours.end()) neighbours.push_back(block);
      }
    }
  });

  std::vector<std::size_t> colour_of(earlier.size());
  for (Id block = 0; block < earlier.size(); ++block) {
    std::size_t& colour = colour_of[block];
    const auto has_it = [&](Id neighbour) { return colour_of[neighbour] == colour; };
    while (std::any_of(earlier[block].begin(), earlier[block].end(), has_it)) ++colour;
    if (colour == colours_.size()) colours_.emplace_back();
    colours_[colour].push_back(block);
  }
}

void Smoother::sweep(std::span<const Id> slots, const double* load, double* x, bool forward) const {
  for (std::size_t c = 0; c < colours_.size(); ++c) {
    const std::vector<Id>& blocks = colours_[forward ? c : colours_.size() - 1 - c];
    parallel_chunks(blocks.size(), [&](std::size_t b) {
      const std::size_t begin = blocks[b] * block_size;
      const std::size_t count = std::min(block_size, rows_.size() - begin);
      for (std::size_t k = 0; k < count; ++k) {
        const std::size_t i = begin + (forward ? k : count - 1 - k);
        x[slots[i]] += (load[i] - rows_[i].dot(x)) * inverse_diagonal_[i];
      }
    });
  }
}

}  // namespace weft::detail
