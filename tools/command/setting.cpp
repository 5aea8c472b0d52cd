#include "tools/command/setting.hpp"

#include <weft/refinement.hpp>

#include "tools/command/space_options.hpp"

namespace weft::cli {

using namespace detail;
using multipatch::PatchSide;

namespace {

/// Across the whole patch, with the multiplicity that leaves it just continuous.
template <int D>
BasicMeshline<D> kink_at(const Knot& knot, const BasicSpace<D>& space) {
  std::vector<Interval> others;
  for (const Axis axis : axes<D>) {
    if (axis != knot.axis) others.push_back(space.domain()[axis]);
  }
  if constexpr (D == 2) {
    return {knot.axis, knot.at, others[0], space.degree()[knot.axis]};
  } else {
    return {knot.axis, knot.at, {others[0], others[1]}, space.degree()[knot.axis]};
  }
}

}  // namespace

template <int D>
Selection Setting<D>::select(const Sides& given) {
  std::vector<std::string> doubts;
  Selection found = given.on(domain, doubts);
  if (found.pieces.empty() && found.edges.empty())
    fail<InputError>("no side of the boundary is ", given.text(), doubts.empty() ? "" : ": " + doubts[0]);
  notes_.add_all(doubts);
  knots_.insert(knots_.end(), found.knots.begin(), found.knots.end());
  return found;
}

template <int D>
Selection Setting<D>::take(const Sides& given, const char* option, bool takes_edges) {
  Selection found = select(given);
  if (!takes_edges && !found.edges.empty())
    fail<InputError>(option, " needs a part of the boundary with ", D == 2 ? "a length" : "an area", ", and ",
                     given.text(), D == 2 ? " has a point" : " has a line or a point");
  taken_.insert(taken_.end(), found.pieces.begin(), found.pieces.end());
  return found;
}

template <int D>
Selection Setting<D>::rest() const {
  Selection found{{{}}};
  for (const PatchSide side : domain.boundary()) {
    std::optional<forms::Field> left_over;
    bool is_taken = false;
    for (const Selection::Piece& piece : taken_) {
      if (std::ranges::count(piece.sides, side) == 0) continue;
      is_taken = is_taken || !piece.where;
      left_over = combined(left_over.value_or(1.0), piece.where.value_or(1.0),
                           [](double so_far, double holds) { return holds != 0 ? 0.0 : so_far; });
    }
    if (!left_over) found.pieces[0].sides.push_back(side);
    if (left_over && !is_taken && share_where(*left_over, domain, side) > 0)
      found.pieces.push_back({{side}, left_over});
  }
  if (found.pieces[0].sides.empty()) found.pieces.erase(found.pieces.begin());
  return found;
}

template <int D>
Selection Setting<D>::take_or_rest(const std::optional<Sides>& given, const char* option, bool takes_edges) {
  if (given) return take(*given, option, takes_edges);
  Selection found = rest();
  if (found.pieces.empty()) notes_.add("the condition without sides is not used, since no side is left for it");
  return found;
}

template <int D>
multipatch::Spaces<D> Setting<D>::release_spaces() {
  if (knots_.empty()) return std::move(spaces_);
  notes_.add("the starting mesh gets a line with a kink wherever a part() ends or lies, so that it is met exactly");
  if (!spaces_on_) {
    for (const Knot& knot : knots_) insert_lines(spaces_[knot.patch], {kink_at(knot, spaces_[knot.patch])});
    return std::move(spaces_);
  }
  // A kink in a map's space reaches all the patches that face it.
  multipatch::Splines<D> maps = domain.patches();
  for (const Knot& knot : knots_) insert_lines(maps[knot.patch], {kink_at(knot, maps[knot.patch].space())});
  return spaces_on_(std::move(maps));
}

void add_fixed(const Selection& selection, const forms::Fixed& condition, std::vector<forms::Fixed>& list) {
  for (const Selection::Piece& piece : selection.pieces) {
    list.emplace_back(condition).sides = piece.sides;
    list.back().where = piece.where;
  }
  if (!selection.edges.empty()) list.emplace_back(condition).edges = selection.edges;
}

template class Setting<2>;
template class Setting<3>;

}  // namespace weft::cli
