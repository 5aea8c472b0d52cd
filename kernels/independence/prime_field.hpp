#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>

namespace weft::detail {

/// Arithmetic modulo the prime 2^61 - gap. Residues are in [0, prime).
class PrimeField {
 public:
  using Residue = std::uint64_t;

  explicit constexpr PrimeField(std::uint64_t gap) : gap_(gap), prime_((std::uint64_t{1} << bits) - gap) {}

  Residue add(Residue a, Residue b) const { return a + b >= prime_ ? a + b - prime_ : a + b; }
  Residue subtract(Residue a, Residue b) const { return a >= b ? a - b : a + prime_ - b; }
  Residue multiply(Residue a, Residue b) const {
    const auto fold = [&](Wide value) { return (value >> bits) * gap_ + (value & ((Wide{1} << bits) - 1)); };
    return add(static_cast<Residue>(fold(fold(Wide{a} * b))), 0);
  }
  Residue power(Residue base, std::uint64_t exponent) const {
    Residue result = 1;
    for (; exponent != 0; exponent /= 2, base = multiply(base, base)) {
      if (exponent % 2 == 1) result = multiply(result, base);
    }
    return result;
  }
  Residue inverse(Residue value) const { return power(value, prime_ - 2); }

  Residue of_integer(std::int64_t value) const {
    const Residue size = static_cast<Residue>(std::abs(value)) % prime_;
    return value < 0 ? subtract(0, size) : size;
  }
  /// Of the rational number that a double is.
  Residue of(double value) const {
    int exponent = 0;
    const auto mantissa = static_cast<std::int64_t>(std::ldexp(std::frexp(value, &exponent), 53));
    exponent -= 53;
    return multiply(of_integer(mantissa), power(exponent >= 0 ? 2 : (prime_ + 1) / 2, std::abs(exponent)));
  }

  /// The numerator and positive denominator, both below 2^30, that give a residue, if there are any.
  std::optional<std::pair<std::int64_t, std::int64_t>> fraction(Residue value) const {
    constexpr std::int64_t bound = std::int64_t{1} << 30U;
    std::pair<std::int64_t, std::int64_t> before{prime_, 0};
    std::pair<std::int64_t, std::int64_t> now{value, 1};
    while (now.first >= bound) {
      const std::int64_t quotient = before.first / now.first;
      before = std::exchange(now, {before.first - quotient * now.first, before.second - quotient * now.second});
    }
    if (std::abs(now.second) >= bound) return std::nullopt;
    return now.second > 0 ? now : std::pair(-now.first, -now.second);
  }

 private:
  __extension__ using Wide = unsigned __int128;
  static constexpr unsigned bits = 61;

  std::uint64_t gap_;
  std::uint64_t prime_;
};

// Not 2^61 - 1, modulo which the dyadic knots 1 and 2^-61 would be equal.
inline constexpr PrimeField first_field(31);
inline constexpr PrimeField second_field(45);

}  // namespace weft::detail
