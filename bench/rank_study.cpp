#include "bench/rank_study.hpp"

#include <cstdio>
#include <iostream>
#include <set>

#include <weft/detail/stopwatch.hpp>
#include <weft/weft.hpp>
#ifdef WEFT_BENCH_PETSC
#include <weft/petsc.hpp>
#endif

#include "engine/graded/tile_knots.hpp"
#include "kernels/domain/parts.hpp"
#include "tools/paper/problems.hpp"

namespace weft::bench {

using namespace detail;

namespace {

const forms::Domain<2>& unit_square() {
  static const auto square = forms::Domain<2>::box({{0, 1}, {0, 1}});
  return square;
}

forms::Solution<2> adapted_layer(std::size_t size, Solver solver) {
  const forms::Equation equation = equations::poisson(
      unit_square(), {paper::layer_problem().source, {ConditionKind::dirichlet, paper::layer_solution().value}});
  forms::Spaces<2> spaces = solution_spaces(unit_square(), {2, 2}, {4, 4});
  if (solver == Solver::petsc) distribute(unit_square(), spaces);
  AdaptOptions options{.refinement = {.strategy = Strategy::graded, .halvings = 1}, .max_functions = size};
  options.takes_large_steps = true;
  return adapt(equation, unit_square(), spaces, options, {solver}).last.solution;
}

std::string output_of(const std::string& command) {
  FILE* const pipe = popen(command.c_str(), "r");
  std::string text;
  for (int c = 0; pipe != nullptr && (c = std::fgetc(pipe)) != EOF;) text += static_cast<char>(c);
  if (pipe == nullptr || pclose(pipe) != 0) throw std::runtime_error("this failed: " + command);
  return text;
}

std::string for_the_shell(const std::string& word) {
  std::string text = "'";
  for (const char c : word) text += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return text + '\'';
}

/// [rank]: its functions on a level.
std::vector<double> owned_on(int level, const Hierarchy<2>& mesh, const PatchShares<2>& shares, std::size_t ranks) {
  std::vector<double> counts(ranks);
  PatchShares<2> nearby{shares.knots, {}};
  for (Id tile = 0; tile < mesh.functions(level).size(); ++tile) {
    TileKnots<2> knots(mesh, Things::functions, level, tile);
    nearby.boxes.clear();
    std::ranges::copy_if(shares.boxes, std::back_inserter(nearby.boxes),
                         [bounds = knots.bounds()](const auto& own) { return touch(own.second, bounds); });
    knots.for_each(~Bits{0}, [&](Id, const Knots<2>& own) { ++counts[nearby.owner_of(anchor_of(own))]; });
  }
  return counts;
}

struct Traffic {
  double ghosts = 0;
  double messages = 0;
  double bytes = 0;
};

/// What a rank receives in one cycle, on the graded levels.
Traffic traffic_of(const SpaceData<2>& space) {
  constexpr int exchanges_on_each_level = 6;
  const Part<2>& part = *space.part;
  Traffic traffic{static_cast<double>(space.function_count() - Owned(space, Things::functions).count())};
  const Hierarchy<2>& mesh = *space.hierarchy();
  for (int level = 0; level < mesh.level_count() && part.box; ++level) {
    const BoxIn<2> ring = widened(part.box.value(), per_axis<2>([&](Axis axis) { return &mesh.knots(axis); }),
                                  per_axis<2>([&](Axis axis) { return mesh.depth(level, axis); }), exchanged_cells(2));
    std::set<int> senders;
    for (Id tile = 0; tile < mesh.cells(level).size(); ++tile) {
      const Bits* const row = mesh.cells(level).row(tile);
      // A level has about one B-spline for each cell, halved or not.
      for (Bits bits = row[0] | row[1]; bits != 0; bits &= bits - 1) {
        const BoxIn<2> cell = mesh.box(level, place_of(mesh.cells(level).key(tile), std::countr_zero(bits)));
        const PointIn<2> corner{cell.x.lo, cell.y.lo};
        if (part.owns(corner) || !covers(ring, cell)) continue;
        senders.insert(part.shares->owner_of(corner));
        traffic.bytes += exchanges_on_each_level * sizeof(float);
      }
    }
    traffic.messages += exchanges_on_each_level * static_cast<double>(senders.size());
  }
  return traffic;
}

}  // namespace

std::string study_ranks(const std::string& launcher, const std::string& program, const std::vector<std::size_t>& ranks,
                        std::size_t size, std::size_t threads) {
  std::string csv = "study,ranks,functions,seconds,iterations,largest_peak_bytes\n";
  for (const bool is_weak : {false, true}) {
    for (const std::size_t count : ranks) {
      append_all(csv, is_weak ? "weak," : "strong,", count, ',',
                 output_of(join(launcher, ' ', count, ' ', for_the_shell(program), " --threads=", threads,
                                " --rank-run=", is_weak ? size * count : size)));
    }
  }
  return csv;
}

void run_on_ranks([[maybe_unused]] std::size_t size, [[maybe_unused]] std::size_t threads) {
#ifdef WEFT_BENCH_PETSC
  const PetscSession session;
  const ThreadLimit limit(static_cast<int>(threads));
  Stopwatch watch;
  const forms::Solution<2> solution = adapted_layer(size, Solver::petsc);
  const double seconds = watch.lap();
  std::size_t functions = 0;
  std::size_t peak = 0;
  for (const multipatch::RankShare& share : multipatch::shares_of(spaces_of(solution.splines))) {
    functions += share.functions;
    peak = std::max(peak, share.peak_bytes);
  }
  if (session.rank() == 0)
    std::cout << join(functions, ',', Rounded{seconds, 4}, ',', solution.iterations, ',', peak, '\n');
#else
  throw std::runtime_error("a study over ranks needs a build with PETSc");
#endif
}

std::string count_partitions(const std::vector<std::size_t>& ranks, std::size_t size) {
  constexpr std::size_t sampled_ranks = 64;
  const forms::Spaces<2> whole = spaces_of(adapted_layer(size, Solver::multigrid).splines);
  const Hierarchy<2>& mesh = *data_of(whole[0]).hierarchy();
  std::string csv = "ranks,functions,imbalance,imbalance_of_cycle,ghost_share,messages,bytes,imbalance_by_level\n";
  for (const std::size_t count : ranks) {
    const Partition<2> partition = partition_for(whole, static_cast<int>(count));
    const double mean = static_cast<double>(mesh.function_count()) / static_cast<double>(count);
    std::vector<double> totals(count);
    double sum_of_largest = 0;
    std::string by_level;
    for (int level = 0; level < mesh.level_count(); ++level) {
      const std::vector<double> own = owned_on(level, mesh, *partition[0], count);
      std::ranges::transform(totals, own, totals.begin(), std::plus());
      sum_of_largest += std::ranges::max(own);
      if (const double all = std::accumulate(own.begin(), own.end(), 0.0); all > 0)
        append_all(by_level, ' ', level, '=', Rounded{std::ranges::max(own) * static_cast<double>(count) / all, 3});
    }
    Traffic most;
    for (std::size_t rank = 0; rank < count; rank += std::max<std::size_t>(1, count / sampled_ranks)) {
      const Traffic own = traffic_of(
          data_of(parts_for(DomainAccess::shared(unit_square()), whole, partition, static_cast<int>(rank))[0]));
      most = {std::max(most.ghosts, own.ghosts), std::max(most.messages, own.messages),
              std::max(most.bytes, own.bytes)};
    }
    append_all(csv, count, ',', mesh.function_count(), ',', Rounded{std::ranges::max(totals) / mean, 3}, ',',
               Rounded{sum_of_largest / mean, 3}, ',', Rounded{most.ghosts / mean, 3}, ',', most.messages, ',',
               most.bytes, ',', by_level, '\n');
  }
  return csv;
}

}  // namespace weft::bench
