#include "kernels/multilevel/block_multigrid.hpp"

#include <cmath>

#include "engine/graded/function_tile.hpp"
#include "kernels/multilevel/level_ghosts.hpp"

namespace weft::detail {
namespace {

/// Powers give less than the largest eigenvalue.
constexpr float eigenvalue_margin = 1.15F;

template <int D>
IndexBox<D> free_splines(const BlockLevel<D>& level, const FixedEnds<D>& held) {
  return per_axis<D>([&](Axis axis) {
    return IndexRange{held[axis][0] ? 1 : 0, level.knots[axis].function_count() - (held[axis][1] ? 2 : 1)};
  });
}

/// Calls visit(unknown, its number in the list) on a block.
template <class Unknowns, class Visit>
void for_each_unknown(const Unknowns& unknowns, const BlockFunctions& list, std::size_t block, std::size_t component,
                      const Visit& visit) {
  for (Id k = list.firsts[block]; k < list.firsts[block + 1]; ++k) {
    if (const Id unknown = unknowns(list.ids[k], component); unknown != no_id) visit(unknown, k);
  }
}

/// The B-splines that a level's cells cover are its functions once the finer levels are cut off.
template <int D>
Buffer<PlaceState> place_states(const Hierarchy<D>& hierarchy, int number, const BlockLevel<D>& level) {
  Buffer<PlaceState> states = filled(level.size() * block_size<D>, empty_place);
  const Hierarchy<D> cut = hierarchy.cut_off(number);
  const TileSet<D>& tiles = cut.functions(number);
  parallel_each(tiles.size(), tile_grain, [&](std::size_t tile) {
    PlaceState* const own =
        &states[std::size_t{level.keys.find(block_of(place_of(tiles.key(tile), 0)))} * block_size<D>];
    for_each_bit(tiles.row(tile)[0],
                 [&](int bit) { own[place_in_block(place_of(tiles.key(tile), bit))] = plain_place; });
  });
  parallel_each(level.size(), heavy_grain, [&](std::size_t block) {
    for (Id k = level.mixed.firsts[block]; k < level.mixed.firsts[block + 1]; ++k)
      states[block * block_size<D> + level.mixed.places[k]] =
          static_cast<PlaceState>(plain_place + level.shapes[level.mixed_shapes[k]].wide);
  });
  return states;
}

/// Calls visit(its place among the blocks of the level before, share) for the B-splines that a mixed function is part
/// of.
template <int D, class Visit>
void for_each_parent(const BlockLevel<D>& level, Id k, const Visit& visit) {
  const MixedShape& shape = level.shapes[level.mixed_shapes[k]];
  const int stride = block_stride<D>(level.along);
  const int line = level.mixed.places[k] - block_coordinate<D>(level.mixed.places[k], level.along) * stride;
  for (int j = 0; j <= level.knots[level.along].degree; ++j) {
    const Index parent = shape.first_coarse + j;
    if (shape.coarse_shares[j] != 0)
      visit(parent >> block_bits<D>, line + (parent & (block_side<D> - 1)) * stride,
            static_cast<float>(shape.coarse_shares[j]));
  }
}

}  // namespace

template <int D>
BlockMultigrid<D>::BlockMultigrid(const SpaceData<D>& space, SeparableForm<D> form, std::vector<FixedEnds<D>> held,
                                  const CoarserBlocks<D>& coarser)
    : form_(std::move(form)),
      held_(std::move(held)),
      components_(form_.components),
      steps_(components_ > 1 || largest_of(space.degree) > 4 ? 3 : 2),
      coarser_count_(coarser.levels.size()) {
  const BlockGrid<D>& grid = space.blocks();
  for (const auto& term : form_.terms) scale_ = std::max(scale_, form_.factor_on(whole_start_of(space), term));
  std::size_t blocks = 0;
  for (const BlockLevel<D>& level : grid.levels) blocks += level.size();
  require_memory(3.0 * sizeof(float) * block_size<D> * static_cast<double>(components_ * (blocks + grid.most_blocks())),
                 "the multigrid levels");
  for (Buffer<float>* room : {&residual_, &analysed_, &direction_})
    *room = filled(grid.most_blocks() * components_ * block_size<D>, 0.0F);
  for (std::size_t k = coarser.levels.size(); k-- > 0;)
    add_level(coarser.levels[k], k + 1 < coarser.links.size() ? &coarser.links[k + 1] : nullptr, {});
  add_level(grid.levels[0], coarser.links.empty() ? nullptr : &coarser.links[0], {});
  for (std::size_t k = 1; k < grid.levels.size(); ++k)
    add_level(grid.levels[k], &grid.levels[k].link,
              place_states<D>(*space.hierarchy(), static_cast<int>(k), grid.levels[k]));
}

template <int D>
void BlockMultigrid<D>::connect(const Part<D>& part, std::size_t level_count) {
  std::vector<double> bounds(coarser_count_ + level_count);
  for (std::size_t k = 0; k < bounds.size(); ++k) {
    auto ghosts = level_ghosts<D>(part, k < levels_.size() ? &levels_[k].blocks : nullptr, components_);
    if (k >= levels_.size() || !part.box) continue;
    levels_[k].ghosts = std::move(ghosts);
    bounds[k] = levels_[k].bound;
  }
  session_ranks()->take_largest(bounds);
  for (std::size_t k = 0; k < levels_.size(); ++k) levels_[k].bound = static_cast<float>(bounds[k]);
}

template <int D>
Id BlockMultigrid<D>::open_port(const Hierarchy<D>& stage, std::size_t depth, Id function) {
  const Site site = stage.function_site(function);
  const bool is_pure = !is_mixed(stage, site);
  Level& level = levels_[coarser_count_ - depth + site.level + (is_pure ? 0 : 1)];
  const BlockFunctions& mixed = level.blocks.mixed;
  Port port{static_cast<Id>(port_values_.size() / components_), 0, no_id, 0};
  if (is_pure) {
    const Place<D> place = place_of(stage.functions(site.level).key(site.tile), site.bit);
    port.block = level.blocks.keys.find(block_of(place));
    port.place = place_in_block(place);
  } else {
    if (level.mixed_by_id.empty()) {
      for (Id k = 0; k < mixed.ids.size(); ++k) level.mixed_by_id.emplace_back(mixed.ids[k], k);
      std::ranges::sort(level.mixed_by_id);
    }
    port.mixed = std::ranges::lower_bound(level.mixed_by_id, std::pair(function, Id{0}))->second;
    port.block = static_cast<Id>(std::ranges::upper_bound(mixed.firsts, port.mixed) - mixed.firsts.begin() - 1);
  }
  level.ports.push_back(port);
  port_values_.extend(components_);
  return port.number;
}

template <int D>
void BlockMultigrid<D>::add_level(const BlockLevel<D>& blocks, const BlockLink<D>* link,
                                  std::span<const PlaceState> states) {
  Level& level = levels_.emplace_back(Level{blocks, link, {blocks, form_, scale_}});
  for (Buffer<float>* room : {&level.load, &level.correction})
    *room = filled(blocks.size() * components_ * block_size<D>, 0.0F);
  level.mixed_load = level.mixed_correction = filled(blocks.mixed.ids.size() * components_, 0.0F);
  mixed_residual_.resize(std::max(mixed_residual_.size(), level.mixed_load.size()));
  if (link == nullptr) return;
  level.smoothers.reserve(components_);
  for (int c = 0; c < form_.components; ++c)
    level.smoothers.emplace_back(blocks, states, free_splines(blocks, held_[c]), form_, scale_, c, rows_);
  level.bound = eigenvalue_margin * largest_eigenvalue(level);
}

/// By powers, on a part of a large level. The last level of the same shape answers for the rest.
template <int D>
float BlockMultigrid<D>::largest_eigenvalue(Level& level) {
  // A Robin side may have the largest, in the few functions along it.
  const bool has_sides = !on_all_axes<D>([&](Axis axis) {
    return std::ranges::none_of(form_.kinds[axis], [](const BandKind& kind) { return kind.end.has_value(); });
  });
  const int powers = has_sides ? 32 : 8;
  constexpr std::size_t most_blocks = 64;
  const std::size_t count = std::min(level.blocks.size(), most_blocks);
  const std::size_t size = count * components_ * block_size<D>;
  // The blocks beyond count as zeros.
  for (std::size_t block = 0; block < count; ++block) {
    for (const Id other : level.blocks.around[block]) {
      if (other == no_id || other < count) continue;
      for (Buffer<float>* room : {&residual_, &analysed_, &direction_})
        std::fill_n(array(*room)(other, 0), components_ * block_size<D>, 0.0F);
    }
  }
  std::uint32_t seed = 1;
  for (std::size_t i = 0; i < size; ++i)
    residual_[i] = static_cast<float>(static_cast<std::int32_t>(seed = seed * 1664525 + 1013904223)) * 0x1p-31F;
  double energy = 0;
  double ratio = 0;
  for (int power = 0; power <= powers; ++power) {
    std::fill_n(level.correction.data(), size, 0.0F);
    correct(level, count, false, 0, energy > 0 ? static_cast<float>(1 / std::sqrt(energy)) : 1);
    find_residual(level, count);
    energy = -parallel_sum<double>(size, light_grain,
                                   [&](std::size_t i) { return double{level.correction[i]} * residual_[i]; });
    ratio = std::sqrt(std::max(energy, 0.0));
  }
  const float earlier =
      count < level.blocks.size() && levels_.size() > D ? levels_.end()[-1 - D].bound / eigenvalue_margin : 1;
  return std::max(static_cast<float>(ratio), earlier);
}

template <int D>
void BlockMultigrid<D>::find_residual(Level& level, std::size_t count) {
  parallel_each(count, block_grain, [&](std::size_t block) {
    const float* const product = level.matrix.apply(block, array(level.correction));
    const float* const load = array(level.load)(block, 0);
    float* __restrict const out = array(residual_)(block, 0);
    for (std::size_t i = 0; i < components_ * block_size<D>; ++i) out[i] = load[i] - product[i];
  });
  fetch(level, residual_);
}

/// One step from the residual, or with `is_from_zero` from the load.
template <int D>
void BlockMultigrid<D>::correct(Level& level, std::size_t count, bool is_from_zero, float old_share, float new_share) {
  const BlockLevel<D>& blocks = level.blocks;
  const BlockFunctions& mixed = blocks.mixed;
  const auto for_each_mixed = [&](std::size_t block, std::size_t c, const auto& visit) {
    for (Id k = mixed.firsts[block]; k < mixed.firsts[block + 1]; ++k) visit(k, k * components_ + c, mixed.places[k]);
  };
  const std::size_t with_mixed = mixed.ids.empty() ? 0 : count;
  const BlockArray<D, float> given = array(is_from_zero ? level.load : residual_);
  const BlockArray<D, float> residual = with_mixed > 0 ? array(residual_) : given;
  // Other mixed functions read a slot too, so it is overwritten only afterwards.
  for_each_block(with_mixed, components_, [&](std::size_t block, std::size_t c) {
    if (is_from_zero) std::copy_n(given(block, c), block_size<D>, residual(block, c));
    for_each_mixed(block, c, [&](Id k, std::size_t i, int) {
      mixed_residual_[i] = level.mixed_load[i] + static_cast<float>(mixed_value(blocks, block, k, given, c));
    });
  });
  for_each_block(with_mixed, components_, [&](std::size_t block, std::size_t c) {
    for_each_mixed(block, c, [&](Id, std::size_t i, int slot) { residual(block, c)[slot] = mixed_residual_[i]; });
  });
  for_each_block(count, components_, [&](std::size_t block, std::size_t c) {
    level.smoothers[c].analyse(block, residual, array(analysed_));
  });
  for_each_block(count, components_, [&](std::size_t block, std::size_t c) {
    const float* const smoothed = level.smoothers[c].synthesise(block, array(analysed_));
    float* __restrict const direction = array(direction_)(block, c);
    float* __restrict const correction = array(level.correction)(block, c);
    if (is_from_zero) std::fill_n(correction, block_size<D>, 0.0F);
    if (old_share == 0) std::fill_n(direction, block_size<D>, 0.0F);
    for (int i = 0; i < block_size<D> && smoothed != nullptr; ++i)
      correction[i] += direction[i] = old_share * direction[i] + new_share * smoothed[i];
    for_each_mixed(block, c, [&](Id, std::size_t i, int slot) {
      correction[slot] -= direction[slot];
      level.mixed_correction[i] = direction[slot] + (is_from_zero ? 0 : level.mixed_correction[i]);
    });
  });
  for_each_block(with_mixed, components_, [&](std::size_t block, std::size_t c) {
    add_mixed(
        blocks, block, [&](Id k, Id owner) { return array(direction_)(owner, c)[mixed.places[k]]; },
        array(level.correction)(block, c));
  });
}

template <int D>
void BlockMultigrid<D>::smooth(Level& level, bool is_from_zero) {
  for (int step = 0; step < steps_; ++step) {
    if (step > 0 || !is_from_zero) find_residual(level, level.blocks.size());
    const auto order = static_cast<float>(2 * step + 1);
    correct(level, level.blocks.size(), is_from_zero && step == 0, step == 0 ? 0 : (order - 2) / (order + 2),
            4 * order / (order + 2) / level.bound);
  }
}

/// From the residual of the next level, and then add_load(block, component, its load).
template <int D>
void BlockMultigrid<D>::restrict_to(std::size_t number, FunctionRef<void(std::size_t, std::size_t, float*)> add_load) {
  Level& level = levels_[number];
  const Level* const finer = number + 1 < levels_.size() ? &levels_[number + 1] : nullptr;
  const BlockTransfer<D> none;
  const BlockTransfer<D>& transfer = finer != nullptr ? finer->link->to_coarse : none;
  for_each_block(level.blocks.size(), components_, [&](std::size_t block, std::size_t c) {
    float* const load = array(level.load)(block, c);
    transfer_block<D>(transfer, level.blocks, block, array(residual_), c, load);
    for (std::size_t j = 0; j < transfer.most_sources; ++j) {
      const Id source = transfer.sources_of(block)[j];
      if (source == no_id) continue;
      for (Id k = finer->blocks.mixed.firsts[source]; k < finer->blocks.mixed.firsts[source + 1]; ++k) {
        for_each_parent(finer->blocks, k, [&](Index key, Index place, float share) {
          if (key == level.blocks.keys.key(block)[transfer.axis])
            load[place] += share * finer->mixed_load[k * components_ + c];
        });
      }
    }
    add_load(block, c, load);
  });
}

template <int D>
void BlockMultigrid<D>::prolong_to(std::size_t number) {
  Level& level = levels_[number];
  const BlockLevel<D>& blocks = level.blocks;
  const BlockTransfer<D>& transfer = level.link->to_fine;
  const BlockArray<D, float> coarse = array(levels_[number - 1].correction);
  for_each_block(blocks.size(), components_, [&](std::size_t block, std::size_t c) {
    add_transfer<D>(transfer, blocks, block, coarse, c, array(level.correction)(block, c));
    const Index first_key = transfer.taps[blocks.row_of[block][transfer.axis]].first_key;
    for (Id k = blocks.mixed.firsts[block]; k < blocks.mixed.firsts[block + 1]; ++k) {
      for_each_parent(blocks, k, [&](Index key, Index place, float share) {
        level.mixed_correction[k * components_ + c] +=
            share * coarse(transfer.sources_of(block)[key - first_key], c)[place];
      });
    }
  });
}

template <int D>
void BlockMultigrid<D>::descend(Unknowns unknowns, std::span<const double> residual, double size) {
  const double inverse = 1 / size;
  for (std::size_t number = levels_.size(); number-- > 0;) {
    Level& level = levels_[number];
    restrict_to(number, [&](std::size_t block, std::size_t c, float* load) {
      for_each_unknown(unknowns, level.blocks.pure, block, c, [&](Id unknown, Id k) {
        load[level.blocks.pure.places[k]] += static_cast<float>(inverse * residual[unknown]);
      });
      for_each_unknown(unknowns, level.blocks.mixed, block, c, [&](Id unknown, Id k) {
        level.mixed_load[k * components_ + c] = static_cast<float>(inverse * residual[unknown]);
      });
    });
    fetch(level, level.load);
    if (number > 0) smooth(level, true);
    if (number > 0) find_residual(level, level.blocks.size());
    const BlockArray<D, float> rest = array(number > 0 ? residual_ : level.load);
    for (const Port& own : level.ports) {
      for (std::size_t c = 0; c < components_; ++c)
        port(own.number)[c] = own.mixed == no_id ? rest(own.block, c)[own.place]
                                                 : level.mixed_load[own.mixed * components_ + c] +
                                                       mixed_value(level.blocks, own.block, own.mixed, rest, c);
    }
  }
}

template <int D>
void BlockMultigrid<D>::add_ports(Level& level) {
  const BlockArray<D, float> correction = array(level.correction);
  for (const Port& own : level.ports) {
    for (std::size_t c = 0; c < components_; ++c) {
      const auto amount = static_cast<float>(scale_ * port(own.number)[c]);
      if (own.mixed == no_id) {
        correction(own.block, c)[own.place] += amount;
        continue;
      }
      level.mixed_correction[own.mixed * components_ + c] += amount;
      for_each_piece(level.blocks, own.block, own.mixed, [&](Id block, int place, double share) {
        correction(block, c)[place] += static_cast<float>(share * amount);
      });
    }
  }
}

template <int D>
void BlockMultigrid<D>::ascend(Unknowns unknowns, double size, std::span<double> correction) {
  const double factor = size / scale_;
  std::ranges::fill(levels_[0].correction, 0.0F);
  for (std::size_t number = 0; number < levels_.size(); ++number) {
    Level& level = levels_[number];
    if (number > 0) prolong_to(number);
    add_ports(level);
    if (number > 0) smooth(level, false);
    fetch(level, level.correction);
    for_each_block(level.blocks.pure.ids.empty() && level.mixed_load.empty() ? 0 : level.blocks.size(), components_,
                   [&](std::size_t block, std::size_t c) {
                     const float* const values = array(level.correction)(block, c);
                     for_each_unknown(unknowns, level.blocks.pure, block, c, [&](Id unknown, Id k) {
                       correction[unknown] = factor * values[level.blocks.pure.places[k]];
                     });
                     for_each_unknown(unknowns, level.blocks.mixed, block, c, [&](Id unknown, Id k) {
                       correction[unknown] = factor * level.mixed_correction[k * components_ + c];
                     });
                   });
  }
}

template <int D>
void BlockMultigrid<D>::fill_diagonal(Unknowns unknowns, std::span<double> diagonal) const {
  for (const Level& level : levels_) {
    for_each_block(level.blocks.size(), components_, [&](std::size_t block, std::size_t c) {
      if (level.blocks.pure.ids.empty() && level.blocks.mixed.ids.empty()) return;
      const float* const entries = level.matrix.diagonal(block, static_cast<int>(c));
      for (const BlockFunctions* list : {&level.blocks.pure, &level.blocks.mixed})
        for_each_unknown(unknowns, *list, block, c,
                         [&](Id unknown, Id k) { diagonal[unknown] = scale_ * entries[list->places[k]]; });
    });
  }
}

template class BlockMultigrid<2>;
template class BlockMultigrid<3>;

}  // namespace weft::detail
