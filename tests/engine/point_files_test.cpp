#include <cmath>

#include <weft/files.hpp>

#include "tests/support/files.hpp"
#include "tests/support/spaces.hpp"

using namespace weft;
using namespace weft::test;

namespace {

std::vector<DataPoint> points_in(const std::string& text, const PointReadOptions& options = {},
                                 const char* name = "p.csv") {
  return read_points(Folder().write(name, text), options).points;
}

const std::vector<DataPoint> two_points{{500000.25, 6800000.5, -3}, {0.5, 1, 0.001}};

}  // namespace

TEST_CASE("point tables as people export them") {
  for (const char* text : {
           "500000.25 6800000.5 -3\n.5 +1 1e-3",
           "  500000.25\t6800000.5   -3 \r\n\r\n0.5\t\t1 1D-3\r\n",
           "x,y,z\n500000.25,6800000.5,-3,\n,,\n0.5, 1, 0.001\n",
           "Survey of 12 May 2020\n\nEast;North;Height\n500000,25;6800000,5;-3\n0,5;1;0,001\n",
           "500000,25 6800000,5 -3\n0,5 1 0,001\n",
           "500000,25\t6800000,5\t-3\n0,5\t1\t0,001\n",
           "\"X (m)\",\"Y (m)\",\"Z (m)\"\n\"500000,25\",\"6800000,5\",\"-3\"\n\"0,5\",\"1\",\"0,001\"\n",
           "# a comment\n500000.25 6800000.5 -3 # another\n// and\n% more\n0.5 1 0.001\n",
           "id,Z,Y,X,note\n1,-3,6800000.5,500000.25,\"a, b\"\n2,0.001,1,0.5,\n",
           "first point\t500000.25\t6800000.5\t-3\nsecond one\t0.5\t1\t0.001\n",
           "# id x y z\n1 500000.25 6800000.5 -3\n2 0.5 1 0.001\n",
           "2\n500000.25 6800000.5 \u22123\n0.5 1 0.001\n",
           "sep=;\nx;y;z\nm;m;m\n500000.25;6800000.5;-3\n0.5;1;0.001\n",
       }) {
    CAPTURE(std::string(text));
    CHECK(points_in(text) == two_points);
  }
  CHECK(points_in("400 1 0 0\n1\n500000.25 6800000.5 -3\n400 1 0 4 0 0 0 255\n1\n0.5 1 0.001\n", {}, "p.G2") ==
        two_points);
}

TEST_CASE("columns can be chosen by number or by title") {
  const char* text = "a,b,c,d\n9,-3,500000.25,6800000.5\n9,0.001,0.5,1\n";
  CHECK(points_in(text, {.columns = {"3", "4", "2"}}) == two_points);
  CHECK(points_in(text, {.columns = {"c", "D", "b"}}) == two_points);
  CHECK_REFUSES(points_in(text), InputError, "p.csv:2: this row has 4 numeric columns");
  CHECK_REFUSES(points_in(text, {.columns = {"c", "d", "e"}}), InputError, "\"e\" is neither");
  CHECK(points_in("1 2\n3 4\n", {.heights = false}) == std::vector<DataPoint>{{1, 2, 0}, {3, 4, 0}});
}

TEST_CASE("no row is dropped silently") {
  CHECK(read_points(Folder().write("p", "Title\n1 2 3\n")).notes.at(0).find("p:1: taken for a title") !=
        std::string::npos);
  CHECK_REFUSES(points_in("1 2 3\n4 5\n7 8 9\n"), InputError, "p.csv:2: this row has 2 fields");
  CHECK_REFUSES(points_in("1 2\n4 5 6\n7 8 9\n"), InputError, "p.csv:1:");
  CHECK_REFUSES(points_in("1 2 oops\n4 5 6\n"), InputError, "p.csv:1: column 3 is not a finite number");
  CHECK_REFUSES(points_in("1 2 3\n4 5 6 7\n7 8 9\n"), InputError, "p.csv:2: this row has 4 fields");
  CHECK_REFUSES(points_in("1,2,3\n4,,6\n"), InputError, "p.csv:2: column 2");
  CHECK_REFUSES(points_in("1\t2\t3\n4\t\t6\n"), InputError, "p.csv:2:");
  CHECK_REFUSES(points_in("1 2 3\n4 5 NaN\n"), InputError, "p.csv:2: column 3");
  CHECK_REFUSES(points_in("1 2 3\n4 5 1e999\n"), InputError, "p.csv:2: column 3");
  CHECK_REFUSES(points_in("1 2 3\nStation 5 6\n"), InputError, "p.csv:2: column 1");
  CHECK_REFUSES(points_in("3\n1 2 3\n4 5 6\n"), InputError, "p.csv:1: this row has one number");
  for (const std::string error : {"#N/A", "#DIV/0!", "####"}) {
    CHECK_REFUSES(points_in("1,2,3\n" + error + ",5,6\n"), InputError, "p.csv:2: column 1");
    CHECK_REFUSES(points_in("x,y,z\n" + error + ",5,6\n1,2,3\n"), InputError, "p.csv:2: column 1");
    CHECK_REFUSES(points_in("1,2,3\n4,5," + error + "\n"), InputError, "p.csv:2:");
  }
  CHECK_REFUSES(points_in("x y z\n"), InputError, "no row has 3 numbers");
  CHECK_REFUSES(points_in("400 1 0 0\n3\n1 2 3\n4 5 6\n", {}, "p.g2"), InputError, "truncated");
}

TEST_CASE("an ambiguous decimal mark is asked for") {
  CHECK_REFUSES(points_in("1,234\t2\t3\n"), InputError,
                "p.csv:1: \"1,234\" could have a decimal comma or a thousands separator");
  CHECK(points_in("1,234\t2\t3\n", {.decimal_mark = ','})[0].x == 1.234);
  CHECK_REFUSES(points_in("1.5;2;3\n1,5;2;3\n"), InputError, "p.csv:2:");
  CHECK_REFUSES(points_in("1;2;3\n1.234,5;2;3\n"), InputError, "p.csv:2:");
}

TEST_CASE("rows without data are skipped on request, and rows of totals with a note") {
  const Folder folder;
  const std::string gaps = folder.write(
      "gaps.csv", "x,y,z\n1,2,\n1,2,3\n\n4,5,-9999.0\n,5,6\n7,8,NaN\n7,8,#N/A\n0,0,-3.40282e38\n-9999,0,1\n");
  CHECK_REFUSES(read_points(gaps, {.nodata = {-9999}}), InputError, "gaps.csv:2: column 3");
  const PointFile kept = read_points(gaps, {.nodata = {-9999, NAN, -3.4028235e38}});
  CHECK(kept.points == std::vector<DataPoint>{{1, 2, 3}, {-9999, 0, 1}});
  CHECK(kept.lines == std::vector<std::size_t>{3, 10});
  CHECK(kept.skipped == 6);
  CHECK(points_in("400 1 0 0\n2\n1 2 3\n4 5 -1\n", {.nodata = {-1}}, "p.g2").size() == 1);

  std::string rows = "id,x,y,z\n";
  for (int i = 1; i <= 10; ++i) rows += "p," + std::to_string(i) + ",2,0.5\n";
  for (const char* last : {"Total,55,20,5\n", "TOTAL:,,,5\n", ",55,20,5\n"}) {
    const PointFile file = read_points(folder.write("sums.csv", rows + last));
    CHECK(file.points.size() == 10);
    CHECK(file.notes.back().find("sums.csv:12: left out, as a row of totals") != std::string::npos);
  }
  CHECK(points_in(rows + "p,55,20,0.5\n").size() == 11);
}
