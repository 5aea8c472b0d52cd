#include "kernels/pictures/svg.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include <weft/files.hpp>

#include "engine/formats/output_file.hpp"

namespace weft::detail {
namespace {

double pixels(double value) { return std::round(100 * value) / 100 + 0.0; }

/// The length of the character that `text` starts with, or 0 if XML cannot hold it.
std::size_t character_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return lead >= ' ' || lead == '\t' || lead == '\n' ? 1 : 0;
  const std::size_t length = std::countl_one(lead);
  if (length < 2 || length > 4 || length > text.size()) return 0;
  char32_t code = lead & (0x7FU >> length);
  for (const char byte : text.substr(1, length - 1)) {
    if (std::countl_one(static_cast<unsigned char>(byte)) != 1) return 0;
    code = code << 6U | (static_cast<unsigned char>(byte) & 0x3FU);
  }
  constexpr std::array<char32_t, 5> smallest{0, 0, 0x80, 0x800, 0x10000};
  const bool is_excluded = (code >= 0xD800 && code <= 0xDFFF) || code == 0xFFFE || code == 0xFFFF || code > 0x10FFFF;
  return code < smallest[length] || is_excluded ? 0 : length;
}

}  // namespace

std::string escape_xml(std::string_view text) {
  std::string escaped;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    if (length == 0) {
      escaped += "\xEF\xBF\xBD";
    } else if (std::string_view("<>&\"'").find(text[0]) != std::string_view::npos) {
      append_all(escaped, "&#", static_cast<int>(text[0]), ';');
    } else {
      escaped += text.substr(0, length);
    }
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return escaped;
}

void Svg::flush() {
  if (!path_.empty()) append_all(text_, "<path d=\"", path_, "\"/>\n");
  path_.clear();
}

void Svg::end_group() {
  flush();
  text_ += "</g>\n";
}

void Svg::polyline(std::span<const Point> points, bool closed) {
  constexpr std::size_t longest_path = 100'000;  // XML parsers refuse very long attributes
  Point last{pixels(points[0].x), pixels(points[0].y)};
  append_all(path_, 'M', last.x, ' ', last.y);
  for (std::size_t i = 1; i < points.size(); ++i) {
    const Point next{pixels(points[i].x), pixels(points[i].y)};
    if (i + 1 < points.size()) {
      // A point on the way from the last one to the one after it adds nothing.
      const Point step{points[i].x - last.x, points[i].y - last.y};
      const Point ahead{points[i + 1].x - points[i].x, points[i + 1].y - points[i].y};
      const double turn = std::abs(step.x * ahead.y - step.y * ahead.x);
      if (turn < 0.02 * std::hypot(ahead.x, ahead.y) && step.x * ahead.x + step.y * ahead.y > 0) continue;
    }
    if (next.x == last.x) {
      append_all(path_, 'V', next.y);
    } else if (next.y == last.y) {
      append_all(path_, 'H', next.x);
    } else {
      append_all(path_, 'L', next.x, ' ', next.y);
    }
    last = next;
  }
  if (closed) path_ += 'Z';
  if (path_.size() > longest_path) flush();
}

void Svg::rectangle(const Box& box) {
  polyline(
      std::array<Point, 4>{{{box.x.lo, box.y.lo}, {box.x.hi, box.y.lo}, {box.x.hi, box.y.hi}, {box.x.lo, box.y.hi}}},
      true);
}

void Svg::swatch(const Box& box) {
  append_all(text_, "<rect x=\"", pixels(box.x.lo), "\" y=\"", pixels(box.y.lo), "\" width=\"", pixels(box.x.length()),
             "\" height=\"", pixels(box.y.length()), "\"/>\n");
}

void Svg::open_label(Point at, std::string_view anchor, std::string_view style) {
  append_all(text_, "<text x=\"", pixels(at.x), "\" y=\"", pixels(at.y), "\" text-anchor=\"", anchor,
             style.empty() ? "\"" : "\" ", style, '>');
}

void Svg::label(Point at, std::string_view text, std::string_view anchor, std::string_view style) {
  open_label(at, anchor, style);
  append_all(text_, escape_xml(text), "</text>\n");
}

void Svg::power_label(Point at, int exponent, std::string_view anchor) {
  open_label(at, anchor, {});
  append_all(text_, R"(10<tspan dy="-7" font-size="12">)", exponent < 0 ? "\xE2\x88\x92" : "", std::abs(exponent),
             "</tspan></text>\n");
}

void Svg::write(const std::filesystem::path& path) const {
  const Point size{std::ceil(size_.x), std::ceil(size_.y)};
  write_text(path, join(R"(<svg xmlns="http://www.w3.org/2000/svg" width=")", size.x, R"(" height=")", size.y,
                        R"(" viewBox="0 0 )", size.x, ' ', size.y,
                        R"(" font-family="Helvetica, Arial, sans-serif" font-size="16">)",
                        "\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n", text_, "</svg>\n"));
}

}  // namespace weft::detail
