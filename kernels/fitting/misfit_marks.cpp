// Noise has no shape. So an element is refined if the residuals around it do have one, by any of three tests: they
// follow a low polynomial on each element, or they resemble their neighbours along the curve, or one stands far out.
#include "kernels/fitting/misfit_marks.hpp"

#include <Eigen/Cholesky>

#include "engine/queries.hpp"

namespace weft::detail {
namespace {

/// In standard deviations of pure noise.
constexpr double significant_shape = 2.5;
constexpr double significant_likeness = 4.5;
constexpr double significant_residual = 5.5;

/// Of one element's residuals, in units of the noise there.
struct Evidence {
  /// What a polynomial takes of their squares, less what it would of noise; and its number of terms.
  double excess = 0;
  double terms = 0;
  bool is_clear = false;
};

/// Scratch for one task.
class ShapeTest {
 public:
  ShapeTest(const SpaceData<2>& space, const Cloud& cloud, std::span<const double> residuals, double noise)
      : space_(space),
        cloud_(cloud),
        residuals_(residuals),
        noise_(noise),
        terms_(space.degree.x + space.degree.y + 4) {}

  Evidence operator()(const Box& box) {
    sum_over(box);
    if (count_ == 0) return {};
    // The smallest penalty drops the terms that the sites do not determine, and the trace counts the others.
    Eigen::MatrixXd padded_gram = gram_;
    padded_gram.diagonal().array() += 1e-6 * gram_(0, 0);
    const Eigen::LLT<Eigen::MatrixXd> factor(padded_gram);
    const double shaped = load_.dot(factor.solve(load_));
    double terms = 0;
    for (Eigen::Index k = 0; k < terms_; ++k) terms += Eigen::VectorXd(factor.solve(gram_.col(k)))[k];

    // Where there are enough sites, noise that is stronger here than elsewhere is allowed for.
    constexpr double enough_spare = 12;
    const double spare = count_ - terms;
    const double own = spare >= enough_spare ? (squares_ - shaped) / spare : 0;
    const double variance = own > (1 + 4 / std::sqrt(std::max(spare, 1.0))) * noise_ * noise_ ? own : noise_ * noise_;
    const bool is_alike = likeness_ > significant_likeness * squares_ / std::sqrt(count_);
    const bool is_rough = own > 9 * noise_ * noise_ && likeness_ > 0.3 * squares_;
    return {shaped / variance - terms, terms,
            is_alike || is_rough || largest_ > significant_residual * significant_residual * variance};
  }

 private:
  /// The error of a spline is mostly a sum of two univariate polynomials of the next degree.
  void sum_over(const Box& box) {
    gram_.setZero(terms_, terms_);
    load_.setZero(terms_);
    row_.resize(terms_);
    count_ = squares_ = likeness_ = largest_ = 0;
    double previous = 0;
    cloud_.near(box, runs_);
    for (const Cloud::Run run : runs_) {
      for (Id i = run.first; i < run.last; ++i) {
        const Point site = cloud_.site(i);
        if (!holds(box, site, space_.domain)) continue;
        const double root = std::sqrt(cloud_.multiplicity(i));
        const double residual = root * residuals_[i];
        Eigen::Index at = 0;
        row_[at++] = root;
        double product = root;
        for (const Axis axis : axes<2>) {
          const double place = 2 * (site[axis] - box[axis].middle()) / box[axis].length();
          product *= place;
          // Chebyshev polynomials.
          double before = root;
          row_[at++] = root * place;
          for (int k = 0; k < space_.degree[axis]; ++k, ++at)
            row_[at] = 2 * place * row_[at - 1] - std::exchange(before, row_[at - 1]);
        }
        row_[at] = product;
        gram_.noalias() += row_.lazyProduct(row_.transpose());
        load_ += residual * row_;
        ++count_;
        squares_ += residual * residual;
        likeness_ += residual * std::exchange(previous, residual);
        largest_ = std::max(largest_, residual * residual);
      }
    }
  }

  const SpaceData<2>& space_;
  const Cloud& cloud_;
  std::span<const double> residuals_;
  double noise_;
  Eigen::Index terms_;
  Buffer<Cloud::Run> runs_;
  Eigen::MatrixXd gram_;
  Eigen::VectorXd load_;
  Eigen::VectorXd row_;
  double count_ = 0;
  double squares_ = 0;
  double likeness_ = 0;
  double largest_ = 0;
};

/// Ties go by position, in single precision, so that the choice does not depend on the origin or on numbering.
Id central_function(const Space& space, const Box& box, Cursor& cursor) {
  std::pair<std::array<float, 3>, Id> nearest{{std::numeric_limits<float>::infinity()}, no_id};
  data_of(space).mesh().functions.covering(box, cursor, [&](Id id) {
    const Point greville = space.greville(id);
    const auto offset = [&](Axis axis) {
      return static_cast<float>(std::round(1024 * (greville[axis] - box[axis].middle()) / box[axis].length()));
    };
    const PerAxis<float> to{offset(Axis::x), offset(Axis::y)};
    nearest = std::min(nearest, {{to.x * to.x + to.y * to.y, to.x, to.y}, id});
  });
  return nearest.second;
}

Box widened(const Box& box, double times) {
  return {{box.x.lo - times * box.x.length(), box.x.hi + times * box.x.length()},
          {box.y.lo - times * box.y.length(), box.y.hi + times * box.y.length()}};
}

template <class Test>
Buffer<Id> those_that(std::span<const Id> elements, const Test& test) {
  Buffer<Id> kept = parallel_select<Id>(elements.size(), heavy_grain, [&](Id i) { return test(elements[i]); });
  for (Id& id : kept) id = elements[id];
  return kept;
}

}  // namespace

Buffer<Id> beyond_noise(const SpaceData<2>& space, const Cloud& cloud, std::span<const double> residuals, double noise,
                        std::span<const Id> misses) {
  Buffer<Evidence> evidence(space.element_count());
  parallel_runs(evidence.size(), [&](std::size_t begin, std::size_t end) {
    ShapeTest test(space, cloud, residuals, noise);
    for (auto id = static_cast<Id>(begin); id < end; ++id) evidence[id] = test(space.element(id));
  });
  return those_that(misses, [&](Id element) {
    const Evidence& own = evidence[element];
    // Neighbours add their evidence, since a misfit too faint for one element is seldom confined to it.
    Buffer<Id> around;
    Cursor cursor;
    elements_touching(space, space.element(element), cursor, [&](Id id) { around.push_back(id); });
    std::sort(around.begin(), around.end());
    double excess = 0;
    double terms = 0;
    for (const Id id : around) {
      excess += std::min(evidence[id].excess, 4 * std::max(own.excess, 0.0));
      terms += evidence[id].terms;
    }
    return own.is_clear || excess > significant_shape * std::sqrt(2 * terms) ||
           own.excess > 2.5 * significant_shape * std::sqrt(2 * own.terms);
  });
}

Buffer<Id> worth_refining(const SpaceData<2>& space, const Cloud& cloud, std::span<const Id> elements) {
  // A lone site is met in the end. Two that are far closer than the others would only give a spike.
  constexpr double finest_share_for_pairs = 64;
  constexpr double finest_share = 4096;
  return those_that(elements, [&](Id element) {
    const Box box = space.element(element);
    const double share = cloud.holds_at_least(widened(box, 4), 2) ? finest_share_for_pairs : finest_share;
    return cloud.holds_at_least(widened(box, share), std::min<std::size_t>(4, cloud.size()));
  });
}

std::vector<double> central_functions(const Space& space, std::span<const Id> elements) {
  const Buffer<Id> marked = parallel_collect<Id>(elements.size(), heavy_grain, [&](auto begin, auto end, auto& out) {
    Cursor cursor;
    for (std::size_t i = begin; i < end; ++i)
      out.push_back(central_function(space, space.element(elements[i]), cursor));
  });
  std::vector<double> indicators(space.function_count());
  for (const Id id : marked) indicators[id] = 1;
  return indicators;
}

}  // namespace weft::detail
