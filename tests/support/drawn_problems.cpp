#include "tests/support/drawn_problems.hpp"

#include <cmath>
#include <complex>
#include <numbers>

#include <weft/detail/boxes.hpp>
#include <weft/evaluation.hpp>

namespace weft::test {
namespace {

using std::numbers::pi;

/// On the unit square, or on a strip of that height, before scaling. The diffusion is 1 unless it is given.
struct Shape {
  std::string name;
  std::function<Local(double, double)> exact;
  std::vector<Box> trouble = {};
  double reduction = 1e-2;
  double length = 1;
  std::function<double(double, double)> diffusion = {};
  std::vector<double> kinks = {};  // breakpoints in x at which the space is only C0
};

double power_between(Random& random, double lowest, double highest) {
  return lowest * std::pow(highest / lowest, random.real());
}

Shape radial(const char* name, Point centre, const std::function<std::array<double, 3>(double)>& profile) {
  return {name, [=](double x, double y) {
            const double r = std::hypot(x - centre.x, y - centre.y) + 1e-300;
            const auto [u, slope, bend] = profile(r);
            return Local{u, {slope * (x - centre.x) / r, slope * (y - centre.y) / r}, -bend - slope / r};
          }};
}

Shape layer(Random& random) {
  const double k = power_between(random, 10, 60);
  return radial("layer", {1 + random.real(), -0.25}, [k](double r) {
    const double s = k * (r - 1.3);
    return std::array{std::atan(s), k / (1 + s * s), -2 * k * k * s / std::pow(1 + s * s, 2)};
  });
}

Shape bump(Random& random) {
  const double k = power_between(random, 1e3, 1e6);
  const Point centre = random.point({{0.1, 0.9}, {0.1, 0.9}});
  Shape shape = radial("bump", centre, [k](double r) {
    const double u = std::exp(-k * r * r);
    return std::array{u, -2 * k * r * u, (4 * k * r * r - 2) * k * u};
  });
  shape.trouble = {detail::box_at(centre)};
  return shape;
}

/// The source is 1 on a disc, and 0 around it.
Shape disc_source(Random& random) {
  const double radius = power_between(random, 1e-3, 0.2);
  const Point centre = random.point({{0.3, 0.7}, {0.3, 0.7}});
  Shape shape = radial("disc", centre, [radius](double r) {
    const double s = r / radius;
    return s < 1 ? std::array{(1 - s * s) / 2, -s / radius, -1 / (radius * radius)}
                 : std::array{-std::log(s), -1 / r, 1 / (r * r)};
  });
  shape.trouble = {detail::box_at(centre)};
  shape.reduction = 1e-2;
  return shape;
}

Shape harmonic(const char* name, const std::function<std::array<std::complex<double>, 2>(std::complex<double>)>& f) {
  return {name, [f](double x, double y) {
            const auto [value, slope] = f({x, y});
            return Local{value.real(), {slope.real(), -slope.imag()}, 0};
          }};
}

Shape boundary_singularity(Random& random) {
  const double at = random.real();
  const double power = 0.3 + 0.6 * random.real();
  Shape shape = harmonic("singularity", [=](std::complex<double> z) {
    return std::array{std::pow(z - at, power), power * std::pow(z - at, power - 1)};
  });
  shape.trouble = {{{at, at}, {0, 0}}};
  shape.reduction = 5e-2;
  return shape;
}

Shape boundary_waves(Random& random) {
  const std::complex<double> k(0, pi * (8 << random.between(0, 2)));
  Shape shape = harmonic("waves", [k](std::complex<double> z) {
    return std::array{std::exp(k * z), k * std::exp(k * z)};
  });
  shape.trouble = {{{0, 1}, {0, 0}}};
  shape.reduction = 5e-2;
  return shape;
}

Shape source_step(Random& random) {
  const double at = 0.1 + 0.8 * random.real();
  return {"step",
          [at](double x, double) {
            const double s = std::max(x - at, 0.0);
            return Local{s * s, {2 * s, 0}, s > 0 ? -2.0 : 0.0};
          },
          {{{at, at}, {0, 1}}},
          5e-2};
}

/// The flux is continuous across a jump in the diffusion, which lies on a C0 line, on a smooth one or on none.
Shape two_materials(Random& random) {
  const int place = random.between(0, 2);
  const double at = place == 2 ? 0.2 + 0.6 * random.real() : 0.5;
  const double contrast = power_between(random, 1e-3, 1e3);
  const auto diffusion = [=](double x, double) { return x < at ? 1 : contrast; };
  const auto exact = [=](double x, double y) {
    const double u = std::sin(3 * (x - at)) / diffusion(x, y);
    return Local{u * std::exp(y),
                 {3 * std::cos(3 * (x - at)) / diffusion(x, y) * std::exp(y), u * std::exp(y)},
                 8 * std::sin(3 * (x - at)) * std::exp(y)};
  };
  return {"materials",
          exact,
          {{{at, at}, {0, 1}}},
          place == 0 ? 3e-2 : 0.7,
          1,
          diffusion,
          place == 0 ? std::vector{at} : std::vector<double>()};
}

Shape waves_on(const char* name, double length, Point k) {
  return {name,
          [k](double x, double y) {
            const double u = std::sin(k.x * x + 0.3) * std::sin(k.y * y);
            return Local{
                u,
                {k.x * std::cos(k.x * x + 0.3) * std::sin(k.y * y), k.y * std::sin(k.x * x + 0.3) * std::cos(k.y * y)},
                (k.x * k.x + k.y * k.y) * u};
          },
          {},
          5e-2,
          length};
}

Shape strip_end(Random& random) {
  const double length = power_between(random, 5, 2000);
  Shape shape = harmonic("strip end", [](std::complex<double> z) {
    return std::array{std::exp(-3.0 * z), -3.0 * std::exp(-3.0 * z)};
  });
  shape.length = length;
  shape.trouble = {{{0, 0}, {0, 1}}};
  shape.reduction = 0.05 / length;
  return shape;
}

Shape draw_shape(int kind, Random& random) {
  const auto smooth = [](Random& r) { return waves_on("smooth", 1, r.point({{1, 14}, {1, 14}})); };
  const auto strip = [](Random& r) {
    const double length = power_between(r, 5, 1000);
    return waves_on("strip", length, {power_between(r, 1, 20) / length, 1 + 5 * r.real()});
  };
  return std::array<std::function<Shape(Random&)>, problem_kinds>{
      smooth,         layer,       bump,          disc_source, boundary_singularity,
      boundary_waves, source_step, two_materials, strip,       strip_end}
      .at(kind)(random);
}

/// Gauss points on a box, which is first cut towards the trouble that it touches.
void add_points(const Box& box, const DrawnProblem& drawn, int depth, std::vector<Point>& points,
                std::vector<double>& weights) {
  for (const Box& trouble : drawn.trouble) {
    const bool is_point = trouble.x.length() == 0 && trouble.y.length() == 0;
    const Box wider{{box.x.lo - box.x.length() / 2, box.x.hi + box.x.length() / 2},
                    {box.y.lo - box.y.length() / 2, box.y.hi + box.y.length() / 2}};
    if (depth >= (is_point ? 24 : 14) || !detail::touch(wider, trouble)) continue;
    const PerAxis<std::size_t> counts{trouble.x.length() == 0 ? 2U : 1U, trouble.y.length() == 0 ? 2U : 1U};
    for (std::size_t i = 0; i < counts.x * counts.y; ++i)
      add_points(detail::part_of(box, counts, i), drawn, depth + 1, points, weights);
    return;
  }
  constexpr std::array nodes{0.0469100770306680, 0.2307653449471585, 0.5, 0.7692346550528415, 0.9530899229693320};
  constexpr std::array shares{0.1184634425280945, 0.2393143352496832, 0.2844444444444444, 0.2393143352496832,
                              0.1184634425280945};
  const Box domain = drawn.start.domain();
  const auto parts = [&](Axis axis) {
    return static_cast<std::size_t>(
        std::max(1 + drawn.start.degree()[axis] / 4.0, 32 * box[axis].length() / domain[axis].length()));
  };
  for (std::size_t k = 0; k < parts(Axis::x) * parts(Axis::y); ++k) {
    const Box part = detail::part_of(box, {parts(Axis::x), parts(Axis::y)}, k);
    for (std::size_t i = 0; i < nodes.size() * nodes.size(); ++i) {
      points.push_back({detail::interpolate(part.x, nodes[i % 5]), detail::interpolate(part.y, nodes[i / 5])});
      weights.push_back(detail::area(part) * shares[i % 5] * shares[i / 5]);
    }
  }
}

}  // namespace

DrawnProblem draw_problem(int kind, int degree, Random& random) {
  const Shape shape = draw_shape(kind, random);
  const double size = std::ldexp(1.0, random.between(-10, 10));
  const double height = power_between(random, 1e-3, 1e3);
  const double offset = random.real() < 0.3 ? 1e4 * height : 0;
  const double stiffness = power_between(random, 1e-3, 1e3);
  const double reaction = random.real() < 0.3 ? stiffness * power_between(random, 1, 1e3) / (size * size) : 0;
  const auto exact = [=](double x, double y) {
    const Local unit = shape.exact(x / size, y / size);
    const double u = offset + height * unit.value;
    return Local{u,
                 {height * unit.gradient.x / size, height * unit.gradient.y / size},
                 stiffness * height * unit.source / (size * size) + reaction * u};
  };
  const auto diffusion = [=](double x, double y) {
    return stiffness * (shape.diffusion ? shape.diffusion(x / size, y / size) : 1);
  };
  PoissonProblem problem{[=](double x, double y) { return exact(x, y).source; },
                         dirichlet([=](double x, double y) { return exact(x, y).value; }),
                         shape.diffusion ? Field(diffusion) : Field(stiffness), reaction};
  for (const Side side : {Side::right, Side::bottom, Side::top}) {
    if (random.real() > 0.3) continue;
    problem.boundary[side] = neumann([=](double x, double y) {
      return (detail::is_upper(side) ? 1 : -1) * diffusion(x, y) * exact(x, y).gradient[detail::axis_of(side)];
    });
  }

  PerAxis<std::vector<double>> breaks;
  for (const Axis axis : detail::axes<2>) {
    const int cells = 2 << (random.real() < 0.7 ? 1 : random.between(0, 4));
    for (int i = 0; i <= cells; ++i) breaks[axis].push_back(size * (axis == Axis::x ? shape.length : 1) * i / cells);
  }
  for (const double kink : shape.kinks) breaks.x.insert(breaks.x.end(), degree - 1, size * kink);
  std::sort(breaks.x.begin(), breaks.x.end());
  DrawnProblem drawn{shape.name,     Space::from_breaks({degree, degree}, breaks.x, breaks.y), problem, exact, {},
                     shape.reduction};
  for (const Box& box : shape.trouble)
    drawn.trouble.push_back({{size * box.x.lo, size * box.x.hi}, {size * box.y.lo, size * box.y.hi}});
  return drawn;
}

double energy_error(const Spline& solution, const DrawnProblem& drawn) {
  std::vector<Point> points;
  std::vector<double> weights;
  for (Id id = 0; id < solution.space().element_count(); ++id)
    add_points(solution.space().element(id), drawn, 0, points, weights);
  const std::vector<double> values = evaluate(solution, points, 1);
  double sum = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const Local exact = drawn.exact(points[i].x, points[i].y);
    double diffusion = 0;
    drawn.problem.diffusion.sample({&points[i].x, 1}, {&points[i].y, 1}, {&diffusion, 1});
    const double gradient =
        std::pow(exact.gradient.x - values[3 * i + 1], 2) + std::pow(exact.gradient.y - values[3 * i + 2], 2);
    sum += weights[i] * (diffusion * gradient +
                         drawn.problem.reaction.constant().value_or(0) * std::pow(exact.value - values[3 * i], 2));
  }
  return std::sqrt(sum);
}

}  // namespace weft::test
