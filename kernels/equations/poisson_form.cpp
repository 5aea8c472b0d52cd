#include "kernels/equations/poisson_form.hpp"

#include <numeric>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

/// Whether degree + 1 Gauss points integrate the matrix exactly.
bool has_polynomial_matrix(const Mapping* mapping, const PoissonTerms& terms) {
  const auto is_constant = [](const Field* field) { return field == nullptr || field->constant().has_value(); };
  return mapping == nullptr && is_constant(terms.diffusion) && is_constant(terms.reaction);
}

class PoissonKernel {
 public:
  PoissonKernel(const SpaceData& space, const Mapping* mapping, const PoissonTerms& terms, PerAxis<int> box_points)
      : degree_(space.degree),
        box_points_(box_points),
        terms_(terms),
        is_polynomial_(has_polynomial_matrix(mapping, terms)),
        basis_(space),
        frame_(mapping) {}

  void operator()(std::span<const Cell> cells, PerAxis<int> points, LocalSystems& out) {
    integrate(cells, points, true, out);
    for (std::size_t lane = 0; lane < cells.size() && terms_.survey != nullptr; ++lane) {
      const std::span<const Box> boxes = terms_.survey->boxes(cells[lane].element);
      if (!boxes.empty()) replace_by_sum(cells[lane], boxes, lane, out);
    }
  }

 private:
  void replace_by_sum(const Cell& cell, std::span<const Box> boxes, std::size_t lane, LocalSystems& out) {
    const std::size_t size = cell.functions.size();
    const std::size_t columns = is_polynomial_ || out.matrix.size() == 0 ? 0 : size;
    for (std::size_t i = 0; i < size; ++i) {
      out.load.at(i, lane) = 0;
      for (std::size_t j = 0; j < columns; ++j) out.matrix.at(i * out.width + j, lane) = 0;
    }
    for_each_part(cell, boxes, [&](std::span<const Cell> parts) {
      integrate(parts, box_points_, columns > 0, parts_);
      const auto sum = [&](const double* pack) { return std::accumulate(pack, pack + parts.size(), 0.0); };
      for (std::size_t i = 0; i < size; ++i) {
        out.load.at(i, lane) += sum(parts_.load.pack(i));
        for (std::size_t j = 0; j < columns; ++j)
          out.matrix.at(i * out.width + j, lane) += sum(parts_.matrix.pack(i * size + j));
      }
    });
  }

  void integrate(std::span<const Cell> cells, PerAxis<int> points, bool with_matrix, LocalSystems& out) {
    basis_.load(cells);
    out.width = basis_.width();
    const TensorRule rule = tensor_rule(Nodes::gauss, points, degree_);
    frame_.place(basis_.cells(), rule);
    find_load(rule, out.load);
    if (!with_matrix || (terms_.diffusion == nullptr && terms_.reaction == nullptr)) return;
    const TensorRule exact = is_polynomial_ ? tensor_rule(Nodes::gauss, {degree_.x + 1, degree_.y + 1}, degree_) : rule;
    if (exact != rule) frame_.place(basis_.cells(), exact);
    find_matrix(exact, out.matrix);
  }

  void find_load(TensorRule rule, Packs& load) {
    if (terms_.source == nullptr) {
      std::fill_n(load.resize(basis_.width()), basis_.width() * lanes, 0.0);
      return;
    }
    frame_.sample(*terms_.source, "the source", samples_);
    if (terms_.source_shift != 0) {
      for (double& value : samples_) value -= terms_.source_shift;
    }
    weigh(samples_);
    basis_.integrate(samples_, rule, load);
  }

  void find_matrix(TensorRule rule, Packs& matrix) {
    FormWeights weights;
    if (terms_.diffusion != nullptr) {
      sample_diffusion(frame_, *terms_.diffusion, samples_);
      frame_.weighted_metric(samples_, metric_);
      weights = {metric_[0].data(), metric_[1].data(), metric_[2].data(), nullptr};
    }
    if (terms_.reaction != nullptr) {
      frame_.sample(*terms_.reaction, "the reaction coefficient", samples_);
      weigh(samples_);
      weights.mass = samples_.data();
    }
    for (const Axis axis : axes) {
      basis_.factors(axis, *rule[axis], 0, values_[axis]);
      basis_.factors(axis, *rule[axis], 1, slopes_[axis]);
    }
    const FactorValues factors{basis_.width(),
                               {rule.x->size(), rule.y->size()},
                               {values_.x.data(), values_.y.data()},
                               {slopes_.x.data(), slopes_.y.data()}};
    element_matrix(factors, weights, scratch_, matrix.resize(basis_.width() * basis_.width()));
  }

  void weigh(Packs& values) const {
    scale_columns(values.data(), 1, frame_.measure().data(), frame_.size() / lanes, values.data());
  }

  Degree degree_;
  PerAxis<int> box_points_;
  PoissonTerms terms_;
  bool is_polynomial_;
  BasisBatch basis_;
  Frame frame_;
  Packs samples_;
  std::array<Packs, 3> metric_;
  PerAxis<Packs> values_;
  PerAxis<Packs> slopes_;
  Packs scratch_;
  LocalSystems parts_;
};

}  // namespace

Form poisson_form(const SpaceData& space, const Mapping* mapping, const PoissonTerms& terms, int points) {
  const Quadrature quadrature(space, points, has_polynomial_matrix(mapping, terms) ? 1 : 2);
  const PerAxis<int> box_points = box_rule(quadrature.least());
  return {quadrature, [=, &space] { return Form::Kernel(PoissonKernel(space, mapping, terms, box_points)); },
          terms.diffusion != nullptr || terms.reaction != nullptr};
}

void sample_diffusion(const Frame& frame, const Field& diffusion, Packs& out) {
  frame.sample(diffusion, "the diffusion coefficient", out);
  for (std::size_t i = 0; i < (diffusion.constant() ? 1 : out.size()); ++i) {
    if (out[i] > 0) continue;
    fail<InputError>("the diffusion coefficient must be positive, but is ", out[i], " at ",
                     Point{frame.position().x[i], frame.position().y[i]});
  }
}

FieldIntegrals integrate_field(const SpaceData& space, const Mapping* mapping, const Quadrature& quadrature,
                               const Survey& survey, const Field& field, std::string_view name) {
  Buffer<FieldIntegrals> by_element(space.elements.size());
  const Adjacency no_functions{filled<std::size_t>(by_element.size() + 1, 0), {}};
  for_all_batches(space, no_functions, quadrature, [&] {
    return [&, frame = Frame(mapping), values = Packs()](std::span<const Cell> cells, PerAxis<int> points) mutable {
      const auto add = [&](std::span<const Cell> batch, PerAxis<int> counts) {
        frame.place(padded(batch), tensor_rule(Nodes::gauss, counts, space.degree));
        frame.sample(field, name, values);
        for (std::size_t i = 0; i < frame.size(); ++i) {
          const double measure = frame.measure()[i];
          if (i % lanes >= batch.size()) continue;
          by_element[batch[i % lanes].element] += {measure, measure * values[i], measure * std::abs(values[i])};
        }
      };
      for (const Cell& cell : cells) by_element[cell.element] = {};
      add(cells, points);
      for (const Cell& cell : cells) {
        const std::span<const Box> boxes = survey.boxes(cell.element);
        if (!boxes.empty()) by_element[cell.element] = {};
        for_each_part(cell, boxes, [&](std::span<const Cell> parts) { add(parts, box_rule(quadrature.least())); });
      }
    };
  });
  return parallel_sum<FieldIntegrals>(by_element.size(), light_grain, [&](std::size_t i) { return by_element[i]; });
}

}  // namespace weft::detail
