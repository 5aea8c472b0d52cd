#include "kernels/operators/block_load.hpp"

#include "kernels/evaluation/element_blocks.hpp"

namespace weft::detail {
namespace {

/// Integrates against the Bernstein polynomials of each cell. Scratch for one task.
template <int D>
class MomentIntegrator {
 public:
  MomentIntegrator(const PatchOf<D>& patch, std::span<const PatchTerm<D>> terms, int components, FormTraits& traits,
                   Shortcut<D> shortcut)
      : space_(patch.space),
        terms_(terms),
        traits_(traits),
        sampler_(patch, components, &traits),
        moments_(components),
        factors_(shortcut.factors) {
    if (factors_ != nullptr) product_.emplace(*factors_, *shortcut.spline);
  }

  /// The cells are alike to the rule of each term.
  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> /*points*/, MomentSink<D>& sink) {
    for (const PatchTerm<D>& term : terms_) {
      if (term.side) add_apart(term, cells, sink);
    }
    if (!product_) return add_interior(cells, sink);
    std::array<std::array<Cell<D>, lanes>, 2> parts;
    std::array<std::size_t, 2> counts{};
    for (const Cell<D>& cell : cells) {
      const std::size_t part = factors_->serves(cell.element) ? 1 : 0;
      parts[part][counts[part]++] = cell;
    }
    if (counts[0] > 0) add_interior({parts[0].data(), counts[0]}, sink);
    if (counts[1] == 0) return;
    sink.blocks.place({parts[1].data(), counts[1]});
    (*product_)({parts[1].data(), counts[1]}, sink.blocks, moments_);
    sink.add(moments_);
  }

 private:
  void add_interior(std::span<const Cell<D>> cells, MomentSink<D>& sink) {
    const auto is_plain = [&](const PatchTerm<D>& term) {
      return std::ranges::all_of(cells, [&](const Cell<D>& cell) { return term.boxes(cell.element).empty(); });
    };
    start();
    for (const PatchTerm<D>& term : terms_) {
      if (!term.side && is_plain(term)) add(term, cells, term.quadrature(cells[0].box));
    }
    finish(cells, sink);
    for (const PatchTerm<D>& term : terms_) {
      if (!term.side && !is_plain(term)) add_apart(term, cells, sink);
    }
  }

  void add_apart(const PatchTerm<D>& term, std::span<const Cell<D>> cells, MomentSink<D>& sink) {
    const auto integrate = [&](std::span<const Cell<D>> some, PerAxis<int, D> points) {
      start();
      add(term, some, points);
      finish(some, sink);
    };
    std::array<Cell<D>, lanes> whole;
    std::size_t count = 0;
    for (const Cell<D>& cell : cells) {
      const std::span<const BoxIn<D>> boxes = term.boxes(cell.element);
      if (boxes.empty() && term.reaches(cell.box, space_.domain)) whole[count++] = cell;
      for_each_part(cell, boxes,
                    [&](std::span<const Cell<D>> parts) { integrate(parts, box_rule(term.quadrature.least())); });
    }
    if (count > 0) integrate({whole.data(), count}, term.quadrature(whole[0].box));
  }

  void start() {
    rule_ = {};
    for (Packs& own : moments_) fill_packs(0, space_.local_dimension(), own.resize(space_.local_dimension()));
  }

  void add(const PatchTerm<D>& term, std::span<const Cell<D>> cells, PerAxis<int, D> points) {
    const TensorRule<D> rule = term.rule(points, space_.degree);
    if (std::exchange(rule_, rule) != rule) sampler_.place(cells, rule, term.side);
    sampler_.run(term.summand);
    note_left(sampler_, traits_);
    const double* const measure = term.is_parametric ? sampler_.parameter_measure() : sampler_.measure();
    int highest = 0;
    for (const PointArrays::Term& own : sampler_.right_terms) highest = std::max(highest, own.test.derivative);
    for (std::size_t own = 0; own < (highest == 0 ? 1 : highest <= 3 ? 1 + D : own_derivatives<D>.size()); ++own) {
      const PerAxis<int, D> counts = own_derivatives<D>[own];
      if (!on_all_axes<D>([&](Axis axis) { return counts[axis] <= space_.degree[axis]; })) continue;
      for (std::size_t c = 0; c < moments_.size(); ++c) {
        if (!sampler_.own_right(static_cast<int>(c), own, measure, samples_)) continue;
        polynomial_moments<D>(samples_.data(), rule, counts, {scratch_.data(), &scratch_[1]},
                              part_.resize(space_.local_dimension()));
        add_product({part_.data()}, space_.local_dimension(), true, moments_[c].data());
      }
    }
  }

  void finish(std::span<const Cell<D>> cells, MomentSink<D>& sink) {
    if (rule_ == TensorRule<D>{}) return;
    sink.blocks.place(cells);
    sink.add(moments_);
  }

  const SpaceData<D>& space_;
  std::span<const PatchTerm<D>> terms_;
  FormTraits& traits_;
  PointSampler<D> sampler_;
  TensorRule<D> rule_;
  std::vector<Packs> moments_;
  const SampledFactors<D>* factors_;
  std::optional<typename SampledFactors<D>::Product> product_;
  Packs samples_;
  std::array<Packs, 2> scratch_;
  Packs part_;
};

}  // namespace

template <int D>
Buffer<double> block_load(const PatchOf<D>& patch, std::span<const PatchTerm<D>> terms, int components,
                          FormTraits& traits, Shortcut<D> shortcut) {
  std::vector<PatchTerm<D>> loads;
  Quadrature<D> quadrature(patch.space, 1, 0);
  for (const PatchTerm<D>& term : terms) {
    if (term.is_constant && !term.summand.is_load) continue;
    loads.push_back(term);
    quadrature.distinguish(term.quadrature);
  }
  const std::size_t count = patch.space.function_count();
  if (loads.empty()) return filled(count * components, 0.0);
  Buffer<double> values(count * components);
  integrate_on_blocks<D>(
      patch.space, components, quadrature,
      [&]() -> MomentKernel<D> { return MomentIntegrator<D>(patch, loads, components, traits, shortcut); }, values);
  parallel_each(patch.weights != nullptr ? count : 0, light_grain, [&](std::size_t id) {
    for (int c = 0; c < components; ++c) values[id * components + c] *= (*patch.weights)[id][0];
  });
  return values;
}

WEFT_IN_BOTH_DIMENSIONS(block_load);

}  // namespace weft::detail
