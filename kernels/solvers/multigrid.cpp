#include "kernels/solvers/multigrid.hpp"

#include <weft/error.hpp>

#include "engine/base/id_map.hpp"
#include "engine/base/message.hpp"
#include "engine/base/sort.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t row_grain = light_grain / 4;

/// A sparse row being summed.
class RowSum {
 public:
  void clear() {
    map_.clear();
    values_.clear();
  }
  void add(Row row, double factor) {
    for (int k = 0; k < row.size; ++k) add(row.columns[k], factor * row.values[k]);
  }
  void add(Id column, double value) {
    const Id number = map_.number(column);
    if (number == values_.size()) values_.push_back(0);
    values_[number] += value;
  }
  std::span<const Id> columns() const { return map_.ids(); }
  double value(std::size_t k) const { return values_[k]; }

 private:
  IdMap map_;
  Buffer<double> values_;
};

/// The slots among `columns_of(i)`, i < count, that have no place yet, in increasing order. They get `claimed`.
template <class Columns>
Buffer<Id> claim_slots(std::size_t count, Buffer<Id>& places, const Columns& columns_of) {
  constexpr Id claimed = no_id - 1;
  Buffer<Id> slots = parallel_collect<Id>(count, row_grain, [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    for (std::size_t i = begin; i < end; ++i) {
      const Row row = columns_of(i);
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
  return slots;
}

Buffer<Row> rows_of(std::span<const Id> slots, const Buffer<Row>& rows) {
  Buffer<Row> picked(slots.size());
  parallel_each(slots.size(), light_grain, [&](std::size_t i) { picked[i] = rows[slots[i]]; });
  return picked;
}

}  // namespace

Multigrid::Multigrid(MatrixView matrix, Levels levels, int sweeps)
    : sweeps_(sweeps), levels_(levels.steps.size()), coarsest_(std::move(levels.coarsest)) {
  // Going down, `rows` always holds the matrix of the current level.
  Buffer<Row> rows(levels.slots);
  parallel_each(matrix.rows, light_grain, [&](std::size_t i) { rows[i] = matrix[i]; });
  Buffer<Id> places = filled(levels.slots, no_id);
  for (std::size_t number = levels_.size(); number-- > 0;) {
    levels_[number].step = std::move(levels.steps[number]);
    set_up(number, levels.born, rows, places);
  }

  SparseRows coarsest;
  for (Id i = 0; i < coarsest_.size(); ++i) places[coarsest_[i]] = i;
  for (const Id slot : coarsest_) {
    for (int k = 0; k < rows[slot].size; ++k) coarsest.add(places[rows[slot].columns[k]], rows[slot].values[k]);
    coarsest.end_row();
  }
  coarsest_factor_.emplace(coarsest.view(), std::span<const Id>()).factorize();
  residual_.resize(levels.slots);
  correction_.resize(levels.slots);
}

void Multigrid::set_up(std::size_t number, std::span<const std::uint16_t> born, Buffer<Row>& rows, Buffer<Id>& places) {
  Level& level = levels_[number];
  SparseRows& pieces = level.step.pieces;
  const Buffer<Id>& split = level.step.split;
  level.changed = claim_slots(split.size(), places, [&](std::size_t j) { return pieces[j]; });
  const std::size_t changed = level.changed.size();
  parallel_each(changed, light_grain, [&](std::size_t i) { places[level.changed[i]] = static_cast<Id>(i); });
  level.smoother = Smoother(level.changed, rows_of(level.changed, rows), places);
  level.halo = claim_slots(changed, places, [&](std::size_t i) { return level.smoother.row(i); });
  level.halo_rows = rows_of(level.halo, rows);

  Buffer<int> local(pieces.columns.size());
  parallel_each(local.size(), light_grain,
                [&](std::size_t k) { local[k] = static_cast<int>(places[pieces.columns[k]]); });
  level.sources = transpose({pieces.rows(), pieces.offsets.data(), local.data(), pieces.values.data()}, changed);
  local = {};
  parallel_each(level.sources.columns.size(), light_grain,
                [&](std::size_t k) { level.sources.columns[k] = static_cast<int>(split[level.sources.columns[k]]); });

  // P^T A P differs from A in the rows of the split functions, and of the surviving ones next to a change.
  const auto survives = [&](Id slot) { return born[slot] <= number; };
  Buffer<Id> targets = split;
  targets.append(level.halo);
  targets.append(parallel_collect<Id>(changed, light_grain, [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    for (std::size_t i = begin; i < end; ++i) {
      if (survives(level.changed[i])) out.push_back(level.changed[i]);
    }
  }));
  level.coarse_rows =
      build_rows(targets.size(), heavy_grain, [&](std::size_t begin, std::size_t end, SparseRows& part) {
        RowSum fine;
        RowSum coarse;
        for (std::size_t t = begin; t < end; ++t) {
          fine.clear();
          coarse.clear();
          if (t >= split.size()) fine.add(rows[targets[t]], 1);
          for (int k = 0; t < split.size() && k < pieces[t].size; ++k)
            fine.add(rows[pieces[t].columns[k]], pieces[t].values[k]);
          for (std::size_t k = 0; k < fine.columns().size(); ++k) {
            const Id slot = fine.columns()[k];
            if (survives(slot)) coarse.add(slot, fine.value(k));
            if (places[slot] < changed) coarse.add(level.sources[places[slot]], fine.value(k));
          }
          for (std::size_t k = 0; k < coarse.columns().size(); ++k) part.add(coarse.columns()[k], coarse.value(k));
          part.end_row();
        }
      });
  parallel_each(targets.size(), light_grain, [&](std::size_t t) { rows[targets[t]] = level.coarse_rows[t]; });
  for (const Buffer<Id>* slots : {&level.changed, &level.halo}) {
    parallel_each(slots->size(), light_grain, [&](std::size_t i) { places[(*slots)[i]] = no_id; });
  }
  level.load.resize(changed);
  level.smoothed.resize(changed);
}

/// Finds correction_ zero, and leaves it so.
void Multigrid::descend(Level& level) {
  const Buffer<Id>& slots = level.changed;
  double* const x = correction_.data();
  parallel_each(slots.size(), light_grain, [&](std::size_t i) { level.load[i] = residual_[slots[i]]; });
  for (int sweep = 0; sweep < sweeps_; ++sweep) level.smoother.sweep(slots, level.load.data(), x, true);
  parallel_each(slots.size(), row_grain, [&](std::size_t i) { residual_[slots[i]] -= level.smoother.row(i).dot(x); });
  parallel_each(level.halo.size(), row_grain,
                [&](std::size_t i) { residual_[level.halo[i]] -= level.halo_rows[i].dot(x); });
  parallel_each(slots.size(), light_grain, [&](std::size_t i) { level.smoothed[i] = std::exchange(x[slots[i]], 0); });
  parallel_each(level.step.split.size(), row_grain,
                [&](std::size_t j) { residual_[level.step.split[j]] = level.step.pieces[j].dot(residual_.data()); });
}

void Multigrid::ascend(const Level& level) {
  const Buffer<Id>& slots = level.changed;
  double* const x = correction_.data();
  parallel_each(slots.size(), row_grain,
                [&](std::size_t i) { x[slots[i]] += level.sources[i].dot(x) + level.smoothed[i]; });
  for (int sweep = 0; sweep < sweeps_; ++sweep) level.smoother.sweep(slots, level.load.data(), x, false);
}

void Multigrid::apply(std::span<const double> residual, std::span<double> correction) {
  parallel_each(correction_.size(), light_grain, [&](std::size_t i) {
    correction_[i] = 0;
    if (i < residual.size()) residual_[i] = residual[i];
  });
  for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) descend(*level);
  Buffer<double> coarse(coarsest_.size());
  for (std::size_t i = 0; i < coarse.size(); ++i) coarse[i] = residual_[coarsest_[i]];
  coarsest_factor_->solve(coarse);
  for (std::size_t i = 0; i < coarse.size(); ++i) correction_[coarsest_[i]] = coarse[i];
  for (const Level& level : levels_) ascend(level);
  parallel_each(correction.size(), light_grain, [&](std::size_t i) { correction[i] = correction_[i]; });
}

int conjugate_gradients(MatrixView matrix, std::span<const double> load, std::span<double> x, Multigrid& preconditioner,
                        double tolerance, int max_iterations) {
  const std::size_t size = x.size();
  const double load_norm = std::sqrt(dot(load, load));
  if (load_norm == 0) {
    std::fill(x.begin(), x.end(), 0);
    return 0;
  }
  Buffer<double> residual(size);
  Buffer<double> direction = filled(size, 0.0);
  Buffer<double> work(size);
  multiply(matrix, x, work);
  double squared = parallel_sum<double>(size, light_grain, [&](std::size_t i) {
    residual[i] = load[i] - work[i];
    return residual[i] * residual[i];
  });
  double product = 1;
  for (int iteration = 0;; ++iteration) {
    const double relative = std::sqrt(squared) / load_norm;
    if (relative <= tolerance && std::isfinite(load_norm)) return iteration;
    if (iteration == max_iterations || !std::isfinite(relative) || !std::isfinite(load_norm)) {
      fail<SolverError>("multigrid did not converge: the relative residual is ", Rounded{relative}, " after ",
                        iteration, " iterations, and the tolerance is ", tolerance);
    }
    preconditioner.apply(residual, work);
    const double previous = std::exchange(product, dot(residual, work));
    const double turn = iteration == 0 ? 0 : product / previous;
    parallel_each(size, light_grain, [&](std::size_t i) { direction[i] = work[i] + turn * direction[i]; });
    const double curvature = multiply(matrix, direction, work);
    if (curvature <= 0 || product <= 0) throw SolverError("the matrix is singular or not positive definite");
    const double step = product / curvature;
    squared = parallel_sum<double>(size, light_grain, [&](std::size_t i) {
      x[i] += step * direction[i];
      residual[i] -= step * work[i];
      return residual[i] * residual[i];
    });
  }
}

}  // namespace weft::detail
