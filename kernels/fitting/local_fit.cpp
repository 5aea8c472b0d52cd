// Quasi-interpolation from data: each coefficient is the blossom of a moving least-squares polynomial.
#include <Eigen/Cholesky>

#include "engine/mesh/queries.hpp"
#include "kernels/approximation/blossom.hpp"
#include "kernels/fitting/methods.hpp"
#include "kernels/fitting/point_sums.hpp"

namespace weft::detail {
namespace {

/// More sites than this are thinned evenly: noise has averaged out by then.
constexpr std::size_t most_sites = 2048;
/// Of the normal matrix with a unit diagonal.
constexpr double smallest_pivot = 1e-9;

/// Scratch for one task.
class LocalFit {
 public:
  LocalFit(Degree degree, const Cloud& cloud) : cloud_(cloud), sums_(degree, PointSums::Basis::monomial) {
    for (int total = 0; total <= degree.x + degree.y; ++total) {
      for (int i = std::max(0, total - degree.y); i <= std::min(total, degree.x); ++i) terms_.push_back({i, total - i});
    }
  }

  double coefficient(const Knots& knots) {
    place_window(knots);
    // Widen until the data determine the polynomial with some to spare, or more of them would not help.
    const std::size_t enough = 2 * terms_.size() + 2;
    auto count = static_cast<Eigen::Index>(terms_.size());
    for (double widening = 1;; widening *= 1.5) {
      Box window;
      for (const Axis axis : axes)
        window[axis] = {centre_[axis] - widening * reach_[axis], centre_[axis] + widening * reach_[axis]};
      const bool is_all = covers(window, cloud_.bounds());
      if (!is_all && widening > 1 && !cloud_.holds_at_least(window, enough)) continue;
      gather(window);
      if (!is_all && samples_.size() < enough) continue;
      set_up(1);
      if (factorize(count)) break;
      // Steep weights can hide that the samples do determine a polynomial which they all lie on.
      gather(window);
      set_up(0);
      if (factorize(count) && fits_exactly(count)) break;
      gather(window);
      set_up(1);
      if (!is_all && samples_.size() < most_sites / 4) continue;
      do {
        const int dropped = total_degree(count - 1);
        while (total_degree(count - 1) == dropped) --count;
      } while (count > 1 && !factorize(count));
      if (count == 1) factorize(count);
      break;
    }
    return solve(knots, count);
  }

 private:
  int total_degree(Eigen::Index term) const { return terms_[term].x + terms_[term].y; }

  void place_window(const Knots& knots) {
    for (const Axis axis : axes) {
      const std::span<const double> own = knots[axis];
      centre_[axis] = own[1] + monomial_coefficients(own, own[1], 1)[1];
      reach_[axis] = std::max(centre_[axis] - own.front(), own.back() - centre_[axis]);
    }
  }

  void gather(const Box& window) {
    for (const Axis axis : axes) {
      const Interval used = common(window[axis], cloud_.bounds()[axis]);
      origin_[axis] = used.middle();
      unit_[axis] = used.length() > 0 ? used.length() / 2 : reach_[axis];
    }
    const std::size_t candidates = cloud_.near(window, runs_);
    const std::size_t stride = 1 + candidates / most_sites;
    samples_.resize(candidates / stride + 1);
    std::size_t count = 0;
    std::size_t skip = 0;
    const Point scale{1 / unit_.x, 1 / unit_.y};
    for (const Cloud::Run run : runs_) {
      std::size_t i = run.first + skip;
      for (; i < run.last; i += stride) {
        const Point site = cloud_.site(i);
        samples_[count] = {(site.x - origin_.x) * scale.x, (site.y - origin_.y) * scale.y, cloud_.height(i),
                           cloud_.multiplicity(i)};
        count += static_cast<std::size_t>(window.x.lo <= site.x) & static_cast<std::size_t>(site.x <= window.x.hi) &
                 static_cast<std::size_t>(window.y.lo <= site.y) & static_cast<std::size_t>(site.y <= window.y.hi);
      }
      skip = i - run.last;
    }
    samples_.truncate(count);
  }

  /// Weights fall off on the scale of the function, not of the window, so a fine function follows its nearest sites.
  void set_up(double steepness) {
    heights_ = empty_interval;
    double sum = 0;
    for (const Sample& sample : samples_) {
      heights_ = hull(heights_, {sample.z, sample.z});
      sum += sample.z;
    }
    const auto count = static_cast<double>(samples_.size());
    mean_ = std::clamp(sum / count, heights_.lo, heights_.hi);
    // Heights are scaled to about 1, so that their squares neither overflow nor vanish.
    height_unit_ = heights_.length() > 0 ? heights_.length() : 1;
    const Point stretch{unit_.x / reach_.x, unit_.y / reach_.y};
    const Point shift{(origin_.x - centre_.x) / reach_.x, (origin_.y - centre_.y) / reach_.y};
    const double height_scale = 1 / height_unit_;
    double squares = 0;
    double weighted_squares = 0;
    for (Sample& sample : samples_) {
      const Point offset{sample.s * stretch.x + shift.x, sample.t * stretch.y + shift.y};
      const double spread = 1 + 3 * steepness * (offset.x * offset.x + offset.y * offset.y);
      sample.weight /= spread * spread * spread;
      sample.z = (sample.z - mean_) * height_scale;
      squares += sample.z * sample.z;
      weighted_squares += sample.weight * sample.z * sample.z;
    }
    variance_ = squares / count;
    weighted_squares_ = weighted_squares;
    sums_.compute(samples_);

    const auto size = static_cast<Eigen::Index>(terms_.size());
    scales_.resize(size);
    load_.resize(size);
    normal_.resize(size, size);
    for (int a = 0; a < size; ++a) {
      scales_[a] =
          1 / std::sqrt(sums_.weight_sum(2 * terms_[a].x, 2 * terms_[a].y) + std::numeric_limits<double>::min());
      load_[a] = scales_[a] * sums_.height_sum(terms_[a].x, terms_[a].y);
      for (int b = 0; b <= a; ++b) {
        normal_(a, b) =
            sums_.weight_sum(terms_[a].x + terms_[b].x, terms_[a].y + terms_[b].y) * scales_[a] * scales_[b];
      }
    }
  }

  /// Whether the samples determine the first `count` terms.
  bool factorize(Eigen::Index count) {
    factor_.compute(normal_.topLeftCorner(count, count));
    const double pivot = factor_.matrixLLT().diagonal().minCoeff();
    return static_cast<std::size_t>(count) <= samples_.size() && factor_.info() == Eigen::Success &&
           pivot * pivot > smallest_pivot;
  }

  /// Solves, and returns the weighted sum of the squared residuals.
  double misfit(Eigen::Index count) {
    solution_ = factor_.solve(load_.head(count));
    return weighted_squares_ - solution_.dot(load_.head(count));
  }

  bool fits_exactly(Eigen::Index count) {
    return misfit(count) <= 1e-11 * weighted_squares_ && is_met_everywhere(count);
  }

  /// Higher terms are damped in proportion to the misfit, so data from a polynomial give that polynomial.
  double solve(const Knots& knots, Eigen::Index count) {
    const double spare = static_cast<double>(samples_.size()) - static_cast<double>(count);
    const bool is_exact = fits_exactly(count);
    if (!is_exact && spare > 0) {
      const double noise = std::max(0.0, weighted_squares_ - solution_.dot(load_.head(count))) / spare / variance_;
      for (Eigen::Index a = 1; a < count; ++a)
        normal_(a, a) += noise * std::ldexp(scales_[a] * scales_[a], total_degree(a) - 3);
      factorize(count);
      misfit(count);
    }
    const PerAxis<PerOrder> monomials{monomial_coefficients(knots.x, origin_.x, unit_.x),
                                      monomial_coefficients(knots.y, origin_.y, unit_.y)};
    double value = 0;
    for (Eigen::Index a = 0; a < count; ++a)
      value += solution_[a] * scales_[a] * monomials.x[terms_[a].x] * monomials.y[terms_[a].y];
    value = mean_ + height_unit_ * value;
    if (is_exact && (spare >= 1 || count == 3)) return value;
    // A coefficient may overshoot its data, as at a peak. One with no data under it may not.
    const double slack = cloud_.holds_at_least(support_of(knots), 1) ? heights_.length() / 2 : 0;
    return std::clamp(value, heights_.lo - slack, heights_.hi + slack);
  }

  /// The weighted misfit alone would overlook the far samples.
  bool is_met_everywhere(Eigen::Index count) const {
    return std::all_of(samples_.begin(), samples_.end(), [&](const Sample& sample) {
      PerAxis<PerOrder> powers{{1}, {1}};
      for (int k = 1; k <= std::max(terms_.back().x, terms_.back().y); ++k) {
        powers.x[k] = powers.x[k - 1] * sample.s;
        powers.y[k] = powers.y[k - 1] * sample.t;
      }
      double value = 0;
      for (Eigen::Index a = 0; a < count; ++a)
        value += solution_[a] * scales_[a] * powers.x[terms_[a].x] * powers.y[terms_[a].y];
      return std::abs(value - sample.z) < 1e-5;
    });
  }

  const Cloud& cloud_;
  std::vector<PerAxis<int>> terms_;  // exponents, by total degree
  Point centre_;                     // the Greville point
  Point reach_;                      // from there to the far end of the support
  Point origin_;                     // of the polynomial's coordinates
  Point unit_;
  Buffer<Cloud::Run> runs_;
  Buffer<Sample> samples_;
  PointSums sums_;
  Interval heights_;
  double mean_ = 0;
  double height_unit_ = 1;
  double variance_ = 0;
  double weighted_squares_ = 0;
  Eigen::MatrixXd normal_;
  Eigen::VectorXd scales_;
  Eigen::VectorXd load_;
  Eigen::VectorXd solution_;
  Eigen::LLT<Eigen::MatrixXd> factor_;
};

}  // namespace

Spline fit_locally(const Space& space, const Cloud& cloud, const std::optional<Spline>& earlier) {
  const SpaceData& data = data_of(space);
  Buffer<double> coefficients(space.function_count());
  Buffer<Id> fresh = parallel_collect<Id>(coefficients.size(), 4 * heavy_grain, [&](auto begin, auto end, auto& out) {
    Cursor cursor;
    for (auto id = static_cast<Id>(begin); id < end; ++id) {
      const Id same = earlier ? find_function(data_of(earlier->space()), data.knots_of(id), cursor) : no_id;
      if (same == no_id) {
        out.push_back(id);
      } else {
        coefficients[id] = earlier->coefficients()[same] * data_of(earlier->space()).weight(same);
      }
    }
  });
  sort_along_curve(data.domain, data.functions, fresh);
  constexpr std::size_t grain = 8;
  parallel_runs(chunk_count(fresh.size(), grain), [&](std::size_t first, std::size_t last) {
    LocalFit local(data.degree, cloud);
    for (std::size_t i = first * grain; i < std::min(fresh.size(), last * grain); ++i) {
      coefficients[fresh[i]] = local.coefficient(data.knots_of(fresh[i]));
    }
  });
  return spline_from_unscaled(space, coefficients);
}

}  // namespace weft::detail
