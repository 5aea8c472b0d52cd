#pragma once

#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/poisson_form.hpp"

namespace weft::detail {

/// What two elements share of a line or plane. On the boundary they are the same.
template <int D>
struct Face {
  std::array<Id, 2> elements;  // below the line and above it
  Across<D> along;
  bool is_cut;
};

template <int D>
PerAxis<int, D> face_points(DegreeIn<D> degree) {
  return raised(degree, 2);
}

/// The flux through one side of a batch of faces, outwards. Scratch for one task.
template <int D>
class FluxKernel {
 public:
  FluxKernel(const BasicSpline<D>& solution, const BasicField<D>& diffusion, const PatchOf<D>& patch,
             forms::Integrand law = {})
      : solution_(solution),
        coefficient_(diffusion),
        finder_(data_of(solution.space()), Order::any),
        basis_(data_of(solution.space())),
        frame_(patch.mapping),
        law_(std::move(law)),
        sampler_(patch, 1) {}
  explicit FluxKernel(const Candidate<D>& candidate)
      : FluxKernel(candidate.solution, candidate.problem.diffusion, candidate.patch, candidate.law) {}

  /// Of the elements that have the faces on this side.
  void compute(std::span<const Face<D>> faces, Side side) {
    const Axis axis = axis_of(side);
    std::array<Id, lanes> elements{};
    for (std::size_t i = 0; i < faces.size(); ++i) elements[i] = faces[i].elements[is_upper(side) ? 0 : 1];
    const std::span<Cell<D>> cells = finder_({elements.data(), faces.size()});
    for (std::size_t i = 0; i < faces.size(); ++i) cells[i].box = oriented(axis, cells[i].box[axis], faces[i].along);
    basis_.load(cells);

    const DegreeIn<D> degree = solution_.space().degree();
    const PerAxis<int, D> points = face_points(degree);
    frame_.place(basis_.cells(), edge_rule(side, points, degree, true));
    sample_diffusion(frame_, coefficient_, diffusion_);
    rule_ = edge_rule(side, points, degree);
    frame_.place(basis_.cells(), rule_);
    basis_.polynomial(Access::coefficients(solution_), 0, polynomial_);
    if (law_) {
      sampler_.place(basis_, edge_rule(side, points, degree, true), side);
      sampler_.run(law_);
      sampler_.own_flux(axis, flow_);
    } else {
      for (const Axis each : axes<D>) basis_.sample(polynomial_, rule_, unit_along<D>(each), slopes_[each]);
      flow_.resize(frame_.size() / lanes);
      for (std::size_t i = 0; i < frame_.size(); ++i)
        flow_[i] = diffusion_[i] * frame_.flow(i, Frame<D>::vector_at(slopes_, i))[axis];
    }

    flux_.resize(frame_.size() / lanes);
    weights_.resize(frame_.size() / lanes);
    lengths_.resize(frame_.size() / lanes);
    for (std::size_t i = 0; i < frame_.size(); ++i) {
      const double length = frame_.face_stretch(axis, i);
      flux_[i] = length > 0 ? (is_upper(side) ? 1 : -1) * flow_[i] / length : 0;
      lengths_[i] = length * frame_.weights()[i];
      // The element's depth times the length element is the stretch.
      weights_[i] = frame_.measure()[i] / (degree[axis] * diffusion_[i]);
    }
  }

  void sample_solution(Packs& out) { basis_.sample(polynomial_, rule_, {}, out); }
  const Packs& flux() const { return flux_; }
  /// Quadrature weights along the face, times depth / (degree a).
  const Packs& weights() const { return weights_; }
  /// Quadrature weights along the face.
  const Packs& lengths() const { return lengths_; }
  const Frame<D>& frame() const { return frame_; }

 private:
  const BasicSpline<D>& solution_;
  const BasicField<D>& coefficient_;
  CellFinder<D> finder_;
  BasisBatch<D> basis_;
  Frame<D> frame_;
  forms::Integrand law_;
  PointSampler<D> sampler_;
  TensorRule<D> rule_;
  Packs polynomial_;
  Packs diffusion_;
  PerAxis<Packs, D> slopes_;
  Packs flow_;
  Packs flux_;
  Packs weights_;
  Packs lengths_;
};

using FaceSums = std::array<double, 2>;

/// `on_batch(kernels, faces, sums)` finds two numbers for each face.
template <int D, class OnBatch>
std::vector<FaceSums> sum_on_faces(const std::array<FluxKernel<D>, 2>& prototypes, const Buffer<Face<D>>& faces,
                                   const OnBatch& on_batch) {
  std::vector<FaceSums> sums(faces.size());
  parallel_ranges(faces.size(), heavy_grain, [&](std::size_t begin, std::size_t end) {
    std::array<FluxKernel<D>, 2> kernels = prototypes;
    for (std::size_t first = begin; first < end; first += lanes) {
      on_batch(kernels, std::span<const Face<D>>(&faces[first], std::min(lanes, end - first)), &sums[first]);
    }
  });
  return sums;
}

/// `squared` has the weight of the element's depth. A residual on a long edge may have to travel along it instead.
template <int D>
void add_edge(Id element, Axis axis, double squared, double ceiling, ElementErrors<D>& errors) {
  const PointIn<D> lengths = errors.lengths[element];
  const Interval spread = {std::min(lengths[next_axis<D>(axis)], lengths[previous_axis<D>(axis)]) / lengths[axis],
                           std::max(lengths[next_axis<D>(axis)], lengths[previous_axis<D>(axis)]) / lengths[axis]};
  errors.upper[element] += std::min(ceiling, squared * std::max(1.0, spread.hi * spread.hi / 4));
  errors.lower[element] += std::min(ceiling, squared * std::min(1.0, spread.lo));
}

}  // namespace weft::detail
