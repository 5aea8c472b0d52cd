#pragma once

#include <weft/shapes.hpp>

#include "tools/command/notes.hpp"

namespace weft::cli {

/// The options that make another geometry of one.
class Transform {
 public:
  void declare(Options& options);
  /// Extrudes or revolves, then scales, and then moves.
  AnySplines applied_to(AnySplines file, Notes& notes) const;
  /// Which sides are new, or nothing.
  std::string new_sides() const;

 private:
  template <int D>
  void place(multipatch::Splines<D>& patches) const;

  std::optional<double> height_;
  std::optional<double> angle_;
  std::vector<double> scale_;
  std::vector<double> shift_;
};

}  // namespace weft::cli
