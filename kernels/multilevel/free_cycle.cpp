#include "kernels/multilevel/free_cycle.hpp"

#include "kernels/multilevel/block_multigrid.hpp"
#include "kernels/multilevel/separable_fit.hpp"

namespace weft::detail {
namespace {

template <int D>
std::vector<FixedEnds<D>> fixed_ends_of(const Layout<D>& layout, std::size_t patch) {
  std::vector<FixedEnds<D>> all(layout.components());
  for (int c = 0; c < layout.components(); ++c) {
    for (const FixedSide<D>& fixed : layout.fixed_sides(c)) {
      if (fixed.side.patch == patch) all[c][axis_of(fixed.side.side)][is_upper(fixed.side.side) ? 1 : 0] = true;
    }
  }
  return all;
}

double largest_size(std::span<const double> values) {
  const auto in_part = [&](std::size_t begin, std::size_t end) {
    double largest = 0;
    for (std::size_t i = begin; i < end; ++i) largest = std::max(largest, std::abs(values[i]));
    return largest;
  };
  return parallel_reduce(values.size(), 4 * light_grain, 0.0, in_part,
                         [](double a, double b) { return std::max(a, b); });
}

template <int D>
class PatchCycle final : public FreeCycle {
 public:
  PatchCycle(const Layout<D>& layout, SeparableForm<D> form)
      : layout_(layout), multigrid_(layout.spaces()[0], std::move(form), fixed_ends_of(layout, 0)) {}

  std::span<double> apply(std::span<const double> residual) override {
    correction_.resize(residual.size());
    const double size = largest_size(residual);
    multigrid_.cycle({layout_.numbering(), 0}, residual, size > 0 ? size : 1, correction_);
    return correction_;
  }
  Buffer<double> diagonal() const override {
    Buffer<double> entries(layout_.size());
    multigrid_.fill_diagonal({layout_.numbering(), 0}, entries);
    return entries;
  }
  double spring_stiffness() const override { return multigrid_.scale(); }

 private:
  const Layout<D>& layout_;
  BlockMultigrid<D> multigrid_;
  Buffer<double> correction_;
};

}  // namespace

template <int D>
std::string obstacle_to_free_cycle(const Layout<D>& layout, const DiscreteForm<D>& form) {
  for (std::size_t patch = 0; patch < layout.spaces().size(); ++patch) {
    if (layout.spaces()[patch].hierarchy() == nullptr)
      return "the space is neither a tensor space nor from graded refinement";
    if (!layout.spaces()[patch].has_blocks()) return join("the degree is above ", most_block_degree);
  }
  if (layout.spaces().size() > 1 || !layout.glued().empty())
    return "the domain has several patches, a seam or a collapsed side";
  for (int c = 0; c < layout.components(); ++c) {
    if (std::ranges::any_of(layout.fixed_sides(c), [](const FixedSide<D>& fixed) { return fixed.slope.has_value(); }))
      return "a condition fixes a slope";
  }
  return form.traits().is_fourth_order ? "the form is of fourth order" : "";
}

template <int D>
std::unique_ptr<FreeCycle> make_free_cycle(const Layout<D>& layout, const DiscreteForm<D>& form, double most_mismatch) {
  SeparableFit<D> fit = separable_fit(form, 0);
  // Graded refinement keeps the shape of the starting cells, and stretched ones are smoothed badly.
  const BlockGrid<D>& grid = layout.spaces()[0].blocks();
  const PointIn<D> stiffness = fit.form.stiffness_on(grid.levels[0].knots);
  const bool is_stretched =
      grid.levels.size() > 1 && largest_of(stiffness) / 4 / most_mismatch > smallest_of(stiffness);
  if (fit.mismatch > most_mismatch || is_stretched) return nullptr;
  if (fit.form.terms.empty()) throw IndefiniteError("multigrid without a matrix needs a form with a definite part");
  return std::make_unique<PatchCycle<D>>(layout, std::move(fit.form));
}

WEFT_IN_BOTH_DIMENSIONS(obstacle_to_free_cycle);
WEFT_IN_BOTH_DIMENSIONS(make_free_cycle);

}  // namespace weft::detail
