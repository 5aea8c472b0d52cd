#include "kernels/domain/parts.hpp"

#include "engine/part_cuts.hpp"
#include "kernels/domain/conform.hpp"
#include "kernels/refinement/cuts.hpp"
#include "kernels/refinement/graded.hpp"

namespace weft::detail {
namespace {

template <int D>
BasicSpace<D>& space_in(BasicSpace<D>& space) {
  return space;
}
template <int D>
BasicSpace<D>& space_in(BasicSpline<D>& spline) {
  return Access::space(spline);
}

template <int D>
void set_part(BasicSpace<D>& space, std::shared_ptr<const Part<D>> part) {
  Access::writable_data<D>(space).part = std::move(part);
}

template <int D>
Partition<D> partition_of(const multipatch::Spaces<D>& parts) {
  Partition<D> partition;
  for (const BasicSpace<D>& space : parts) partition.push_back(data_of(space).part->shares);
  return partition;
}

template <int D>
PerAxis<AxisKnots, D> whole_knots_of(const SpaceData<D>& space) {
  return space.part ? space.part->shares->knots
                    : per_axis<D>([&](Axis axis) { return space.hierarchy()->knots(axis); });
}

/// Those of the cuts that a rank needs. They are sorted by their levels.
template <int D>
Buffer<CutTile<D>> needed_by(int rank, std::span<const CutTile<D>> cuts, const multipatch::Spaces<D>& parts) {
  const Partition<D> partition = partition_of(parts);
  Buffer<CutTile<D>> needed;
  while (!cuts.empty()) {
    const int level = cuts[0].level;
    const std::span own = cuts.first(std::ranges::upper_bound(cuts, level, {}, &CutTile<D>::level) - cuts.begin());
    cuts = cuts.subspan(own.size());
    for (const auto& [patch, box] : needs_of(partition, data_of(parts[0]).part->domain->topology, parts, rank, level)) {
      const IndexBox<D> cells = cells_meeting(box, partition[patch]->knots, *data_of(parts[patch]).hierarchy(), level);
      for (CutTile<D> cut : own) {
        if (cut.patch == patch && (cut.cells &= bits_within(cells, cut.key)) != 0) needed.push_back(cut);
      }
    }
  }
  return needed;
}

template <int D>
Buffer<CutTile<D>> delivered(Buffer<CutTile<D>> cuts, const multipatch::Spaces<D>& parts) {
  const Ranks& ranks = *ranks_of(parts);
  std::ranges::stable_sort(cuts, {}, &CutTile<D>::level);
  std::vector<Buffer<CutTile<D>>> parcels(ranks.count());
  parallel_chunks(parcels.size(),
                  [&](std::size_t rank) { parcels[rank] = needed_by<D>(static_cast<int>(rank), cuts, parts); });
  return concatenate(ranks.deliver(parcels));
}

/// Calls change(patches) on ordinary spaces, which are the same parts afterwards.
template <int D, class Patch, class Change>
void as_ordinary(std::vector<Patch>& patches, const Change& change) {
  std::vector<std::shared_ptr<const Part<D>>> parts;
  for (Patch& patch : patches) {
    parts.push_back(data_of(space_of(patch)).part);
    set_part<D>(space_in(patch), nullptr);
  }
  change(patches);
  for (std::size_t i = 0; i < patches.size(); ++i) set_part(space_in(patches[i]), parts[i]);
}

/// In the numbering of each part.
template <int D>
std::vector<CellLists<D>> lists_of(std::span<const CutTile<D>> cuts, const multipatch::Spaces<D>& parts) {
  std::vector<CellLists<D>> lists(parts.size());
  for (const auto& [patch, level, key, cells] : cuts) {
    Tile<D> tile{key, cells, 0};
    for (const Axis axis : axes<D>) tile.key[axis] -= tile_shift(data_of(parts[patch]), level)[axis];
    lists[patch].resize(std::max<std::size_t>(lists[patch].size(), level + 1));
    lists[patch][level].push_back(tile);
  }
  return lists;
}

template <int D, class Patch>
void make_cuts(std::span<const CutTile<D>> cuts, const Topology<D>& topology, std::vector<Patch>& patches) {
  const std::vector<CellLists<D>> lists = lists_of(cuts, spaces_of(patches));
  as_ordinary<D>(patches, [&](std::vector<Patch>& ordinary) {
    parallel_chunks(ordinary.size(), [&](std::size_t i) {
      if (!lists[i].empty()) halve_cells<D>(ordinary[i], lists[i]);
    });
    conform(topology, ordinary, {.strategy = Strategy::graded});
  });
}

template <int D>
Buffer<CutTile<D>> own_cuts(const multipatch::Spaces<D>& spaces) {
  Buffer<CutTile<D>> cuts;
  for (std::size_t i = 0; i < spaces.size(); ++i)
    cuts.append(cuts_of<D>(i, data_of(spaces[i]), *data_of(spaces[i]).hierarchy(), nullptr));
  std::ranges::stable_sort(cuts, {}, &CutTile<D>::level);
  return cuts;
}

template <int D>
Buffer<WorkSample<D>> work_samples(const multipatch::Spaces<D>& spaces, int rank_count) {
  constexpr double samples_for_each_rank = 2048;
  const double stride = std::max(1.0, whole_count(spaces) / samples_for_each_rank / rank_count);
  Buffer<WorkSample<D>> samples;
  for (std::size_t patch = 0; patch < spaces.size(); ++patch) {
    const SpaceData<D>& space = data_of(spaces[patch]);
    PerAxis<KnotArray, D> room;
    // Somewhere in each stride, since a fixed step could keep to one line of the mesh.
    for (std::size_t k = 0; static_cast<double>(k + 1) * stride <= space.function_count(); ++k) {
      const double place = static_cast<double>(k) + static_cast<double>(Key().with(k).first) * 0x1p-64 * 0.999;
      const Knots<D> knots =
          space.knots_of(static_cast<Id>(stride == 1 ? static_cast<double>(k) : place * stride), room);
      if (!space.part || space.part->owns(knots)) samples.push_back({patch, anchor_of(knots), stride});
    }
  }
  return ranks_of(spaces) != nullptr ? ranks_of(spaces)->template gather<WorkSample<D>>(samples) : samples;
}

template <int D>
BasicSpace<D> moved_to(BasicSpace<D> to, const BasicSpace<D>& from) {
  Access::writable_data<D>(to).is_parametric = data_of(from).is_parametric;
  return to;
}

/// Functions of the fringe, which no rank has, get coefficients of 1, as any weights need.
template <int D>
BasicSpline<D> moved_to(BasicSpace<D> to, const BasicSpline<D>& from) {
  to = moved_to(std::move(to), from.space());
  BasicSpace<D> source = from.space();
  if (!data_of(source).part) set_part(source, data_of(to).part);
  const Column& rows = Access::coefficients(from);
  Buffer<double> values = filled(to.function_count() * rows.width(), 1.0);
  function_moves(data_of(source), data_of(to), rows.width() * sizeof(double))->fetch(rows.all().data(), values.data());
  return from.is_rational() ? BasicSpline<D>::rational(to, values, from.dimension())
                            : BasicSpline<D>(to, values, from.dimension());
}

template <int D, class Patch>
std::vector<Patch> all_moved_to(multipatch::Spaces<D> to, const std::vector<Patch>& from) {
  std::vector<Patch> moved;
  for (std::size_t i = 0; i < from.size(); ++i) moved.push_back(moved_to(std::move(to[i]), from[i]));
  return moved;
}

template <int D>
bool are_uneven(const multipatch::Spaces<D>& parts, const Ranks& ranks) {
  constexpr double most_imbalance = 1.08;
  double own = 0;
  for (const BasicSpace<D>& space : parts) own += static_cast<double>(Owned(data_of(space), Things::functions).count());
  const double largest = largest_over_ranks(&ranks, own);
  return largest * ranks.count() > most_imbalance * sum_over_ranks(&ranks, own);
}

/// The cuts that this rank's own functions need, the marked ones aside.
template <int D>
CellLists<D> cuts_needed_here(const SpaceData<D>& part, std::span<const Id> marks) {
  const Owned owned(part, Things::functions);
  const Buffer<Id> leaving = parallel_select<Id>(part.function_count(), light_grain, [&](Id id) {
    return !owned[id] || std::binary_search(marks.begin(), marks.end(), id);
  });
  return needed_cuts(*part.hierarchy(), marked_tiles<D>(*part.hierarchy(), Things::functions, leaving));
}

/// One sweep. A part has only true cuts, so a cut stays if and only if some rank sees a reason for it. A patch without
/// a list keeps all. Returns whether the whole mesh changed.
template <int D, class Patch>
bool take_back(std::vector<Patch>& patches, const std::vector<std::optional<CellLists<D>>>& needed) {
  const multipatch::Spaces<D> parts = spaces_of(patches);
  Buffer<CutTile<D>> staying;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const Hierarchy<D>& now = *data_of(parts[i]).hierarchy();
    const Hierarchy<D> start = now.cut_off(0);
    const std::optional<CellLists<D>>& own = needed[i];
    staying.append(cuts_of(i, data_of(parts[i]), own ? now.toggled(removable_cuts(now, *own)) : now, &start));
  }
  const std::vector<CellLists<D>> lists = lists_of<D>(delivered(std::move(staying), parts), parts);
  as_ordinary<D>(patches, [&](std::vector<Patch>& ordinary) {
    for (std::size_t i = 0; i < parts.size(); ++i)
      join_cells<D>(ordinary[i], cuts_beyond(*data_of(parts[i]).hierarchy(), lists[i]));
  });
  patches = all_moved_to<D>(spaces_of(patches), patches);
  return whole_count(spaces_of(patches), Things::elements) < whole_count(parts, Things::elements);
}

/// Each function gets its owner's mark.
template <int D>
multipatch::Marks shared_marks(const multipatch::Spaces<D>& parts, const multipatch::Marks& marks) {
  multipatch::Marks shared;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    Buffer<double> flags = filled(parts[i].function_count(), 0.0);
    for (const Id id : marks[i]) {
      require_id(id, flags.size(), "function");
      flags[id] = 1;
    }
    const BasicSpline<D> all = moved_to(parts[i], BasicSpline<D>(parts[i], flags));
    shared.push_back(
        to_vector(parallel_select<Id>(flags.size(), light_grain, [&](Id id) { return all.coefficients()[id] > 0; })));
  }
  return shared;
}

}  // namespace

template <int D>
std::string obstacle_to_spreading(const DomainData<D>& domain, const multipatch::Spaces<D>& spaces) {
  for (const BasicSpace<D>& space : spaces) {
    if (data_of(space).hierarchy() == nullptr) return "the space is neither a tensor space nor from graded refinement";
    if (!data_of(space).has_blocks()) return join("the degree is above ", most_block_degree);
  }
  if (!domain.topology.collapses.empty()) return "the domain has a collapsed side";
  if (std::ranges::any_of(domain.topology.joints, &Joint<D>::is_inner)) return "a patch has a slit";
  const auto classes = domain.topology.direction_classes(spaces.size());
  for (const Joint<D>& joint : domain.topology.joints) {
    for (const Axis axis : tangents_of<D>(joint.faces[0].side)) {
      const std::array patches{joint.faces[0].patch, joint.faces[1].patch};
      if ((classes[patches[0]][axis].is_reversed != classes[patches[1]][joint.directions[axis]].is_reversed) !=
          joint.reversed[axis])
        return "the domain is a band with a twist";
      if (whole_knots_of(data_of(spaces[patches[0]]))[axis].cell_count(0) !=
          whole_knots_of(data_of(spaces[patches[1]]))[joint.directions[axis]].cell_count(0))
        return "the starting meshes of two patches differ along their interface";
    }
  }
  return {};
}

template <int D>
Partition<D> partition_for(const multipatch::Spaces<D>& spaces, int rank_count) {
  std::vector<PerAxis<AxisKnots, D>> knots;
  for (const BasicSpace<D>& space : spaces) knots.push_back(whole_knots_of(data_of(space)));
  Buffer<WorkSample<D>> samples = work_samples(spaces, rank_count);
  return partition_by<D>(samples, std::move(knots), rank_count);
}

template <int D>
multipatch::Spaces<D> parts_for(const std::shared_ptr<const DomainData<D>>& domain, const multipatch::Spaces<D>& spaces,
                                const Partition<D>& partition, int rank) {
  multipatch::Spaces<D> parts = starting_parts(partition, *domain, spaces, rank);
  for (BasicSpace<D>& space : parts) {
    Part<D> part = *data_of(space).part;
    part.domain = domain;
    set_part(space, std::make_shared<const Part<D>>(std::move(part)));
  }
  make_cuts<D>(
      ranks_of(spaces) != nullptr ? delivered(own_cuts(spaces), parts) : needed_by<D>(rank, own_cuts(spaces), parts),
      domain->topology, parts);
  return parts;
}

template <int D, class Patch>
std::vector<Patch> spread(const std::shared_ptr<const DomainData<D>>& domain, const std::vector<Patch>& patches) {
  const Ranks& ranks = *session_ranks();
  return together(&ranks, [&] {
    const multipatch::Spaces<D> spaces = spaces_of(patches);
    return all_moved_to<D>(parts_for(domain, spaces, partition_for(spaces, ranks.count()), ranks.rank()), patches);
  });
}

template <int D, class Patch>
std::vector<Patch> gathered(const std::vector<Patch>& patches) {
  const Ranks* const ranks = ranks_of(patches);
  if (ranks == nullptr) return patches;
  return together(ranks, [&] {
    multipatch::Spaces<D> wholes;
    for (const Patch& patch : patches) {
      const SpaceData<D>& space = data_of(space_of(patch));
      wholes.push_back(
          Access::make_space(Hierarchy<D>(space.degree, space.part->shares->knots, space.hierarchy()->order())));
    }
    make_cuts<D>(ranks->gather<CutTile<D>>(own_cuts(spaces_of(patches))), {}, wholes);
    return all_moved_to<D>(std::move(wholes), patches);
  });
}

template <int D, class Patch>
void refine_parts(std::vector<Patch>& patches, multipatch::Marks marks, const RefineOptions& options, Things things) {
  const Ranks& ranks = *ranks_of(patches);
  patches = together(&ranks, [&] {
    if (options.strategy != Strategy::graded) throw InputError("a distributed space takes the graded strategy only");
    const multipatch::Spaces<D> parts = spaces_of(patches);
    const std::shared_ptr<const DomainData<D>> domain = data_of(parts[0]).part->domain;
    for (std::size_t i = 0; i < parts.size(); ++i) {
      const std::size_t count = things == Things::functions ? parts[i].function_count() : parts[i].element_count();
      std::erase_if(marks[i],
                    [&, owned = Owned(data_of(parts[i]), things)](Id id) { return id < count && !owned[id]; });
    }
    multipatch::Spaces<D> trial = parts;
    as_ordinary<D>(trial, [&](multipatch::Spaces<D>& ordinary) {
      refine_together(domain->topology, ordinary, marks, options, things);
    });
    marks.clear();
    Buffer<CutTile<D>> cuts;
    for (std::size_t i = 0; i < parts.size(); ++i)
      cuts.append(cuts_of(i, data_of(parts[i]), *data_of(trial[i]).hierarchy(), data_of(parts[i]).hierarchy()));
    trial.clear();
    std::vector<Patch> finer = patches;
    make_cuts<D>(delivered(std::move(cuts), parts), domain->topology, finer);
    return are_uneven(spaces_of(finer), ranks) ? spread(domain, finer) : finer;
  });
}

template <int D, class Patch>
bool coarsen_parts(std::vector<Patch>& patches, const multipatch::Marks& marks, int sweeps) {
  const Ranks* const ranks = ranks_of(patches);
  return together(ranks, [&] {
    if (sweeps < 1) fail<InputError>("coarsening needs at least one sweep, not ", sweeps);
    const multipatch::Spaces<D> parts = spaces_of(patches);
    const Topology<D>& topology = data_of(parts[0]).part->domain->topology;
    multipatch::Marks shared = shared_marks(parts, marks);
    unmark_held_functions<D>(parts, topology, shared);
    std::vector<std::optional<CellLists<D>>> needed(parts.size());
    for (std::size_t i = 0; i < parts.size(); ++i) {
      const Owned owned(data_of(parts[i]), Things::functions);
      if (on_any_rank(ranks, std::ranges::any_of(shared[i], [&](Id id) { return owned[id]; })))
        needed[i] = cuts_needed_here(data_of(parts[i]), shared[i]);
    }
    std::vector<Patch> coarser = patches;
    for (int sweep = 0; sweep < sweeps && take_back<D>(coarser, needed); ++sweep) {
      // Cuts that split no function go too.
      std::vector<std::optional<CellLists<D>>> in_use(parts.size());
      for (std::size_t i = 0; i < parts.size(); ++i) {
        if (needed[i]) in_use[i] = cuts_needed_here(data_of(space_of(coarser[i])), {});
      }
      while (take_back<D>(coarser, in_use)) continue;
    }
    refine_parts<D>(coarser, multipatch::Marks(parts.size()), {.strategy = Strategy::graded}, Things::functions);
    if (whole_count(spaces_of(coarser), Things::elements) == whole_count(parts, Things::elements)) return false;
    if constexpr (std::is_same_v<Patch, BasicSpline<D>>) {
      coarser = all_moved_to<D>(spaces_of(coarser), coarser);
      make_continuous(topology, coarser);
    }
    patches = all_moved_to<D>(spaces_of(coarser), coarser);
    return true;
  });
}

WEFT_IN_BOTH_DIMENSIONS(obstacle_to_spreading);
WEFT_IN_BOTH_DIMENSIONS(partition_for);
WEFT_IN_BOTH_DIMENSIONS(parts_for);
WEFT_ON_ALL_PATCHES(spread);
WEFT_ON_ALL_PATCHES(gathered);
WEFT_ON_ALL_PATCHES(refine_parts);
WEFT_ON_ALL_PATCHES(coarsen_parts);

}  // namespace weft::detail
