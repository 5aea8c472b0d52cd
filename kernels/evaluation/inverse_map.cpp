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

/// Of the domain's size. Points on a curved boundary are often given to six digits.
constexpr double outside_allowance = 1e-6;

template <int D>
struct MapTile {
  BoxIn<D> parameters;
  BoxIn<D> image;
};

template <int D>
std::vector<MapTile<D>> map_tiles(const Mapping<D>& mapping, double margin) {
  constexpr double tiles_across = D == 2 ? 32 : 12;
  const SpaceData<D>& space = data_of(mapping.spline.space());
  const TensorRule<D> rule = tensor_rule(Nodes::uniform, raised(space.degree, 2), space.degree);
  Frame<D> frame(&mapping);
  std::vector<MapTile<D>> tiles;
  for (Id element = 0; element < space.element_count(); ++element) {
    const Cell<D> whole{element, space.element(element), {}};
    PerAxis<std::size_t, D> counts;
    for (const Axis axis : axes<D>)
      counts[axis] =
          2 + static_cast<std::size_t>(tiles_across * whole.box[axis].length() / space.domain[axis].length());
    std::vector<BoxIn<D>> boxes;
    for (std::size_t i = 0; i < product_of(counts); ++i) boxes.push_back(part_of(whole.box, counts, i));
    for_each_part(whole, boxes, [&](std::span<const Cell<D>> cells) {
      frame.place(padded(cells), rule);
      for (std::size_t lane = 0; lane < cells.size(); ++lane) {
        BoxIn<D> image = on_each_axis<D>(empty_interval);
        for (std::size_t i = lane; i < frame.size(); i += lanes) image = hull(image, box_at(frame.position(i)));
        const double bulge = largest_of(lengths_of(image)) / 16 + margin;
        tiles.push_back({cells[lane].box, per_axis<D>([&](Axis axis) {
                           return Interval{image[axis].lo - bulge, image[axis].hi + bulge};
                         })});
      }
    });
  }
  return tiles;
}

/// The tiles by the cells of a uniform grid that their images meet.
template <int D>
class TileGrid {
 public:
  explicit TileGrid(const std::vector<MapTile<D>>& tiles)
      : size_(1 + static_cast<std::size_t>(std::pow(tiles.size(), 1.0 / D))),
        strides_(strides_of(on_each_axis<D>(size_))) {
    for (const MapTile<D>& tile : tiles) bounds_ = hull(bounds_, tile.image);
    cells_ = invert(tiles.size(), product_of(on_each_axis<D>(size_)), [&](std::size_t t, const auto& emit) {
      const BoxIn<D>& image = tiles[t].image;
      const auto first = per_axis<D>([&](Axis axis) { return place(axis, image[axis].lo); });
      for_each_place(per_axis<D>([&](Axis axis) { return place(axis, image[axis].hi) - first[axis] + 1; }),
                     [&](auto step) {
                       emit(sum_over<D>([&](Axis axis) { return (first[axis] + step[axis]) * strides_[axis]; }));
                     });
    });
  }

  std::span<const Id> near(PointIn<D> point) const {
    if (!covers(bounds_, box_at(point))) return {};
    return cells_[sum_over<D>([&](Axis axis) { return place(axis, point[axis]) * strides_[axis]; })];
  }

 private:
  std::size_t place(Axis axis, double at) const {
    return std::min(size_ - 1, static_cast<std::size_t>((at - bounds_[axis].lo) / bounds_[axis].length() *
                                                        static_cast<double>(size_)));
  }

  std::size_t size_;
  PerAxis<std::size_t, D> strides_;
  BoxIn<D> bounds_ = on_each_axis<D>(empty_interval);
  Adjacency cells_;
};

template <int D>
struct Nearest {
  PointIn<D> parameter;
  double distance = std::numeric_limits<double>::infinity();
};

/// Scratch for one task.
template <int D>
class TileSearch {
 public:
  explicit TileSearch(const Mapping<D>& mapping)
      : dimension_(mapping.spline.dimension()),
        evaluator_(mapping.spline, mapping.polynomials, 1),
        values_((D + 1) * dimension_) {}

  Nearest<D> operator()(PointIn<D> target, const BoxIn<D>& tile, double close_enough) {
    constexpr int most_steps = 60;  // at a singular point each only halves the distance
    Nearest<D> best;
    PointIn<D> at = centre(tile);
    for (int step = 0; step < most_steps && best.distance > close_enough; ++step) {
      // On its upper edges the map is the neighbour's.
      const PointIn<D> inside =
          per_axis<D>([&](Axis axis) { return std::min(at[axis], std::nextafter(tile[axis].hi, tile[axis].lo)); });
      evaluator_.evaluate({&inside, 1}, values_.data());
      const PointIn<D> miss =
          per_axis<D>([&](Axis axis) { return target[axis] - values_[static_cast<std::size_t>(axis)]; });
      const double distance = norm(miss);
      if (distance < best.distance) best = {at, distance};
      const PointIn<D> next = newton_step(at, miss, tile);
      if (sum_over<D>([&](Axis axis) { return std::abs(next[axis] - at[axis]); }) <= 1e-14 * sum_of(lengths_of(tile)))
        break;
      at = next;
    }
    return best;
  }

 private:
  PointIn<D> newton_step(PointIn<D> at, PointIn<D> miss, const BoxIn<D>& tile) const {
    const Tangents<D> tangents = tangents_from<D>(values_.data(), dimension_);
    const double determinant = determinant_of(tangents);
    PointIn<D> move = per_axis<D>(
        [&](Axis axis) { return determinant == 0 ? 0 : inner(miss, normal_of(tangents, axis)) / determinant; });
    const auto moved = [&](Axis axis) { return std::clamp(at[axis] + move[axis], tile[axis].lo, tile[axis].hi); };
    // If one parameter is held at the tile's edge, the others take turns to come as near as they can.
    for (const Axis held : axes<D>) {
      if (determinant != 0 && moved(held) == at[held] + move[held]) continue;
      for (int turn = 0; turn < (D == 2 ? 1 : 16); ++turn) {
        const Axis free = turn % 2 == 0 ? next_axis<D>(held) : previous_axis<D>(held);
        const PointIn<D> along = tangents[free];
        if (inner(along, along) == 0) continue;
        const double covered = sum_over<D>(
            [&](Axis axis) { return axis == free ? 0 : (moved(axis) - at[axis]) * inner(tangents[axis], along); });
        move[held] = moved(held) - at[held];
        move[free] = (inner(miss, along) - covered) / inner(along, along);
      }
    }
    return per_axis<D>(moved);
  }

  std::size_t dimension_;
  PointEvaluator<D> evaluator_;
  std::vector<double> values_;
};

}  // namespace

template <int D>
std::vector<PointIn<D>> parameters_of(const Mapping<D>& mapping, const std::vector<PointIn<D>>& points) {
  const double width = extent_of(&mapping, mapping.spline.space().domain()).width;
  const std::vector<MapTile<D>> tiles = map_tiles(mapping, outside_allowance * width);
  const TileGrid<D> grid(tiles);
  std::vector<PointIn<D>> parameters(points.size());
  parallel_ranges(points.size(), heavy_grain, [&](std::size_t begin, std::size_t end) {
    TileSearch<D> search(mapping);
    for (std::size_t i = begin; i < end; ++i) {
      const double rounding = 1e-15 * (width + sum_over<D>([&](Axis axis) { return std::abs(points[i][axis]); }));
      Nearest<D> best;
      for (const Id t : grid.near(points[i])) {
        if (best.distance <= rounding || !covers(tiles[t].image, box_at(points[i]))) continue;
        const Nearest<D> found = search(points[i], tiles[t].parameters, rounding);
        if (found.distance < best.distance) best = found;
      }
      if (best.distance > outside_allowance * width)
        fail<InputError>("the point ", points[i], " is outside the geometry");
      parameters[i] = best.parameter;
    }
  });
  return parameters;
}

WEFT_IN_BOTH_DIMENSIONS(parameters_of);

}  // namespace weft::detail
