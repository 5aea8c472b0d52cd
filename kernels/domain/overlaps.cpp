// Two patches overlap, or one winds over itself, if a point of a patch's rim or middle also lies well inside a patch.
#include <numeric>

#include "kernels/domain/domain.hpp"
#include "kernels/evaluation/physical_points.hpp"

namespace weft::detail {
namespace {

/// About how far a place is from the sides of its patch.
template <int D>
double depth_of(const Mapping<D>& mapping, const PointIn<D>& parameter) {
  const BoxIn<D> box = mapping.spline.space().domain();
  const std::vector<PointIn<D>> inside{parameter};
  const volume::Point position = jets_at(&mapping, inside, 0)[0].position;
  double depth = HUGE_VAL;
  for (const Side side : sides<D>) {
    // The point halfway counts too, since a patch that winds over itself may come back to its side.
    std::vector<PointIn<D>> way(2, parameter);
    way[0][axis_of(side)] = position_of(side, box);
    way[1][axis_of(side)] = std::midpoint(position_of(side, box), parameter[axis_of(side)]);
    const auto jets = jets_at(&mapping, way, 0);
    depth = std::min(depth, std::max(distance(jets[0].position, position), distance(jets[1].position, position)));
  }
  return depth;
}

}  // namespace

template <int D>
void require_no_overlap(const DomainData<D>& domain) {
  const BasicSpace<D>& first = domain.patches[0].space();
  if (domain.patches.size() == 1 && first.function_count() == 1U << D) return;
  std::vector<volume::Point> points;
  std::vector<std::pair<std::size_t, bool>> owners;  // the patch, and whether on its rim
  const auto add = [&](std::size_t patch, const BoxIn<D>& box, PerAxis<std::size_t, D> counts, bool is_rim) {
    for (const Jet<D>& jet : jets_at(domain.mappings[patch].get(), points_of_grid(box, counts), 0)) {
      points.push_back(jet.position);
      owners.emplace_back(patch, is_rim);
    }
  };
  for (const auto [patch, side] : domain.boundary) {
    const auto count = [side = side](Axis axis) -> std::size_t { return axis == axis_of(side) ? 2 : D == 2 ? 65 : 9; };
    add(patch, edge_of(side, domain.patches[patch].space().domain()), per_axis<D>(count), true);
  }
  for (std::size_t patch = 0; patch < domain.patches.size() && domain.patches.size() > 1; ++patch)
    add(patch, domain.patches[patch].space().domain(), on_each_axis<D>(std::size_t{4}), false);

  const std::vector<std::vector<Located<D>>> preimages = preimages_of(domain.mappings, points);
  for (std::size_t i = 0; i < points.size(); ++i) {
    const auto [own, is_rim] = owners[i];
    for (const auto& [patch, parameter] : preimages[i]) {
      const Mapping<D>& mapping = *domain.mappings[patch];
      // Less may be the rounding of a file.
      const double notable =
          std::min(1e-3 * mapping.extent.width / mapping.share, 0.05 * smallest_of(mapping.extent.mean));
      if ((patch == own && !is_rim) || depth_of(mapping, parameter) <= notable) continue;
      const std::string place =
          D == 2 && points[i].z == 0 ? rounded_text(Point{points[i].x, points[i].y}) : rounded_text(points[i]);
      if (patch == own) fail<InputError>("patch ", own, " overlaps itself near ", place);
      fail<InputError>("patches ", own, " and ", patch, " overlap: the point ", place,
                       " of the first lies inside the second");
    }
  }
}

WEFT_IN_BOTH_DIMENSIONS(require_no_overlap);

}  // namespace weft::detail
