// The domain of an equation, the spaces to start from, and the sides that its conditions take.
#pragma once

#include "tools/command/notes.hpp"
#include "tools/command/sides.hpp"

namespace weft::cli {

template <int D>
class Setting {
 public:
  /// `spaces_on` makes the starting spaces of a geometry, if they come from one.
  Setting(multipatch::Domain<D> on, bool is_from_file, multipatch::Spaces<D> spaces,
          std::function<multipatch::Spaces<D>(multipatch::Splines<D>)> spaces_on, Notes& notes)
      : domain(std::move(on)),
        has_geometry(is_from_file),
        spaces_(std::move(spaces)),
        spaces_on_(std::move(spaces_on)),
        notes_(notes) {}

  bool has_z() const { return domain.directions() == 3; }
  /// Throws InputError if there is nothing.
  Selection select(const Sides& given);
  /// The same for a condition, so that rest() no longer has them. Throws InputError if there are edges, and the
  /// `option` does not take them.
  Selection take(const Sides& given, const char* option, bool takes_edges = false);
  /// What no condition has taken so far.
  Selection rest() const;
  /// take(), or without sides rest(), with a note if that is empty.
  Selection take_or_rest(const std::optional<Sides>& given, const char* option, bool takes_edges = false);

  /// With the kinks that the selections need. Call it once, after those.
  multipatch::Spaces<D> release_spaces();

  const multipatch::Domain<D> domain;
  /// The domain is from a file.
  const bool has_geometry;

 private:
  multipatch::Spaces<D> spaces_;
  std::function<multipatch::Spaces<D>(multipatch::Splines<D>)> spaces_on_;
  Notes& notes_;
  std::vector<Selection::Piece> taken_;
  std::vector<Knot> knots_;
};

/// A condition for each piece of a selection, and one for its edges.
void add_fixed(const Selection& selection, const forms::Fixed& condition, std::vector<forms::Fixed>& list);

}  // namespace weft::cli
