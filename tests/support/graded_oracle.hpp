// Graded refinement straight from its rule, one cell at a time. It shares no code with the library.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <set>
#include <vector>

#include <weft/types.hpp>

namespace oracle {

template <int D>
class GradedCells {
 public:
  using Box = weft::BoxIn<D>;
  using Lines = std::vector<weft::BasicMeshline<D>>;

  GradedCells(weft::DegreeIn<D> degree, const weft::PerAxis<std::vector<double>, D>& knots) : degree_(degree) {
    for (int d = 0; d < D; ++d)
      std::unique_copy(knots[axis(d)].begin(), knots[axis(d)].end(), back_inserter(breaks_[d]));
  }

  /// Halves the coarsest elements within each box, and a further level for each halving. Returns the new lines.
  Lines refine(const std::vector<Box>& boxes, int halvings) {
    std::vector<std::pair<Cell, int>> wanted;
    for (const Box& box : boxes) {
      std::vector<Cell> inside;
      for (const Cell& cell : first_level()) add_elements(cell, box, inside);
      const int coarsest = std::min_element(inside.begin(), inside.end())->first;
      for (const Cell& cell : inside) wanted.emplace_back(cell, coarsest + halvings - cell.first);
    }
    Lines lines;
    for (const auto& [cell, times] : wanted) halve(cell, times, lines);
    return lines;
  }

 private:
  /// A level and a place.
  using Cell = std::pair<int, std::array<long, D>>;

  static weft::Axis axis(int d) { return static_cast<weft::Axis>(d); }
  static int depth(int level, int d) { return (level + D - 1 - d) / D; }

  Box box_of(const Cell& cell) const {
    Box box;
    for (int d = 0; d < D; ++d) {
      const long parts = 1L << depth(cell.first, d);
      const double start = breaks_[d][cell.second[d] / parts];
      const double width = (breaks_[d][cell.second[d] / parts + 1] - start) / parts;
      box[axis(d)] = {start + cell.second[d] % parts * width, start + (cell.second[d] % parts + 1) * width};
    }
    return box;
  }

  static Cell child(Cell cell, int which) {
    long& place = cell.second[cell.first++ % D];
    place = 2 * place + which;
    return cell;
  }

  std::vector<Cell> first_level() const {
    std::vector<Cell> cells(1);
    for (int d = 0; d < D; ++d) {
      for (Cell cell : std::vector(cells)) {
        while (++cell.second[d] + 1 < static_cast<long>(breaks_[d].size())) cells.push_back(cell);
      }
    }
    return cells;
  }

  void add_elements(const Cell& cell, const Box& within, std::vector<Cell>& out) const {
    const Box box = box_of(cell);
    for (int d = 0; d < D; ++d) {
      if (box[axis(d)].hi <= within[axis(d)].lo || within[axis(d)].hi <= box[axis(d)].lo) return;
    }
    if (halved_.count(cell) == 0) return out.push_back(cell);
    for (const int which : {0, 1}) add_elements(child(cell, which), within, out);
  }

  void halve(const Cell& cell, int times, Lines& lines) {
    if (times < 1) return;
    const int d = cell.first % D;
    if (halved_.insert(cell).second) {
      const long count = static_cast<long>(breaks_[d].size() - 1) << depth(cell.first, d);
      for (int offset = -degree_[axis(d)]; offset <= degree_[axis(d)] && cell.first > 0; ++offset) {
        Cell parent = cell;
        if (parent.second[d] += offset; parent.second[d] < 0 || parent.second[d] >= count) continue;
        parent.second[--parent.first % D] /= 2;
        halve(parent, 1, lines);
      }
      const Box box = box_of(cell);
      if constexpr (D == 2) {
        lines.push_back({axis(d), box[axis(d)].middle(), box[axis(1 - d)]});
      } else {
        lines.push_back({axis(d), box[axis(d)].middle(), {d == 0 ? box.y : box.x, d == 2 ? box.y : box.z}});
      }
    }
    for (const int which : {0, 1}) halve(child(cell, which), times - 1, lines);
  }

  weft::DegreeIn<D> degree_;
  std::array<std::vector<double>, D> breaks_;
  std::set<Cell> halved_;
};

}  // namespace oracle
