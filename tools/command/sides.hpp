// The SIDES of boundary conditions and of --flux.
#pragma once

#include <weft/multipatch.hpp>

#include "tools/command/expression.hpp"

namespace weft::cli {

/// The first of those characters that is outside all parentheses.
std::size_t find_outside(std::string_view text, std::string_view characters);

class Sides {
 public:
  /// A list of `left`, `K.left` and `where(CONDITION)`. Throws InputError.
  explicit Sides(const std::string& text);

  /// Cuts `[SIDES:]EXPR` in two.
  static std::pair<std::optional<Sides>, std::string> split_off(const std::string& text);

  const std::string& text() const { return text_; }
  ///  A name without a patch takes the sides that are boundary or a
  /// seam, and `where` only boundary; collapsed sides are left out. What is doubtful goes to `notes`.
  template <int D>
  std::vector<multipatch::PatchSide> on(const multipatch::Domain<D>& domain, std::vector<std::string>& notes) const;

 private:
  std::string text_;
  std::vector<std::pair<std::optional<std::size_t>, Side>> named_;
  std::vector<Expression> conditions_;
};

/// For --periodic A,B: each side that A names, with the one of B that is the same translation away.
template <int D>
std::vector<multipatch::Interface> periodic_pairs(const std::string& text, const multipatch::Domain<D>& domain);

/// What was found, for people: a sentence, and with `lists` a line for each kind of side. Empty for one plain patch.
template <int D>
std::string domain_text(const multipatch::Domain<D>& domain, bool lists);

}  // namespace weft::cli
