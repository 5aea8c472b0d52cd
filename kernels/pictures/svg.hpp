#pragma once

#include <algorithm>
#include <filesystem>
#include <span>
#include <string>

#include <weft/detail/message.hpp>

namespace weft::detail {

/// Text as XML character data. What XML cannot hold, such as control characters or broken UTF-8, becomes U+FFFD.
std::string escape_xml(std::string_view text);

/// An SVG document, in pixels with y downward.
class Svg {
 public:
  Svg(double width, double height) : size_{width, height} {}

  void grow_to(Point corner) { size_ = {std::max(size_.x, corner.x), std::max(size_.y, corner.y)}; }

  /// `style` holds attributes, and applies until end_group().
  void begin_group(std::string_view style) { append_all(text_, "<g ", style, ">\n"); }
  void end_group();
  /// Shapes gather in one path element, until the group ends or the path gets long.
  void polyline(std::span<const Point> points, bool closed = false);
  void rectangle(const Box& box);
  /// A rectangle that is an element of its own, for a legend.
  void swatch(const Box& box);
  /// `anchor` is start, middle or end.
  void label(Point at, std::string_view text, std::string_view anchor = "middle", std::string_view style = {});
  /// The label 10^exponent.
  void power_label(Point at, int exponent, std::string_view anchor);

  void write(const std::filesystem::path& path) const;

 private:
  void flush();
  void open_label(Point at, std::string_view anchor, std::string_view style);

  Point size_;
  std::string text_;
  std::string path_;
};

}  // namespace weft::detail
