#include "engine/mesh/function_edit.hpp"

#include <weft/threads.hpp>

#include "engine/base/memory.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t group_size = 192;
// Pieces are staged for this many groups at a time, which bounds the extra memory.
constexpr std::size_t groups_per_wave = 128;

}  // namespace

/// The pieces of a run of parent groups, numbered group after group.
template <int D>
struct FunctionEdit<D>::Wave {
  struct Group {
    Pieces<D> pieces;
    Buffer<Id> targets;  // an existing function, or no_id
    Buffer<Id> slots;
    Buffer<Id> joining;  // pieces that add to a function instead of becoming one
    Id first_new = 0;
    std::size_t first_saved = 0;
    std::size_t saved_count = 0;
  };
  std::vector<Group> groups;
  Buffer<std::uint64_t> first_holders;  // a hash table of (group, piece)
};

template <int D>
FunctionEdit<D>::FunctionEdit(MeshTables<D>& space, Column* coefficients)
    : space_(space),
      coefficients_(coefficients),
      table_(space.functions, coefficients),
      serial_splitter_(space, payload_size()),
      saved_values_(payload_size()) {}

template <int D>
FunctionEdit<D>::~FunctionEdit() {
  for (std::size_t entry = saved_ids_.size(); entry-- > 0;) {
    const double* const values = saved_values_[entry].data();
    space_.functions.value.set(saved_ids_[entry], values);
    if (coefficients_ != nullptr) coefficients_->set(saved_ids_[entry], values + 1);
  }
}

template <int D>
template <class Visit>
void FunctionEdit<D>::traversed_by(const NewRun<D>& run, Cursor& cursor, const Visit& visit) const {
  const FunctionTable<D>& functions = space_.functions;
  const BasicMeshline<D>& line = run.line;
  const auto lacks_it = [&](Id id) {
    return strictly_inside(line.at, functions.extent(id, line.axis)) &&
           multiplicity_of(line.at, functions.coordinates[line.axis][id]) < line.multiplicity;
  };
  const GridBox<D> fresh = functions.grid.closed(box_of(BasicMeshline<D>{line.axis, line.at, run.fresh}));
  if constexpr (D == 2) {
    const auto test = [&](Id id) {
      if (lacks_it(id) && covers(line.along, functions.extent_across(id, line.axis))) visit(id);
    };
    const GridBox<D> whole = functions.grid.closed(box_of(line));
    if (line.axis == Axis::x) {
      functions.hash.template search<Match::meets, Match::within>(whole, fresh, cursor, test);
    } else {
      functions.hash.template search<Match::within, Match::meets>(whole, fresh, cursor, test);
    }
  } else {
    // A rectangle may traverse a support together with others, also with some of a lower multiplicity.
    Cursor line_cursor;
    functions.hash.template search<Match::meets, Match::meets>(fresh, cursor, [&](Id id) {
      if (!lacks_it(id) || table_.is_claimed(id)) return;
      const Across<D> section = functions.extent_across(id, line.axis);
      if (covers(line.along, section) ||
          (overlap(line.along, section) && multiplicity_along(space_, {line.axis, line.at, section}, line_cursor) >
                                               multiplicity_of(line.at, functions.coordinates[line.axis][id]))) {
        visit(id);
      }
    });
  }
}

template <int D>
void FunctionEdit<D>::split_by(std::span<const NewRun<D>> runs) {
  const auto claim = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Cursor cursor;
    for (const NewRun<D>& run : runs.subspan(begin, end - begin)) {
      traversed_by(run, cursor, [&](Id id) {
        if (table_.claim(id)) out.push_back(id);
      });
    }
  };
  Buffer<Id> parents = parallel_collect<Id>(runs.size(), heavy_grain / 4, claim);
  sort_along_curve(space_.domain, space_.functions, parents);
  table_.confirm(parents);
  split_claimed(std::move(parents));
}

template <int D>
void FunctionEdit<D>::split(Buffer<Id> functions) {
  sort_along_curve(space_.domain, space_.functions, functions);
  table_.remove(functions);
  split_claimed(std::move(functions));
}

template <int D>
std::span<const Id> FunctionEdit<D>::split_by_few(std::span<const NewRun<D>> runs) {
  const std::size_t first = removed().size();
  Buffer<Id>& parents = serial_parents_;
  parents.clear();
  serial_children_.clear();
  for (const NewRun<D>& run : runs) {
    traversed_by(run, serial_cursor_, [&](Id id) {
      if (space_.functions.is_live(id)) parents.push_back(id);
    });
  }
  std::sort(parents.begin(), parents.end());
  for (const Id id : parents) {
    if (space_.functions.is_live(id)) table_.remove(id);
  }
  serial_splitter_.clear();
  for (const Id id : removed().subspan(first)) load(id, serial_splitter_);
  const Pieces<D>& pieces = serial_splitter_.pieces();
  for (const Id piece : serial_splitter_.run()) {
    Id id = find_function(space_, pieces.knots(piece), serial_cursor_);
    if (id == no_id) {
      id = table_.add_one();
      serial_children_.push_back(id);
      store(id, pieces, piece);
      table_.index(id, serial_cursor_);
      continue;
    }
    if (id < first_new()) {
      saved_values_.resize(saved_ids_.size() + 1);
      saved_ids_.push_back(id);
      save(id, saved_ids_.size() - 1);
    }
    accumulate(id, pieces.payload(piece));
  }
  return serial_children_;
}

template <int D>
void FunctionEdit<D>::load(Id function, Splitter<D>& splitter) const {
  PerAxis<KnotArray, D> room;
  double* const payload = splitter.add(space_.knots_of(function, room));
  if (space_.has_weights()) payload[0] = space_.weight(function);
  for (std::size_t k = 1; k < payload_size(); ++k) payload[k] = payload[0] * (*coefficients_)[function][k - 1];
}

template <int D>
void FunctionEdit<D>::store(Id function, const Pieces<D>& pieces, Id piece) {
  const Knots<D> knots = pieces.knots(piece);
  const std::span<const double> payload = pieces.payload(piece);
  for (const Axis axis : axes<D>) space_.functions.coordinates[axis].set(function, knots[axis].data());
  space_.functions.value.set(function, payload.data());
  for (std::size_t k = 1; k < payload.size(); ++k) (*coefficients_)[function][k - 1] = payload[k] / payload[0];
}

template <int D>
void FunctionEdit<D>::accumulate(Id function, std::span<const double> payload) {
  if (payload.empty()) return;
  double& weight = space_.functions.value[function][0];
  const double sum = weight + payload[0];
  for (std::size_t k = 1; k < payload.size(); ++k) {
    double& coefficient = (*coefficients_)[function][k - 1];
    coefficient = (weight * coefficient + payload[k]) / sum;
  }
  weight = sum;
}

template <int D>
void FunctionEdit<D>::save(Id function, std::size_t entry) {
  saved_ids_[entry] = function;
  double* const values = saved_values_[entry].data();
  if (space_.has_weights()) values[0] = space_.weight(function);
  if (coefficients_ != nullptr) copy_row((*coefficients_)[function].data(), coefficients_->width(), values + 1);
}

template <int D>
void FunctionEdit<D>::split_claimed(Buffer<Id> parents) {
  const std::size_t row_bytes = serial_splitter_.pieces().knot_count() * sizeof(Id) + payload_size() * sizeof(double);
  require_memory(2.0 * static_cast<double>(parents.size() * row_bytes), "this refinement");
  constexpr std::size_t wave_size = group_size * groups_per_wave;
  Wave wave;
  for (std::size_t first = 0; first < parents.size(); first += wave_size) {
    split_wave({&parents[first], std::min(wave_size, parents.size() - first)}, wave);
    store_wave(wave);
  }
}

/// Splits each group by itself, and looks up the pieces that are functions already.
template <int D>
void FunctionEdit<D>::split_wave(std::span<const Id> parents, Wave& wave) const {
  wave.groups.resize(chunk_count(parents.size(), group_size), {Pieces<D>(space_.degree, payload_size()), {}, {}, {}});
  parallel_runs(wave.groups.size(), [&](std::size_t first, std::size_t last) {
    Splitter<D> splitter(space_, payload_size());
    Cursor cursor;
    for (std::size_t g = first; g < last; ++g) {
      splitter.clear();
      for (std::size_t i = g * group_size; i < std::min(parents.size(), (g + 1) * group_size); ++i) {
        load(parents[i], splitter);
      }
      const std::span<const Id> minimal = splitter.run();
      typename Wave::Group& group = wave.groups[g];
      group.pieces.truncate(0);
      group.pieces.reserve(minimal.size());
      group.targets.resize(minimal.size());
      for (std::size_t i = 0; i < minimal.size(); ++i) {
        copy_row(splitter.pieces().row(minimal[i]), group.pieces.stride(), group.pieces.push());
        group.targets[i] = find_function(space_, splitter.pieces().knots(minimal[i]), cursor);
      }
    }
  });
}

template <int D>
void FunctionEdit<D>::store_wave(Wave& wave) {
  auto& groups = wave.groups;
  const std::size_t count = groups.size();
  const auto holder_of = [](std::size_t group, Id piece) { return group << 32U | piece; };
  std::size_t piece_count = 0;
  for (const typename Wave::Group& group : groups) piece_count += group.pieces.size();

  // Of the groups that made the same new piece, the first holds it, whichever thread gets there first.
  constexpr std::uint64_t vacant = ~std::uint64_t{0};
  const std::size_t mask = std::bit_ceil(2 * piece_count) - 1;
  wave.first_holders.resize(mask + 1);
  parallel_ranges(mask + 1, 4 * light_grain, [&](std::size_t begin, std::size_t end) {
    std::fill_n(&wave.first_holders[begin], end - begin, vacant);
  });
  parallel_chunks(count, [&](std::size_t g) {
    typename Wave::Group& group = groups[g];
    group.slots.resize(group.pieces.size());
    for (Id piece = 0; piece < group.pieces.size(); ++piece) {
      group.slots[piece] = static_cast<Id>(group.pieces.hash(piece) & mask);
      __builtin_prefetch(&wave.first_holders[group.slots[piece]], 1);
    }
    for (Id piece = 0; piece < group.pieces.size(); ++piece) {
      if (group.targets[piece] != no_id) continue;
      const std::uint64_t mine = holder_of(g, piece);
      for (Id& slot = group.slots[piece];; slot = static_cast<Id>((slot + 1) & mask)) {
        const std::atomic_ref entry(wave.first_holders[slot]);
        std::uint64_t seen = vacant;
        if (entry.compare_exchange_strong(seen, mine, std::memory_order_relaxed)) break;
        if (!groups[seen >> 32U].pieces.same_knots(static_cast<Id>(seen), group.pieces.row(piece))) continue;
        while (mine < seen && !entry.compare_exchange_weak(seen, mine, std::memory_order_relaxed)) {
        }
        break;
      }
    }
  });

  // Count, prefix-sum, fill.
  parallel_chunks(count, [&](std::size_t g) {
    typename Wave::Group& group = groups[g];
    group.joining.clear();
    group.saved_count = 0;
    for (Id piece = 0; piece < group.pieces.size(); ++piece) {
      const Id target = group.targets[piece];
      group.saved_count += static_cast<std::size_t>(target < first_new());
      if (target != no_id || wave.first_holders[group.slots[piece]] != holder_of(g, piece)) {
        group.joining.push_back(piece);
      }
    }
  });
  std::size_t new_count = 0;
  std::size_t saved_count = saved_ids_.size();
  for (typename Wave::Group& group : groups) {
    group.first_new = static_cast<Id>(new_count);
    new_count += group.pieces.size() - group.joining.size();
    group.first_saved = saved_count;
    saved_count += group.saved_count;
  }
  const Id first = table_.append(new_count);
  saved_values_.resize(saved_count);
  saved_ids_.resize(saved_count);
  parallel_chunks_nofail(count, [&](std::size_t g) {
    typename Wave::Group& group = groups[g];
    Id next = first + group.first_new;
    std::size_t entry = group.first_saved;
    const Id* joining = group.joining.begin();
    for (Id piece = 0; piece < group.pieces.size(); ++piece) {
      if (joining != group.joining.end() && *joining == piece) {
        ++joining;
        if (group.targets[piece] < first_new()) save(group.targets[piece], entry++);
      } else {
        group.targets[piece] = next;
        store(next++, group.pieces, piece);
      }
    }
  });
  parallel_chunks(count, [&](std::size_t g) {
    for (const Id piece : groups[g].joining) {
      if (groups[g].targets[piece] != no_id) continue;
      const std::uint64_t holder = wave.first_holders[groups[g].slots[piece]];
      groups[g].targets[piece] = groups[holder >> 32U].targets[static_cast<Id>(holder)];
    }
  });

  // Each function takes its pieces in group order, so the sums do not depend on the number of shards.
  const std::size_t shards = std::min<std::size_t>(thread_count(), count);
  parallel_chunks(payload_size() > 0 ? shards : 0, [&](std::size_t shard) {
    for (const typename Wave::Group& group : groups) {
      for (const Id piece : group.joining) {
        const Id target = group.targets[piece];
        if (target / 1024 % shards == shard) accumulate(target, group.pieces.payload(piece));
      }
    }
  });
  table_.index(first);
}

template <int D>
bool FunctionEdit<D>::has_unit_weights() const {
  const auto is_off = [&](Id id) {
    return static_cast<std::size_t>(space_.functions.is_live(id) && std::abs(space_.weight(id) - 1) > 1e-10);
  };
  const auto new_is_off = [&](std::size_t i) { return is_off(static_cast<Id>(first_new() + i)); };
  const auto saved_is_off = [&](std::size_t i) { return is_off(saved_ids_[i]); };
  return parallel_sum<std::size_t>(space_.functions.size() - first_new(), light_grain, new_is_off) == 0 &&
         parallel_sum<std::size_t>(saved_ids_.size(), light_grain, saved_is_off) == 0;
}

template <int D>
void FunctionEdit<D>::commit() noexcept {
  const auto normalize = [&](std::size_t id) {
    double& weight = space_.functions.value[id][0];
    if (weight == 1) return;
    for (std::size_t k = 1; k < payload_size(); ++k) (*coefficients_)[id][k - 1] *= weight;
    weight = 1;
  };
  if (normalized_from_ != no_id && space_.has_weights()) {
    parallel_each_nofail(space_.functions.size() - normalized_from_, light_grain,
                         [&](std::size_t i) { normalize(normalized_from_ + i); });
    for (const Id id : saved_ids_) normalize(id);
  }
  saved_ids_.clear();
  table_.commit();
}

template class FunctionEdit<2>;
template class FunctionEdit<3>;

}  // namespace weft::detail
