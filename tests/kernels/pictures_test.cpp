#include <algorithm>
#include <cmath>
#include <iterator>
#include <numbers>
#include <pugixml.hpp>
#include <sstream>

#include <weft/approximation.hpp>
#include <weft/independence.hpp>
#include <weft/pictures.hpp>

#include "tests/support/files.hpp"
#include "tests/support/spaces.hpp"
#include "tests/support/vtu.hpp"

using namespace weft;
using namespace weft::test;

namespace {

pugi::xml_document xml_of(const std::string& path) {
  pugi::xml_document document;
  REQUIRE(document.load_file(path.c_str()));
  return document;
}

std::ptrdiff_t shapes_in(const pugi::xml_document& document, const char* query) {
  std::ptrdiff_t count = 0;
  for (const pugi::xpath_node& path : document.select_nodes(query)) {
    const std::string_view outline = path.node().attribute("d").value();
    count += std::count(outline.begin(), outline.end(), 'M');
  }
  return count;
}

}  // namespace

TEST_CASE("a mesh picture has every line, its highlights, and the title as text") {
  const Folder folder;
  const Space space = diagonal(2, 4, Strategy::structured);
  write_svg(folder.path("a.svg"), {{space}}, {"a < b & \"c\" </text>\x01\xFF \xC3\xA9", Highlight::overloaded});
  const pugi::xml_document picture = xml_of(folder.path("a.svg"));
  CHECK(picture.select_node("//text").node().child_value() ==
        std::string("a < b & \"c\" </text>\xEF\xBF\xBD\xEF\xBF\xBD \xC3\xA9"));
  // The four sides are one outline.
  CHECK(shapes_in(picture, "//g[@stroke='black']/path") == space.meshline_count() - 3);
  CHECK(shapes_in(picture, "//g[@fill='#e66101']/path") == overloaded_elements(space).size());
  write_svg(folder.path("b.svg"), {{space}}, {.highlight = Highlight::nested});
  CHECK(shapes_in(xml_of(folder.path("b.svg")), "//g[@fill='#2166ac']/path") > 0);
}

TEST_CASE("a field picture has a legend over its range") {
  const Folder folder;
  const Space space = Space::uniform({2, 2}, {4, 4});
  for (const double slope : {0.0, 40.0}) {
    write_svg(folder.path("a.svg"),
              {{space, quasi_interpolate(space, [=](double x, double) { return 10 + slope * x; }), quarter_ring()}});
    const pugi::xml_document picture = xml_of(folder.path("a.svg"));
    CHECK(picture.select_node("//text[.='10']"));
    CHECK(static_cast<bool>(picture.select_node("//text[.='50']")) == (slope > 0));
  }
  CHECK_REFUSES(write_svg(folder.path("a.svg"), {{space, l_shape()}}), InputError, "domain");
}

TEST_CASE("a picture of very many lines stays small") {
  const Folder folder;
  write_svg(folder.path("a.svg"), {{Space::uniform({1, 1}, {100'000, 1})}});
  CHECK(folder.read("a.svg").size() < 200'000);
  CHECK(shapes_in(xml_of(folder.path("a.svg")), "//path") > 2000);
}

TEST_CASE("VTU cells tile the physical domain and carry the field") {
  const Folder folder;
  const Space space = diagonal(2, 4, Strategy::n2s2);
  write_vtu(folder.path("a.vtu"),
            {{space, quasi_interpolate(space, [](double x, double) { return 1 + x; }), quarter_ring()}});
  const pugi::xml_document grid = xml_of(folder.path("a.vtu"));
  const std::vector<double> points = inflated<double>(grid, "Points");
  const auto corners = inflated<std::int64_t>(grid, "connectivity");
  double area = 0;
  for (std::size_t k = 0; k < corners.size(); ++k) {
    const auto from = static_cast<std::size_t>(3 * corners[k]);
    const auto to = static_cast<std::size_t>(3 * corners[k % 4 == 3 ? k - 3 : k + 1]);
    area += (points.at(from) * points.at(to + 1) - points.at(to) * points.at(from + 1)) / 2;
  }
  CHECK(area == doctest::Approx(3 * std::numbers::pi / 4).epsilon(1e-3));
  std::vector<double> radii;
  for (std::size_t i = 0; i < points.size(); i += 3) radii.push_back(std::hypot(points[i], points[i + 1]));
  CHECK(largest_difference(inflated<double>(grid, "value"), radii) < 1e-13);
  CHECK(inflated<Id>(grid, "functions") == std::vector<Id>(corners.size() / 4, 9));
}

TEST_CASE("the noise on a plateau does not show, and labels are round and inside the picture") {
  const Folder folder;
  const Space space = Space::uniform({2, 2}, {40, 40}, {{2.2e-5, 0.9999}, {6.5e6, 6.5e6 + 1}});
  const auto shapes_with = [&](double noise) {
    const auto terraces = [=](double x, double y) {
      return std::clamp(5 * x - 2.5, -1.0, 0.0) + std::clamp(5 * x - 4, 0.0, 1.0) + noise * std::sin(40 * y);
    };
    write_svg(folder.path("a.svg"), {{space, quasi_interpolate(space, terraces)}});
    return shapes_in(xml_of(folder.path("a.svg")), "//g[@stroke-width='0.7']/path");
  };
  const std::ptrdiff_t clean = shapes_with(0);
  CHECK(shapes_with(1e-6) == clean);
  const pugi::xml_document picture = xml_of(folder.path("a.svg"));
  CHECK(picture.select_node("//text[.='0']"));
  CHECK(picture.select_node("//text[.='6500000.2']").node().attribute("x").as_double() > 9 * 10);
  write_svg(folder.path("b.svg"), {{diagonal(2, 4, Strategy::structured)}}, {.highlight = Highlight::nested});
  CHECK(xml_of(folder.path("b.svg")).select_node("//text[.='supports of nested functions']"));
}

TEST_CASE("a long name in a chart's legend has its row to itself") {
  const Folder folder;
  const auto shares_row = [&](const std::string& name) {
    Chart chart{"time", {"size", "seconds"}, {}};
    chart.series.push_back({name, {{1, 1}}});
    chart.series.push_back({"next", {{2, 2}}});
    write_chart(folder.path("a.svg"), chart);
    const pugi::xml_document picture = xml_of(folder.path("a.svg"));
    const auto row_of = [&](const std::string& text) {
      return picture.select_node(("//text[.='" + text + "']").c_str()).node().attribute("y").as_double();
    };
    return row_of(name) == row_of("next");
  };
  CHECK(shares_row("graded"));
  CHECK_FALSE(shares_row("volume_refine_structured_sphere"));
}
