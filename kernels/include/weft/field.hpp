#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <utility>

namespace weft {

/// A user's function of (x, y): a constant, a callable f(x, y), or a callable f(xs, ys, values) that fills a span
/// for many points at once.
///
/// Kernels call it from several threads at a time. An exception that it throws reaches the kernel's caller; a value
/// that is not finite becomes an InputError that gives the point.
class Field {
 public:
  using Coordinates = std::span<const double>;

  Field(double constant = 0);

  template <std::invocable<double, double> F>
  Field(F f)
      : batch_([f = std::move(f)](Coordinates x, Coordinates y, std::span<double> values) {
          for (std::size_t i = 0; i < values.size(); ++i) values[i] = f(x[i], y[i]);
        }) {}

  template <std::invocable<Coordinates, Coordinates, std::span<double>> F>
  Field(F f) : batch_(std::move(f)) {}

  /// The three spans have one length.
  void sample(Coordinates x, Coordinates y, std::span<double> values) const { batch_(x, y, values); }
  /// The value, if the field was made from a number.
  std::optional<double> constant() const { return constant_; }

 private:
  std::function<void(Coordinates, Coordinates, std::span<double>)> batch_;
  std::optional<double> constant_;
};

}  // namespace weft
