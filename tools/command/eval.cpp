#include <algorithm>
#include <cmath>
#include <functional>
#include <iostream>
#include <nlohmann/json.hpp>

#include <weft/detail/message.hpp>
#include <weft/detail/stopwatch.hpp>
#include <weft/detail/vectors.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>

#include "tools/command/outputs.hpp"
#include "tools/command/point_options.hpp"
#include "tools/command/space_options.hpp"

namespace weft::cli {
namespace {

using namespace detail;

/// The number of derivatives up to a total order.
template <int D>
std::size_t derivatives_up_to(int order) {
  return D == 2 ? derivative_count(order) : volume::derivative_count(order);
}

/// There can be millions of rows, all of numbers, so they are streamed rather than put in a Table.
template <int D>
struct Values {
  std::vector<PointIn<D>> points;
  std::vector<double> numbers;
  int order;
  std::size_t dimension;

  std::size_t stride() const { return derivatives_up_to<D>(order) * dimension; }

  std::vector<std::string> titles() const {
    std::vector<std::string> names(D);
    std::ranges::transform(axes<D>, names.begin(), [](Axis axis) { return join(axis); });
    for (int total = 0; total <= order; ++total) {
      for (int x = total; x >= 0; --x) {
        for (int y = total - x; y >= (D == 2 ? total - x : 0); --y) {
          const std::string derivative =
              std::string(total > 0 ? 1 : 0, '_').append(x, 'x').append(y, 'y').append(total - x - y, 'z');
          for (std::size_t c = 0; c < dimension; ++c)
            names.push_back(join('f', dimension > 1 ? join(c + 1) : "", derivative));
        }
      }
    }
    return names;
  }

  /// With a `width` the columns are aligned, and without one they have commas between them.
  static void append_cell(std::string& line, bool is_first, std::string_view cell, std::size_t width) {
    if (width == 0 && !is_first) line += ',';
    if (width > 0) line.append(cell.size() < width ? width - cell.size() : 1, ' ');
    line += cell;
  }
  std::string header(std::size_t width) const {
    std::string line;
    for (const std::string& title : titles()) append_cell(line, line.empty(), title, width);
    return line + '\n';
  }
  void append_row(std::size_t i, std::size_t width, std::string& text) const {
    for (const Axis axis : axes<D>) append_cell(text, axis == Axis::x, join(points[i][axis]), width);
    for (std::size_t k = 0; k < stride(); ++k) append_cell(text, false, join(numbers[i * stride() + k]), width);
    text += '\n';
  }

  void append_json(std::size_t i, std::size_t derivative, std::string& text) const {
    for (std::size_t c = 0; c < dimension; ++c) {
      const double number = numbers[i * stride() + derivative * dimension + c];
      append_all(text, c == 0 ? '[' : ',', std::isnan(number) ? "null" : join(number));
    }
    text += ']';
  }
};

void print_each(std::size_t count, const std::function<void(std::size_t, std::string&)>& format) {
  std::string text;
  for (std::size_t i = 0; i < count; ++i) {
    format(i, text);
    if (text.size() > 65536 || i + 1 == count) std::cout << std::exchange(text, {});
  }
}

template <int D>
void print_as_json(const Values<D>& values, double seconds, const Notes& notes) {
  std::cout << "{\"values\":[";
  print_each(values.points.size(),
             [&](std::size_t i, std::string& text) { values.append_json(i, 0, text += i > 0 ? "," : ""); });
  if (values.order > 0) {
    std::cout << "],\"derivatives\":[";
    print_each(values.points.size(), [&](std::size_t i, std::string& text) {
      text += i > 0 ? "," : "";
      for (std::size_t d = 1; d < derivatives_up_to<D>(values.order); ++d)
        values.append_json(i, d, text += d > 1 ? ',' : '[');
      text += ']';
    });
  }
  std::cout << join(R"(],"seconds":{"evaluate":)", seconds, '}');
  if (!notes.all().empty())
    std::cout << R"(,"notes":)"
              << nlohmann::json(notes.all()).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
  std::cout << "}\n";
}

class Eval : public Command {
 public:
  Help help() const override {
    return {"eval", "Evaluate a spline and its derivatives", "weft eval surface.lr --at 0.5,0.25 --derivatives 1"};
  }

  void declare(Options& options) override {
    options.text("FILE", "", "A spline file", path_, Options::Arity::required);
    options.add("--at", "U,V[,W]", Options::Arity::repeated, "A point (repeatable)",
                [this](const std::string& text) { at_.push_back(to_numbers(text, 2, 3)); });
    options.text("--points", "FILE", "Points in two columns, or three for a volume", points_path_);
    options.value("--grid", "N", "The uniform N x N grid with its edges, x fastest", grid_, to_count);
    options.value("--derivatives", "K", "All derivatives up to total order K (default 0)", order_, to_int);
    options.text("--geometry", "FILE", "The patches of the domain: points and derivatives are then physical",
                 geometry_);
    files_.declare(options, true);
    declare_point_options(options, reading_);
  }

  int run(const Common& common) override {
    if (at_.empty() && !points_path_ && !grid_)
      throw InputError("eval needs points: --at U,V, --points FILE or --grid N");
    Outputs::check(common, ".csv");
    Notes notes(common);
    notes.unused_if(!points_path_, {"--columns", "--decimal"}, "without --points");
    const AnySplines file = files_.read(path_, notes);
    file.has_volumes() ? evaluate_in<3>(file, common, notes) : evaluate_in<2>(file, common, notes);
    return 0;
  }

 private:
  template <int D>
  void evaluate_in(const AnySplines& file, const Common& common, Notes& notes) const {
    if (!geometry_) return in_parameters(file.patches<D>()[files_.patch_in(file, path_, notes)], common, notes);
    const AnySplines maps = files_.read(*geometry_, notes);
    multipatch::Splines<D> splines = file.patches<D>();
    multipatch::Splines<D> patches = maps.patches<D>();
    // A solution on one patch is stored alone, so --patch then chooses only in the geometry.
    if (splines.size() != patches.size() || notes.was_given("--patch")) {
      if (splines.size() > 1 && patches.size() > 1 && !notes.was_given("--patch"))
        fail<InputError>("the domain has ", patches.size(), " patches, but there are ", splines.size(), " in ", path_);
      splines = {splines[splines.size() == 1 ? 0 : files_.patch_in(file, path_, notes)]};
      patches = {files_.patch_of<D>(maps, *geometry_, notes)};
    }
    const auto domain = multipatch::Domain<D>::unjoined(patches);
    if (domain.directions() == 3) return in_space<3>(splines, domain, common, notes);
    in_space<D>(splines, domain, common, notes);
  }

  template <int D>
  std::vector<PointIn<D>> grid_of(const BasicSpline<D>& spline) const {
    return grid_ ? grid_on(spline.space().domain(), on_each_axis<D>(*grid_)) : std::vector<PointIn<D>>();
  }

  template <int D>
  void in_parameters(const BasicSpline<D>& spline, const Common& common, Notes& notes) const {
    note_if_parametric(
        spline, path_,
        join(D == 2 ? "x and y" : "x, y and z", " here are parameters; for physical points give --geometry"), notes);
    Values<D> values{given_points<D>(notes), {}, order_, static_cast<std::size_t>(spline.dimension())};
    for (const PointIn<D>& point : grid_of(spline)) values.points.push_back(point);
    Stopwatch watch;
    values.numbers = evaluate(spline, values.points, order_);
    report(values, watch.lap(), common, notes);
  }

  /// Points have E coordinates.
  template <int E, int D>
  void in_space(const multipatch::Splines<D>& splines, const multipatch::Domain<D>& domain, const Common& common,
                Notes& notes) const {
    Values<E> values{given_points<E>(notes), {}, order_, static_cast<std::size_t>(splines[0].dimension())};
    Stopwatch watch;
    std::vector<volume::Point> points(values.points.size());
    for (std::size_t i = 0; i < points.size(); ++i) {
      for (const Axis axis : axes<E>) points[i][axis] = values.points[i][axis];
    }
    std::vector<multipatch::Place<D>> places = locate(domain, points);
    for (std::size_t patch = 0; patch < splines.size(); ++patch) {
      const std::vector<PointIn<D>> grid = grid_of(splines[patch]);
      for (const PointIn<D>& point : grid) places.push_back({patch, point});
      const std::vector<double> images = evaluate(domain.patches()[patch], grid);
      const std::size_t width = domain.patches()[patch].dimension();
      for (std::size_t i = 0; i < images.size(); i += width)
        values.points.push_back(per_axis<E>([&](Axis axis) { return spatial_point(&images[i], width)[axis]; }));
    }
    values.numbers = evaluate_at(domain, splines, places, order_);
    report(values, watch.lap(), common, notes, true);
  }

  template <int D>
  static void report(const Values<D>& values, double seconds, const Common& common, Notes& notes,
                     bool is_mapped = false) {
    std::vector<PointIn<D>> singular;
    for (std::size_t i = 0; i < values.points.size(); ++i) {
      const auto own = std::span(values.numbers).subspan(i * values.stride(), values.stride());
      const auto derivatives = own.subspan(values.dimension);
      if (is_mapped && values.order > 0 && std::ranges::all_of(derivatives, [](double x) { return std::isnan(x); })) {
        singular.push_back(values.points[i]);
      } else if (!std::ranges::all_of(own, [](double x) { return std::isfinite(x); })) {
        fail<LimitError>("a value at ", values.points[i], " is too large for a double");
      }
    }
    if (!singular.empty())
      notes.add(join("the map is singular at ", singular[0],
                     singular.size() > 1 ? join(" and ", singular.size() - 1, " more of the points") : "",
                     ", so there are no physical derivatives; they are given as nan, or in JSON as null"));
    for (const std::string& path : common.outputs)
      write_text(path, values.header(0), values.points.size(),
                 [&](std::size_t i, std::string& text) { values.append_row(i, 0, text); });
    if (common.json) {
      print_as_json(values, seconds, notes);
    } else if (common.outputs.empty()) {
      constexpr std::size_t width = 25;
      std::cout << values.header(width);
      print_each(values.points.size(), [&](std::size_t i, std::string& text) { values.append_row(i, width, text); });
    }
  }

  template <int D>
  std::vector<PointIn<D>> given_points(Notes& notes) const {
    std::vector<PointIn<D>> points;
    for (const std::vector<double>& at : at_) {
      require_numbers("--at", at.size(), D, 1);
      points.push_back(point_from<D>(at.data()));
    }
    if (!points_path_) return points;
    if (!reading_.columns.empty()) require_numbers("--columns", reading_.columns.size(), D, 1);
    PointReadOptions reading = reading_;
    reading.heights = D == 3;
    const PointFile file = read_points(*points_path_, reading);
    notes.add_all(file.notes);
    for (const DataPoint& point : file.points)
      points.push_back(point_from<D>(std::array{point.x, point.y, point.z}.data()));
    return points;
  }

  std::string path_;
  std::vector<std::vector<double>> at_;
  std::optional<std::string> points_path_;
  std::optional<std::string> geometry_;
  std::optional<std::size_t> grid_;
  int order_ = 0;
  FileOptions files_;
  PointReadOptions reading_{.heights = false};
};

}  // namespace

std::unique_ptr<Command> make_eval() { return std::make_unique<Eval>(); }

}  // namespace weft::cli
