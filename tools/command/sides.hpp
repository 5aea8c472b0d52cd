// The SIDES of boundary conditions and of fluxes and forces.
#pragma once

#include <weft/multipatch.hpp>

#include "tools/command/expression.hpp"
#include "tools/command/side_samples.hpp"

namespace weft::cli {

/// The first of those characters that is outside all parentheses.
std::size_t find_outside(std::string_view text, std::string_view characters);

/// The trimmed parts between those of `separator` that are outside all parentheses.
std::vector<std::string> split_outside(std::string_view text, std::string_view separator);
/// What stands in the parentheses, if the text is `name(...)`.
std::optional<std::string> argument_of(std::string_view name, std::string_view text);

/// What SIDES come to on a domain.
struct Selection {
  struct Piece {
    std::vector<multipatch::PatchSide> sides;
    /// It is 1 on the part that is meant, and else 0. Without it the sides are whole.
    std::optional<forms::Field> where = {};

    /// The field, and zero outside the part.
    forms::Field masked(const forms::Field& field) const;
  };
  /// No side is in two.
  std::vector<Piece> pieces;
  std::vector<forms::Edge> edges = {};
  /// Where the space should have a kink, so that its elements end with the parts and hold the edges.
  std::vector<Knot> knots = {};
};

/// `combine` of the two fields' values.
forms::Field combined(forms::Field first, forms::Field second, double (*combine)(double, double));

class Sides {
 public:
  /// A list of `left`, `K.left`, `where(CONDITION)`, `named(NAME)` and `part(CONDITION)`, or of several of those with
  /// `&` between them. Throws InputError.
  explicit Sides(const std::string& text);

  /// Cuts `[SIDES:]EXPR` in two.
  static std::pair<std::optional<Sides>, std::string> split_off(const std::string& text);

  const std::string& text() const { return text_; }
  /// A name without a patch takes the sides that are boundary or a seam, and a condition only boundary; collapsed sides
  /// are left out. What is doubtful goes to `notes`.
  template <int D>
  Selection on(const multipatch::Domain<D>& domain, std::vector<std::string>& notes) const;

 private:
  /// One of the three.
  struct Factor {
    std::optional<std::pair<std::optional<std::size_t>, Side>> side = {};
    std::optional<Expression> condition = {};
    std::string boundary_name = {};
  };
  struct Term {
    std::vector<Factor> factors;
    std::optional<Expression> part;
  };

  static Factor factor_from(const std::string& text);
  template <int D>
  std::vector<multipatch::PatchSide> sides_of(const Factor& factor, const multipatch::Domain<D>& domain,
                                              std::vector<std::string>& notes) const;

  std::string text_;
  std::vector<Term> terms_;
};

/// For --periodic A,B: each side that A names, with the one of B that is the same translation away.
template <int D>
std::vector<multipatch::Interface> periodic_pairs(const std::string& text, const multipatch::Domain<D>& domain);

/// What was found, for people: a sentence, and with `lists` a line for each kind of side. Empty for one plain patch.
template <int D>
std::string domain_text(const multipatch::Domain<D>& domain, bool lists);

}  // namespace weft::cli
