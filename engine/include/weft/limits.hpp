#pragma once

#include <cstddef>

/// Requests beyond these throw LimitError. Later releases may raise them.
namespace weft::limits {

inline constexpr int degree = 12;
/// Of a space; also of its elements, and of the points in a cloud.
inline constexpr std::size_t functions = 500'000'000;
/// Components of one coefficient.
inline constexpr int dimension = 1024;
/// Halvings of the domain's width or height. Away from zero, doubles run out first, after about 52.
inline constexpr int depth = 100;
/// Largest magnitude of a knot. Its inverse is the smallest width of a domain.
inline constexpr double coordinate = 1e30;
inline constexpr int derivative_order = 64;
/// Gauss points per direction on one element.
inline constexpr int quadrature = 64;
inline constexpr int threads = 4096;
inline constexpr std::size_t file_bytes = std::size_t{64} << 30;

}  // namespace weft::limits
