// Global least squares with two weak terms beside the data.
//
// Each element is tied to the local fit, with a small share of its sites' weight. Wherever the sites determine the
// surface that changes next to nothing. Where they barely do, as across a track, the surface can then not swing far to
// gain a little on them, and gaps are filled as the local method fills them.
//
// The user's smoothing is a thin plate under tension, about the data's best plane. Its lengths are measured in the
// local gap between sites, so it has no unit.
#include <Eigen/Cholesky>
#include <numbers>

#include "kernels/algebra/cholesky.hpp"
#include "kernels/fitting/methods.hpp"
#include "kernels/fitting/point_sums.hpp"
#include "kernels/multilevel/dissection.hpp"
#include "kernels/operators/assembler.hpp"

namespace weft::detail {
namespace {

/// The weights of bending and of slope. Slope takes over beyond a few gaps, which keeps holes from bulging.
constexpr double plate_stiffness = 0.05;
constexpr double tension = 0.02;
/// Of the weight of an element's sites, or of one site if it has none.
constexpr double tie = 0.02;

class Plane {
 public:
  explicit Plane(const Cloud& cloud) : bounds_(cloud.bulk()), base_(cloud.height(0)) {
    using Sums = Eigen::Matrix<double, 3, 4, Eigen::DontAlign>;
    const auto partial = [&](std::size_t begin, std::size_t end) {
      Sums sums = Sums::Zero();
      for (std::size_t i = begin; i < end; ++i) {
        const Eigen::Vector3d row = terms(cloud.site(i));
        sums.leftCols<3>() += row * row.transpose();
        sums.col(3) += row * (cloud.height(i) - base_);
      }
      return sums;
    };
    const Sums sums = parallel_reduce<Sums>(cloud.size(), light_grain, Sums::Zero(), partial,
                                            [](const Sums& a, const Sums& b) { return Sums(a + b); });
    coefficients_ = sums.leftCols<3>().ldlt().solve(sums.col(3));
  }

  double operator()(Point point) const { return base_ + coefficients_.dot(terms(point)); }

 private:
  Eigen::Vector3d terms(Point point) const {
    return {1, (point.x - bounds_.x.middle()) / bounds_.x.length(),
            (point.y - bounds_.y.middle()) / bounds_.y.length()};
  }

  Box bounds_;
  double base_;
  Eigen::Vector3d coefficients_;
};

/// The integrals over [0, 1] of products of the Bernstein polynomials' derivatives of one order.
Eigen::MatrixXd bernstein_products(int degree, int derivative) {
  if (derivative > degree) return Eigen::MatrixXd::Zero(degree + 1, degree + 1);
  const Rule& rule = rule_of(Nodes::gauss, degree + 1, degree);
  const Eigen::Map<const Eigen::MatrixXd> values(rule.bernstein[derivative].data(), degree + 1, degree + 1);
  return values * Eigen::Map<const Eigen::VectorXd>(rule.weights.data(), degree + 1).asDiagonal() * values.transpose();
}

class LeastSquaresKernel {
 public:
  LeastSquaresKernel(const SpaceData<2>& space, const Cloud& cloud, const Plane& plane, const Column& local,
                     double smoothing, LeftOut left_out)
      : space_(space),
        local_(local),
        left_out_(left_out),
        cloud_(cloud),
        plane_(plane),
        smoothing_(smoothing),
        basis_(space),
        sums_(space.degree, PointSums::Basis::unscaled_bernstein) {
    for (const Axis axis : axes<2>) {
      const int degree = space.degree[axis];
      for (int derivative = 0; derivative <= 2; ++derivative)
        products_[axis][derivative] = bernstein_products(degree, derivative);
      binomials_[axis] = {1};
      for (int i = 0; i < degree; ++i) binomials_[axis].push_back(binomials_[axis].back() * (degree - i) / (i + 1));
    }
  }

  void operator()(std::span<const Cell<2>> cells, PerAxis<int> /*points*/, LocalSystems& out) {
    const std::size_t size = space_.local_dimension();
    const std::size_t columns = space_.degree.x + 1;
    const std::size_t rows = space_.degree.y + 1;
    std::fill_n(gram_.resize(size * size), size * size * lanes, 0.0);
    std::fill_n(moments_.resize(size), size * lanes, 0.0);
    basis_.load(cells);
    basis_.polynomial(local_, 0, local_polynomial_);
    for (std::size_t lane = 0; lane < cells.size(); ++lane) add_element(cells[lane].box, lane);

    // From the Bernstein basis to the element's functions.
    const std::size_t width = out.width = basis_.width();
    extraction_.resize(width * size);
    for (std::size_t f = 0; f < width; ++f) {
      contract(1, {basis_.pieces(Axis::y).pack(f * rows), rows, 0},
               {basis_.pieces(Axis::x).pack(f * columns), columns, 0}, extraction_.pack(f * size));
    }
    const Factor extraction{extraction_.data(), width, 1, size};
    contract(size, extraction, {moments_.data(), 1, 1}, out.load.resize(width));
    contract(size, {gram_.data(), size, size}, extraction, half_.resize(size * width));
    contract(size, extraction, {half_.data(), width, width}, out.matrix.resize(width * width));
  }

 private:
  static constexpr std::size_t enough_sites = 4;

  double area_per_site(Point point) {
    cloud_.nearest(point, enough_sites, neighbours_);
    return std::numbers::pi * neighbours_.back().squared_distance / static_cast<double>(neighbours_.size());
  }

  void add_element(const Box& box, std::size_t lane) {
    samples_.clear();
    cloud_.near(box, runs_);
    for (const Cloud::Run run : runs_) {
      for (Id i = run.first; i < run.last; ++i) {
        const Point site = cloud_.site(i);
        if (!holds(box, site, space_.domain) || left_out_(i)) continue;
        samples_.push_back({(site.x - box.x.lo) / box.x.length(), (site.y - box.y.lo) / box.y.length(),
                            cloud_.height(i) - plane_(site), cloud_.multiplicity(i)});
      }
    }
    sums_.compute(samples_);

    const Point size_of{box.x.length() * cloud_.metric().x, box.y.length() * cloud_.metric().y};
    const double aspect = size_of.y / size_of.x;
    const double mean_sites = samples_.size() >= enough_sites ? static_cast<double>(samples_.size())
                                                              : size_of.x * size_of.y / area_per_site(centre(box));
    const double own_tie = tie * std::max(1.0, static_cast<double>(samples_.size()));
    // Large elements are stiffer than the plate, or they would swing between sites that they barely resolve.
    const double bending_weight = std::max(1.0, plate_stiffness / mean_sites);
    const int columns = space_.degree.x + 1;
    const auto size = static_cast<int>(space_.local_dimension());
    for (int a = 0; a < size; ++a) {
      const int i = a % columns;
      const int j = a / columns;
      moments_.at(a, lane) += binomials_.x[i] * binomials_.y[j] * sums_.height_sum(i, j);
      for (int b = 0; b <= a; ++b) {
        const int k = b % columns;
        const int l = b / columns;
        const auto term = [&](int in_x, int in_y) { return products_.x[in_x](i, k) * products_.y[in_y](j, l); };
        const double bending = aspect * aspect * term(2, 0) + 2 * term(1, 1) + term(0, 2) / (aspect * aspect);
        const double slope = aspect * term(1, 0) + term(0, 1) / aspect;
        gram_.at(a * size + b, lane) = gram_.at(b * size + a, lane) =
            binomials_.x[i] * binomials_.y[j] * binomials_.x[k] * binomials_.y[l] * sums_.weight_sum(i + k, j + l) +
            smoothing_ * (bending_weight * bending + tension * slope) + own_tie * term(0, 0);
        moments_.at(a, lane) += own_tie * term(0, 0) * local_polynomial_.at(b, lane);
        if (b < a) moments_.at(b, lane) += own_tie * term(0, 0) * local_polynomial_.at(a, lane);
      }
    }
  }

  const SpaceData<2>& space_;
  const Column& local_;  // less the plane
  LeftOut left_out_;
  const Cloud& cloud_;
  const Plane& plane_;
  double smoothing_;
  PerAxis<std::array<Eigen::MatrixXd, 3>> products_;
  PerAxis<std::vector<double>> binomials_;
  BasisBatch<2> basis_;
  PointSums sums_;
  Buffer<Cloud::Run> runs_;
  Buffer<Sample> samples_;
  std::vector<Cloud::Neighbour> neighbours_;
  Packs local_polynomial_;
  Packs gram_;
  Packs moments_;
  Packs extraction_;
  Packs half_;
};

}  // namespace

Spline fit_least_squares(const Spline& local, const Cloud& cloud, double smoothing, LeftOut left_out) {
  const Space& space = local.space();
  const SpaceData<2>& data = data_of(space);
  const Plane plane(cloud);
  Column relief = Access::coefficients(local);
  parallel_each(space.function_count(), light_grain, [&](std::size_t id) {
    relief[id][0] -= plane(space.greville(static_cast<Id>(id))) / data.weight(static_cast<Id>(id));
  });
  const ElementForm<2> form{
      Quadrature<2>(data, 1, 0),
      [&] { return ElementForm<2>::Kernel(LeastSquaresKernel(data, cloud, plane, relief, smoothing, left_out)); }};
  const Numbering numbering = Numbering::along_curve<2>(space);
  LinearSystem system = assemble<2>(space, numbering, {&form, 1}, 0, space.function_count());
  Cholesky factor(system.matrix.view(), nested_dissection(data, numbering.functions));
  system.matrix = {};
  factor.factorize();
  factor.solve(system.load);

  Buffer<double> coefficients(space.function_count());
  parallel_each(coefficients.size(), light_grain, [&](std::size_t id) {
    coefficients[id] = system.load[numbering.index[id]] * data.weight(static_cast<Id>(id)) +
                       plane(space.greville(static_cast<Id>(id)));
  });
  return spline_from_unscaled(space, coefficients);
}

}  // namespace weft::detail
