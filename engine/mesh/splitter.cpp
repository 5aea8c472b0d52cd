#include "engine/mesh/splitter.hpp"

#include <bit>

namespace weft::detail {

template <int D>
std::uint64_t Pieces<D>::hash(Id i) const {
  // Pieces that share their ends and the knots next to them are rare, so the rest is left out. Dyadic knots differ only
  // in their high bits, which the byte swap brings down.
  const auto bits = [&](std::size_t k) { return std::bit_cast<std::uint64_t>(row(i)[k]); };
  const auto ends = [&](std::size_t first, std::size_t last) {
    return __builtin_bswap64(bits(first) + 3 * bits(first + 1) + 7 * bits(last - 1) + 19 * bits(last));
  };
  const std::uint64_t hash = sum_over<D>(
      [&](Axis axis) { return ends(offset(axis), offset(axis) + knot_counts_[axis] - 1) * axis_hash_factors[axis]; });
  return (hash ^ hash >> 32U) * 0xBF58476D1CE4E5B9U >> 32U;
}

template <int D>
Splitter<D>::Splitter(const MeshTables<D>& space, std::size_t payload_size)
    : space_(space), pieces_(space.degree, payload_size), slots_(256, no_id) {}

template <int D>
void Splitter<D>::clear() {
  for (const Id slot : used_slots_) slots_[slot] = no_id;
  used_slots_.clear();
  pieces_.truncate(0);
  states_.clear();
  origins_.clear();
  nearby_.clear();
  sheets_.clear();
  minimal_.clear();
}

template <int D>
double* Splitter<D>::add(const Knots<D>& knots) {
  double* const row = pieces_.push();
  for (const Axis axis : axes<D>) copy_row(knots[axis].data(), knots[axis].size(), row + pieces_.offset(axis));
  states_.push_back(State::unchecked);
  origins_.push_back(static_cast<Id>(nearby_.size()));
  Nearby& own = *nearby_.extend(1);
  own[0] = static_cast<Id>(sheets_.size());
  for (const Axis axis : axes<D>) {
    append_sheets<D>(space_.lines, axis, knots[axis], across(support_of(knots), axis), cursors_[axis], sheets_);
    own[static_cast<int>(axis) + 1] = static_cast<Id>(sheets_.size());
  }
  return row + pieces_.knot_count();
}

template <int D>
std::span<const Id> Splitter<D>::run() {
  for (Id piece = 0; piece < pieces_.size(); ++piece) {
    const State state = states_[piece];
    if (!on_all_axes<D>([&](Axis axis) { return state == static_cast<State>(axis) || !split(piece, axis); })) continue;
    states_[piece] = State::minimal;
    minimal_.push_back(piece);
  }
  return minimal_;
}

/// Leaves in missing_ the sorted positions, each with the number of knots that the piece lacks there.
template <int D>
void Splitter<D>::find_missing_knots(Id piece, Axis axis) {
  // A coarse function of another mesh may hold very many.
  constexpr std::size_t most_sheets = 48;
  const Id* const ends = &nearby_[origins_[piece]][static_cast<int>(axis)];
  if (ends[0] == ends[1]) return missing_.clear();
  const Knots<D> knots = pieces_.knots(piece);
  if (ends[1] - ends[0] <= most_sheets)
    return crossings_among<D>({&sheets_[ends[0]], ends[1] - ends[0]}, knots[axis], across(support_of(knots), axis),
                              missing_);
  find_crossings(space_.lines, axis, knots[axis], across(support_of(knots), axis), cursors_[axis], missing_);
  if (missing_.size() < 2) return;
  std::sort(missing_.begin(), missing_.end(), [](const Crossing& a, const Crossing& b) {
    return a.at != b.at ? a.at < b.at : a.multiplicity > b.multiplicity;
  });
  const auto same_place = [](const Crossing& a, const Crossing& b) { return a.at == b.at; };
  missing_.truncate(std::unique(missing_.begin(), missing_.end(), same_place) - missing_.begin());
}

template <int D>
bool Splitter<D>::split(Id piece, Axis axis) {
  find_missing_knots(piece, axis);
  if (missing_.empty()) return false;
  states_[piece] = State::split;

  // Boehm's insertion, from left to right, so that each knot moves only the last few entries.
  const int degree = space_.degree[axis];
  const std::size_t length = degree + 2;
  const bool has_payload = pieces_.stride() > pieces_.knot_count();
  knots_.resize(length);
  copy_row(pieces_.knots(piece)[axis].data(), length, knots_.data());
  factors_.clear();
  factors_.push_back(1);
  for (const Crossing& crossing : missing_) {
    for (int repeat = 0; repeat < crossing.multiplicity; ++repeat) {
      const double at = crossing.at;
      factors_.push_back(0);
      for (std::size_t i = has_payload ? factors_.size() : 0; i-- > 0 && at < knots_[i + degree];) {
        const double right = at <= knots_[i] ? 0 : (at - knots_[i]) / (knots_[i + degree] - knots_[i]);
        factors_[i] = right * factors_[i] + (i > 0 ? (1 - right) * factors_[i - 1] : 0);
      }
      knots_.push_back(at);
      for (double* knot = &knots_.back(); knot[-1] > at; --knot) std::swap(knot[-1], knot[0]);
    }
  }

  const std::size_t offset = pieces_.offset(axis);
  for (std::size_t i = 0; i < factors_.size(); ++i) {
    double* const child = pieces_.push();
    const double* const parent = pieces_.row(piece);
    copy_row(parent, pieces_.knot_count(), child);
    copy_row(&knots_[i], length, child + offset);
    for (std::size_t k = pieces_.knot_count(); k < pieces_.stride(); ++k) child[k] = factors_[i] * parent[k];
    // A line on this axis that traverses the child also traversed the parent, and is in.
    merge_last(static_cast<State>(axis), origins_[piece]);
  }
  return true;
}

template <int D>
std::size_t Splitter<D>::slot_of(Id piece) const {
  const std::size_t mask = slots_.size() - 1;
  std::size_t slot = pieces_.hash(piece) & mask;
  while (slots_[slot] != no_id && !pieces_.same_knots(slots_[slot], pieces_.row(piece))) slot = (slot + 1) & mask;
  return slot;
}

template <int D>
void Splitter<D>::merge_last(State state, Id origin) {
  const Id piece = pieces_.size() - 1;
  const std::size_t slot = slot_of(piece);
  const Id twin = slots_[slot];
  if (twin != no_id && states_[twin] != State::split) {
    double* const sum = pieces_.row(twin);
    for (std::size_t k = pieces_.knot_count(); k < pieces_.stride(); ++k) sum[k] += pieces_.row(piece)[k];
    pieces_.truncate(piece);
    return;
  }
  states_.push_back(state);
  origins_.push_back(origin);
  slots_[slot] = piece;
  if (twin == no_id) used_slots_.push_back(static_cast<Id>(slot));
  if (4 * used_slots_.size() < slots_.size()) return;

  const std::vector<Id> old = std::exchange(slots_, std::vector<Id>(4 * slots_.size(), no_id));
  for (Id& used : used_slots_) {
    const Id moved = old[used];
    used = static_cast<Id>(slot_of(moved));
    slots_[used] = moved;
  }
}

template class Pieces<2>;
template class Pieces<3>;
template class Splitter<2>;
template class Splitter<3>;

}  // namespace weft::detail
