// Quasi-interpolation from data: each coefficient is the blossom of a weighted least-squares polynomial.
//
// A site's weight is the inverse of the error that a polynomial may have there. One part of it grows with the distance,
// in sizes of the function (see rings.hpp). Rings of sites are added while the coefficient is less certain than the
// next one could make it: in dense data the support is enough, and on survey lines they reach the next lines. The other
// part is noise. It is taken to be as large as it must be for the coefficient not to amplify it, so that the wobble of
// one line does not pass for the slope across it.
//
// What the sites still leave open is settled by a penalty on the higher terms. It is in proportion to the misfit, so
// data from a polynomial give that polynomial.
#include <Eigen/Cholesky>

#include "engine/queries.hpp"
#include "kernels/approximation/blossom.hpp"
#include "kernels/fitting/methods.hpp"
#include "kernels/fitting/rings.hpp"

namespace weft::detail {
namespace {

/// What a ring counts at most, for each term of the polynomial.
constexpr double ring_sites_per_term = 4;
/// For each term, how much less certain than the mean of the last ring the coefficient may be.
constexpr double tolerable_variance = 1;
/// The variance of the coefficient, over that of noise in the heights.
constexpr double tolerable_amplification = 8;
/// Added to the unit diagonal, so that terms without any information come out as 0.
constexpr double rounding_penalty = 1e-14;
/// Of the weighted squares of the heights.
constexpr double close_fit = 1e-9;
/// Of the range of the heights.
constexpr double exact_residual = 1e-8;

/// Scratch for one task.
class LocalFit {
 public:
  LocalFit(Degree degree, const Cloud& cloud, LeftOut left_out)
      : cloud_(cloud),
        degree_(degree),
        size_((degree.x + 1) * (degree.y + 1)),
        rings_(cloud, left_out, ring_sites_per_term * size_),
        sums_(degree, PointSums::Basis::monomial),
        normal_(size_, size_),
        scales_(size_),
        blossoms_(size_),
        load_(size_) {}

  double coefficient(const Knots<2>& knots) {
    rings_.start(knots);
    for (bool is_stale = true;;) {
      is_stale = rings_.add_ring() || is_stale;
      const bool has_spare_sites = 2 * static_cast<int>(rings_.samples().size()) > 3 * size_ + 2;
      if (!has_spare_sites && !rings_.has_all()) continue;
      if (std::exchange(is_stale, false)) set_up(knots, 0);
      if (rings_.has_all() || variance_ * rings_.last_weight() <= tolerable_variance * size_) break;
    }
    const Interval heights = rings_.heights();
    if (heights.length() == 0) return heights.lo;
    const bool is_exact = solve(knots);
    const double value = heights.middle() + heights.length() * blossoms_.dot(solution_);
    if (is_exact) return value;
    // A coefficient may overshoot its data, as at a peak. One with no data under it may not.
    const double slack = cloud_.holds_at_least(support_of(knots), 1) ? heights.length() / 2 : 0;
    return std::clamp(value, heights.lo - slack, heights.hi + slack);
  }

 private:
  PerAxis<int> exponents(int term) const { return {term % (degree_.x + 1), term / (degree_.x + 1)}; }

  /// The normal equations with a unit diagonal, for places in [-1, 1]^2 and heights in [-1/2, 1/2], and the variance of
  /// the coefficient. `noise` is a variance, in the unit of the inverse weights.
  void set_up(const Knots<2>& knots, double noise) {
    PerAxis<PerOrder> monomials;
    Point shift;
    Point scale;
    for (const Axis axis : axes<2>) {
      const Interval used = rings_.extent(axis);
      const double unit = used.length() > 0 ? used.length() / 2 : knots[axis].back() - knots[axis].front();
      monomials[axis] = monomial_coefficients(knots[axis], used.middle(), unit);
      shift[axis] = rings_.centre()[axis] - used.middle();
      scale[axis] = 1 / unit;
    }
    const Interval heights = rings_.heights();
    const double height_scale = heights.length() > 0 ? 1 / heights.length() : 0;
    samples_.resize(rings_.samples().size());
    squares_ = 0;
    for (std::size_t i = 0; i < samples_.size(); ++i) {
      auto [s, t, z, weight] = rings_.samples()[i];
      if (noise > 0) weight /= 1 + noise * weight;
      samples_[i] = {(s + shift.x) * scale.x, (t + shift.y) * scale.y, (z - heights.middle()) * height_scale, weight};
      squares_ += weight * samples_[i].z * samples_[i].z;
    }
    sums_.compute(samples_);
    for (int a = 0; a < size_; ++a) {
      const auto [i, j] = exponents(a);
      scales_[a] = 1 / std::sqrt(sums_.weight_sum(2 * i, 2 * j) + 1e-30 * sums_.weight_sum(0, 0));
      blossoms_[a] = scales_[a] * monomials.x[i] * monomials.y[j];
      for (int b = 0; b <= a; ++b)
        normal_(a, b) = sums_.weight_sum(i + exponents(b).x, j + exponents(b).y) * scales_[a] * scales_[b];
    }
    factorize(0);
    solution_ = factor_.matrixL().solve(blossoms_);
    variance_ = solution_.squaredNorm();
  }

  /// A term of total degree k is taken to be about 2^(-k/2) of the heights, against that misfit of a site of weight 1.
  void factorize(double squared_misfit) {
    for (double floor = rounding_penalty;; floor *= 100) {
      for (int a = 0; a < size_; ++a) {
        const int total = exponents(a).x + exponents(a).y;
        normal_(a, a) = 1 + floor + (a == 0 ? 0 : std::ldexp(squared_misfit, total) * scales_[a] * scales_[a]);
      }
      if (factor_.compute(normal_).info() == Eigen::Success || floor > 1) return;
    }
  }

  bool has_few_sites() const { return static_cast<int>(samples_.size()) <= size_; }

  /// The polynomial with these scaled coefficients.
  double value_at(const Eigen::VectorXd& scaled, const Sample& place) const {
    double value = 0;
    for (int j = degree_.y, a = size_ - 1; j >= 0; --j) {
      double row = 0;
      for (int i = degree_.x; i >= 0; --i, --a) row = row * place.s + scaled[a] * scales_[a];
      value = value * place.t + row;
    }
    return value;
  }

  /// The sum of the squares of the heights' shares in the coefficient.
  double amplification() {
    correction_ = factor_.solve(blossoms_);
    double sum = 0;
    for (const Sample& sample : samples_) sum += std::pow(sample.weight * value_at(correction_, sample), 2);
    return sum;
  }

  /// Sets the solution, and returns the weighted sum of its squared residuals.
  double fit(double lightest_weight) {
    for (int a = 0; a < size_; ++a) {
      const auto [i, j] = exponents(a);
      load_[a] = scales_[a] * sums_.height_sum(i, j);
      // Too few sites show no misfit to go by, so the smoothest polynomial through them is taken.
      if (has_few_sites() && i + j > 1)
        normal_(a, a) += std::ldexp(1e-3 * lightest_weight, i + j) * scales_[a] * scales_[a];
    }
    if (has_few_sites()) factor_.compute(normal_);
    solution_ = factor_.solve(load_);
    largest_residual_ = 1;
    const double misfit = squares_ - solution_.dot(load_);
    // That difference has lost its digits if the fit is close.
    return misfit < close_fit * squares_ ? refine() : misfit;
  }

  /// Sets the solution, and returns whether it goes through all sites.
  bool solve(const Knots<2>& knots) {
    const Interval weights = rings_.weights();
    double misfit = fit(weights.lo);
    // If the sites lie on a polynomial, weights could only cost digits.
    if (misfit < close_fit * squares_ || has_few_sites()) {
      set_up(knots, 1 / weights.lo);
      fit(weights.lo);
      if (largest_residual_ < exact_residual) return true;
      set_up(knots, 0);
      fit(weights.lo);
    }
    if (has_few_sites()) return false;
    for (double noise = 16 / weights.hi;; noise *= 16) {
      factorize(misfit / static_cast<double>(std::min<std::size_t>(samples_.size() - size_, size_)));
      if (rings_.is_support_alone() || noise > 1 / weights.lo || amplification() <= tolerable_amplification) break;
      set_up(knots, noise);
      misfit = fit(weights.lo);
    }
    solution_ = factor_.solve(load_);
    return false;
  }

  /// Corrects the solution by its own residuals, and returns their weighted squares.
  double refine() {
    double misfit = 0;
    residuals_.resize(samples_.size());
    for (int round = 0;; ++round) {
      misfit = largest_residual_ = 0;
      for (std::size_t k = 0; k < samples_.size(); ++k) {
        Sample& sample = residuals_[k] = samples_[k];
        sample.z -= value_at(solution_, sample);
        misfit += sample.weight * sample.z * sample.z;
        largest_residual_ = std::max(largest_residual_, std::abs(sample.z));
      }
      if (round == 3 || largest_residual_ < 1e-13 || (round > 0 && largest_residual_ > 1e-6)) return misfit;
      sums_.compute(residuals_);
      for (int a = 0; a < size_; ++a) correction_(a) = scales_[a] * sums_.height_sum(exponents(a).x, exponents(a).y);
      solution_ += factor_.solve(correction_);
    }
  }

  const Cloud& cloud_;
  Degree degree_;
  int size_;  // the number of terms
  Rings rings_;
  PointSums sums_;
  Buffer<Sample> samples_;
  Buffer<Sample> residuals_;
  double squares_ = 0;
  double variance_ = 0;
  double largest_residual_ = 0;
  Eigen::MatrixXd normal_;
  Eigen::VectorXd scales_;
  Eigen::VectorXd blossoms_;
  Eigen::VectorXd load_;
  Eigen::VectorXd correction_ = Eigen::VectorXd(size_);
  Eigen::VectorXd solution_;
  Eigen::LLT<Eigen::MatrixXd> factor_;
};

}  // namespace

Spline fit_locally(const Space& space, const Cloud& cloud, const std::optional<Spline>& earlier, LeftOut left_out) {
  const SpaceData<2>& data = data_of(space);
  Buffer<double> coefficients(space.function_count());
  const MeshTables<2>* const before = earlier ? &data_of(earlier->space()).mesh() : nullptr;
  data.functions();
  Buffer<Id> fresh = parallel_collect<Id>(coefficients.size(), 4 * heavy_grain, [&](auto begin, auto end, auto& out) {
    Cursor cursor;
    for (auto id = static_cast<Id>(begin); id < end; ++id) {
      const Id same = earlier ? find_function(*before, data.knots_of(id), cursor) : no_id;
      if (same == no_id) {
        out.push_back(id);
      } else {
        coefficients[id] = earlier->coefficients()[same] * before->weight(same);
      }
    }
  });
  sort_along_curve(data.domain, data.functions(), fresh);
  constexpr std::size_t grain = 8;
  parallel_runs(chunk_count(fresh.size(), grain), [&](std::size_t first, std::size_t last) {
    LocalFit local(data.degree, cloud, left_out);
    for (std::size_t i = first * grain; i < std::min(fresh.size(), last * grain); ++i) {
      coefficients[fresh[i]] = local.coefficient(data.knots_of(fresh[i]));
    }
  });
  return spline_from_unscaled(space, coefficients);
}

}  // namespace weft::detail
