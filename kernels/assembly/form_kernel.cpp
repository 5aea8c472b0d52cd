#include "kernels/assembly/form_kernel.hpp"

#include "kernels/assembly/term_integrator.hpp"

namespace weft::detail {
namespace {

template <int D>
bool reaches(const PatchTerm<D>& term, const BoxIn<D>& box, const BoxIn<D>& domain) {
  return !term.side || position_of(*term.side, box) == position_of(*term.side, domain);
}

template <int D>
std::span<const BoxIn<D>> boxes_of(const PatchTerm<D>& term, Id element) {
  return term.survey == nullptr ? std::span<const BoxIn<D>>() : term.survey->boxes(element);
}

template <int D>
class FormKernel {
 public:
  FormKernel(const PatchOf<D>& patch, std::shared_ptr<const std::vector<PatchTerm<D>>> terms,
             const TermIntegrator<D>& integrator, PerAxis<int, D> box_points)
      : domain_(patch.space.domain), terms_(std::move(terms)), box_points_(box_points), integrator_(integrator) {}

  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> points, LocalSystems& out) {
    integrator_.start(cells, out);
    for (const PatchTerm<D>& term : *terms_) {
      std::array<double, lanes> counts{};
      for (std::size_t lane = 0; lane < cells.size(); ++lane)
        counts[lane] = reaches(term, cells[lane].box, domain_) && boxes_of(term, cells[lane].element).empty() ? 1 : 0;
      if (term.side && counts != std::array<double, lanes>{}) on_sides_.emplace_back(&term, counts);
      if (!term.side) integrator_.add(term, points, counts);
    }
    integrator_.finish();
    for (const auto& [term, counts] : std::exchange(on_sides_, {})) add_side(*term, cells, counts, points, out);
    for (const PatchTerm<D>& term : *terms_) {
      for (std::size_t lane = 0; lane < cells.size() && term.survey != nullptr; ++lane) {
        for_each_part(cells[lane], boxes_of(term, cells[lane].element), [&](std::span<const Cell<D>> parts) {
          integrate_apart(term, parts, box_points_);
          for (std::size_t k = 0; k < parts.size(); ++k) add_lane(k, parts[k].functions.size(), lane, out);
        });
      }
    }
  }

 private:
  /// Apart from the other cells, where the integrand may not be defined.
  void add_side(const PatchTerm<D>& term, std::span<const Cell<D>> cells, const std::array<double, lanes>& counts,
                PerAxis<int, D> points, LocalSystems& out) {
    std::array<Cell<D>, lanes> own;
    std::size_t count = 0;
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      if (counts[lane] > 0) own[count++] = cells[lane];
    }
    integrate_apart(term, {own.data(), count}, points);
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
  std::shared_ptr<const std::vector<PatchTerm<D>>> terms_;
  PerAxis<int, D> box_points_;
  TermIntegrator<D> integrator_;
  std::vector<std::pair<const PatchTerm<D>*, std::array<double, lanes>>> on_sides_;
  LocalSystems apart_;
};

}  // namespace

template <int D>
ElementForm<D> element_form(const PatchOf<D>& patch, std::vector<PatchTerm<D>> terms, int components,
                            const Quadrature<D>& quadrature, FormTraits& traits, bool has_matrix) {
  std::erase_if(terms, [](const PatchTerm<D>& term) { return !term.integrand; });
  const auto shared = std::make_shared<const std::vector<PatchTerm<D>>>(std::move(terms));
  const auto make_kernel = [=, &traits]() -> typename ElementForm<D>::Kernel {
    return FormKernel<D>(patch, shared, {patch, components, traits, has_matrix}, box_rule(quadrature.least()));
  };
  return {quadrature, make_kernel, has_matrix};
}

template <int D>
Buffer<double> integrate_term(const PatchOf<D>& patch, const PatchTerm<D>& term, const Quadrature<D>& quadrature,
                              int components) {
  const SpaceData<D>& space = patch.space;
  Buffer<double> sums = filled(std::size_t{space.element_count()} * components, 0.0);
  for_all_batches(space, element_table(space, Order::any), quadrature, [&] {
    return [&, sampler = PointSampler<D>(patch, components), values = Packs()](std::span<const Cell<D>> cells,
                                                                               PerAxis<int, D> points) mutable {
      const auto add = [&](std::span<const Cell<D>> batch, PerAxis<int, D> counts) {
        sampler.place(batch, rule_for(term, counts, space.degree), term.side);
        sampler.run(term.integrand);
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
        const std::span<const BoxIn<D>> boxes = boxes_of(term, cell.element);
        if (boxes.empty() && reaches(term, cell.box, space.domain)) whole[count++] = cell;
        for_each_part(cell, boxes, [&](std::span<const Cell<D>> parts) { add(parts, box_rule(quadrature.least())); });
      }
      if (count > 0) add({whole.data(), count}, points);
    };
  });
  return sums;
}

WEFT_IN_BOTH_DIMENSIONS(element_form);
WEFT_IN_BOTH_DIMENSIONS(integrate_term);

}  // namespace weft::detail
