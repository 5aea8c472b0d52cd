#include "kernels/equations/poisson_form.hpp"

#include <numeric>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/queries.hpp"

namespace weft::detail {
namespace {

/// Whether degree + 1 Gauss points integrate the matrix exactly.
template <int D>
bool has_polynomial_matrix(const Mapping<D>* mapping, const PoissonTerms<D>& terms) {
  const auto is_constant = [](const BasicField<D>* field) { return field == nullptr || field->constant().has_value(); };
  return mapping == nullptr && is_constant(terms.diffusion) && is_constant(terms.reaction);
}

template <int D>
class PoissonKernel {
 public:
  PoissonKernel(const SpaceData<D>& space, const Mapping<D>* mapping, const PoissonTerms<D>& terms,
                PerAxis<int, D> box_points)
      : degree_(space.degree),
        box_points_(box_points),
        terms_(terms),
        is_polynomial_(has_polynomial_matrix(mapping, terms)),
        basis_(space),
        frame_(mapping) {}

  void operator()(std::span<const Cell<D>> cells, PerAxis<int, D> points, LocalSystems& out) {
    integrate(cells, points, true, out);
    for (std::size_t lane = 0; lane < cells.size() && terms_.survey != nullptr; ++lane) {
      const std::span<const BoxIn<D>> boxes = terms_.survey->boxes(cells[lane].element);
      if (!boxes.empty()) replace_by_sum(cells[lane], boxes, lane, out);
    }
  }

 private:
  void replace_by_sum(const Cell<D>& cell, std::span<const BoxIn<D>> boxes, std::size_t lane, LocalSystems& out) {
    const std::size_t size = cell.functions.size();
    const std::size_t columns = is_polynomial_ || out.matrix.size() == 0 ? 0 : size;
    for (std::size_t i = 0; i < size; ++i) {
      out.load.at(i, lane) = 0;
      for (std::size_t j = 0; j < columns; ++j) out.matrix.at(i * out.width + j, lane) = 0;
    }
    for_each_part(cell, boxes, [&](std::span<const Cell<D>> parts) {
      integrate(parts, box_points_, columns > 0, parts_);
      const auto sum = [&](const double* pack) { return std::accumulate(pack, pack + parts.size(), 0.0); };
      for (std::size_t i = 0; i < size; ++i) {
        out.load.at(i, lane) += sum(parts_.load.pack(i));
        for (std::size_t j = 0; j < columns; ++j)
          out.matrix.at(i * out.width + j, lane) += sum(parts_.matrix.pack(i * size + j));
      }
    });
  }

  void integrate(std::span<const Cell<D>> cells, PerAxis<int, D> points, bool with_matrix, LocalSystems& out) {
    basis_.load(cells);
    out.width = basis_.width();
    const TensorRule<D> rule = tensor_rule(Nodes::gauss, points, degree_);
    frame_.place(basis_.cells(), rule);
    find_load(rule, out.load);
    if (!with_matrix || (terms_.diffusion == nullptr && terms_.reaction == nullptr)) return;
    if (is_polynomial_) {
      find_separable_matrix(out.matrix);
    } else {
      find_matrix(rule, out.matrix);
    }
  }

  void find_load(TensorRule<D> rule, Packs& load) {
    if (terms_.source == nullptr) {
      std::fill_n(load.resize(basis_.width()), basis_.width() * lanes, 0.0);
      return;
    }
    frame_.sample(*terms_.source, "the source", samples_);
    if (terms_.source_shift != 0) {
      for (double& value : samples_) value -= terms_.source_shift;
    }
    weigh(frame_, samples_);
    basis_.integrate(samples_, rule, load);
  }

  /// With constant coefficients the frame is needed at one point only.
  void find_separable_matrix(Packs& matrix) {
    middle_.place(basis_.cells(), tensor_rule(Nodes::gauss, 1, degree_));
    const TensorRule<D> rule = tensor_rule(Nodes::gauss, raised(degree_, 1), degree_);
    std::array<const double*, 3> node_weights{};
    for (const Axis axis : axes<D>) node_weights[static_cast<std::size_t>(axis)] = rule[axis]->weights.data();
    separable_matrix(factors_at(rule), node_weights, form_weights(middle_), scratch_,
                     matrix.resize(basis_.width() * basis_.width()));
  }

  void find_matrix(TensorRule<D> rule, Packs& matrix) {
    element_matrix(factors_at(rule), form_weights(frame_), scratch_, matrix.resize(basis_.width() * basis_.width()));
  }

  FormWeights form_weights(const Frame<D>& frame) {
    FormWeights weights;
    if (terms_.diffusion != nullptr) {
      sample_diffusion(frame, *terms_.diffusion, samples_);
      weights = frame.weighted_metric(samples_, metric_);
    }
    if (terms_.reaction != nullptr) {
      frame.sample(*terms_.reaction, "the reaction coefficient", samples_);
      weigh(frame, samples_);
      weights.mass = samples_.data();
    }
    return weights;
  }

  FactorValues factors_at(TensorRule<D> rule) {
    FactorValues factors{D, basis_.width()};
    for (const Axis axis : axes<D>) {
      basis_.factors(axis, *rule[axis], 0, values_[axis]);
      basis_.factors(axis, *rule[axis], 1, slopes_[axis]);
      const auto d = static_cast<std::size_t>(axis);
      factors.nodes[d] = rule[axis]->size();
      factors.values[d] = values_[axis].data();
      factors.slopes[d] = slopes_[axis].data();
    }
    return factors;
  }

  static void weigh(const Frame<D>& frame, Packs& values) {
    scale_columns(values.data(), 1, frame.measure().data(), frame.size() / lanes, values.data());
  }

  DegreeIn<D> degree_;
  PerAxis<int, D> box_points_;
  PoissonTerms<D> terms_;
  bool is_polynomial_;
  BasisBatch<D> basis_;
  Frame<D> frame_;
  Frame<D> middle_{nullptr};
  Packs samples_;
  Packs metric_;
  PerAxis<Packs, D> values_;
  PerAxis<Packs, D> slopes_;
  Packs scratch_;
  LocalSystems parts_;
};

}  // namespace

template <int D>
Form<D> poisson_form(const SpaceData<D>& space, const Mapping<D>* mapping, const PoissonTerms<D>& terms, int points) {
  const Quadrature<D> quadrature(space, points, has_polynomial_matrix(mapping, terms) ? 1 : 2, share_of(mapping));
  const PerAxis<int, D> box_points = box_rule(quadrature.least());
  return {quadrature,
          [=, &space] { return typename Form<D>::Kernel(PoissonKernel<D>(space, mapping, terms, box_points)); },
          terms.diffusion != nullptr || terms.reaction != nullptr};
}

template <int D>
void sample_diffusion(const Frame<D>& frame, const BasicField<D>& diffusion, Packs& out) {
  frame.sample(diffusion, "the diffusion coefficient", out);
  for (std::size_t i = 0; i < (diffusion.constant() ? 1 : out.size()); ++i) {
    if (out[i] > 0) continue;
    fail<InputError>("the diffusion coefficient must be positive, but is ", out[i], " at ", frame.position(i));
  }
}

template <int D>
FieldIntegrals integrate_field(const SpaceData<D>& space, const Mapping<D>* mapping, const Quadrature<D>& quadrature,
                               const Survey<D>& survey, const BasicField<D>& field, std::string_view name) {
  Buffer<FieldIntegrals> by_element(space.element_count());
  const Adjacency no_functions{filled<std::size_t>(by_element.size() + 1, 0), {}};
  for_all_batches(space, no_functions, quadrature, [&] {
    return [&, frame = Frame<D>(mapping), values = Packs()](std::span<const Cell<D>> cells,
                                                            PerAxis<int, D> points) mutable {
      const auto add = [&](std::span<const Cell<D>> batch, PerAxis<int, D> counts) {
        frame.place(padded(batch), tensor_rule(Nodes::gauss, counts, space.degree));
        frame.sample(field, name, values);
        for (std::size_t i = 0; i < frame.size(); ++i) {
          const double measure = frame.measure()[i];
          if (i % lanes >= batch.size()) continue;
          by_element[batch[i % lanes].element] += {measure, measure * values[i], measure * std::abs(values[i])};
        }
      };
      for (const Cell<D>& cell : cells) by_element[cell.element] = {};
      add(cells, points);
      for (const Cell<D>& cell : cells) {
        const std::span<const BoxIn<D>> boxes = survey.boxes(cell.element);
        if (!boxes.empty()) by_element[cell.element] = {};
        for_each_part(cell, boxes, [&](std::span<const Cell<D>> parts) { add(parts, box_rule(quadrature.least())); });
      }
    };
  });
  return parallel_sum<FieldIntegrals>(by_element.size(), light_grain, [&](std::size_t i) { return by_element[i]; });
}

WEFT_IN_BOTH_DIMENSIONS(poisson_form);
WEFT_IN_BOTH_DIMENSIONS(sample_diffusion);
WEFT_IN_BOTH_DIMENSIONS(integrate_field);

}  // namespace weft::detail
