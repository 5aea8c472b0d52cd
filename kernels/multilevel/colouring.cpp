#include "kernels/multilevel/colouring.hpp"

namespace weft::detail {

Colouring::Colouring(std::size_t size, FunctionRef<void(std::size_t, std::size_t, Buffer<Id>&)> conflicts)
    : size_(size) {
  std::vector<std::vector<Id>> earlier(chunk_count(size, block_size));
  parallel_ranges(size, block_size, [&](std::size_t begin, std::size_t end) {
    Buffer<Id> items;
    conflicts(begin, end, items);
    std::vector<Id>& neighbours = earlier[begin / block_size];
    for (const Id item : items) {
      const auto block = static_cast<Id>(item / block_size);
      if (std::find(neighbours.begin(), neighbours.end(), block) == neighbours.end()) neighbours.push_back(block);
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

}  // namespace weft::detail
