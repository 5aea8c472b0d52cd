#include "kernels/pictures/vtu.hpp"

#include <weft/detail/message.hpp>
#include <weft/detail/text.hpp>
#include <weft/detail/vectors.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>

#include "engine/base/memory.hpp"
#include "engine/queries.hpp"
#include "kernels/domain/ownership.hpp"
#include "kernels/pictures/canvas.hpp"
#include "kernels/pictures/vtk_array.hpp"

namespace weft {

using namespace detail;

namespace {

/// Quadrilaterals or hexahedra. Elements do not share points, so a field may jump between them.
template <int D>
class CellGrid {
 public:
  template <class Fill>
  void add(const BasicView<D>& view, Id patch, const Fill& fill) {
    const SpaceData<D>& space = data_of(view.space);
    require_memory((D == 2 ? 400.0 : 1000.0) * space.element_count() * (view.field ? view.field->dimension() : 1),
                   "the VTU grid");
    const std::size_t first = positions_.size();
    const std::size_t first_corner = corners_.size();
    const Adjacency table = space.n2s ? Adjacency() : element_table(space);
    ElementBoxes<D> boxes(space);
    std::vector<PointIn<D>> inside;
    std::vector<PointIn<D>> inner;
    const auto is_bent =
        per_axis<D>([&](Axis axis) { return view.geometry && view.geometry->space().degree()[axis] > 1; });
    const Owned owned(space, Things::elements);
    for (Id element = 0; element < space.element_count(); ++element) {
      if (!owned[element]) continue;
      const BoxIn<D> box = boxes(element);
      // Enough to follow the map, and on all but small elements as many as the field's degree.
      const auto parts = per_axis<D>([&](Axis axis) {
        const double share = box[axis].length() / space.domain[axis].length();
        const double for_field = view.field ? std::min<double>(space.degree[axis], (D == 2 ? 48 : 32) * share) : 1;
        const double for_map = D == 2 ? 48 * share : is_bent[axis] ? 16 * share : 1;
        return view.field || view.geometry ? static_cast<int>(std::max({1.0, for_field, for_map})) : 1;
      });
      add_cells(parts);
      add_points(box, parts, inside);
      while (inner.size() < inside.size()) {
        const PointIn<D> point = inside[inner.size()];
        inner.push_back(
            per_axis<D>([&](Axis axis) { return point[axis] + 2e-6 * (box[axis].middle() - point[axis]); }));
      }
      patches_.insert(patches_.end(), product_of(parts), patch);
      elements_.insert(elements_.end(), product_of(parts), element);
      functions_.insert(functions_.end(), product_of(parts),
                        space.n2s ? space.local_dimension() : static_cast<Id>(table[element].size()));
    }
    if (view.geometry) {
      const std::size_t dimension = view.geometry->dimension();
      const std::vector<double> mapped = evaluate(*view.geometry, inside);
      for (std::size_t i = 0; i < inside.size(); ++i)
        std::copy_n(&mapped[i * dimension], std::min<std::size_t>(dimension, 3), &positions_[first + 3 * i]);
      turn_right_handed(std::span(corners_).subspan(first_corner));
    }
    fill(patch, inside, inner);
  }

  void write(OutputFile& file, const std::vector<PointArray>& arrays) const {
    constexpr std::uint8_t vtk_type = D == 2 ? 9 : 12;
    const std::size_t cells = patches_.size();
    const auto array = [&]<class T>(std::string_view name, const std::vector<T>& values, std::size_t components = 1) {
      write_vtk_array<T>(file, name, values, components);
    };
    file.write(join("<?xml version=\"1.0\"?>\n",
                    R"(<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian")", vtk_compression,
                    ">\n<UnstructuredGrid>\n<Piece NumberOfPoints=\"", positions_.size() / 3, "\" NumberOfCells=\"",
                    cells, "\">\n<Points>\n"));
    array("Points", positions_, 3);
    file.write("</Points>\n<Cells>\n");
    array("connectivity", corners_);
    std::vector<std::int64_t> offsets(cells);
    for (std::size_t i = 0; i < cells; ++i) offsets[i] = static_cast<std::int64_t>(corner_count * (i + 1));
    array("offsets", offsets);
    array("types", std::vector(cells, vtk_type));
    file.write("</Cells>\n");
    if (!arrays.empty()) {
      file.write(join("<PointData Scalars=\"", arrays.back().name, '"',
                      arrays[0].components == 3 ? join(" Vectors=\"", arrays[0].name, '"') : "", ">\n"));
      for (const PointArray& own : arrays) array(own.name, own.values, own.components);
      file.write("</PointData>\n");
    }
    file.write("<CellData>\n");
    array("patch", patches_);
    array("element", elements_);
    array("functions", functions_);
    file.write("</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n");
  }

 private:
  static constexpr std::size_t corner_count = 1U << D;

  static PerAxis<int, D> point_counts(PerAxis<int, D> parts) {
    return per_axis<D>([&](Axis axis) { return parts[axis] + 1; });
  }

  /// VTK takes a cell of a left-handed map to be inside out, with a negative volume, and a flat one to face down.
  void turn_right_handed(std::span<std::int64_t> corners) const {
    double signed_size = 0;
    for (std::size_t cell = 0; cell < corners.size(); cell += corner_count) {
      const auto edge = [&](Axis axis) {
        const std::size_t neighbour = std::array<std::size_t, 3>{1, 3, 4}[static_cast<std::size_t>(axis)];
        return per_axis<D>([&](Axis along) {
          const auto at = [&](std::size_t k) { return positions_[3 * corners[cell + k] + static_cast<int>(along)]; };
          return at(neighbour) - at(0);
        });
      };
      signed_size += determinant_of(per_axis<D>(edge));
    }
    for (std::size_t face = 0; face < corners.size() && signed_size < 0; face += 4)
      std::swap(corners[face + 1], corners[face + 3]);
  }

  /// Between the points that come next: round the bottom, and then round the top.
  void add_cells(PerAxis<int, D> parts) {
    const PerAxis<int, D> strides = strides_of(point_counts(parts));
    const auto first = static_cast<std::int64_t>(positions_.size() / 3);
    for_each_place(parts, [&](PerAxis<int, D> place) {
      const std::int64_t lowest = first + sum_over<D>([&](Axis axis) { return place[axis] * strides[axis]; });
      for (int layer = 0; layer < D - 1; ++layer) {
        for (const int step : {0, 1, 1 + strides.y, strides.y})
          corners_.push_back(lowest + step + (layer == 0 ? 0 : strides[axes<D>.back()]));
      }
    });
  }

  /// `inside` gets the same points, where the element's own values hold.
  void add_points(const BoxIn<D>& box, PerAxis<int, D> parts, std::vector<PointIn<D>>& inside) {
    for_each_place(point_counts(parts), [&](PerAxis<int, D> place) {
      PointIn<D>& point = inside.emplace_back();
      for (const Axis axis : axes<D>) {
        const double at = positions_.emplace_back(interpolate(box[axis], 1.0 * place[axis] / parts[axis]));
        point[axis] = place[axis] < parts[axis] ? at : std::nextafter(at, box[axis].lo);
      }
      if (D == 2) positions_.push_back(0);
    });
  }

  std::vector<double> positions_;
  std::vector<std::int64_t> corners_;
  std::vector<Id> patches_;
  std::vector<Id> elements_;
  std::vector<Id> functions_;
};

template <int D>
void write_fields(const std::filesystem::path& path, const std::vector<BasicView<D>>& views) {
  const auto components = [](const BasicView<D>& view) -> std::size_t {
    return view.field ? view.field->dimension() : 0;
  };
  std::vector<PointArray> arrays;
  if (!views.empty() && views[0].field) arrays.push_back({"value", components(views[0])});
  write_grid<D>(path, views, arrays,
                [&](std::size_t patch, const std::vector<PointIn<D>>& points, const std::vector<PointIn<D>>&) {
                  const BasicView<D>& view = views[patch];
                  if (components(view) != components(views[0]))
                    throw InputError("the patches of one VTU file must have fields of one dimension");
                  if (!view.field) return;
                  const std::vector<double> sampled = evaluate(*view.field, points);
                  arrays[0].values.insert(arrays[0].values.end(), sampled.begin(), sampled.end());
                });
}

std::string as_attribute(std::string_view text) {
  std::string escaped;
  for (const char c : text)
    escaped +=
        std::string_view("&<>\"\t\n").find(c) == std::string_view::npos ? std::string(1, c) : join("&#", int{c}, ';');
  return escaped;
}

std::filesystem::path piece_path(std::filesystem::path path, int rank) {
  return path.replace_extension(join(rank, ".vtu"));
}

void write_piece_list(OutputFile& file, const std::filesystem::path& path, int pieces,
                      const std::vector<PointArray>& arrays) {
  const auto array = [](std::string_view type, std::string_view name, std::size_t components) {
    return join("<PDataArray type=\"", type, "\" Name=\"", name, "\" NumberOfComponents=\"", components, "\"/>\n");
  };
  file.write(join("<?xml version=\"1.0\"?>\n",
                  R"(<VTKFile type="PUnstructuredGrid" version="1.0" byte_order="LittleEndian">)",
                  "\n<PUnstructuredGrid GhostLevel=\"0\">\n<PPoints>\n", array("Float64", "Points", 3),
                  "</PPoints>\n<PPointData>\n"));
  for (const PointArray& own : arrays) file.write(array("Float64", own.name, own.components));
  file.write("</PPointData>\n<PCellData>\n");
  for (const char* name : {"patch", "element", "functions"}) file.write(array("UInt32", name, 1));
  file.write("</PCellData>\n");
  for (int rank = 0; rank < pieces; ++rank)
    file.write(join("<Piece Source=\"", as_attribute(piece_path(path, rank).filename().string()), "\"/>\n"));
  file.write("</PUnstructuredGrid>\n</VTKFile>\n");
}

}  // namespace

template <int D>
void detail::write_grid(
    const std::filesystem::path& path, const std::vector<BasicView<D>>& views, const std::vector<PointArray>& arrays,
    FunctionRef<void(std::size_t, const std::vector<PointIn<D>>&, const std::vector<PointIn<D>>&)> fill) {
  require_valid_views(views);
  const bool is_in_pieces = extension_of(path) == ".pvtu";
  if (!is_in_pieces) require_whole(data_of(views[0].space));
  const Ranks* const ranks = ranks_of(data_of(views[0].space));
  const int rank = ranks != nullptr ? ranks->rank() : 0;
  // No file is replaced before all ranks have written theirs.
  const auto files = together(ranks, [&] {
    CellGrid<D> grid;
    for (Id patch = 0; patch < views.size(); ++patch) grid.add(views[patch], patch, fill);
    std::vector<std::unique_ptr<OutputFile>> made;
    grid.write(*made.emplace_back(std::make_unique<OutputFile>(is_in_pieces ? piece_path(path, rank) : path)), arrays);
    if (is_in_pieces && rank == 0)
      write_piece_list(*made.emplace_back(std::make_unique<OutputFile>(path)), path,
                       ranks != nullptr ? ranks->count() : 1, arrays);
    return made;
  });
  together(ranks, [&] {
    for (const auto& file : files) file->commit();
    return true;
  });
}

namespace detail {
WEFT_IN_BOTH_DIMENSIONS(write_grid);
}

void write_vtu(const std::filesystem::path& path, const std::vector<View>& views) { write_fields(path, views); }
void volume::write_vtu(const std::filesystem::path& path, const std::vector<View>& views) { write_fields(path, views); }

}  // namespace weft
