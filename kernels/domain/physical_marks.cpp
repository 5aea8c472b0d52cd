// Marks in physical space. A point is taken back to the parameters. For any other region an element is cut into parts
// on which the map is nearly affine, and the boxes around their images are tested.

#include "kernels/domain/physical_marks.hpp"

#include "engine/selection.hpp"
#include "kernels/evaluation/physical_points.hpp"
#include "kernels/evaluation/point_evaluator.hpp"
#include "kernels/refinement/shape.hpp"

namespace weft::detail {
namespace {

/// Scratch for one task.
template <int D, int E>
class ImageTest {
 public:
  ImageTest(const Mapping<D>& mapping, const Shape<E>& shape)
      : mapping_(mapping),
        shape_(shape),
        evaluator_(mapping.spline, mapping.polynomials, 0),
        values_(lanes * mapping.spline.dimension()) {}

  bool operator()(const Knots<D>& ends) {
    constexpr double parts_across = D == 2 ? 64 : 24;
    const BoxIn<D> box = support_of(ends);
    const BoxIn<D> domain = mapping_.spline.space().domain();
    const auto parts = per_axis<D>([&](Axis axis) {
      return 1 + static_cast<std::size_t>(parts_across * box[axis].length() / domain[axis].length());
    });
    for (std::size_t i = 0; i < product_of(parts); ++i) {
      if (meets(part_of(box, parts, i))) return true;
    }
    return false;
  }

 private:
  bool meets(const BoxIn<D>& part) {
    std::array<PointIn<D>, 1U << D> corners;
    for (std::size_t k = 0; k < corners.size(); ++k) corners[k] = grid_point(part, on_each_axis<D>(std::size_t{2}), k);
    evaluator_.evaluate(corners, values_.data());
    const std::size_t dimension = mapping_.spline.dimension();
    std::vector<PointIn<E>> images(corners.size());
    for (std::size_t k = 0; k < corners.size(); ++k) {
      const volume::Point image = spatial_point(&values_[k * dimension], dimension);
      images[k] = per_axis<E>([&](Axis axis) { return image[axis]; });
    }
    return shape_.meets_hull_of(images);
  }

  const Mapping<D>& mapping_;
  const Shape<E>& shape_;
  PointEvaluator<D> evaluator_;
  std::vector<double> values_;
};

template <int D, int E>
multipatch::Marks elements_in(const Mappings<D>& mappings, const std::vector<BasicSpace<D>>& spaces,
                              const Shape<E>& shape) {
  multipatch::Marks marks(spaces.size());
  if (shape.kind == ShapeKind::point) {
    volume::Point point;
    for (const Axis axis : axes<E>) point[axis] = shape.centre[axis];
    if (E == 2 && is_spatial(mappings)) throw InputError("a point on a surface in space needs three coordinates");
    for (const Located<D>& found : all_places_of(mappings, point))
      marks[found.patch] = mark_elements(spaces[found.patch], {BasicRegion<D>::point(found.parameter)});
    return marks;
  }
  parallel_chunks(spaces.size(), [&](std::size_t i) {
    marks[i] = to_vector(select(
        data_of(spaces[i]), Things::elements, [](const BoxIn<D>&) { return true; },
        [&] { return ImageTest<D, E>(*mappings[i], shape); }));
  });
  return marks;
}

}  // namespace

template <int D>
RegionMarker<D> parametric_marker(std::vector<BasicRegion<D>> regions, Touch touch) {
  return [regions = std::move(regions), touch](const std::vector<BasicSpace<D>>& spaces, Things things) {
    multipatch::Marks marks;
    for (const BasicSpace<D>& space : spaces)
      marks.push_back(things == Things::functions ? mark_functions(space, regions, touch)
                                                  : mark_elements(space, regions));
    return marks;
  };
}

template <int D, int E>
RegionMarker<D> physical_marker(Mappings<D> mappings, BasicRegion<E> region) {
  if (Shape<E>::of(region).kind == ShapeKind::everywhere)
    return parametric_marker<D>({BasicRegion<D>::everywhere()}, Touch::support);
  return [mappings = std::move(mappings), region](const std::vector<BasicSpace<D>>& spaces, Things things) {
    multipatch::Marks marks = elements_in(mappings, spaces, Shape<E>::of(region));
    for (std::size_t i = 0; i < spaces.size() && things == Things::functions; ++i)
      marks[i] = to_vector(functions_on_any(data_of(spaces[i]), marks[i]));
    return marks;
  };
}

template <int D>
multipatch::Marks marked_by(const std::vector<RegionMarker<D>>& markers, const std::vector<BasicSpace<D>>& spaces,
                            Things things) {
  if (markers.size() == 1) return markers[0](spaces, things);
  std::vector<Buffer<Id>> all(spaces.size());
  for (const RegionMarker<D>& marker : markers) {
    const multipatch::Marks own = marker(spaces, things);
    for (std::size_t i = 0; i < spaces.size(); ++i) all[i].append(own[i]);
  }
  multipatch::Marks marks;
  for (Buffer<Id>& ids : all) {
    sort_unique(ids);
    marks.push_back(to_vector(ids));
  }
  return marks;
}

WEFT_IN_BOTH_DIMENSIONS(parametric_marker);
WEFT_IN_BOTH_DIMENSIONS(marked_by);
template RegionMarker<2> physical_marker(Mappings<2>, Region);
template RegionMarker<2> physical_marker(Mappings<2>, volume::Region);
template RegionMarker<3> physical_marker(Mappings<3>, volume::Region);

}  // namespace weft::detail

namespace weft::multipatch {

namespace {

template <int D, int E>
Marks mark(const Domain<D>& domain, const Spaces<D>& spaces, const std::vector<BasicRegion<E>>& regions,
           detail::Things things) {
  const detail::Mappings<D>& mappings = detail::data_of(domain).mappings;
  detail::require_on(mappings, spaces);
  std::vector<detail::RegionMarker<D>> markers;
  markers.reserve(regions.size());
  for (const BasicRegion<E>& region : regions) markers.push_back(detail::physical_marker(mappings, region));
  return detail::marked_by(markers, spaces, things);
}

}  // namespace

template <int D, int E>
Marks mark_functions(const Domain<D>& domain, const Spaces<D>& spaces, const std::vector<BasicRegion<E>>& regions) {
  return mark(domain, spaces, regions, detail::Things::functions);
}

template <int D, int E>
Marks mark_elements(const Domain<D>& domain, const Spaces<D>& spaces, const std::vector<BasicRegion<E>>& regions) {
  return mark(domain, spaces, regions, detail::Things::elements);
}

template Marks mark_elements(const Domain<2>&, const Spaces<2>&, const std::vector<Region>&);
template Marks mark_elements(const Domain<2>&, const Spaces<2>&, const std::vector<volume::Region>&);
template Marks mark_elements(const Domain<3>&, const Spaces<3>&, const std::vector<volume::Region>&);
template Marks mark_functions(const Domain<2>&, const Spaces<2>&, const std::vector<Region>&);
template Marks mark_functions(const Domain<2>&, const Spaces<2>&, const std::vector<volume::Region>&);
template Marks mark_functions(const Domain<3>&, const Spaces<3>&, const std::vector<volume::Region>&);

}  // namespace weft::multipatch
