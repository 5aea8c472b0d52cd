#pragma once

#include <string>

#include <weft/multipatch.hpp>

namespace weft::cli {

/// A formula in x, y and z. It is read before it is known whether the space is a surface or a volume.
class Expression {
 public:
  /// Throws InputError if it does not parse.
  explicit Expression(std::string text);

  /// Throws InputError if a surface's has z.
  template <int D>
  BasicField<D> field() const;
  /// For a domain. The normal nx, ny, nz is known on its boundary only, and z unless it is planar.
  multipatch::Field field_on_domain(bool has_z, bool is_on_boundary) const;

 private:
  std::string text_;
};

inline Expression to_expression(const std::string& text) { return Expression(text); }

}  // namespace weft::cli
