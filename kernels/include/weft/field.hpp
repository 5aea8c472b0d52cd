#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <utility>

namespace weft {

namespace detail {
struct FieldAccess;
/// T, once for each axis of a pack.
template <class T, std::size_t>
using OnAxis = T;
}  // namespace detail

template <int D, class = std::conditional_t<D == 2, std::index_sequence<0, 1>, std::index_sequence<0, 1, 2>>>
class BasicField;

/// A user's function of (x, y), or in a volume of (x, y, z): a constant, a callable f(x, y), or a callable
/// f(xs, ys, values) that fills a span for many points at once.
///
/// Kernels call it from several threads at a time. An exception that it throws reaches the kernel's caller; a value
/// that is not finite becomes an InputError that gives the point.
template <int D, std::size_t... Axes>
class BasicField<D, std::index_sequence<Axes...>> {
 public:
  using Coordinates = std::span<const double>;

  BasicField(double constant = 0)
      : batch_([constant](detail::OnAxis<Coordinates, Axes>..., std::span<double> values) {
          for (double& value : values) value = constant;
        }),
        constant_(constant) {}

  template <class F>
  requires std::invocable<F, detail::OnAxis<double, Axes>...> BasicField(F f)
      : batch_([f = std::move(f)](detail::OnAxis<Coordinates, Axes>... coordinates, std::span<double> values) {
          for (std::size_t i = 0; i < values.size(); ++i) values[i] = f(coordinates[i]...);
        }) {}

  template <class F>
  requires std::invocable<F, detail::OnAxis<Coordinates, Axes>..., std::span<double>> BasicField(F f)
      : batch_(std::move(f)) {}

  /// All the spans have one length.
  void sample(detail::OnAxis<Coordinates, Axes>... coordinates, std::span<double> values) const {
    batch_(coordinates..., values);
  }
  /// The value, if the field was made from a number.
  std::optional<double> constant() const { return constant_; }

 private:
  friend struct detail::FieldAccess;
  std::function<void(detail::OnAxis<Coordinates, Axes>..., std::span<double>)> batch_;
  std::optional<double> constant_;
};

using Field = BasicField<2>;

namespace volume {
using Field = BasicField<3>;
}

}  // namespace weft
