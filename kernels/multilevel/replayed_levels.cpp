// Multigrid levels for any mesh, by inserting its own lines again into a small tensor mesh.

#include "engine/base/sort.hpp"
#include "engine/mesh/edit.hpp"
#include "engine/mesh/tensor.hpp"
#include "engine/queries.hpp"
#include "kernels/multilevel/levels.hpp"
#include "kernels/unknowns/transfer.hpp"

namespace weft::detail {
namespace {

/// Gives each line position of one direction a level: about log2 of the size of the interval that it bisects.
class PositionLevels {
 public:
  template <int D>
  PositionLevels(const MeshTables<D>& space, Axis axis, double unit) : unit_(unit) {
    const BoxTable<D>& lines = space.lines[axis];
    positions_ = Buffer<double>(lines.coordinates[axis].all());
    sort_unique(positions_);
    levels_ = filled(positions_.size(), 0);
    whole_ = filled(positions_.size(), 0);
    parallel_each(positions_.size(), 64, [&](std::size_t i) {
      Cursor cursor;
      whole_[i] = multiplicity_along(space, {axis, positions_[i], across(space.domain, axis)}, cursor);
    });
    whole_positions_ = parallel_select<Id>(positions_.size(), light_grain, [&](Id i) { return whole_[i] > 0; });
    bisect(0, positions_.size() - 1, 1);
  }

  int level_of(double at) const { return levels_[index_of(at)]; }

  /// The knot vector of the lines that cross the domain, up to a level.
  std::vector<double> whole_knots(int level) const {
    std::vector<double> knots;
    for (const Id i : whole_positions_) knots.insert(knots.end(), levels_[i] <= level ? whole_[i] : 0, positions_[i]);
    return knots;
  }

 private:
  std::size_t index_of(double at) const {
    return std::lower_bound(positions_.begin(), positions_.end(), at) - positions_.begin();
  }

  /// Lines that cross the domain go first, since they hold the starting mesh, which need not be dyadic.
  void bisect(std::size_t first, std::size_t last, int level) {
    while (last > first + 1) {
      const Interval range{positions_[first], positions_[last]};
      level = std::max(level, 1 + static_cast<int>(std::floor(std::log2(unit_ / range.length()) + 0.4)));
      const auto distance = [&](std::size_t i) { return std::abs(positions_[i] - range.middle()); };
      const auto nearer = [&](std::size_t a, std::size_t b) { return distance(b) < distance(a) ? b : a; };
      const std::size_t above = std::clamp(index_of(range.middle()), first + 1, last);
      const Id* const whole = std::lower_bound(whole_positions_.begin(), whole_positions_.end(), above);
      const auto is_inside = [&](std::size_t i) { return first < i && i < last; };
      const bool has_whole = is_inside(whole[-1]) || is_inside(whole[0]);
      const std::size_t lower = has_whole ? whole[-1] : above - 1;
      const std::size_t upper = has_whole ? whole[0] : above;
      const std::size_t middle = !is_inside(lower) ? upper : !is_inside(upper) ? lower : nearer(lower, upper);
      levels_[middle] = level;
      // The shorter side recurses, which bounds the stack.
      if (middle - first < last - middle) {
        bisect(std::exchange(first, middle), middle, level);
      } else {
        bisect(middle, std::exchange(last, middle), level);
      }
    }
  }

  double unit_;
  Buffer<double> positions_;
  Buffer<int> levels_;
  Buffer<int> whole_;  // the multiplicity of the line across the whole domain, or 0
  Buffer<Id> whole_positions_;
};

/// Replays the refinement in an edit that is never committed, so that every function keeps one id.
template <int D>
class Replay {
 public:
  Replay(const MeshTables<D>& space, const Numbering& numbering, std::span<const PatchFace<D>> fixed_faces,
         MeshTables<D> coarsest)
      : space_(space),
        numbering_(numbering),
        fixed_faces_(fixed_faces),
        coarse_(std::move(coarsest)),
        edit_(coarse_, nullptr) {
    levels_.slots = numbering.functions.size();
    levels_.born = filled(levels_.slots, unborn);
    levels_.coarsest = name_new_functions();
  }

  void insert(std::span<const BasicMeshline<D>> lines) {
    const std::size_t first = edit_.functions().removed().size();
    edit_.insert(lines);
    const std::span<const Id> removed = edit_.functions().removed().subspan(first);
    if (removed.empty()) return;
    Levels::Step& step = levels_.steps.emplace_back();
    step.changed = name_new_functions();
    record(removed, coarse_, [&](Id id) { return std::pair(slots_[id], scales_[id]); });
  }

  /// The last step ends on the given space itself, which therefore is not built again.
  Levels finish() && {
    const auto is_left = [&](Id id) {
      return coarse_.functions.is_live(id) && slots_[id] != no_id && slots_[id] >= numbering_.functions.size();
    };
    Buffer<Id> left = parallel_select<Id>(slots_.size(), light_grain, is_left);
    Buffer<Id> fresh = parallel_select<Id>(numbering_.functions.size(), light_grain,
                                           [&](Id slot) { return levels_.born[slot] == unborn; });
    if (left.empty() && fresh.empty()) return std::move(levels_);
    Levels::Step& step = levels_.steps.emplace_back();
    step.changed = note_birth(std::move(fresh));
    sort_along_curve(coarse_.domain, coarse_.functions, left);
    record(left, space_, [&](Id id) { return std::pair(numbering_.index[id], space_.weight(id)); });
    return std::move(levels_);
  }

 private:
  static constexpr std::uint16_t unborn = std::numeric_limits<std::uint16_t>::max();

  bool is_fixed(Id id) const {
    PerAxis<KnotArray, D> room;
    const Knots<D> knots = coarse_.knots_of(id, room);
    return std::any_of(fixed_faces_.begin(), fixed_faces_.end(), [&](const PatchFace<D>& face) {
      // A function across a cut that its mesh does not have yet is in the way too.
      const BoxIn<D> support = support_of(knots);
      return face.has_trace_of(knots) || (strictly_inside(face.at(), support[face.normal()]) &&
                                          overlap(across(support, face.normal()), across(face.box, face.normal())));
    });
  }

  Buffer<Id> note_birth(Buffer<Id> slots) {
    parallel_each(slots.size(), light_grain,
                  [&](std::size_t i) { levels_.born[slots[i]] = static_cast<std::uint16_t>(levels_.steps.size()); });
    return slots;
  }

  /// Returns their slots.
  Buffer<Id> name_new_functions() {
    constexpr Id needs_slot = no_id - 1;
    const std::size_t first = slots_.size();
    slots_.resize(coarse_.functions.size());
    scales_.resize(slots_.size());
    const auto look_up = [&](std::size_t begin, std::size_t end, Buffer<Id>& temporary) {
      Cursor cursor;
      for (auto id = static_cast<Id>(first + begin); id < first + end; ++id) {
        PerAxis<KnotArray, D> room;
        const Id same = find_function(space_, coarse_.knots_of(id, room), cursor);
        scales_[id] = same == no_id ? 1 : space_.weight(same);
        slots_[id] = same != no_id ? numbering_.index[same] : is_fixed(id) ? no_id : needs_slot;
        if (slots_[id] == needs_slot) temporary.push_back(id);
      }
    };
    Buffer<Id> temporary = parallel_collect<Id>(slots_.size() - first, 2 * heavy_grain, look_up);
    sort_along_curve(coarse_.domain, coarse_.functions, temporary);
    parallel_each(temporary.size(), light_grain,
                  [&](std::size_t i) { slots_[temporary[i]] = static_cast<Id>(levels_.slots + i); });
    levels_.slots += temporary.size();
    levels_.born.resize(levels_.slots);
    return note_birth(parallel_collect<Id>(slots_.size() - first, light_grain,
                                           [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
                                             for (std::size_t id = first + begin; id < first + end; ++id) {
                                               if (slots_[id] != no_id) out.push_back(slots_[id]);
                                             }
                                           }));
  }

  /// `slot_of(id)` gives the slot of a function of `fine`, and the scaling weight that it has there.
  void record(std::span<const Id> removed, const MeshTables<D>& fine, FunctionRef<std::pair<Id, double>(Id)> slot_of) {
    Levels::Step& step = levels_.steps.back();
    step.split = parallel_select<Id>(removed.size(), light_grain, [&](Id i) { return slots_[removed[i]] != no_id; });
    parallel_each(step.split.size(), light_grain, [&](std::size_t i) { step.split[i] = removed[step.split[i]]; });
    SparseRows pieces = expand_functions(coarse_, step.split, fine);
    parallel_each(step.split.size(), light_grain, [&](std::size_t i) { step.split[i] = slots_[step.split[i]]; });
    parallel_each(pieces.columns.size(), light_grain, [&](std::size_t k) {
      const auto [slot, scale] = slot_of(pieces.columns[k]);
      pieces.columns[k] = static_cast<int>(slot);
      pieces.values[k] /= scale;
    });
    const auto older_pieces = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
      for (std::size_t k = begin; k < end; ++k) {
        if (levels_.born[pieces.columns[k]] != levels_.steps.size()) out.push_back(pieces.columns[k]);
      }
    };
    step.changed.append(parallel_collect<Id>(pieces.columns.size(), light_grain, older_pieces));
    sort_unique(step.changed);
    places_.resize(levels_.slots);
    parallel_each(step.changed.size(), light_grain,
                  [&](std::size_t i) { places_[step.changed[i]] = static_cast<Id>(i); });
    parallel_each(pieces.columns.size(), light_grain,
                  [&](std::size_t k) { pieces.columns[k] = static_cast<int>(places_[pieces.columns[k]]); });
    step.sources = transpose(pieces.view(), step.changed.size());
  }

  const MeshTables<D>& space_;
  const Numbering& numbering_;
  std::span<const PatchFace<D>> fixed_faces_;
  MeshTables<D> coarse_;
  Edit<D> edit_;
  Buffer<Id> slots_;
  Buffer<Id> places_;  // of slots among a step's changed functions
  Buffer<double> scales_;
  Levels levels_;
};

}  // namespace

template <int D>
Levels replayed_levels(const SpaceData<D>& data, const Numbering& numbering, std::span<const PatchFace<D>> fixed_faces,
                       std::span<const PatchFace<D>> glued_faces, PointIn<D> scale) {
  const MeshTables<D>& space = data.mesh();
  const double size = largest_of(per_axis<D>([&](Axis axis) { return scale[axis] * space.domain[axis].length(); }));
  const auto positions = per_axis<D>([&](Axis axis) { return PositionLevels(space, axis, size / scale[axis]); });
  const auto line_of = [&](Id i) {
    Axis axis = Axis::x;
    for (; i >= space.lines[axis].size(); axis = next_axis<D>(axis)) i -= space.lines[axis].size();
    return space.line(axis, i);
  };
  Buffer<Keyed> lines(space.line_count());
  parallel_each(lines.size(), light_grain / 4, [&](std::size_t i) {
    const BasicMeshline<D> line = line_of(static_cast<Id>(i));
    lines[i] = {static_cast<std::uint64_t>(positions[line.axis].level_of(line.at)), static_cast<Id>(i)};
  });
  sort_keyed(lines);
  const auto finest = static_cast<int>(lines.back().key);

  PerAxis<std::vector<double>, D> knots;
  for (int level = 0; level <= finest; ++level) {
    PerAxis<std::vector<double>, D> finer = per_axis<D>([&](Axis axis) { return positions[axis].whole_knots(level); });
    const auto count = [&](Axis axis) { return static_cast<double>(finer[axis].size()) - space.degree[axis] - 1; };
    if (level > 0 && product_over<D>(count) > coarsest_functions) break;
    knots = std::move(finer);
  }

  MeshTables<D> coarsest = make_tensor(space.degree, knots);
  const auto parts_near_faces = [&](std::size_t begin, std::size_t end, Buffer<BasicMeshline<D>>& out) {
    for (const Keyed& own : std::span(lines).subspan(begin, end - begin)) {
      const BasicMeshline<D> line = line_of(own.id);
      for (const PatchFace<D>& face : glued_faces) {
        const Axis normal = face.normal();
        const double reach =
            std::ldexp((2 * space.degree[normal] + 2) * size / scale[normal], -static_cast<int>(own.key));
        BoxIn<D> part = box_of(line);
        part[normal] = common(part[normal], {face.at() - reach, face.at() + reach});
        if (line.axis == normal ? part[normal].length() == 0 : part[normal].length() > 0)
          out.push_back({line.axis, line.at, across(part, line.axis), line.multiplicity});
      }
    }
  };
  if (!glued_faces.empty()) {
    Edit<D> edit(coarsest, nullptr);
    edit.insert(parallel_collect<BasicMeshline<D>>(lines.size(), light_grain, parts_near_faces));
    edit.commit(false);
  }

  Replay<D> replay(space, numbering, fixed_faces, std::move(coarsest));
  for (const Keyed* first = lines.begin(); first->key < lines.back().key;) {
    const Keyed* const last = std::partition_point(first, std::as_const(lines).end(),
                                                   [&](const Keyed& line) { return line.key == first->key; });
    Buffer<BasicMeshline<D>> level(last - first);
    parallel_each(level.size(), light_grain, [&](std::size_t i) { level[i] = line_of(first[i].id); });
    replay.insert(level);
    first = last;
  }
  return std::move(replay).finish();
}

WEFT_IN_BOTH_DIMENSIONS(replayed_levels);

}  // namespace weft::detail
