#include "kernels/operators/assembler.hpp"

#include <bit>
#include <cstring>
#include <numeric>

#include <weft/threads.hpp>

#include "engine/base/id_map.hpp"
#include "engine/base/memory.hpp"
#include "engine/queries.hpp"
#include "kernels/operators/block_rows.hpp"

namespace weft::detail {
namespace {

// Elements on the rim of a run are integrated twice. Longer runs have less rim, shorter ones stay in the cache.
template <int D>
constexpr std::size_t rows_in_task = D == 2 ? 512 : 1024;

/// As element_table(), where the other elements have no functions. On blocks, given splines do not need the table, so
/// it leaves out the functions that are fixed at zero. In a fit of boundary values those are nearly all.
template <int D>
Adjacency partial_table(const SpaceData<D>& space, std::span<const Id> elements, const Numbering& numbering,
                        Id first_function) {
  const auto is_idle = [&, width = static_cast<std::size_t>(numbering.components)](Id function) {
    const std::size_t id = first_function + function;
    return space.has_blocks() && numbering.index[id] == no_id &&
           std::all_of(&numbering.fixed[id * width], &numbering.fixed[id * width] + width,
                       [](double value) { return value == 0; });
  };
  if ((space.has_blocks() ? 4 : 16) * elements.size() > space.element_count()) space.make_rows();
  Adjacency table{filled<std::size_t>(space.element_count() + 1, 0), {}};
  table.ids =
      parallel_collect<Id>(elements.size(), heavy_grain, [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
        FunctionFinder<D> finder(space, Order::any);
        for (const Id element : elements.subspan(begin, end - begin)) {
          const std::size_t first = out.size();
          finder.append(element, out);
          out.truncate(std::remove_if(out.begin() + first, out.end(), is_idle) - out.begin());
          table.offsets[element] = out.size() - first;
        }
      });
  exclusive_scan<std::size_t>(table.offsets);
  return table;
}

}  // namespace

template <int D>
template <class Visit>
void Assembler<D>::for_each_patch(std::span<const Id> elements, const Visit& visit) const {
  while (!elements.empty()) {
    const auto next = std::upper_bound(first_elements_.begin(), first_elements_.end(), elements[0]);
    const auto count =
        std::find_if(elements.begin(), elements.end(), [&](Id element) { return element >= *next; }) - elements.begin();
    visit(static_cast<std::size_t>(next - first_elements_.begin() - 1), elements.first(count), next[-1]);
    elements = elements.subspan(count);
  }
}

/// Scratch for the runs of rows that one task takes.
template <int D>
struct Assembler<D>::Task {
  const Assembler<D>& owner;
  IdMap map;
  Buffer<std::uint64_t> keys;
  Buffer<std::uint64_t> spare_keys;
  Buffer<Id> ranks;
  Buffer<Id> own_elements;
  Buffer<Id> distinct;
  /// Integrates one batch of a wave.
  struct Worker {
    typename ElementForm<D>::Kernel kernel;  // of one patch at a time, since it keeps scratch
    std::array<Cell<D>, lanes> cells;
    std::size_t count = 0;
    PerAxis<int, D> points;
    LocalSystems local;
  };
  /// With too few runs to occupy the threads, those share the batches of each run. Their sums keep their order.
  std::vector<Worker> workers =
      std::vector<Worker>(thread_count() > 1 && owner.plans_.size() < 4U * thread_count() ? 2 * thread_count() : 1);
  std::size_t kernel_patch = 0;
  Buffer<Id> listed;  // each of a plan's lists, while it is made
  Buffer<Id> rows;    // for each of the plan's functions, its row in this run or no_id
  std::vector<Id> share_starts;
  Buffer<RowShare> shares;
  Buffer<Id> stamps;
  Buffer<double> entries;
  std::vector<double> sums;
  std::vector<std::uint8_t> flags;
  Buffer<int> indices;
  BlockRows blocks{owner.numbering_};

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

  std::span<const Id> in_patch(std::span<const Id> elements, Id first) {
    own_elements.resize(elements.size());
    std::transform(elements.begin(), elements.end(), own_elements.begin(),
                   [first](Id element) { return element - first; });
    return own_elements;
  }

  Plan make_plan(std::span<const Id> elements, Arena<Id>& storage) {
    Plan plan;
    std::size_t total = 0;
    listed.clear();
    owner.for_each_patch(elements, [&](std::size_t patch, std::span<const Id> own, Id first) {
      in_patch(own, first);
      group_by_rule(owner.spaces_[patch], owner.forms_[patch].quadrature, own_elements);
      for (const Id element : own_elements) {
        listed.push_back(first + element);
        total += owner.tables_[patch][element].size();
      }
    });
    plan.elements = storage.copy(listed);

    listed.resize(total);
    Id* member = listed.data();
    map.clear();
    owner.for_each_patch(plan.elements, [&](std::size_t patch, std::span<const Id> own, Id first) {
      const Id first_function = owner.spaces_.first_function(patch);
      for (const Id element : own) {
        for (const Id function : owner.tables_[patch][element - first])
          *member++ = map.number(first_function + function);
      }
    });
    const std::span<const Id> seen = map.ids();
    keys.resize(seen.size());
    for (Id i = 0; i < seen.size(); ++i) keys[i] = std::uint64_t{owner.numbering_.index[seen[i]]} << 32U | i;
    sort_keys();
    // Glued functions get one rank, and so their entries add up.
    ranks.resize(seen.size());
    distinct.clear();
    for (Id i = 0; i < seen.size(); ++i) {
      const bool is_unknown = keys[i] >> 32U != no_id;
      if (i == 0 || !is_unknown || keys[i] >> 32U != keys[i - 1] >> 32U)
        distinct.push_back(seen[static_cast<Id>(keys[i])]);
      ranks[static_cast<Id>(keys[i])] = static_cast<Id>(distinct.size() - 1);
      if (is_unknown) plan.unknowns = static_cast<Id>(distinct.size());
    }
    for (Id& each : listed) each = ranks[each];
    plan.members = storage.copy(listed);
    plan.functions = storage.copy(distinct);
    return plan;
  }

  /// Lists the shares of each row in element order. Their values will lie in that order too, element by element.
  void find_shares(std::size_t run, const Plan& plan) {
    const std::size_t count = row_count(run);
    rows.resize(plan.functions.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const std::size_t row = owner.position_of(plan.functions[i]) - run * rows_in_task<D>;
      rows[i] = static_cast<Id>(std::min(row, count));  // `count` collects the rows of other runs
    }
    share_starts.assign(count + 3, 0);
    for (const Id member : plan.members) ++share_starts[rows[member] + 2];
    for (std::size_t row = 2; row < share_starts.size(); ++row) share_starts[row] += share_starts[row - 1];
    shares.resize(plan.members.size());
    Id first = 0;
    std::size_t values = 0;
    owner.for_each_patch(plan.elements, [&](std::size_t patch, std::span<const Id> own, Id first_element) {
      for (const Id element : own) {
        const auto size = static_cast<Id>(owner.tables_[patch][element - first_element].size());
        for (Id i = first; i < first + size; ++i) {
          const Id row = rows[plan.members[i]];
          shares[share_starts[row + 1]++] = {first, size, values};
          values += row < count ? size : 0;
        }
        first += size;
      }
    });
    if (owner.numbering_.components == 1) return entries.resize(values);
    blocks.start(plan.functions, plan.unknowns, plan.members, values);
  }

  std::span<const RowShare> shares_of(std::size_t row) const {
    return {shares.data() + share_starts[row], shares.data() + share_starts[row + 1]};
  }

  void count_entries(std::size_t run, const Plan& plan, Buffer<int>& counts) {
    find_shares(run, plan);
    if (owner.numbering_.components > 1) return count_blocks(run, counts);
    // Fixed columns carry a stamp above all rows, so they are never counted.
    stamps.resize(plan.functions.size());
    std::fill(std::fill_n(stamps.begin(), plan.unknowns, 0), stamps.end(), no_id);
    Id* const stamp = stamps.data();
    for (Id row = 0; row < row_count(run); ++row) {
      int count = 0;
      for (const RowShare share : shares_of(row)) {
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

  void count_blocks(std::size_t run, Buffer<int>& counts) {
    for (std::size_t row = 0, position = first_position(run); row < row_count(run); ++row, ++position) {
      std::fill_n(&counts[owner.row_of(position)], std::popcount(owner.numbering_.free[owner.index_at(position)]),
                  blocks.count_columns(shares_of(row)));
    }
  }

  /// Calls visit(local, lane, members, i, row) on each function i of each element that is a row of this run.
  template <class Visit>
  void integrate(std::size_t run, const Plan& plan, const Visit& visit) {
    const std::size_t count = row_count(run);
    const Id* members = plan.members.data();
    std::size_t waiting = 0;
    const auto finish_wave = [&] {
      parallel_chunks(waiting, [&](std::size_t k) {
        Worker& worker = workers[k];
        if (!worker.kernel) worker.kernel = owner.forms_[kernel_patch].make_kernel();
        worker.kernel({worker.cells.data(), worker.count}, worker.points, worker.local);
      });
      for (const Worker& worker : std::span(workers).first(std::exchange(waiting, 0))) {
        for (std::size_t lane = 0; lane < worker.count; members += worker.cells[lane++].functions.size()) {
          const std::size_t size = worker.cells[lane].functions.size();
          for (std::size_t i = 0; i < size; ++i) {
            if (rows[members[i]] != count) visit(worker.local, lane, std::span(members, size), i, rows[members[i]]);
          }
        }
      }
    };
    const auto on_batch = [&](std::span<const Cell<D>> cells, PerAxis<int, D> points) {
      Worker& worker = workers[waiting++];
      worker.count = std::copy(cells.begin(), cells.end(), worker.cells.begin()) - worker.cells.begin();
      worker.points = points;
      if (waiting == workers.size()) finish_wave();
    };
    owner.for_each_patch(plan.elements, [&](std::size_t patch, std::span<const Id> own, Id first) {
      if (std::exchange(kernel_patch, patch) != patch) {
        for (Worker& worker : workers) worker.kernel = nullptr;
      }
      for_each_batch(owner.spaces_[patch], owner.tables_[patch], owner.forms_[patch].quadrature, in_patch(own, first),
                     on_batch, true);
      finish_wave();
    });
  }

  void fill_blocks(std::size_t run, const Plan& plan, int* columns, double* values, double* load) {
    const bool has_matrix = owner.forms_[0].has_matrix;
    const auto target = [&](std::size_t row) {
      const std::size_t first = owner.row_of(first_position(run) + row);
      return BlockRows::Target{&owner.offsets_[first], columns, has_matrix ? values : nullptr, load + first};
    };
    // Also those of the functions that the form's elements do not reach.
    for (std::size_t row = 0; row < row_count(run); ++row)
      std::fill_n(target(row).load, std::popcount(owner.numbering_.free[owner.index_at(first_position(run) + row)]),
                  0.0);
    for (Id member = 0; member < plan.unknowns && has_matrix; ++member) {
      if (rows[member] != row_count(run)) blocks.open(shares_of(rows[member]), member, target(rows[member]));
    }
    integrate(run, plan,
              [&](const LocalSystems& local, std::size_t lane, std::span<const Id> members, std::size_t i, Id row) {
                blocks.add(local, lane, members, i, target(row));
              });
  }

  void fill_rows(std::size_t run, const Plan& plan, int* columns, double* values, double* load) {
    const bool has_matrix = owner.forms_[0].has_matrix;
    std::array<double, rows_in_task<D>> loads{};
    double* out = entries.data();
    integrate(run, plan,
              [&](const LocalSystems& local, std::size_t lane, std::span<const Id> members, std::size_t i, Id row) {
                loads[row] += local.load.at(i, lane);
                if (!has_matrix) return;
                const double* const from = local.matrix.pack(i * local.width) + lane;
                for (std::size_t j = 0; j < members.size(); ++j) out[j] = from[j * lanes];
                out += members.size();
              });
    sums.resize(plan.functions.size());
    flags.resize(chunk_count(plan.functions.size(), 64) * 64);
    indices.resize(plan.unknowns);
    for (Id i = 0; i < plan.unknowns; ++i) indices[i] = static_cast<int>(owner.numbering_.index[plan.functions[i]]);
    for (std::size_t i = 0; i < row_count(run); ++i) {
      const std::size_t row = owner.row_of(first_position(run) + i);
      load[row] = loads[i];
      if (has_matrix) load[row] -= gather_row(i, plan, columns + owner.offsets_[row], values + owner.offsets_[row]);
    }
  }

  /// Sums the shares of one row into its place. Returns what its fixed columns take from the load.
  double gather_row(std::size_t row, const Plan& plan, int* columns, double* values) {
    double* const sum = sums.data();
    std::uint8_t* const flag = flags.data();
    for (const RowShare share : shares_of(row)) {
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
Assembler<D>::Assembler(const PatchSpaces<D>& spaces, const Numbering& numbering, std::span<const ElementForm<D>> forms,
                        std::size_t first, std::size_t last)
    : spaces_(spaces),
      numbering_(numbering),
      forms_(forms),
      first_(first),
      last_(last),
      tables_(spaces.size()),
      positions_(filled(numbering.functions.size(), no_id)),
      plans_(chunk_count(last - first, rows_in_task<D>)),
      offsets_(filled(numbering.first_unknown(last) - numbering.first_unknown(first) + 1, 0)) {
  parallel_chunks(spaces.size(), [&](std::size_t patch) {
    const std::optional<Buffer<Id>>& some = forms[patch].elements;
    tables_[patch] = some ? partial_table<D>(spaces[patch], *some, numbering, spaces.first_function(patch))
                          : element_table(spaces[patch], Order::any);
  });
  for (const Adjacency& table : tables_)
    first_elements_.push_back(first_elements_.back() + static_cast<Id>(table.size()));
  parallel_each(last - first, light_grain,
                [&](std::size_t i) { positions_[index_at(first + i)] = static_cast<Id>(i); });
  Buffer<Id> runs(spaces.function_count());  // of each function's row
  parallel_each(runs.size(), light_grain, [&](std::size_t function) {
    const Id position = position_of(static_cast<Id>(function));
    runs[function] = position == no_id ? no_id : static_cast<Id>(position / rows_in_task<D>);
  });
  const Adjacency elements = invert(first_elements_.back(), plans_.size(), [&](std::size_t element, const auto& emit) {
    const std::size_t patch =
        std::upper_bound(first_elements_.begin(), first_elements_.end(), element) - first_elements_.begin() - 1;
    const std::span<const Id> functions = tables_[patch][element - first_elements_[patch]];
    const Id* const run_of = &runs[spaces.first_function(patch)];
    Id previous = no_id;
    for (auto at = functions.begin(); at != functions.end(); ++at) {
      const Id run = run_of[*at];
      if (std::exchange(previous, run) == run || run == no_id) continue;
      if (std::none_of(functions.begin(), at, [&](Id earlier) { return run_of[earlier] == run; })) emit(run);
    }
  });
  parallel_runs(plans_.size(), [&](std::size_t begin, std::size_t end) {
    Task task(*this);
    for (std::size_t run = begin; run < end; ++run) {
      plans_[run] = task.make_plan(elements[run], plan_storage_);
      if (forms[0].has_matrix) task.count_entries(run, plans_[run], offsets_);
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
    for (std::size_t run = begin; run < end; ++run) {
      task.find_shares(run, plans_[run]);
      numbering_.components == 1 ? task.fill_rows(run, plans_[run], columns, values, load)
                                 : task.fill_blocks(run, plans_[run], columns, values, load);
    }
  });
}

template <int D>
LinearSystem assemble(const PatchSpaces<D>& spaces, const Numbering& numbering, std::span<const ElementForm<D>> forms,
                      std::size_t first, std::size_t last) {
  const Assembler<D> assembler(spaces, numbering, forms, first, last);
  const std::size_t entries = assembler.offsets().back();
  LinearSystem system{{Buffer<int>(assembler.offsets()), Buffer<int>(entries), Buffer<double>(entries)},
                      Buffer<double>(assembler.offsets().size() - 1)};
  assembler.fill(system.matrix.columns.data(), system.matrix.values.data(), system.load.data());
  return system;
}

template class Assembler<2>;
template class Assembler<3>;
WEFT_IN_BOTH_DIMENSIONS(assemble);

}  // namespace weft::detail
