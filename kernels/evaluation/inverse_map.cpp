// The maps' elements are cut into tiles on which they are nearly affine. A point is sought, by damped Newton steps,
// within each tile whose image may hold it, so kinks, slits and singular corners cannot lead the search astray.

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>

#include "kernels/evaluation/physical_points.hpp"

namespace weft::detail {
namespace {

/// Of the domain's size: what any point may be outside by, and what one that is typed with few digits may.
constexpr double outside_allowance = 1e-6;
constexpr double typed_allowance = 1e-3;

/// Half a unit of the last digit that a coordinate needs, where the point's largest has four digits at least.
double typing_error(double coordinate, double largest) {
  const std::string text = join(Rounded{coordinate, 14, std::chars_format::scientific});
  const std::size_t exponent = text.find('e');
  const auto decimals = static_cast<int>(text.find_last_not_of('0', exponent - 1) - text.find('.'));
  return std::min(0.5001 * std::pow(10.0, std::stoi(text.substr(exponent + 1)) - decimals), 5e-4 * largest);
}

template <int D>
struct MapTile {
  std::size_t patch;
  BoxIn<D> parameters;
  volume::Box image;
};

template <int D>
void add_tiles(const Mapping<D>& mapping, std::size_t patch, double margin, Buffer<MapTile<D>>& tiles) {
  const double tiles_across = (D == 2 ? 32 : 12) * mapping.share;
  const SpaceData<D>& space = data_of(mapping.spline.space());
  const std::size_t dimension = mapping.spline.dimension();
  const auto samples = per_axis<D>([&](Axis axis) { return static_cast<std::size_t>(space.degree[axis] + 2); });
  PointEvaluator<D> evaluator(mapping.spline, mapping.polynomials, 0);
  std::vector<double> values(lanes * dimension);
  for (Id element = 0; element < space.element_count(); ++element) {
    const BoxIn<D> whole = space.element(element);
    const auto counts = per_axis<D>([&](Axis axis) {
      return 2 + static_cast<std::size_t>(tiles_across * whole[axis].length() / space.domain[axis].length());
    });
    for (std::size_t i = 0; i < product_of(counts); ++i) {
      MapTile<D> tile{patch, part_of(whole, counts, i), on_each_axis<3>(empty_interval)};
      BoxIn<D> inside = tile.parameters;
      for (const Axis axis : axes<D>) inside[axis].hi = std::nextafter(inside[axis].hi, inside[axis].lo);
      for (std::size_t first = 0; first < product_of(samples); first += lanes) {
        std::array<PointIn<D>, lanes> points;
        for (std::size_t k = 0; k < lanes; ++k)
          points[k] = grid_point(inside, samples, (first + k) % product_of(samples));
        evaluator.evaluate(points, values.data());
        for (std::size_t k = 0; k < lanes; ++k)
          tile.image = hull(tile.image, box_at<3>(spatial_point(&values[k * dimension], dimension)));
      }
      const double bulge = largest_of(lengths_of(tile.image)) / 16 + margin;
      for (const Axis axis : axes<3>) tile.image[axis] = {tile.image[axis].lo - bulge, tile.image[axis].hi + bulge};
      tiles.push_back(tile);
    }
  }
}

/// The tiles of all patches, by the cells of a uniform grid that their images meet.
template <int D>
class InverseMap {
 public:
  explicit InverseMap(const Mappings<D>& mappings)
      : mappings_(mappings),
        width_(mappings[0]->extent.width / mappings[0]->share),
        is_planar_(D == 2 && !is_spatial(mappings)) {
    tiles_ = parallel_collect<MapTile<D>>(mappings.size(), 1, [&](std::size_t patch, std::size_t, auto& out) {
      add_tiles(*mappings[patch], patch, typed_allowance * width_, out);
    });
    for (const MapTile<D>& tile : tiles_) bounds_ = hull(bounds_, tile.image);
    counts_ = on_each_axis<3>(1 + static_cast<std::size_t>(std::pow(tiles_.size(), 1.0 / (is_planar_ ? 2 : 3))));
    if (is_planar_) counts_.z = 1;
    cells_ = invert(tiles_.size(), product_of(counts_), [&](std::size_t t, const auto& emit) {
      const volume::Box& image = tiles_[t].image;
      const auto first = per_axis<3>([&](Axis axis) { return place(axis, image[axis].lo); });
      for_each_place(
          per_axis<3>([&](Axis axis) { return place(axis, image[axis].hi) - first[axis] + 1; }), [&](auto step) {
            emit(sum_over<3>([&](Axis axis) { return (first[axis] + step[axis]) * strides_of(counts_)[axis]; }));
          });
    });
  }

  /// Scratch for one task.
  struct Search {
    std::size_t patch = 0;
    std::optional<NearestSearch<D>> on_patch;
  };

  /// On any patch, or on the given one.
  std::optional<Located<D>> find(volume::Point point, Search& search, std::optional<std::size_t> patch = {}) const {
    if (is_planar_) point.z = mappings_[0]->extent.bounds.z.middle();

    const double rounding = 1e-15 * (width_ + sum_over<3>([&](Axis axis) { return std::abs(point[axis]); }));
    std::optional<Located<D>> best;
    double least = typed_allowance * width_;
    for (const Id t : tiles_near(point)) {
      const MapTile<D>& tile = tiles_[t];
      if ((best && least <= rounding) || !covers(tile.image, box_at<3>(point)) ||
          tile.patch != patch.value_or(tile.patch))
        continue;
      if (std::exchange(search.patch, tile.patch) != tile.patch || !search.on_patch)
        search.on_patch.emplace(*mappings_[tile.patch]);
      const Nearest<D> found = (*search.on_patch)(point, tile.parameters, rounding);
      if (found.distance >= least) continue;
      least = found.distance;
      best = {tile.patch, found.parameter};
    }
    return !best || least <= outside_allowance * width_ || may_be_typed_for(point, *best) ? best : std::nullopt;
  }

  /// Calls visit(place) on each tile that holds the point.
  template <class Visit>
  void for_each_preimage(volume::Point point, const Visit& visit) const {
    if (is_planar_) point.z = mappings_[0]->extent.bounds.z.middle();
    for (const Id t : tiles_near(point)) {
      const MapTile<D>& tile = tiles_[t];
      if (!covers(tile.image, box_at<3>(point))) continue;
      const Nearest<D> found = NearestSearch<D>(*mappings_[tile.patch])(point, tile.parameters, 1e-12 * width_);
      if (found.distance <= outside_allowance * width_) visit(Located<D>{tile.patch, found.parameter});
    }
  }

  [[noreturn]] void refuse(const volume::Point& point) const {
    fail<InputError>("the point ", is_planar_ ? join(Point{point.x, point.y}) : join(point),
                     D == 2 && !is_planar_ ? " is not on the geometry" : " is outside the geometry");
  }

 private:
  std::span<const Id> tiles_near(const volume::Point& point) const {
    if (!covers(bounds_, box_at<3>(point))) return {};
    return cells_[sum_over<3>([&](Axis axis) { return place(axis, point[axis]) * strides_of(counts_)[axis]; })];
  }

  /// Whether rounding a point of the boundary near `place` can have given this one.
  bool may_be_typed_for(const volume::Point& point, const Located<D>& place) const {
    const volume::Point nearest = jets_at(mappings_[place.patch].get(), {place.parameter}, 0)[0].position;
    const double largest = largest_of(per_axis<3>([&](Axis axis) { return std::abs(point[axis]); }));
    const double reach = sum_over<3>(
        [&](Axis axis) { return std::abs(point[axis] - nearest[axis]) * typing_error(point[axis], largest); });
    return std::pow(distance(point, nearest), 2) <= reach;
  }

  std::size_t place(Axis axis, double at) const {
    const double share = (at - bounds_[axis].lo) / bounds_[axis].length();
    return std::min(counts_[axis] - 1, static_cast<std::size_t>(share * static_cast<double>(counts_[axis])));
  }

  const Mappings<D>& mappings_;
  double width_;
  bool is_planar_;
  Buffer<MapTile<D>> tiles_;
  volume::Box bounds_ = on_each_axis<3>(empty_interval);
  PerAxis<std::size_t, 3> counts_;
  Adjacency cells_;
};

template <int D>
PointIn<D> newton_step(const Jet<D>& jet, PointIn<D> at, const volume::Point& miss, const BoxIn<D>& box) {
  const Tangents<3> tangents = completed(jet.tangents);
  const double determinant = determinant_of(tangents);
  PointIn<D> move = per_axis<D>(
      [&](Axis axis) { return determinant == 0 ? 0 : inner(miss, normal_of(tangents, axis)) / determinant; });
  const auto moved = [&](Axis axis) { return std::clamp(at[axis] + move[axis], box[axis].lo, box[axis].hi); };
  // If one parameter is held at the box's edge, the others take turns to come as near as they can.
  for (const Axis held : axes<D>) {
    if (determinant != 0 && moved(held) == at[held] + move[held]) continue;
    for (int turn = 0; turn < (D == 2 ? 1 : 16); ++turn) {
      const Axis free = turn % 2 == 0 ? next_axis<D>(held) : previous_axis<D>(held);
      const volume::Point along = tangents[free];
      if (inner(along, along) == 0) continue;
      const double covered = sum_over<D>(
          [&](Axis axis) { return axis == free ? 0 : (moved(axis) - at[axis]) * inner(tangents[axis], along); });
      move[held] = moved(held) - at[held];
      move[free] = (inner(miss, along) - covered) / inner(along, along);
    }
  }
  return per_axis<D>(moved);
}

}  // namespace

template <int D>
Nearest<D> NearestSearch<D>::operator()(const volume::Point& target, const BoxIn<D>& box, double close_enough) {
  constexpr int most_steps = 60;  // at a singular point each only halves the distance
  Nearest<D> best;
  PointIn<D> at = centre(box);
  for (int step = 0; step < most_steps && best.distance > close_enough; ++step) {
    // On its upper edges the map is the neighbour's.
    const PointIn<D> inside =
        per_axis<D>([&](Axis axis) { return std::min(at[axis], std::nextafter(box[axis].hi, box[axis].lo)); });
    evaluator_.evaluate({&inside, 1}, values_.data());
    const Jet<D> jet = jet_from<D>(values_.data(), dimension_);
    const volume::Point miss = per_axis<3>([&](Axis axis) { return target[axis] - jet.position[axis]; });
    if (norm(miss) < best.distance) best = {at, norm(miss)};
    const PointIn<D> next = newton_step(jet, at, miss, box);
    if (sum_over<D>([&](Axis axis) { return std::abs(next[axis] - at[axis]); }) <= 1e-14 * sum_of(lengths_of(box)))
      break;
    at = next;
  }
  return best;
}

template <int D>
std::vector<Located<D>> places_of(const Mappings<D>& mappings, const std::vector<volume::Point>& points) {
  if (points.empty()) return {};
  const InverseMap<D> inverse(mappings);
  std::vector<Located<D>> places(points.size());
  parallel_ranges(points.size(), heavy_grain, [&](std::size_t begin, std::size_t end) {
    typename InverseMap<D>::Search search;
    for (std::size_t i = begin; i < end; ++i) {
      const std::optional<Located<D>> found = inverse.find(points[i], search);
      if (!found) inverse.refuse(points[i]);
      places[i] = *found;
    }
  });
  return places;
}

template <int D>
std::vector<Located<D>> all_places_of(const Mappings<D>& mappings, const volume::Point& point) {
  const InverseMap<D> inverse(mappings);
  typename InverseMap<D>::Search search;
  std::vector<Located<D>> places;
  for (std::size_t patch = 0; patch < mappings.size(); ++patch) {
    if (const std::optional<Located<D>> found = inverse.find(point, search, patch)) places.push_back(*found);
  }
  if (places.empty()) inverse.refuse(point);
  return places;
}

template <int D>
std::vector<std::vector<Located<D>>> preimages_of(const Mappings<D>& mappings,
                                                  const std::vector<volume::Point>& points) {
  const InverseMap<D> inverse(mappings);
  std::vector<std::vector<Located<D>>> all(points.size());
  parallel_each(points.size(), 16, [&](std::size_t i) {
    inverse.for_each_preimage(points[i], [&](const Located<D>& place) { all[i].push_back(place); });
  });
  return all;
}

WEFT_IN_BOTH_DIMENSIONS(preimages_of);
template class NearestSearch<2>;
template class NearestSearch<3>;
WEFT_IN_BOTH_DIMENSIONS(places_of);
WEFT_IN_BOTH_DIMENSIONS(all_places_of);

}  // namespace weft::detail
