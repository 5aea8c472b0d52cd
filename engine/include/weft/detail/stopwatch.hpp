// A helper that knows nothing of the library's insides. Like all of weft::detail, it may change in any release.
#pragma once

#include <chrono>
#include <utility>

namespace weft::detail {

class Stopwatch {
 public:
  /// Seconds since the last lap, or since construction.
  double lap() {
    const auto now = std::chrono::steady_clock::now();
    return std::chrono::duration<double>(now - std::exchange(start_, now)).count();
  }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace weft::detail
