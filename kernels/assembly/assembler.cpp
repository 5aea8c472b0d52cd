#include "kernels/assembly/assembler.hpp"

#include <bit>
#include <cstring>
#include <numeric>

#include "engine/base/id_map.hpp"
#include "engine/base/memory.hpp"
#include "engine/graded/tile_knots.hpp"
#include "engine/queries.hpp"

namespace weft::detail {
namespace {

// Elements on the rim of a run are integrated twice. Longer runs have less rim, shorter ones stay in the cache.
template <int D>
constexpr std::size_t rows_in_task = D == 2 ? 512 : 1024;

/// All functions but the fixed ones. A hierarchy's tiles stay whole, which needs no sort of the functions, and keeps
/// the rows of each multigrid level together.
template <int D>
Buffer<Id> functions_along_curve(const SpaceData<D>& space, std::span<const Id> index) {
  const Hierarchy<D>* const hierarchy = space.hierarchy();
  if (hierarchy == nullptr) {
    Buffer<Id> free = parallel_select<Id>(index.size(), light_grain, [&](Id id) { return index[id] != no_id; });
    sort_along_curve(space.domain, space.functions(), free);
    return free;
  }
  std::vector<std::pair<int, Id>> tiles;
  for (int level = 0; level < hierarchy->level_count(); ++level) {
    for (Id tile = 0; tile < hierarchy->functions(level).size(); ++tile) tiles.emplace_back(level, tile);
  }
  const auto knots_in = [&](Id i) {
    return TileKnots<D>(*hierarchy, Things::functions, tiles[i].first, tiles[i].second);
  };
  Buffer<Id> order = all_ids(tiles.size());
  sort_by_key(order, [&](Id i) { return curve_key(centre(knots_in(i).bounds()), space.domain); });
  return parallel_collect<Id>(order.size(), tile_grain, [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    for (std::size_t i = begin; i < end; ++i) {
      const auto [level, tile] = tiles[order[i]];
      for (int word = 0; word < 2; ++word) {
        for_each_bit(hierarchy->functions(level).row(tile)[word], [&, site = Site{level, tile, 0, word}](int bit) {
          const Id id = hierarchy->function_id({site.level, site.tile, bit, site.word});
          if (index[id] != no_id) out.push_back(id);
        });
      }
    }
  });
}

}  // namespace

template <int D>
Numbering Numbering::by_id(const SpaceData<D>& space) {
  Buffer<Id> index = all_ids(space.function_count());
  return {functions_along_curve(space, index), std::move(index), {}};
}

template <int D>
Numbering Numbering::along_curve(const SpaceData<D>& space, std::span<const Id> fixed_functions) {
  const Id count = space.function_count();
  Numbering numbering{{}, filled<Id>(count, 0), filled(fixed_functions.empty() ? 0 : count, 0.0)};
  for (const Id id : fixed_functions) numbering.index[id] = no_id;
  numbering.functions = functions_along_curve(space, numbering.index);
  parallel_each(numbering.functions.size(), light_grain,
                [&](std::size_t i) { numbering.index[numbering.functions[i]] = static_cast<Id>(i); });
  return numbering;
}

/// Scratch for the runs of rows that one task takes.
template <int D>
struct Assembler<D>::Task {
  /// One element's share of one row.
  struct Share {
    Id members;  // where the element's functions start in Plan::members
    Id count;
    std::size_t values;
  };

  const Assembler<D>& owner;
  IdMap map;
  Buffer<std::uint64_t> keys;
  Buffer<std::uint64_t> spare_keys;
  Buffer<Id> ranks;
  Buffer<Id> listed;  // each of a plan's lists, while it is made
  Buffer<Id> rows;    // for each of the plan's functions, its row in this run or no_id
  std::vector<Id> share_starts;
  Buffer<Share> shares;
  Buffer<Id> stamps;
  Buffer<double> entries;
  std::vector<double> sums;
  std::vector<std::uint8_t> flags;
  Buffer<int> indices;
  LocalSystems local;

  explicit Task(const Assembler<D>& assembler) : owner(assembler) {}

  std::size_t first_position(std::size_t run) const { return owner.first_ + run * rows_in_task<D>; }
  std::size_t row_count(std::size_t run) const { return std::min(rows_in_task<D>, owner.last_ - first_position(run)); }

  /// By their upper halves, in which only a few bytes differ. The fixed functions keep their order, at the end.
  void sort_keys() {
    std::uint64_t differing = 0;
    for (const std::uint64_t key : keys) differing |= key ^ keys[0];
    spare_keys.resize(keys.size());
    for (unsigned shift = 32; shift < 64; shift += 8) {
      if ((differing >> shift & 255U) == 0) continue;
      std::array<Id, 257> starts{};
      for (const std::uint64_t key : keys) ++starts[(key >> shift & 255U) + 1];
      std::partial_sum(starts.begin(), starts.end(), starts.begin());
      for (const std::uint64_t key : keys) spare_keys[starts[key >> shift & 255U]++] = key;
      std::swap(keys, spare_keys);
    }
  }

  Plan make_plan(std::span<const Id> elements, Arena<Id>& storage) {
    Plan plan;
    listed.clear();
    listed.append(elements);
    group_by_rule(owner.space_, owner.form_.quadrature, listed);
    plan.elements = storage.copy(listed);

    std::size_t total = 0;
    for (const Id element : elements) total += owner.table_[element].size();
    listed.resize(total);
    Id* member = listed.data();
    map.clear();
    for (const Id element : plan.elements) {
      for (const Id function : owner.table_[element]) *member++ = map.number(function);
    }
    const std::span<const Id> seen = map.ids();
    keys.resize(seen.size());
    for (Id i = 0; i < seen.size(); ++i) keys[i] = std::uint64_t{owner.numbering_.index[seen[i]]} << 32U | i;
    sort_keys();
    ranks.resize(seen.size());
    for (Id rank = 0; rank < seen.size(); ++rank) {
      ranks[static_cast<Id>(keys[rank])] = rank;
      plan.unknowns += static_cast<Id>(keys[rank] >> 32U != no_id);
    }
    for (Id& each : listed) each = ranks[each];
    plan.members = storage.copy(listed);

    listed.resize(seen.size());
    for (Id rank = 0; rank < seen.size(); ++rank) listed[rank] = seen[static_cast<Id>(keys[rank])];
    plan.functions = storage.copy(listed);
    return plan;
  }

  /// Lists the shares of each row in element order. Their values will lie in that order too, element by element.
  void find_shares(std::size_t run, const Plan& plan) {
    const std::size_t count = row_count(run);
    rows.resize(plan.functions.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const std::size_t row = owner.positions_[plan.functions[i]] - run * rows_in_task<D>;
      rows[i] = static_cast<Id>(std::min(row, count));  // `count` collects the rows of other runs
    }
    share_starts.assign(count + 3, 0);
    for (const Id member : plan.members) ++share_starts[rows[member] + 2];
    for (std::size_t row = 2; row < share_starts.size(); ++row) share_starts[row] += share_starts[row - 1];
    shares.resize(plan.members.size());
    Id first = 0;
    std::size_t values = 0;
    for (const Id element : plan.elements) {
      const auto size = static_cast<Id>(owner.table_[element].size());
      for (Id i = first; i < first + size; ++i) {
        const Id row = rows[plan.members[i]];
        shares[share_starts[row + 1]++] = {first, size, values};
        values += row < count ? size : 0;
      }
      first += size;
    }
    entries.resize(values);
  }

  std::span<const Share> shares_of(std::size_t row) const {
    return {shares.data() + share_starts[row], shares.data() + share_starts[row + 1]};
  }

  void count_entries(std::size_t run, const Plan& plan, Buffer<int>& counts) {
    find_shares(run, plan);
    // Fixed columns carry a stamp above all rows, so they are never counted.
    stamps.resize(plan.functions.size());
    std::fill(std::fill_n(stamps.begin(), plan.unknowns, 0), stamps.end(), no_id);
    Id* const stamp = stamps.data();
    for (Id row = 0; row < row_count(run); ++row) {
      int count = 0;
      for (const Share share : shares_of(row)) {
        const Id* const members = &plan.members[share.members];
        for (Id k = 0; k < share.count; ++k) {
          const Id before = stamp[members[k]];
          count += static_cast<int>(before <= row);
          stamp[members[k]] = std::max(before, row + 1);
        }
      }
      counts[owner.row_of(first_position(run) + row)] = count;
    }
  }

  void integrate(std::size_t run, const Plan& plan, const typename Form<D>::Kernel& kernel, std::span<double> loads) {
    const std::size_t count = row_count(run);
    const Id* members = plan.members.data();
    double* out = entries.data();
    const auto on_batch = [&](std::span<const Cell<D>> cells, PerAxis<int, D> points) {
      kernel(cells, points, local);
      for (std::size_t lane = 0; lane < cells.size(); members += cells[lane++].functions.size()) {
        const std::size_t size = cells[lane].functions.size();
        for (std::size_t i = 0; i < size; ++i) {
          if (rows[members[i]] == count) continue;
          loads[rows[members[i]]] += local.load.at(i, lane);
          if (!owner.form_.has_matrix) continue;
          const double* const from = local.matrix.pack(i * local.width) + lane;
          for (std::size_t j = 0; j < size; ++j) out[j] = from[j * lanes];
          out += size;
        }
      }
    };
    for_each_batch(owner.space_, owner.table_, owner.form_.quadrature, plan.elements, on_batch);
  }

  /// Sums the shares of one row into its place. Returns what its fixed columns take from the load.
  double gather_row(std::size_t row, const Plan& plan, int* columns, double* values) {
    double* const sum = sums.data();
    std::uint8_t* const flag = flags.data();
    for (const Share share : shares_of(row)) {
      const Id* const members = &plan.members[share.members];
      const double* const from = &entries[share.values];
      for (Id k = 0; k < share.count; ++k) {
        const Id member = members[k];
        sum[member] += from[k];
        flag[member] = 1;
      }
    }
    double lifted = 0;
    // The multiplication gathers eight flags into eight bits, so the columns come out sorted.
    static_assert(std::endian::native == std::endian::little);
    for (std::size_t word = 0; word < flags.size(); word += 64) {
      std::array<std::uint64_t, 8> bytes;
      std::memcpy(bytes.data(), flag + word, sizeof bytes);
      if (std::reduce(bytes.begin(), bytes.end(), std::uint64_t{0}, std::bit_or()) == 0) continue;
      std::uint64_t bits = 0;
      for (std::size_t part = 0; part < bytes.size(); ++part)
        bits |= (bytes[part] * 0x0102040810204080U >> 56U) << (8 * part);
      std::fill_n(flag + word, 64, 0);
      for (; bits != 0; bits &= bits - 1) {
        const std::size_t member = word + std::countr_zero(bits);
        const double value = std::exchange(sum[member], 0);
        if (member < plan.unknowns) {
          *columns++ = indices[member];
          *values++ = value;
        } else {
          lifted += value * owner.numbering_.fixed[plan.functions[member]];
        }
      }
    }
    return lifted;
  }
};

template <int D>
Assembler<D>::Assembler(const SpaceData<D>& space, const Numbering& numbering, const Form<D>& form, std::size_t first,
                        std::size_t last)
    : space_(space),
      numbering_(numbering),
      form_(form),
      first_(first),
      last_(last),
      table_(element_table(space, Order::any)),
      positions_(filled(space.function_count(), no_id)),
      plans_(chunk_count(last - first, rows_in_task<D>)),
      offsets_(filled(last - first + 1, 0)) {
  parallel_each(last - first, light_grain,
                [&](std::size_t i) { positions_[numbering.functions[first + i]] = static_cast<Id>(i); });
  const Adjacency elements = invert(table_.size(), plans_.size(), [&](std::size_t element, const auto& emit) {
    const std::span<const Id> functions = table_[element];
    const auto run_of = [&](Id function) { return static_cast<Id>(positions_[function] / rows_in_task<D>); };
    Id previous = no_id;
    for (auto at = functions.begin(); at != functions.end(); ++at) {
      const Id run = run_of(*at);
      if (std::exchange(previous, run) == run || positions_[*at] == no_id) continue;
      if (std::none_of(functions.begin(), at, [&](Id earlier) { return run_of(earlier) == run; })) emit(run);
    }
  });
  parallel_runs(plans_.size(), [&](std::size_t begin, std::size_t end) {
    Task task(*this);
    for (std::size_t run = begin; run < end; ++run) {
      plans_[run] = task.make_plan(elements[run], plan_storage_);
      if (form.has_matrix) task.count_entries(run, plans_[run], offsets_);
    }
  });
  const std::size_t entries = exclusive_scan<int>(offsets_);
  require_entry_count(entries);
  require_memory(static_cast<double>(entries) * (sizeof(int) + sizeof(double)), "the matrix");
}

template <int D>
void Assembler<D>::fill(int* columns, double* values, double* load) const {
  parallel_runs(plans_.size(), [&](std::size_t begin, std::size_t end) {
    Task task(*this);
    const typename Form<D>::Kernel kernel = form_.make_kernel();
    for (std::size_t run = begin; run < end; ++run) {
      const Plan& plan = plans_[run];
      std::array<double, rows_in_task<D>> loads{};
      task.find_shares(run, plan);
      task.integrate(run, plan, kernel, loads);
      task.sums.resize(plan.functions.size());
      task.flags.resize(chunk_count(plan.functions.size(), 64) * 64);
      task.indices.resize(plan.unknowns);
      for (Id i = 0; i < plan.unknowns; ++i) task.indices[i] = static_cast<int>(numbering_.index[plan.functions[i]]);
      for (std::size_t i = 0; i < task.row_count(run); ++i) {
        const std::size_t row = row_of(task.first_position(run) + i);
        load[row] = loads[i];
        if (form_.has_matrix) load[row] -= task.gather_row(i, plan, columns + offsets_[row], values + offsets_[row]);
      }
    }
  });
}

template <int D>
LinearSystem assemble(const SpaceData<D>& space, const Numbering& numbering, const Form<D>& form, std::size_t first,
                      std::size_t last) {
  const Assembler<D> assembler(space, numbering, form, first, last);
  const std::size_t entries = assembler.offsets().back();
  LinearSystem system{{Buffer<int>(assembler.offsets()), Buffer<int>(entries), Buffer<double>(entries)},
                      Buffer<double>(last - first)};
  assembler.fill(system.matrix.columns.data(), system.matrix.values.data(), system.load.data());
  return system;
}

template Numbering Numbering::by_id(const SpaceData<2>&);
template Numbering Numbering::by_id(const SpaceData<3>&);
template Numbering Numbering::along_curve(const SpaceData<2>&, std::span<const Id>);
template Numbering Numbering::along_curve(const SpaceData<3>&, std::span<const Id>);
template class Assembler<2>;
template class Assembler<3>;
WEFT_IN_BOTH_DIMENSIONS(assemble);

}  // namespace weft::detail
