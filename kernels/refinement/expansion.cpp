// The tensor expansions of Patrizi, Manni, Pelosi and Speleers, "Adaptive refinement with locally linearly
// independent LR B-splines: theory and applications".
#include <queue>

#include <weft/error.hpp>

#include "engine/base/parallel.hpp"
#include "engine/base/sort.hpp"
#include "kernels/independence/nesting.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft::detail {
namespace {

/// The functions that have one from `first` on nested in them, in increasing order.
template <int D>
Buffer<Id> outers_of(const FunctionTable<D>& functions, Id first) {
  const auto find = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Cursor cursor;
    for (auto id = static_cast<Id>(first + begin); id < first + end; ++id) {
      if (functions.is_live(id)) for_each_outer(functions, id, cursor, [&](Id outer) { out.push_back(outer); });
    }
  };
  Buffer<Id> outers = parallel_collect<Id>(functions.size() - first, 2 * heavy_grain, find);
  sort_unique(outers);
  return outers;
}

template <int D>
bool has_inner(const FunctionTable<D>& functions, Id outer, Cursor& cursor) {
  bool found = false;
  for_each_inner(functions, outer, cursor, [&](Id) { found = true; });
  return found;
}

/// Appends the lines that carry, across the support of `outer`, the knots that its nested functions add to its own.
/// Returns whether it has any nested function.
template <int D>
bool append_knots_of_inner(const FunctionTable<D>& functions, Id outer, std::span<const Axis> directions,
                           Cursor& cursor, Buffer<BasicMeshline<D>>& lines) {
  const std::size_t first = lines.size();
  bool is_outer = false;
  const BoxIn<D> support = functions.box(outer);
  for_each_inner(functions, outer, cursor, [&](Id inner) {
    is_outer = true;
    for (const Axis axis : directions) {
      KnotArray room;
      const std::span<const double> knots = functions.coordinates[axis][inner].in(room);
      for (const double at : knots) {
        const int multiplicity = multiplicity_of(at, knots);
        if (multiplicity <= multiplicity_of(at, functions.coordinates[axis][outer])) continue;
        const BasicMeshline<D> line{axis, at, across(support, axis), multiplicity};
        if (lines.size() == first || lines.back() != line) lines.push_back(line);
      }
    }
  });
  if (lines.size() > first + 1) coalesce(lines, first);
  return is_outer;
}

/// In a volume the nested functions may have nothing to add in one direction. The next one is then taken.
template <int D>
void append_extensions(const FunctionTable<D>& functions, Id outer, std::span<const Axis> directions, Cursor& cursor,
                       Buffer<BasicMeshline<D>>& lines) {
  const std::size_t first = lines.size();
  if (!append_knots_of_inner(functions, outer, directions, cursor, lines)) return;
  for (Axis axis = next_axis<D>(directions[0]); lines.size() == first && axis != directions[0];
       axis = next_axis<D>(axis))
    append_knots_of_inner(functions, outer, {&axis, 1}, cursor, lines);
}

template <int D>
void expand_in_parallel(Edit<D>& edit, Axis axis, Buffer<Id> outers) {
  const FunctionTable<D>& functions = edit.space().functions;
  while (!outers.empty()) {
    const auto extend = [&](std::size_t begin, std::size_t end, Buffer<BasicMeshline<D>>& lines) {
      Cursor cursor;
      for (std::size_t i = begin; i < end; ++i) append_extensions(functions, outers[i], {&axis, 1}, cursor, lines);
    };
    const Buffer<BasicMeshline<D>> lines = parallel_collect<BasicMeshline<D>>(outers.size(), heavy_grain, extend);
    const Id first = functions.size();
    edit.insert(lines);
    // Every old outer function is split now, so each pair has a new function on one side or the other.
    outers = outers_of(functions, first);
    outers.append(parallel_collect<Id>(functions.size() - first, 2 * heavy_grain, [&](auto begin, auto end, auto& out) {
      Cursor cursor;
      for (auto id = static_cast<Id>(first + begin); id < first + end; ++id) {
        if (has_inner(functions, id, cursor)) out.push_back(id);
      }
    }));
    sort_unique(outers);
  }
}

/// Functions that may have nested ones: the largest support first, ties by their knots, axis by axis.
template <int D>
class OuterQueue {
 public:
  OuterQueue(const MeshTables<D>& space, const Buffer<Id>& outers)
      : space_(space), initial_(outers.size()), heap_(Later{&space}) {
    parallel_each(outers.size(), light_grain / 4, [&](std::size_t i) { initial_[i] = keyed(outers[i]); });
    sort_keyed(initial_);
  }

  void push(Id id) { heap_.push(keyed(id)); }
  /// But for the initial ones, which are checked when their turn comes.
  bool holds_no_ids() const { return heap_.empty(); }

  /// A live function, or no_id at the end.
  Id pop() {
    for (;;) {
      for (; next_ < initial_.size() && (heap_.empty() || initial_[next_].key <= heap_.top().key); ++next_) {
        const Keyed entry = initial_[next_];
        if (space_.functions.is_live(entry.id) && keyed(entry.id).key == entry.key) heap_.push(entry);
      }
      if (heap_.empty()) return no_id;
      const Id id = heap_.top().id;
      heap_.pop();
      if (space_.functions.is_live(id)) return id;
    }
  }

 private:
  struct Later {
    const MeshTables<D>* space;

    bool operator()(const Keyed& a, const Keyed& b) const {
      if (a.key != b.key) return a.key > b.key;
      for (const Axis axis : axes<D>) {
        const auto first = space->functions.coordinates[axis][a.id];
        const auto second = space->functions.coordinates[axis][b.id];
        for (std::size_t k = 0; k < first.size(); ++k) {
          if (first.numbers[k] != second.numbers[k]) return first[k] > second[k];
        }
      }
      return false;
    }
  };

  /// The area is rounded to 23 bits, so that areas which differ only by the rounding of their knots tie.
  Keyed keyed(Id id) const {
    const BoxIn<D> support = space_.functions.box(id);
    const double share = std::max(area(support) / area(space_.domain), 0x1p-500);
    const std::uint64_t rounded = (std::bit_cast<std::uint64_t>(share) + (1U << 28U)) >> 29U;
    const double start = (support.x.lo - space_.domain.x.lo) / space_.domain.x.length();
    return {~rounded << 32U | static_cast<std::uint64_t>(start * (0x1p32 - 1)), id};
  }

  const MeshTables<D>& space_;
  Buffer<Keyed> initial_;
  std::size_t next_ = 0;
  std::priority_queue<Keyed, std::vector<Keyed>, Later> heap_;
};

template <int D>
void expand_in_order(Edit<D>& edit, std::span<const Axis> directions, const Buffer<Id>& outers) {
  const FunctionTable<D>& functions = edit.space().functions;
  OuterQueue<D> queue(edit.space(), outers);
  Cursor cursor;
  Buffer<BasicMeshline<D>> lines;
  for (Id outer = queue.pop(); outer != no_id; outer = queue.pop()) {
    lines.clear();
    append_extensions(functions, outer, directions, cursor, lines);
    if (lines.empty()) continue;
    // Freed ids may come back as other functions, which the heap could not keep in order.
    if (queue.holds_no_ids()) edit.functions().recycle();
    const std::span<const Id> added = edit.extend(lines);
    if (functions.is_live(outer)) throw Error("internal error: an expansion did not split its function");
    // Only new functions form new pairs.
    for (const Id id : added) {
      // On a surface the mesh inside the expanded function is tensorised now, so nothing old is nested there.
      if ((D > 2 || !encloses(functions, outer, id)) && has_inner(functions, id, cursor)) queue.push(id);
      for_each_outer(functions, id, cursor, [&](Id around) { queue.push(around); });
    }
  }
}

}  // namespace

template <int D>
void expand_until_n2s(Edit<D>& edit, Axis axis, Expansion expansion) {
  // On a mesh that was N2S, an old function cannot be nested in a piece of another.
  Buffer<Id> outers = outers_of(edit.space().functions, edit.space().n2s ? edit.functions().first_new() : 0);
  if (expansion == Expansion::parallel) return expand_in_parallel(edit, axis, std::move(outers));
  if (outers.empty()) return;
  const std::span<const Axis> directions =
      expansion == Expansion::full ? std::span<const Axis>(axes<D>) : std::span(&axis, 1);
  expand_in_order(edit, directions, outers);
}

WEFT_IN_BOTH_DIMENSIONS(expand_until_n2s);

}  // namespace weft::detail
