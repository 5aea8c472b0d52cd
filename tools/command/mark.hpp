#pragma once

#include <optional>

#include <weft/marking.hpp>

#include "tools/command/expression.hpp"

namespace weft::cli {

/// A place to refine, as --mark gives it. It is read before it is known whether the space is a surface or a volume.
class Mark {
 public:
  /// Throws InputError if it does not parse.
  explicit Mark(const std::string& text);

  bool is_everywhere() const { return kind_ == "all"; }
  bool is_place() const { return level_ || !numbers_.empty(); }
  /// Throws InputError if it is one of the other dimension.
  template <int D>
  BasicRegion<D> region() const;

 private:
  std::string kind_;
  std::vector<double> numbers_;
  std::optional<Expression> level_;
};

}  // namespace weft::cli
