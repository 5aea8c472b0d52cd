#include "kernels/operators/form_kernel.hpp"

#include "engine/base/sort.hpp"
#include "kernels/operators/term_integrator.hpp"

namespace weft::detail {
namespace {

template <int D>
class FormKernel {
 public:
  FormKernel(const PatchOf<D>& patch, std::span<const PatchTerm<D>> terms, const TermIntegrator<D>& integrator)
      : domain_(patch.space.domain), weights_(patch.weights), terms_(terms), integrator_(integrator) {}

  /// The cells are alike to the rule of each term.
  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> /*points*/, LocalSystems& out) {
    integrator_.start(cells, out);
    for (const PatchTerm<D>& term : terms_) {
      std::array<double, lanes> counts{};
      for (std::size_t lane = 0; lane < cells.size(); ++lane)
        counts[lane] = term.reaches(cells[lane].box, domain_) && term.boxes(cells[lane].element).empty() ? 1 : 0;
      if (term.side && counts != std::array<double, lanes>{}) on_sides_.emplace_back(&term, counts);
      if (!term.side && counts != std::array<double, lanes>{})
        integrator_.add(term, term.quadrature(cells[0].box), counts);
    }
    integrator_.finish();
    for (const auto& [term, counts] : std::exchange(on_sides_, {})) add_side(*term, cells, counts, out);
    for (const PatchTerm<D>& term : terms_) {
      for (std::size_t lane = 0; lane < cells.size() && term.roughness; ++lane) {
        for_each_part(cells[lane], term.boxes(cells[lane].element), [&](std::span<const Cell<D>> parts) {
          integrate_apart(term, parts, box_rule(term.quadrature.least()));
          for (std::size_t k = 0; k < parts.size(); ++k) add_lane(k, parts[k].functions.size(), lane, out);
        });
      }
    }
    if (weights_ != nullptr) apply_weights(cells, out);
  }

 private:
  void apply_weights(std::span<const Cell<D>> cells, LocalSystems& out) {
    std::fill_n(factors_.resize(out.width), out.width * lanes, 0.0);
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      for (std::size_t f = 0; f < cells[lane].functions.size(); ++f)
        factors_.at(f, lane) = (*weights_)[cells[lane].functions[f]][0];
    }
    for (Packs* rows : {&out.load, &out.matrix})
      scale_columns(rows->data(), rows->size() / lanes / out.width, factors_.data(), out.width, rows->data());
    for (std::size_t row = 0; row < out.matrix.size() / lanes / out.width; ++row)
      scale_columns(out.matrix.pack(row * out.width), out.width, factors_.pack(row % out.width), 1,
                    out.matrix.pack(row * out.width));
  }

  /// Apart from the other cells, where the integrand may not be defined.
  void add_side(const PatchTerm<D>& term, std::span<const Cell<D>> cells, const std::array<double, lanes>& counts,
                LocalSystems& out) {
    std::array<Cell<D>, lanes> own;
    std::size_t count = 0;
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      if (counts[lane] > 0) own[count++] = cells[lane];
    }
    integrate_apart(term, {own.data(), count}, term.quadrature(own[0].box));
    for (std::size_t lane = 0, k = 0; lane < cells.size(); ++lane) {
      if (counts[lane] > 0) add_lane(k++, cells[lane].functions.size(), lane, out);
    }
  }

  void integrate_apart(const PatchTerm<D>& term, std::span<const Cell<D>> cells, PerAxis<int, D> points) {
    std::array<double, lanes> all;
    all.fill(1);
    integrator_.start(cells, apart_);
    integrator_.add(term, points, all);
  }

  void add_lane(std::size_t from, std::size_t size, std::size_t lane, LocalSystems& out) const {
    const std::size_t components = out.load.size() / lanes / out.width;
    for (std::size_t c = 0; c < components; ++c) {
      for (std::size_t i = 0; i < size; ++i)
        out.load.at(c * out.width + i, lane) += apart_.load.at(c * apart_.width + i, from);
    }
    for (std::size_t block = 0; block < components * components; ++block) {
      for (std::size_t i = 0; i < size && integrator_.has_written(block); ++i) {
        for (std::size_t j = 0; j < size; ++j)
          out.matrix.at((block * out.width + i) * out.width + j, lane) +=
              apart_.matrix.at((block * apart_.width + i) * apart_.width + j, from);
      }
    }
  }

  BoxIn<D> domain_;
  const Column* weights_;
  std::span<const PatchTerm<D>> terms_;
  TermIntegrator<D> integrator_;
  std::vector<std::pair<const PatchTerm<D>*, std::array<double, lanes>>> on_sides_;
  LocalSystems apart_;
  Packs factors_;
};

}  // namespace

bool has_symmetric_left(const PointArrays& points) {
  const auto is_close = [](double a, double b) { return std::abs(a - b) <= 1e-14 * std::abs(a); };
  return std::ranges::all_of(points.left_terms, [&](const PointArrays::Term& term) {
    const double* const mirrored = points.left[term.trial.slot() * points.right.size() + term.test.slot()];
    const std::span<const double> own(term.factors, points.count);
    if (mirrored == nullptr) return std::all_of(own.begin(), own.end(), [](double a) { return a == 0; });
    return term.trial.slot() <= term.test.slot() || std::equal(own.begin(), own.end(), mirrored, is_close);
  });
}

void note_left(const PointArrays& points, FormTraits& traits) {
  set_once(traits.has_left, !points.left_terms.empty());
  set_once(traits.is_unsymmetric, !has_symmetric_left(points));
  for (const PointArrays::Term& term : points.left_terms) {
    set_once(traits.is_fourth_order, term.test.derivative > 3 && term.trial.derivative > 3);
    const bool is_square = term.test == term.trial;
    const bool has_value = term.test.derivative == 0 || term.trial.derivative == 0;
    std::atomic<bool>& trait = !has_value  ? traits.may_be_indefinite
                               : is_square ? traits.has_negative_reaction
                                           : traits.has_couplings;
    if (trait.load(std::memory_order_relaxed)) continue;
    double worst = 0;
    for (const double factor : std::span(term.factors, points.count))
      worst = std::min(worst, is_square ? factor : -std::abs(factor));
    set_once(trait, worst < 0);
    set_once(traits.may_be_indefinite, worst < 0);
  }
}

template <int D>
ElementForm<D> element_form(const PatchOf<D>& patch, std::span<const PatchTerm<D>> terms, int components,
                            FormTraits& traits, bool has_matrix) {
  const auto make_kernel = [=, &traits]() -> typename ElementForm<D>::Kernel {
    return FormKernel<D>(patch, terms, {patch, components, traits, has_matrix});
  };
  ElementForm<D> form{{patch.space, 1, 0}, make_kernel, has_matrix};
  for (const PatchTerm<D>& term : terms) form.quadrature.distinguish(term.quadrature);
  if (std::ranges::all_of(terms, [](const PatchTerm<D>& term) { return term.side.has_value(); })) {
    Buffer<Id>& elements = form.elements.emplace();
    for (const PatchTerm<D>& term : terms) elements.append(elements_on(patch.space, term.side.value()));
    sort_unique(elements);
  }
  return form;
}

template <int D>
void integrate_term(PatchOf<D> patch, const PatchTerm<D>& term, int components, std::span<double> sums) {
  patch.weights = nullptr;
  const SpaceData<D>& space = patch.space;
  const Quadrature<D>& quadrature = term.quadrature;
  for_all_batches(space, table_unless_blocks(space), quadrature, [&] {
    return [&, sampler = PointSampler<D>(patch, components), values = Packs()](std::span<const Cell<D>> cells,
                                                                               PerAxis<int, D> points) mutable {
      const auto add = [&](std::span<const Cell<D>> batch, PerAxis<int, D> counts) {
        sampler.place(batch, term.rule(counts, space.degree), term.side);
        sampler.run(term.summand);
        for (int c = 0; c < components; ++c) {
          if (!sampler.own_right(c, 0, sampler.measure(), values)) continue;
          for (std::size_t i = 0; i < values.size(); ++i) {
            if (i % lanes < batch.size()) sums[std::size_t{batch[i % lanes].element} * components + c] += values[i];
          }
        }
      };
      std::array<Cell<D>, lanes> whole;
      std::size_t count = 0;
      for (const Cell<D>& cell : cells) {
        const std::span<const BoxIn<D>> boxes = term.boxes(cell.element);
        if (boxes.empty() && term.reaches(cell.box, space.domain)) whole[count++] = cell;
        for_each_part(cell, boxes, [&](std::span<const Cell<D>> parts) { add(parts, box_rule(quadrature.least())); });
      }
      if (count > 0) add({whole.data(), count}, points);
    };
  });
}

WEFT_IN_BOTH_DIMENSIONS(element_form);
WEFT_IN_BOTH_DIMENSIONS(integrate_term);

}  // namespace weft::detail
