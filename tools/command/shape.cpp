#include <iostream>
#include <nlohmann/json.hpp>

#include <weft/detail/boxes.hpp>

#include "tools/command/model.hpp"
#include "tools/command/sides.hpp"
#include "tools/command/suggestions.hpp"
#include "tools/command/transform.hpp"

namespace weft::cli {
namespace {

using namespace detail;

class Shape : public Command {
 public:
  Help help() const override {
    return {"shape", "Write an exact NURBS domain, and say which side is which",
            "weft shape annulus --radius 1,2 --angle 90 --extrude 3 -o pipe.g2 -o pipe.svg"};
  }

  void declare(Options& options) override {
    options.text("NAME", "", "rectangle, disc, annulus, plate-with-hole, l-shape, polygon, ball or shell", name_,
                 Options::Arity::required);
    const auto numbers = [&](const char* name, const char* shape, const char* help) {
      options.value(name, shape, help, given_[name], [](std::string_view text) { return to_numbers(text, 1, 8); });
    };
    numbers("--size", "W,H", "Of a rectangle (default 1,1) or a plate, whose corner is at the origin");
    numbers("--radius", "R|R0,R1",
            "Of a disc or ball (default 1) or a hole; the inner and outer of an annulus or shell");
    numbers("--radius-y", "R0,R1", "Makes an annulus elliptic: its half axes along y");
    numbers("--angle", "DEGREES", "Of an annulus, from the x axis anticlockwise (default 360)");
    numbers("--centre", "X,Y", "Of a plate's hole (default: the middle); 0,0 gives a quarter");
    options.add("--corners", "X,Y ...", Options::Arity::list, "The four of a polygon, in order round it",
                [this](std::string text) {
                  std::ranges::replace_if(
                      text, [](char c) { return c == ':' || c == ';' || c == ' '; }, ',');
                  for (const double number : to_numbers(text, 1, text.size())) given_["--corners"].push_back(number);
                });
    transform_.declare(options);
    outputs_.declare(options);
  }

  int run(const Common& common) override {
    if (common.outputs.empty()) throw InputError("shape needs a file to write: -o FILE");
    Outputs::check(common, ".lr .g2 .weft .svg .vtu");
    Notes notes(common);
    Outputs::note_unused(common, notes);
    AnySplines file;
    const std::string legend = make(file) + transform_.new_sides();
    for (const auto& [option, numbers] : given_) {
      if (!numbers.empty()) fail<InputError>("the shape ", name_, " takes no ", option);
    }
    file = transform_.applied_to(std::move(file), notes);
    file.has_volumes() ? write<3>(file, legend, common, notes) : write<2>(file, legend, common, notes);
    return 0;
  }

 private:
  /// Uses an option up.
  std::vector<double> take(const char* option, std::size_t count, const std::vector<double>& otherwise = {}) {
    std::vector<double> numbers = std::exchange(given_[option], {});
    if (numbers.empty()) numbers = otherwise;
    if (numbers.size() != count)
      fail<InputError>("the shape ", name_, " needs ", option, " with ", count, count == 1 ? " number" : " numbers");
    return numbers;
  }
  Point take_pair(const char* option, const std::vector<double>& otherwise = {}) {
    return point_from<2>(take(option, 2, otherwise).data());
  }

  /// Returns which side is which.
  std::string make(AnySplines& file) {
    multipatch::Splines<2>& flat = file.patches<2>();
    if (name_ == "rectangle") {
      const Point size = take_pair("--size", {1, 1});
      if (!(smallest_of(size) > 0)) throw InputError("each side of the rectangle must be positive");
      flat = shapes::quadrilateral({{{0, 0}, {size.x, 0}, size, {0, size.y}}});
      return "Left and bottom lie on the axes.";
    }
    if (name_ == "polygon") {
      const std::vector<double> c = take("--corners", 8);
      flat = shapes::quadrilateral({{{c[0], c[1]}, {c[2], c[3]}, {c[4], c[5]}, {c[6], c[7]}}});
      return "From the first corner on, the sides are bottom, right, top and left.";
    }
    if (name_ == "disc") {
      flat = shapes::disc(take("--radius", 1, {1})[0]);
      return "The rim is right.";
    }
    if (name_ == "annulus") {
      const std::vector<double> x = take("--radius", 2);
      const Point y = take_pair("--radius-y", x);
      const double angle = take("--angle", 1, {360})[0];
      flat = shapes::annulus({x[0], y.x}, {x[1], y.y}, angle);
      return join("The inside is left, and the outside right.",
                  angle < 360 ? " Bottom lies on the x axis, and top is at the other end." : "");
    }
    if (name_ == "plate-with-hole") {
      const Point size = take_pair("--size");
      flat = shapes::plate_with_hole(size, take("--radius", 1)[0], take_pair("--centre", {size.x / 2, size.y / 2}));
      return "The hole is the left side of the patches around it. The plate's edges are best named by where(), as in "
             "where(x < 1e-9).";
    }
    if (name_ == "l-shape") {
      flat = shapes::l_shape();
      return "The lower right quarter of (-1, 1)^2 is missing; 0.right and 2.bottom meet at the inner corner.";
    }
    if (name_ == "ball" || name_ == "shell") {
      const Point radii = name_ == "ball" ? Point{0, take("--radius", 1, {1})[0]} : take_pair("--radius");
      file.patches<3>() = shapes::shell(radii.x, radii.y);
      return radii.x > 0 ? "The inside is left, and the outside right." : "The outside is right.";
    }
    const std::vector<std::string> names{"rectangle", "disc",    "annulus", "plate-with-hole",
                                         "l-shape",   "polygon", "ball",    "shell"};
    fail<InputError>("there is no shape ", name_, suggestion(name_, names), " (see --help)");
  }

  template <int D>
  void write(const AnySplines& file, const std::string& legend, const Common& common, Notes& notes) const {
    const multipatch::Domain<D> domain(file.patches<D>());
    Products<D> products{[&] { return domain.patches(); },
                         [&](bool in_3d) { return outputs_.views_of(domain.patches(), in_3d, notes); }};
    products.outside = domain.boundary();
    outputs_.write<D>(common, products, notes);
    Table table;
    nlohmann::ordered_json list = nlohmann::ordered_json::array();
    for (const multipatch::PatchSide side : domain.boundary()) {
      const auto at =
          sample_side(domain, side, {centre(edge_of(side.side, domain.patches()[side.patch].space().domain()))})[0];
      std::vector<double> middle{at.x[0], at.y[0], at.z[0]};
      const double noise = 1e-13 * norm(point_from<3>(middle.data()));
      std::ranges::replace_if(
          middle, [&](double x) { return std::abs(x) <= noise; }, 0.0);
      middle.resize(domain.directions());
      list.push_back({{"name", name_of(side)}, {"middle", middle}});
      table.add_row();
      table.set("side", name_of(side));
      table.set("middle", tuple_text(middle));
    }
    if (!common.json) return void(std::cout << legend << '\n' << table.text());
    print_json({{"patches", domain.patches().size()},
                {"legend", legend},
                {"sides", list},
                {"outputs", common.outputs},
                {"notes", notes.all()}});
  }

  std::string name_;
  std::map<std::string, std::vector<double>> given_;
  Transform transform_;
  Outputs outputs_;
};

}  // namespace

std::unique_ptr<Command> make_shape() { return std::make_unique<Shape>(); }

}  // namespace weft::cli
