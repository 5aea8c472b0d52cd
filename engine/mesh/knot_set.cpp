#include "engine/mesh/knot_set.hpp"

#include <cmath>

#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/limits.hpp>

namespace weft::detail {
namespace {

/// Numbers with fewer digits than a default C++ stream prints are taken to be exact.
constexpr int fewest_rounded_digits = 6;

int significant_digits(double value) {
  std::array<char, 32> text{};
  char* const end = std::to_chars(text.begin(), text.end(), std::abs(value), std::chars_format::scientific).ptr;
  const auto length = static_cast<int>(std::find(text.data(), end, 'e') - text.data());
  return length > 1 ? length - 1 : length;
}

double last_place(double value, int digits) {
  return value == 0 ? 0 : std::pow(10.0, std::floor(std::log10(std::abs(value))) + 1 - digits);
}

/// How far a value may be from the number that was rounded to give it.
double slack(double value) {
  const int digits = significant_digits(value);
  return digits < fewest_rounded_digits ? 0 : 0.6 * last_place(value, digits);
}

double nearer(double value, Interval knots) { return value - knots.lo <= knots.hi - value ? knots.lo : knots.hi; }

Buffer<double> merged(std::span<const double> a, std::span<const double> b) {
  Buffer<double> all(a.size() + b.size());
  std::merge(a.begin(), a.end(), b.begin(), b.end(), all.begin());
  return all;
}

}  // namespace

Buffer<double> KnotSet::values() const { return merged(settled_, recent_); }

Interval KnotSet::around(double value) const {
  Interval knots{empty_interval.hi, empty_interval.lo};
  for (const Buffer<double>* list : {&settled_, &recent_}) {
    if (list->empty()) continue;
    // Without branches, which a binary search mispredicts half the time.
    const double* last_below = list->begin();
    for (std::size_t count = list->size(); count > 1; count -= count / 2) {
      last_below += last_below[count / 2] <= value ? count / 2 : 0;
    }
    const double* const above = *last_below <= value ? last_below + 1 : last_below;
    if (above != list->begin()) knots.lo = std::max(knots.lo, above[-1]);
    if (above != list->end()) knots.hi = std::min(knots.hi, *above);
  }
  return knots;
}

double KnotSet::nearest(double value) const { return nearer(value, around(value)); }

double KnotSet::rounding() const {
  return 16 * std::numeric_limits<double>::epsilon() * std::max(std::abs(settled_[0]), std::abs(settled_.back()));
}

double KnotSet::snap(double value) const {
  const Interval knots = around(value);
  const double knot = nearer(value, knots);
  const double distance = std::abs(value - knot);
  if (distance == 0) return knot;
  if (distance > std::min(knots.length(), width()) / 64) return value;
  return distance <= rounding() + std::max(slack(value), slack(knot)) ? knot : value;
}

double KnotSet::snap_inside(double value, Interval span) const {
  const double knot = nearest(value);
  const double distance = std::abs(value - knot);
  if (distance == 0) return knot;
  if (distance > span.length() / 32) return value + 0.0;
  const int digits = std::max(
      {fewest_rounded_digits, significant_digits(knot), significant_digits(span.lo), significant_digits(span.hi)});
  const double largest = std::max(std::abs(span.lo), std::abs(span.hi));
  return distance <= rounding() + last_place(largest, digits) ? knot : value + 0.0;
}

double KnotSet::midpoint(Interval span) const {
  constexpr double finest = 0x1p-100;
  static_assert(limits::depth == 100);
  const double middle = span.middle();
  if (!strictly_inside(middle, span)) {
    fail<DepthError>("cannot halve the knot span ", span, ": a double cannot hold its midpoint");
  }
  if (span.length() < 1.5 * finest * width()) {
    fail<DepthError>("cannot halve the knot span ", span, ": the depth limit is ", limits::depth, " halvings");
  }
  return snap_inside(middle, span);
}

bool KnotSet::are_twins(double a, double b) const {
  const double distance = std::abs(a - b);
  if (distance > rounding()) return false;
  const Interval knots = around(a);
  return distance <= std::abs(a - nearer(a, knots)) / 16 && strictly_inside(b, knots);
}

KnotSet::Addition KnotSet::prepare(std::span<const double> values) const {
  Buffer<double> recent = merged(recent_, values);
  if (recent.size() * recent.size() < settled_.size()) return {std::move(recent), false};
  return {merged(settled_, recent), true};
}

void KnotSet::commit(Addition addition) noexcept {
  recent_.clear();
  (addition.settles ? settled_ : recent_) = std::move(addition.merged);
}

}  // namespace weft::detail
