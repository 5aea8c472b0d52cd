#include <weft/error.hpp>
#include <weft/evaluation.hpp>

#include "engine/formats/output_file.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/pictures/canvas.hpp"

namespace weft {

using namespace detail;

namespace {

/// Elements do not share points, so a field may jump between them.
struct QuadGrid {
  struct Cell {
    std::size_t corner;  // its first point
    Id row_length;
    Id patch;
    Id element;
    Id functions;
  };
  std::vector<Cell> cells;
  std::vector<double> positions;
  std::vector<double> values;
  std::size_t components = 0;

  void add(const View& view, Id patch) {
    constexpr double cells_across = 48;
    const SpaceData& space = data_of(view.space);
    const Adjacency table = element_table(space);
    const std::size_t first_point = positions.size() / 3;
    require_memory(400.0 * space.elements.size(), "the VTU grid");
    std::vector<Point> points;
    std::vector<Point> inside;
    for (Id element = 0; element < space.elements.size(); ++element) {
      const Box box = space.elements.box(element);
      PerAxis<Id> parts{1, 1};
      for (const Axis axis : axes) {
        if (view.field || view.geometry)
          parts[axis] = std::max(1U, static_cast<Id>(cells_across * box[axis].length() / space.domain[axis].length()));
      }
      for (Id j = 0; j <= parts.y; ++j) {
        for (Id i = 0; i <= parts.x; ++i) {
          if (i < parts.x && j < parts.y) {
            cells.push_back(
                {first_point + points.size(), parts.x + 1, patch, element, static_cast<Id>(table[element].size())});
          }
          const Point point{interpolate(box.x, 1.0 * i / parts.x), interpolate(box.y, 1.0 * j / parts.y)};
          points.push_back(point);
          inside.push_back({i < parts.x ? point.x : std::nextafter(point.x, box.x.lo),
                            j < parts.y ? point.y : std::nextafter(point.y, box.y.lo)});
        }
      }
    }
    const std::size_t dimension = view.geometry ? view.geometry->dimension() : 0;
    const std::vector<double> mapped = view.geometry ? evaluate(*view.geometry, inside) : std::vector<double>();
    for (std::size_t i = 0; i < points.size(); ++i) {
      const std::array<double, 3> plain{points[i].x, points[i].y, 0};
      for (std::size_t c = 0; c < 3; ++c) positions.push_back(c < dimension ? mapped[i * dimension + c] : plain[c]);
    }
    const std::size_t own = view.field ? view.field->dimension() : 0;
    if (patch > 0 && own != components)
      throw InputError("the patches of one VTU file must have fields of one dimension");
    components = own;
    if (!view.field) return;
    const std::vector<double> sampled = evaluate(*view.field, inside);
    values.insert(values.end(), sampled.begin(), sampled.end());
  }
};

}  // namespace

void write_vtu(const std::filesystem::path& path, const std::vector<View>& views) {
  require_valid(views);
  QuadGrid grid;
  for (Id patch = 0; patch < views.size(); ++patch) grid.add(views[patch], patch);

  OutputFile file(path);
  const auto array = [&](std::string_view type, std::string_view name, std::size_t components, std::size_t rows,
                         FunctionRef<void(std::size_t, std::string&)> format) {
    file.write(join("<DataArray type=\"", type, "\" Name=\"", name,
                    components > 1 ? join("\" NumberOfComponents=\"", components) : "", "\" format=\"ascii\">\n"));
    file.write_each(rows, [&](std::size_t i, std::string& text) {
      format(i, text);
      text += '\n';
    });
    file.write("</DataArray>\n");
  };
  const auto reals = [&](std::string_view name, const std::vector<double>& values, std::size_t components) {
    array("Float64", name, components, values.size() / components, [&](std::size_t i, std::string& text) {
      for (std::size_t c = 0; c < components; ++c) append_all(text, c == 0 ? "" : " ", values[i * components + c]);
    });
  };
  const std::size_t cells = grid.cells.size();
  file.write(
      join("<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"0.1\" byte_order=\"LittleEndian\">\n",
           "<UnstructuredGrid>\n<Piece NumberOfPoints=\"", grid.positions.size() / 3, "\" NumberOfCells=\"", cells,
           "\">\n<Points>\n"));
  reals("Points", grid.positions, 3);
  file.write("</Points>\n<Cells>\n");
  array("Int64", "connectivity", 1, cells, [&](std::size_t i, std::string& text) {
    const QuadGrid::Cell& cell = grid.cells[i];
    append_all(text, cell.corner, ' ', cell.corner + 1, ' ', cell.corner + cell.row_length + 1, ' ',
               cell.corner + cell.row_length);
  });
  array("Int64", "offsets", 1, cells, [](std::size_t i, std::string& text) { append(text, 4 * (i + 1)); });
  array("UInt8", "types", 1, cells, [](std::size_t, std::string& text) { text += '9'; });
  file.write("</Cells>\n");
  if (grid.components > 0) {
    file.write("<PointData Scalars=\"value\">\n");
    reals("value", grid.values, grid.components);
    file.write("</PointData>\n");
  }
  file.write("<CellData>\n");
  for (const auto& entry : {std::pair("patch", &QuadGrid::Cell::patch), std::pair("element", &QuadGrid::Cell::element),
                            std::pair("functions", &QuadGrid::Cell::functions)}) {
    array("UInt32", entry.first, 1, cells,
          [&](std::size_t i, std::string& text) { append(text, grid.cells[i].*entry.second); });
  }
  file.write("</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n");
  file.commit();
}

}  // namespace weft
