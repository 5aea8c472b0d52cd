// What the pictures and the spline files of an equation's solution show.
#pragma once

#include "tools/command/answers.hpp"

namespace weft::cli {

class Display {
 public:
  void declare(Options& options, bool is_solid);

  /// Before the solve. Throws InputError if --show names nothing.
  template <int D>
  void prepare(const Model<D>& model, int directions);
  /// An array, or one of its columns.
  const std::string& shown() const { return shown_; }

  /// It refers to all its arguments. `modes` are all of them, if the solution is one.
  template <int D>
  Presentation<D> of(const multipatch::Solution<D>& solution, const std::vector<multipatch::Solution<D>>& modes,
                     const Model<D>& model, const multipatch::Domain<D>& domain, Notes& notes) const;

 private:
  std::string shown_;
  /// The length of the vector of these, or the one itself.
  std::vector<std::size_t> positions_;
  /// 0 leaves the factor to weft.
  std::optional<double> deformation_;
};

}  // namespace weft::cli
