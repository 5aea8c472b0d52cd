#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <weft/spline.hpp>

namespace weft {

/// One patch of a picture.
template <int D>
struct BasicView {
  BasicSpace<D> space;
  /// Values on the same domain. SVG shows the first component as a colour map with a legend.
  std::optional<BasicSpline<D>> field = std::nullopt;
  /// A map of two or three components on the same domain. Without it the parameter domain is drawn. SVG looks down
  /// the third axis.
  std::optional<BasicSpline<D>> geometry = std::nullopt;
};
using View = BasicView<2>;

enum class Highlight : std::uint8_t {
  none,
  /// The supports of nested functions, and of those that they are nested in.
  nested,
  overloaded
};

struct SvgOptions {
  /// Plain text.
  std::string title = {};
  Highlight highlight = Highlight::none;
  bool meshlines = true;
};

// Files appear whole or not at all (OutputError).

/// Detail far below a pixel is merged, so the file stays within a few megabytes for any mesh.
void write_svg(const std::filesystem::path& path, const std::vector<View>& views, const SvgOptions& options = {});

/// An unstructured grid of quadrilaterals for ParaView, with the point data "value" if there is a field, and the cell
/// data "patch", "element" and "functions". Elements with a field or a geometry are cut into a few cells.
void write_vtu(const std::filesystem::path& path, const std::vector<View>& views);

/// Lines with markers on logarithmic axes, as for a study of convergence, or plain lines on linear ones.
struct Chart {
  struct Series {
    std::string name;
    /// Those that the axes cannot show are left out.
    std::vector<Point> points;
  };

  std::string title;
  PerAxis<std::string> labels;
  std::vector<Series> series;
  bool is_logarithmic = true;
};
void write_chart(const std::filesystem::path& path, const Chart& chart);

namespace volume {

/// Its geometry has three components.
using View = BasicView<3>;

/// Hexahedra, binary and compressed.
void write_vtu(const std::filesystem::path& path, const std::vector<View>& views);

/// These sides of the views, seen obliquely from above, with z upward.
void write_outside_svg(const std::filesystem::path& path, const std::vector<View>& views,
                       const std::vector<std::pair<std::size_t, Side>>& sides, const SvgOptions& options = {});

/// For write_svg(): the section through the parameter domain just above `axis` = `at`, or below it at the upper end.
/// Its space has the section's elements, and its field is sampled on a fine grid.
weft::View slice(const View& view, Axis axis, double at);

}  // namespace volume

}  // namespace weft
