// The map's elements are cut into tiles on which it is nearly affine. A point is sought, by damped Newton steps, within
// each tile whose image may hold it, so kinks, slits and singular corners cannot lead the search astray.
#include <weft/error.hpp>
#include <weft/evaluation.hpp>

#include "engine/base/message.hpp"
#include "kernels/evaluation/frame.hpp"
#include "kernels/evaluation/physical_points.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {
namespace {

constexpr double tiles_across = 32;
/// Of the domain's size. Points on a curved boundary are often given to six digits.
constexpr double outside_allowance = 1e-6;

struct Tile {
  Box parameters;
  Box image;
};

std::vector<Tile> tiles_of(const Mapping& mapping, double margin) {
  const SpaceData& space = data_of(mapping.spline.space());
  const TensorRule rule = tensor_rule(Nodes::uniform, {space.degree.x + 2, space.degree.y + 2}, space.degree);
  Frame frame(&mapping);
  std::vector<Tile> tiles;
  for (Id element = 0; element < space.elements.size(); ++element) {
    const Cell whole{element, space.elements.box(element), {}};
    PerAxis<std::size_t> counts;
    for (const Axis axis : axes)
      counts[axis] =
          2 + static_cast<std::size_t>(tiles_across * whole.box[axis].length() / space.domain[axis].length());
    std::vector<Box> boxes;
    for (std::size_t i = 0; i < counts.x * counts.y; ++i) boxes.push_back(part_of(whole.box, counts, i));
    for_each_part(whole, boxes, [&](std::span<const Cell> cells) {
      frame.place(padded(cells), rule);
      for (std::size_t lane = 0; lane < cells.size(); ++lane) {
        Box image = empty_box;
        for (std::size_t i = lane; i < frame.size(); i += lanes)
          image = hull(image, box_at({frame.position().x[i], frame.position().y[i]}));
        const double bulge = std::max(image.x.length(), image.y.length()) / 16 + margin;
        tiles.push_back(
            {cells[lane].box, {{image.x.lo - bulge, image.x.hi + bulge}, {image.y.lo - bulge, image.y.hi + bulge}}});
      }
    });
  }
  return tiles;
}

/// The tiles by the cells of a uniform grid that their images meet.
class TileGrid {
 public:
  explicit TileGrid(const std::vector<Tile>& tiles) : size_(1 + static_cast<std::size_t>(std::sqrt(tiles.size()))) {
    for (const Tile& tile : tiles) bounds_ = hull(bounds_, tile.image);
    cells_ = invert(tiles.size(), size_ * size_, [&](std::size_t t, const auto& emit) {
      const Box& image = tiles[t].image;
      for (std::size_t j = place(Axis::y, image.y.lo); j <= place(Axis::y, image.y.hi); ++j) {
        for (std::size_t i = place(Axis::x, image.x.lo); i <= place(Axis::x, image.x.hi); ++i) emit(j * size_ + i);
      }
    });
  }

  std::span<const Id> near(Point point) const {
    if (!covers(bounds_, box_at(point))) return {};
    return cells_[place(Axis::y, point.y) * size_ + place(Axis::x, point.x)];
  }

 private:
  std::size_t place(Axis axis, double at) const {
    return std::min(size_ - 1, static_cast<std::size_t>((at - bounds_[axis].lo) / bounds_[axis].length() *
                                                        static_cast<double>(size_)));
  }

  std::size_t size_;
  Box bounds_ = empty_box;
  Adjacency cells_;
};

struct Nearest {
  Point parameter;
  double distance = std::numeric_limits<double>::infinity();
};

/// Scratch for one task.
class TileSearch {
 public:
  explicit TileSearch(const Mapping& mapping)
      : dimension_(mapping.spline.dimension()),
        evaluator_(mapping.spline, mapping.polynomials, 1),
        values_(3 * dimension_) {}

  Nearest operator()(Point target, const Box& tile, double close_enough) {
    constexpr int most_steps = 60;  // at a singular point each only halves the distance
    Nearest best;
    Point at = centre(tile);
    for (int step = 0; step < most_steps && best.distance > close_enough; ++step) {
      // On its upper edges the map is the neighbour's.
      const Point inside{std::min(at.x, std::nextafter(tile.x.hi, tile.x.lo)),
                         std::min(at.y, std::nextafter(tile.y.hi, tile.y.lo))};
      evaluator_.evaluate({&inside, 1}, values_.data());
      const Point miss{target.x - values_[0], target.y - values_[1]};
      const double distance = std::hypot(miss.x, miss.y);
      if (distance < best.distance) best = {at, distance};
      const Point next = newton_step(at, miss, tile);
      if (std::abs(next.x - at.x) + std::abs(next.y - at.y) <= 1e-14 * (tile.x.length() + tile.y.length())) break;
      at = next;
    }
    return best;
  }

 private:
  Point newton_step(Point at, Point miss, const Box& tile) const {
    const PerAxis<Point> tangents{{values_[dimension_], values_[dimension_ + 1]},
                                  {values_[2 * dimension_], values_[2 * dimension_ + 1]}};
    const auto cross = [](Point a, Point b) { return a.x * b.y - a.y * b.x; };
    const double determinant = cross(tangents.x, tangents.y);
    Point move = determinant == 0 ? Point{}
                                  : Point{cross(miss, tangents.y) / determinant, cross(tangents.x, miss) / determinant};
    const auto moved = [&](Axis axis) { return std::clamp(at[axis] + move[axis], tile[axis].lo, tile[axis].hi); };
    // If one parameter is held at the tile's edge, the other comes as near as it can alone.
    for (const Axis held : axes) {
      const Point along = tangents[other(held)];
      if ((determinant != 0 && moved(held) == at[held] + move[held]) || Frame::dot(along, along) == 0) continue;
      move[held] = moved(held) - at[held];
      move[other(held)] =
          (Frame::dot(miss, along) - move[held] * Frame::dot(tangents[held], along)) / Frame::dot(along, along);
    }
    return {moved(Axis::x), moved(Axis::y)};
  }

  std::size_t dimension_;
  PointEvaluator evaluator_;
  std::vector<double> values_;
};

}  // namespace

std::vector<Point> parameters_of(const Mapping& mapping, const std::vector<Point>& points) {
  const double width = extent_of(&mapping, mapping.spline.space().domain()).width;
  const std::vector<Tile> tiles = tiles_of(mapping, outside_allowance * width);
  const TileGrid grid(tiles);
  std::vector<Point> parameters(points.size());
  parallel_ranges(points.size(), heavy_grain, [&](std::size_t begin, std::size_t end) {
    TileSearch search(mapping);
    for (std::size_t i = begin; i < end; ++i) {
      const double rounding = 1e-15 * (width + std::abs(points[i].x) + std::abs(points[i].y));
      Nearest best;
      for (const Id t : grid.near(points[i])) {
        if (best.distance <= rounding || !covers(tiles[t].image, box_at(points[i]))) continue;
        const Nearest found = search(points[i], tiles[t].parameters, rounding);
        if (found.distance < best.distance) best = found;
      }
      if (best.distance > outside_allowance * width)
        fail<InputError>("the point ", points[i], " is outside the geometry");
      parameters[i] = best.parameter;
    }
  });
  return parameters;
}

}  // namespace weft::detail
