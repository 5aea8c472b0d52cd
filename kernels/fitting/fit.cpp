#include <weft/fitting.hpp>

#include <weft/detail/message.hpp>
#include <weft/detail/stopwatch.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>

#include "engine/queries.hpp"
#include "kernels/adaptivity/loop.hpp"
#include "kernels/domain/columns.hpp"
#include "kernels/fitting/methods.hpp"
#include "kernels/fitting/misfit_marks.hpp"
#include "kernels/fitting/noise.hpp"
#include "kernels/fitting/quality.hpp"
#include "kernels/independence/nesting.hpp"

namespace weft {

using namespace detail;

namespace {

/// Well below the error of linear interpolation, within reason.
double tolerance_for(const Cloud& cloud) {
  const Interval heights = cloud.usual_heights().length() > 0 ? cloud.usual_heights() : cloud.heights();
  // Along lines the sites understate that error, and even ones of that number would hardly do better than this.
  const double least = heights.length() / (5 * static_cast<double>(cloud.size()));
  return std::max(std::min(std::max(linear_misfit(cloud) / 2, least), heights.length() / 100),
                  1e-12 * std::max(-heights.lo, heights.hi));
}

class FitLoop {
 public:
  FitLoop(const Cloud& cloud, const FitOptions& options)
      : cloud_(cloud),
        options_(options),
        noise_(estimate_noise(cloud)),
        tolerance_(options.stop_at_noise && options.tolerance == 0 ? tolerance_for(cloud) : options.tolerance),
        heeds_noise_(options.stop_at_noise && noise_ > 0) {}

  Fit run(const Space& start) {
    const auto progress = [&](const Step& step) { return !options_.progress || options_.progress(step, quality_); };
    Adapted adapted = run_loop_on(
        start, {[&](const std::vector<Spline>& previous) { return compute(previous[0].space()); }},
        {options_.refinement, Marking::bulk, 1, tolerance_, options_.max_functions, options_.max_steps, progress});
    Fit result{std::move(adapted.last.solution.spline), quality_,
               adapted.stop == Stop::data ? reason_for_no_marks_ : adapted.stop, noise_, tolerance_};
    local_.reset();
    measure_left_out(result);
    add_notes(result, adapted.stop);
    return result;
  }

 private:
  /// Only for a tolerance of 0, which nothing would meet: a space this large follows each site by itself.
  std::size_t size_limit() const { return 12'000 + 8 * cloud_.size(); }

  Spline finish(const Spline& local, LeftOut left_out) const {
    return options_.method == FitMethod::local ? local : fit_least_squares(local, cloud_, options_.smoothing, left_out);
  }

  LoopStep<2> compute(const Space& space) {
    const SpaceData<2>& data = data_of(space);
    require_n2s(data, "fitting");
    Stopwatch watch;
    auto current = LoopStep<2>::of({{finish(local_.emplace(fit_locally(space, cloud_, local_)), {})}, {}});
    multipatch::Solution<2>& solution = current.step.solution;
    solution.seconds.approximate = watch.lap();

    Buffer<std::uint8_t> misses = filled<std::uint8_t>(space.element_count(), 0);
    Buffer<double> residuals(heeds_noise_ ? cloud_.size() : 0);
    quality_ = measure_fit(solution.splines[0], cloud_, tolerance_, misses, residuals);
    Buffer<Id> marked = parallel_select<Id>(misses.size(), light_grain, [&](Id id) { return misses[id] != 0; });
    if (heeds_noise_) marked = beyond_noise(data, cloud_, residuals, noise_, marked);
    reason_for_no_marks_ = heeds_noise_ && marked.empty() ? Stop::noise : Stop::data;
    marked = worth_refining(data, cloud_, marked);
    if (tolerance_ == 0 && !marked.empty() && space.function_count() >= size_limit()) {
      marked.clear();
      reason_for_no_marks_ = Stop::size;
    }
    current.step.estimate = quality_.max;
    current.indicators[0] = central_functions(space, marked);
    current.length_errors.push_back(squeezed_among(data, marked));
    solution.seconds.estimate = watch.lap();
    return current;
  }

  /// A stray site can give the domain, and so the cells, a shape that has nothing to do with the data.
  std::vector<LengthError> squeezed_among(const SpaceData<2>& space, std::span<const Id> elements) const {
    const auto aspect = [&](const Box& box) {
      return box.x.length() / cloud_.bulk().x.length() / (box.y.length() / cloud_.bulk().y.length());
    };
    const auto is_squeezed = [&](const Box& box) {
      return std::max(aspect(box), 1 / aspect(box)) > most_graded_aspect;
    };
    std::vector<LengthError> errors;
    for (const Id element : is_squeezed(space.domain) ? elements : std::span<const Id>()) {
      const Box box = space.element(element);
      if (is_squeezed(box)) errors.push_back({element, aspect(box) > 1 ? Axis::x : Axis::y, 1});
    }
    return errors;
  }

  /// Fits again on the same space without a tenth of the sites, as often as it takes to test a few hundred.
  void measure_left_out(Fit& result) const {
    constexpr std::size_t wanted = 300;
    constexpr std::size_t most = 20'000;
    const std::size_t period = std::max(std::min<std::size_t>(10, cloud_.size()), cloud_.size() / most);
    const std::size_t folds = std::min(period, chunk_count(wanted * period, cloud_.size()));
    double squares = 0;
    std::size_t count = 0;
    for (std::size_t fold = 0; fold < folds; ++fold) {
      const LeftOut left_out{period, (fold * period + period / 2) / folds};
      const Spline spline = finish(fit_locally(result.spline.space(), cloud_, {}, left_out), left_out);
      std::vector<Point> sites;
      for (std::size_t i = left_out.phase; i < cloud_.size(); i += period) sites.push_back(cloud_.site(i));
      const std::vector<double> values = evaluate(spline, sites);
      for (std::size_t k = 0; k < values.size(); ++k, ++count) {
        const double error = std::abs(values[k] - cloud_.height(left_out.phase + k * period));
        squares += error * error;
        result.left_out_max = std::max(result.left_out_max, error);
      }
    }
    result.left_out_rms = std::sqrt(squares / static_cast<double>(count));
  }

  void add_notes(Fit& result, Stop of_loop) const {
    // Among many points the largest noise is several standard deviations.
    if (!options_.stop_at_noise && tolerance_ < 3 * noise_) {
      result.notes.push_back(join("the tolerance of ", tolerance_,
                                  " is below the noise, whose standard deviation is about ", Rounded{noise_, 2},
                                  ": the surface follows the noise, and may be worse between the points"));
    }
    if (result.stop == Stop::size && of_loop == Stop::data)
      result.notes.push_back(join("with a tolerance of 0, a fit of ", cloud_.size(), " distinct points is limited to ",
                                  size_limit(), " functions"));
    if (result.stop == Stop::data)
      result.notes.push_back(
          join("finer elements would not help with the points that are still missed: they lie at nearly the same "
               "place as one of another height",
               options_.method == FitMethod::local ? "" : ", or the smoothing holds the surface back"));
    if (const double share = share_in_gaps(cloud_, result.spline.space().domain()); share > 0.1) {
      result.notes.push_back(join(std::lround(100 * share),
                                  " % of the domain is far from any point; the surface there is "
                                  "a guess, which the error on left-out points does not measure"));
    }
  }

  const Cloud& cloud_;
  const FitOptions& options_;
  double noise_;
  double tolerance_;
  bool heeds_noise_;
  std::optional<Spline> local_;
  FitQuality quality_;
  Stop reason_for_no_marks_ = Stop::data;
};

}  // namespace

Fit fit(const Space& start, const std::vector<DataPoint>& points, const FitOptions& options) {
  const Box bounds = bounding_box(points);
  if (!covers(start.domain(), bounds))
    fail<InputError>("the points fill ", bounds, ", which leaves the domain ", start.domain());
  if (!(options.smoothing >= 1e-12 && options.smoothing <= 1e12)) {
    fail<InputError>("the smoothing weight must be from 1e-12 to 1e12, not ", options.smoothing);
  }
  const Cloud cloud(points, bounds);
  return FitLoop(cloud, options).run(start);
}

}  // namespace weft
