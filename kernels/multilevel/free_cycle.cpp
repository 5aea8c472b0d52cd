// Each patch has its own cycle, which leaves its glued sides alone. At the bottom of the V the domain adds two kinds of
// exact corrections, from the residuals that the way down has left: on the coarsest space, and on each stage
// (stages.hpp) on the glued functions that are new there. So the patches need not go through their levels in step.
// A stiff Robin side would spoil the smoothing next to it, and so is treated as a glued one. On ranks, each has all of
// these small systems, and they add up their residuals.
#include "kernels/multilevel/free_cycle.hpp"

#include <map>
#include <set>

#include "engine/graded/function_tile.hpp"
#include "kernels/algebra/accuracy.hpp"
#include "kernels/domain/ownership.hpp"
#include "kernels/multilevel/block_multigrid.hpp"
#include "kernels/multilevel/separable_fit.hpp"

namespace weft::detail {
namespace {

/// The corrections of successive stages overlap.
constexpr double interface_damping = 0.8;

template <int D>
void hold_side(Side side, FixedEnds<D>& ends) {
  ends[axis_of(side)][is_upper(side) ? 1 : 0] = true;
}

/// Whether anything holds a constant in a component: a condition, or a term with its value.
template <int D>
bool holds_constant(const PatchModel<D>& model, int component) {
  return model.fixed[component] != FixedEnds<D>{} || std::ranges::any_of(model.form.terms, [&](const auto& term) {
           return term.test == component &&
                  on_all_axes<D>([&](Axis axis) { return model.form.kind(term, axis).test == 0; });
         });
}

/// With a set of its own for each of these functions that is in none.
Glued with_singles(Glued sets, Buffer<Id> functions) {
  Buffer<Id> members;
  for (const std::vector<Id>& set : sets) members.append(set);
  sort_unique(members);
  sort_unique(functions);
  for (const Id function : functions) {
    if (!std::ranges::binary_search(members, function)) sets.push_back({function});
  }
  std::ranges::sort(sets);
  return sets;
}

/// Those whose Biot number is large.
template <int D>
std::set<Side> stiff_sides_of(const SeparableForm<D>& form, const SpaceData<D>& space) {
  constexpr double stiff = 100;
  const PerAxis<LevelKnots, D> knots = whole_start_of(space);
  std::set<Side> found;
  for (const Side side : sides<D>) {
    const Axis axis = axis_of(side);
    for (const auto& term : form.terms) {
      if (form.kind(term, axis).end == is_upper(side) &&
          form.factor_on(knots, term) * static_cast<double>(knots[axis].cell_count()) >
              stiff * form.stiffness_on(knots)[axis])
        found.insert(side);
    }
  }
  return found;
}

template <int D>
class DomainCycle final : public FreeCycle {
 public:
  DomainCycle(const Layout<D>& layout, std::vector<PatchModel<D>> models)
      : layout_(layout),
        models_(std::move(models)),
        coarser_(layout.spaces(), layout.topology(), models_),
        patches_(models_.size()),
        ranks_(ranks_of(layout.spaces()[0])),
        correction_(filled(layout.size(), 0.0)) {
    int levels = 0;
    for (std::size_t i = 0; i < models_.size(); ++i)
      levels = std::max(levels, layout.spaces()[i].hierarchy()->level_count());
    for (std::size_t i = 0; i < models_.size(); ++i) {
      for (const Side side : stiff_sides_of(models_[i].form, layout.spaces()[i])) stiff_sides_.push_back({i, side});
    }
    parallel_chunks(models_.size(), [&](std::size_t i) {
      patches_[i] =
          std::make_unique<BlockMultigrid<D>>(layout.spaces()[i], models_[i].form, held_ends(i), coarser_.patches[i]);
    });
    levels = static_cast<int>(largest_over_ranks(ranks_, levels));
    order_patches(levels);
    for (int level = D; level < levels + D - 1 && !(layout.glued().empty() && stiff_sides_.empty()); level += D)
      add_graded_stage(level);
    for (std::size_t k = 0; k + 1 < coarser_.stages.size(); ++k) {
      add_interfaces(coarser_.stages[k], coarser_.depths[k],
                     [&](std::size_t patch, Id) { return coarser_.depths[k][patch] < coarser_.depths[k + 1][patch]; });
    }
    add_coarsest();
  }

  std::span<double> apply(std::span<const double> residual) override {
    const double largest = largest_over_ranks(ranks_, range_of_sizes(residual).hi);
    const double size = largest > 0 ? largest : 1;
    for_each_patch([&](std::size_t i) { patches_[i]->descend(unknowns_of(i), residual, size); });
    correct_on_subspaces();
    for_each_patch([&](std::size_t i) { patches_[i]->ascend(unknowns_of(i), size, correction_); });
    return correction_;
  }
  Buffer<double> diagonal() const override {
    Buffer<double> entries(layout_.size());
    parallel_chunks(patches_.size(), [&](std::size_t i) { patches_[i]->fill_diagonal(unknowns_of(i), entries); });
    return entries;
  }
  double spring_stiffness() const override { return patches_[0]->scale(); }

 private:
  struct Member {
    std::size_t patch;
    Id port;
    /// Among the values of all subspaces.
    std::size_t first;
    bool is_owned;
    double damping;
  };
  struct Subspace {
    SubspaceSolver solver;
    std::size_t size;
  };

  /// Ranks that share a patch wait for each other. Each shares at most two, which are neighbours in the list of such,
  /// so with every second one first, no rank waits for more than one patch.
  void order_patches(int levels) {
    std::vector<std::size_t> later;
    for (std::size_t i = 0, count = 0; i < patches_.size(); ++i) {
      const Part<D>* const part = layout_.spaces()[i].part.get();
      const bool is_shared = part != nullptr && part->shares->boxes.size() > 1;
      if (is_shared) patches_[i]->connect(*part, levels);
      std::vector<std::size_t>& list = !is_shared ? private_patches_ : count++ % 2 == 0 ? shared_patches_ : later;
      if (part == nullptr || part->box) list.push_back(i);
    }
    shared_patches_.insert(shared_patches_.end(), later.begin(), later.end());
  }
  void for_each_patch(FunctionRef<void(std::size_t)> body) const {
    for (const std::size_t patch : shared_patches_) body(patch);
    parallel_chunks(private_patches_.size(), [&](std::size_t k) { body(private_patches_[k]); });
  }

  typename BlockMultigrid<D>::Unknowns unknowns_of(std::size_t patch) const {
    return {layout_.numbering(), layout_.spaces().first_function(patch), !layout_.glued().empty()};
  }

  std::vector<FixedEnds<D>> held_ends(std::size_t patch) const {
    std::vector<FixedEnds<D>> held = models_[patch].fixed;
    const auto hold = [&](const PatchFace<D>& face) {
      for (std::size_t c = 0; c < held.size() && face.patch == patch; ++c) hold_side<D>(face.side, held[c]);
    };
    for (const Joint<D>& joint : layout_.topology().joints) std::ranges::for_each(joint.faces, hold);
    for (const Collapse<D>& collapse : layout_.topology().collapses) hold(collapse.face);
    for (const PatchSide side : stiff_sides_) hold({side.patch, side.side, {}});
    return held;
  }

  void add_subspace(const Stage<D>& stage, std::span<const std::size_t> depths, const Glued& sets, double damping,
                    std::span<const double> springs) {
    const auto for_each_member = [&](const auto& visit) {
      PerAxis<KnotArray, D> room;
      for (const std::vector<Id>& set : sets) {
        for (const Id function : set) {
          const std::size_t patch = stage.spaces.patch_of(function);
          const Id own = function - stage.spaces.first_function(patch);
          const Knots<D> knots = stage.spaces[patch].knots_of(own, room);
          const Part<D>* const part = layout_.spaces()[patch].part.get();
          visit(patch, own, knots, function == set[0], part == nullptr || part->owns(knots));
        }
      }
    };
    FunctionSets all;
    bool is_listed = false;
    for_each_member([&](std::size_t patch, Id, const Knots<D>& knots, bool is_leader, bool is_owned) {
      if (is_leader) is_listed = is_owned;
      if (is_listed) all.add(patch, knots, is_leader);
    });
    if (ranks_ != nullptr) all.numbers = ranks_->gather<double>(all.numbers);
    std::map<Key, Id> sets_by_key;
    const Id count = all.for_each(stage.spaces, [&](Id set, std::size_t patch, const Knots<D>& knots) {
      sets_by_key[key_of(patch, knots)] = set;
    });
    if (count == 0) return;
    for_each_member([&](std::size_t patch, Id own, const Knots<D>& knots, bool, bool is_owned) {
      const auto found = sets_by_key.find(key_of(patch, knots));
      if (found != sets_by_key.end())
        members_.push_back({patch, patches_[patch]->open_port(stage[patch], depths[patch], own),
                            values_.size() + found->second * springs.size(), is_owned, damping});
    });
    subspaces_.push_back(
        {{stage.spaces, all, std::span<const PatchModel<D>>(models_), springs}, count * springs.size()});
    values_.extend(subspaces_.back().size);
  }

  void add_interfaces(const Stage<D>& stage, std::span<const std::size_t> depths,
                      FunctionRef<bool(std::size_t, Id)> is_new) {
    Buffer<Id> on_stiff_sides;
    for (const auto [patch, side] : stiff_sides_) {
      for (const Id id : stage.spaces.space(patch).functions_on(side))
        on_stiff_sides.push_back(stage.spaces.first_function(patch) + id);
    }
    Glued sets;
    std::ranges::copy_if(with_singles(stage.glued, std::move(on_stiff_sides)), std::back_inserter(sets),
                         [&](const std::vector<Id>& set) {
                           return std::ranges::any_of(set, [&](Id function) {
                             const std::size_t patch = stage.spaces.patch_of(function);
                             return is_new(patch, function - stage.spaces.first_function(patch));
                           });
                         });
    add_subspace(stage, depths, sets, interface_damping, std::vector<double>(layout_.components()));
  }

  void add_graded_stage(int level) {
    const Stage<D> stage = cut_off_at(layout_.spaces(), layout_.topology(), level);
    add_interfaces(stage, coarser_.depths[0], [&](std::size_t patch, Id function) {
      const Site site = stage[patch].function_site(function);
      return site.level + (is_mixed(stage[patch], site) ? 1 : 0) > level - D;
    });
  }

  void add_coarsest() {
    const Stage<D>& stage = coarser_.stages.back();
    const Glued sets = with_singles(stage.glued, all_ids(stage.spaces.function_count()));
    std::vector<double> springs(layout_.components());
    for (int c = 0; c < layout_.components(); ++c) {
      if (std::ranges::none_of(models_, [&](const PatchModel<D>& own) { return holds_constant(own, c); }))
        springs[c] = spring_stiffness();
    }
    add_subspace(stage, coarser_.depths.back(), sets, 1, springs);
  }

  void correct_on_subspaces() {
    const std::size_t components = layout_.components();
    std::ranges::fill(values_, 0);
    for (const Member& own : members_) {
      for (std::size_t c = 0; c < components && own.is_owned; ++c)
        values_[own.first + c] += patches_[own.patch]->port(own.port)[c];
    }
    if (ranks_ != nullptr) ranks_->add_up(values_);
    double* next = values_.data();
    for (auto& [solver, size] : subspaces_) solver.solve({std::exchange(next, next + size), size});
    for (const Member& own : members_) {
      for (std::size_t c = 0; c < components; ++c)
        patches_[own.patch]->port(own.port)[c] = own.damping * values_[own.first + c];
    }
  }

  const Layout<D>& layout_;
  std::vector<PatchModel<D>> models_;
  CoarserLevels<D> coarser_;
  std::vector<std::unique_ptr<BlockMultigrid<D>>> patches_;
  const Ranks* ranks_;
  Buffer<double> correction_;
  std::vector<std::size_t> shared_patches_;
  std::vector<std::size_t> private_patches_;
  std::vector<PatchSide> stiff_sides_;
  std::vector<Subspace> subspaces_;
  std::vector<Member> members_;
  Buffer<double> values_;
};

}  // namespace

template <int D>
std::string obstacle_to_free_cycle(const Layout<D>& layout, const DiscreteForm<D>& form) {
  const auto since = [](const std::string& cause) { return "multigrid needs a stored operator here, since " + cause; };
  for (std::size_t patch = 0; patch < layout.spaces().size(); ++patch) {
    if (layout.spaces()[patch].hierarchy() == nullptr)
      return since("the space is neither a tensor space nor from graded refinement");
    if (!layout.spaces()[patch].has_blocks()) return since(join("the degree is above ", most_block_degree));
  }
  if (std::ranges::any_of(layout.topology().joints, &Joint<D>::is_inner)) return since("a patch has a slit");
  if (!layout.fixed_edges().empty()) return since("an edge or a corner is held");
  for (int c = 0; c < layout.components(); ++c) {
    if (std::ranges::any_of(layout.fixed_sides(c), [](const FixedSide<D>& fixed) { return fixed.slope.has_value(); }))
      return since("a condition fixes a slope");
  }
  return form.traits().is_fourth_order ? since("the form is of fourth order") : "";
}

template <int D>
std::unique_ptr<FreeCycle> make_free_cycle(const Layout<D>& layout, const DiscreteForm<D>& form, double most_mismatch) {
  std::vector<PatchModel<D>> models(layout.spaces().size());
  std::atomic<bool> is_too_far = std::isfinite(most_mismatch) && !layout.topology().collapses.empty();
  parallel_chunks(models.size(), [&](std::size_t patch) {
    SeparableFit<D> fit = separable_fit(form, patch);
    // Graded refinement keeps the shape of the starting cells, and stretched ones are smoothed badly.
    const BlockGrid<D>& grid = layout.spaces()[patch].blocks();
    const PointIn<D> stiffness = fit.form.stiffness_on(whole_start_of(layout.spaces()[patch]));
    const bool is_stretched =
        grid.levels.size() > 1 && largest_of(stiffness) / 4 / most_mismatch > smallest_of(stiffness);
    set_once(is_too_far, fit.mismatch > most_mismatch || is_stretched);
    models[patch] = {std::move(fit.form), std::vector<FixedEnds<D>>(layout.components())};
  });
  if (on_any_rank(ranks_of(layout.spaces()[0]), is_too_far)) return nullptr;
  if (std::ranges::any_of(models, [](const PatchModel<D>& own) { return own.form.terms.empty(); }))
    throw IndefiniteError("multigrid without a matrix needs a form with a definite part");
  for (int c = 0; c < layout.components(); ++c) {
    for (const FixedSide<D>& fixed : layout.fixed_sides(c))
      hold_side<D>(fixed.side.side, models[fixed.side.patch].fixed[c]);
  }
  return std::make_unique<DomainCycle<D>>(layout, std::move(models));
}

WEFT_IN_BOTH_DIMENSIONS(obstacle_to_free_cycle);
WEFT_IN_BOTH_DIMENSIONS(make_free_cycle);

}  // namespace weft::detail
