#include "kernels/multilevel/multigrid.hpp"

#include <weft/error.hpp>

#include "engine/base/id_map.hpp"
#include "engine/base/sort.hpp"
#include "engine/queries.hpp"
#include "kernels/multilevel/galerkin_product.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t row_grain = light_grain / 4;
constexpr std::size_t rows_ahead = 12;

/// Gauss-Seidel diverges on rows that advection dominates, as it does those of coarse levels. Those are damped.
double divisor_of(Row row, Id slot, MatrixKind kind) {
  const double diagonal = row.at(static_cast<int>(slot));
  if (kind == MatrixKind::definite && !(diagonal > 0)) throw IndefiniteError();
  if (kind != MatrixKind::general && diagonal > 0) return diagonal;
  double sum = 0;
  for (const double value : std::span(row.values, row.size)) sum += std::abs(value);
  if (sum == 0) throw IndefiniteError("the matrix is singular");
  return std::copysign(std::max(std::abs(diagonal), sum / 2), diagonal);
}

}  // namespace

/// Rows come in short runs, and backward sweeps read each against their own order, so the processor cannot tell what
/// comes next. `i` may be out of range.
[[gnu::always_inline]] inline void Multigrid::prefetch(const Buffer<Member>& members, std::size_t i) const {
  if (i >= members.size()) return;
  const Row ahead = row(members[i].row);
  for (int k = 0; k < ahead.size; k += 16) {
    __builtin_prefetch(ahead.columns + k);
    __builtin_prefetch(ahead.values + k);
    __builtin_prefetch(ahead.values + k + 8);
  }
}

/// Makes the levels, from the finest down.
struct Multigrid::Builder {
  Multigrid& owner;
  Buffer<Id> rows;    // for each slot, its row on the current level
  Buffer<Id> places;  // for each slot, its place among the level's changed functions; else no_id or claimed

  static constexpr Id claimed = no_id - 1;

  /// The functions that share an entry with a changed one, and are not changed themselves.
  Buffer<Member> find_halo(const Buffer<Member>& changed) {
    Buffer<Id> slots =
        parallel_collect<Id>(changed.size(), row_grain, [&](std::size_t begin, std::size_t end, auto& out) {
          for (std::size_t i = begin; i < end; ++i) {
            owner.prefetch(changed, i + rows_ahead);
            const Row row = owner.row(changed[i].row);
            for (int k = 0; k < row.size; ++k) {
              const std::atomic_ref place(places[row.columns[k]]);
              if (place.load(std::memory_order_relaxed) == no_id &&
                  place.exchange(claimed, std::memory_order_relaxed) == no_id) {
                out.push_back(row.columns[k]);
              }
            }
          }
        });
    sort_unique(slots);
    return members_of(slots);
  }

  Buffer<Member> members_of(std::span<const Id> slots) const {
    Buffer<Member> members(slots.size());
    parallel_each(slots.size(), light_grain, [&](std::size_t i) { members[i] = {slots[i], rows[slots[i]]}; });
    return members;
  }

  void find_members(Level& level, std::span<const Id> slots) {
    level.changed = members_of(slots);
    const Buffer<Member>& changed = level.changed;
    level.inverse_diagonal.resize(changed.size());
    level.survivors =
        parallel_collect<Survivor>(changed.size(), row_grain, [&](std::size_t begin, std::size_t end, auto& out) {
          for (std::size_t i = begin; i < end; ++i) {
            owner.prefetch(changed, i + rows_ahead);
            const auto [slot, row] = changed[i];
            places[slot] = static_cast<Id>(i);
            level.inverse_diagonal[i] = 1 / divisor_of(owner.row(row), slot, owner.kind_);
            if (owner.survives(slot, level)) out.push_back({slot, 0, 0});
          }
        });
    level.halo = find_halo(changed);
  }

  /// Two functions conflict if they share an entry, for smoothing, or a source, for restriction.
  void find_colours(Level& level, const Levels::Step& step, const SparseRows& pieces) const {
    Buffer<int>& sources = level.sources.columns;
    level.colouring = Colouring(level.changed.size(), [&](std::size_t begin, std::size_t end, Buffer<Id>& earlier) {
      for (std::size_t i = begin; i < end; ++i) {
        owner.prefetch(level.changed, i + rows_ahead);
        const Row row = owner.row(level.changed[i].row);
        for (int k = 0; k < row.size; ++k) {
          if (places[row.columns[k]] < begin) earlier.push_back(places[row.columns[k]]);
        }
      }
      IdMap split;
      for (int k = level.sources.offsets[begin]; k < level.sources.offsets[end]; ++k) split.number(sources[k]);
      for (const Id j : split.ids()) {
        for (const Id place : std::span(pieces[j].columns, pieces[j].size)) {
          if (place < begin) earlier.push_back(place);
        }
      }
    });
    parallel_each(sources.size(), light_grain,
                  [&](std::size_t k) { sources[k] = static_cast<int>(step.split[sources[k]]); });
  }

  /// P^T A P differs from A in the rows of the split functions, and of the surviving ones next to a change.
  void coarsen(const Level& level, const Levels::Step& step, const SparseRows& all_pieces) {
    Buffer<Id> targets = step.split;
    const auto add_targets = [&](const auto& items) {
      Id* const out = targets.extend(items.size());
      parallel_each(items.size(), light_grain, [&](std::size_t i) { out[i] = items[i].slot; });
    };
    add_targets(level.halo);
    add_targets(level.survivors);
    const auto add_prolongation = [&](Id slot, SparseRows& out) {
      if (owner.survives(slot, level)) out.add(slot, 1);
      if (places[slot] < claimed) out.add(level.sources[places[slot]]);
    };
    const std::size_t first = owner.finest_.rows + owner.coarse_.rows();
    append_rows(owner.coarse_, targets.size(), heavy_grain, [&](std::size_t begin, std::size_t end, SparseRows& part) {
      GalerkinProduct product;
      const auto add = [&](Id row, double factor) { product.add(row, owner.row(row), factor); };
      for (std::size_t t = begin; t < end; ++t) {
        const Row pieces = t < step.split.size() ? all_pieces[t] : Row{};
        const Row later = t + 2 < step.split.size() ? all_pieces[t + 2] : Row{};
        for (int k = later.size / 2; k < later.size; ++k) owner.prefetch(level.changed, later.columns[k]);
        if (t >= step.split.size()) add(rows[targets[t]], 1);
        for (int k = 0; k < pieces.size; ++k) add(level.changed[pieces.columns[k]].row, pieces.values[k]);
        product.finish_row(add_prolongation, part);
      }
    });
    parallel_each(targets.size(), light_grain, [&](std::size_t t) { rows[targets[t]] = static_cast<Id>(first + t); });
  }

  Level make_level(std::size_t number, Levels::Step step) {
    Level level;
    level.number = number;
    level.sources = std::move(step.sources);
    find_members(level, step.changed);
    const SparseRows pieces = transpose(level.sources.view(), step.split.size());
    find_colours(level, step, pieces);
    coarsen(level, step, pieces);
    for (const Buffer<Member>* members : {&level.changed, &level.halo}) {
      parallel_each(members->size(), light_grain, [&](std::size_t i) { places[(*members)[i].slot] = no_id; });
    }
    return level;
  }

  SparseRows coarsest_matrix() {
    SparseRows matrix;
    for (Id i = 0; i < owner.coarsest_.size(); ++i) places[owner.coarsest_[i]] = i;
    for (const Id slot : owner.coarsest_) {
      const Row row = owner.row(rows[slot]);
      for (int k = 0; k < row.size; ++k) matrix.add(places[row.columns[k]], row.values[k]);
      matrix.end_row();
    }
    return matrix;
  }
};

Multigrid::Multigrid(MatrixView matrix, Levels levels, int sweeps, MatrixKind kind)
    : finest_(matrix),
      sweeps_(sweeps),
      kind_(kind),
      born_(std::move(levels.born)),
      levels_(levels.steps.size()),
      coarsest_(std::move(levels.coarsest)),
      residual_(levels.slots),
      correction_(levels.slots) {
  Builder builder{*this, all_ids(levels.slots), filled(levels.slots, no_id)};
  for (std::size_t number = levels_.size(); number-- > 0;) {
    levels_[number] = builder.make_level(number, std::move(levels.steps[number]));
  }
  const SparseRows coarsest = builder.coarsest_matrix();
  coarsest_factor_.emplace(coarsest.view(), std::span<const Id>(), kind).factorize();
}

void Multigrid::smooth(const Level& level, bool forward) {
  double* const x = correction_.data();
  for (int sweep = 0; sweep < sweeps_; ++sweep) {
    level.colouring.each(forward, [&](std::size_t i) {
      prefetch(level.changed, forward ? i + rows_ahead : i - rows_ahead);
      const Member member = level.changed[i];
      x[member.slot] += (residual_[member.slot] - row(member.row).dot(x)) * level.inverse_diagonal[i];
    });
  }
}

/// No coarser level touches the slots of the new functions, so their loads and corrections wait in place.
void Multigrid::descend(Level& level) {
  const double* const x = correction_.data();
  Buffer<Survivor>& survivors = level.survivors;
  parallel_each(survivors.size(), light_grain,
                [&](std::size_t i) { survivors[i].load = residual_[survivors[i].slot]; });
  smooth(level, true);
  parallel_each(level.halo.size(), row_grain,
                [&](std::size_t i) { residual_[level.halo[i].slot] -= row(level.halo[i].row).dot(x); });
  level.colouring.each(true, [&](std::size_t i) {
    prefetch(level.changed, i + rows_ahead);
    const Member member = level.changed[i];
    const double left = residual_[member.slot] - row(member.row).dot(x);
    if (survives(member.slot, level)) residual_[member.slot] = left;
    const Row sources = level.sources[i];
    for (int k = 0; k < sources.size; ++k) residual_[sources.columns[k]] += sources.values[k] * left;
  });
  parallel_each(survivors.size(), light_grain,
                [&](std::size_t i) { survivors[i].smoothed = std::exchange(correction_[survivors[i].slot], 0); });
}

void Multigrid::ascend(const Level& level) {
  double* const x = correction_.data();
  parallel_each(level.changed.size(), row_grain,
                [&](std::size_t i) { x[level.changed[i].slot] += level.sources[i].dot(x); });
  parallel_each(level.survivors.size(), light_grain, [&](std::size_t i) {
    const Survivor& survivor = level.survivors[i];
    x[survivor.slot] += survivor.smoothed;
    residual_[survivor.slot] = survivor.load;
  });
  smooth(level, false);
}

std::span<double> Multigrid::apply(std::span<const double> residual) {
  parallel_each(correction_.size(), light_grain, [&](std::size_t i) {
    correction_[i] = 0;
    residual_[i] = i < residual.size() ? residual[i] : 0;
  });
  for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) descend(*level);
  Buffer<double> coarse(coarsest_.size());
  for (std::size_t i = 0; i < coarse.size(); ++i) coarse[i] = residual_[coarsest_[i]];
  coarsest_factor_->solve(coarse);
  for (std::size_t i = 0; i < coarse.size(); ++i) correction_[coarsest_[i]] = coarse[i];
  for (const Level& level : levels_) ascend(level);
  return {correction_.data(), residual.size()};
}

}  // namespace weft::detail
