// Residuals on edges: h / (p a) times the square of half the flux jump, or of what is missing of a Neumann flux.
#include "engine/base/sort.hpp"
#include "engine/mesh/line_edit.hpp"
#include "engine/queries.hpp"
#include "kernels/equations/boundary.hpp"
#include "kernels/equations/element_errors.hpp"

namespace weft::detail {
namespace {

/// What two elements share of a line or plane. On the boundary they are the same.
template <int D>
struct Face {
  std::array<Id, 2> elements;  // below the line and above it
  Across<D> along;
  bool is_cut;
};

/// Finds the faces across which the space is at most C0 or the diffusion jumps, from the elements below them.
template <int D>
Buffer<Face<D>> rough_faces(const SpaceData<D>& space, Axis axis, std::span<const PerAxis<bool, D>> has_jump) {
  const bool is_linear = space.degree[axis] == 1;
  const auto lines = is_linear ? Buffer<BasicMeshline<D>>() : multiple_lines(space, axis, space.degree[axis]);
  const auto below_lines = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Cursor cursor;
    for (std::size_t i = begin; i < end; ++i) {
      elements_touching(space, box_of(lines[i]), cursor, [&](Id element) {
        if (space.element(element)[axis].hi == lines[i].at) out.push_back(element);
      });
    }
  };
  Buffer<Id> below = parallel_collect<Id>(lines.size(), heavy_grain / 4, below_lines);
  below.append(parallel_select<Id>(has_jump.size(), light_grain, [&](Id id) {
    return has_jump[id][axis] || (is_linear && space.element(id)[axis].hi < space.domain[axis].hi);
  }));
  sort_unique(below);

  return parallel_collect<Face<D>>(
      below.size(), heavy_grain, [&](std::size_t begin, std::size_t end, Buffer<Face<D>>& out) {
        Cursor element_cursor;
        Cursor line_cursor;
        for (std::size_t i = begin; i < end; ++i) {
          const BasicMeshline<D> edge{axis, space.element(below[i])[axis].hi, across(space.element(below[i]), axis)};
          const std::size_t first = out.size();
          elements_touching(space, box_of(edge), element_cursor, [&](Id above) {
            const BoxIn<D> box = space.element(above);
            if (box[axis].lo != edge.at || !overlap(across(box, axis), edge.along)) return;
            const Across<D> shared = common(across(box, axis), edge.along);
            const int multiplicity = multiplicity_between(space, {axis, edge.at, shared}, line_cursor);
            if (multiplicity >= space.degree[axis] || has_jump[below[i]][axis])
              out.push_back({{below[i], above}, shared, multiplicity > space.degree[axis]});
          });
          std::sort(out.begin() + first, out.end(),
                    [](const Face<D>& a, const Face<D>& b) { return start_of(a.along) < start_of(b.along); });
        }
      });
}

/// The flux through one side of a batch of faces, towards increasing parameter. Scratch for one task.
template <int D>
class FluxKernel {
 public:
  FluxKernel(const BasicSpline<D>& solution, const BasicPoissonProblem<D>& problem, const Mapping<D>* mapping)
      : solution_(solution),
        problem_(problem),
        finder_(data_of(solution.space())),
        basis_(data_of(solution.space())),
        frame_(mapping) {}

  /// `which` is a position in Face::elements.
  void compute(std::span<const Face<D>> faces, Axis axis, std::size_t which) {
    std::array<Id, lanes> elements{};
    for (std::size_t i = 0; i < faces.size(); ++i) elements[i] = faces[i].elements[which];
    const std::span<Cell<D>> cells = finder_({elements.data(), faces.size()});
    for (std::size_t i = 0; i < faces.size(); ++i) cells[i].box = oriented(axis, cells[i].box[axis], faces[i].along);
    basis_.load(cells);

    const DegreeIn<D> degree = solution_.space().degree();
    const Side side = side_of(axis, which == 0);
    const PerAxis<int, D> points = raised(degree, 2);
    frame_.place(basis_.cells(), edge_rule(side, points, degree, true));
    sample_diffusion(frame_, problem_.diffusion, diffusion_);
    rule_ = edge_rule(side, points, degree);
    frame_.place(basis_.cells(), rule_);
    basis_.polynomial(Access::coefficients(solution_), 0, polynomial_);
    for (const Axis each : axes<D>) basis_.sample(polynomial_, rule_, unit_along<D>(each), slopes_[each]);

    flux_.resize(frame_.size() / lanes);
    weights_.resize(frame_.size() / lanes);
    lengths_.resize(frame_.size() / lanes);
    for (std::size_t i = 0; i < frame_.size(); ++i) {
      const double length = frame_.face_stretch(axis, i);
      flux_[i] = length > 0 ? diffusion_[i] * frame_.flow(i, Frame<D>::vector_at(slopes_, i))[axis] / length : 0;
      lengths_[i] = length * frame_.weights()[i];
      // The element's depth times the length element is the stretch.
      weights_[i] = frame_.measure()[i] / (degree[axis] * diffusion_[i]);
    }
  }

  const Packs& flux() const { return flux_; }
  /// Quadrature weights along the face, times depth / (degree a).
  const Packs& weights() const { return weights_; }
  /// Quadrature weights along the face.
  const Packs& lengths() const { return lengths_; }
  const Frame<D>& frame() const { return frame_; }

 private:
  const BasicSpline<D>& solution_;
  const BasicPoissonProblem<D>& problem_;
  CellFinder<D> finder_;
  BasisBatch<D> basis_;
  Frame<D> frame_;
  TensorRule<D> rule_;
  Packs polynomial_;
  Packs diffusion_;
  PerAxis<Packs, D> slopes_;
  Packs flux_;
  Packs weights_;
  Packs lengths_;
};

using FaceSums = std::array<double, 2>;

/// `on_batch(kernels, faces, sums)` finds two numbers for each face.
template <int D, class OnBatch>
std::vector<FaceSums> sum_on_faces(const FluxKernel<D>& prototype, const Buffer<Face<D>>& faces,
                                   const OnBatch& on_batch) {
  std::vector<FaceSums> sums(faces.size());
  parallel_ranges(faces.size(), heavy_grain, [&](std::size_t begin, std::size_t end) {
    std::array<FluxKernel<D>, 2> kernels{prototype, prototype};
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

template <int D>
void add_jumps(const FluxKernel<D>& prototype, const SpaceData<D>& space, Axis axis, ElementErrors<D>& errors) {
  const Buffer<Face<D>> rough = rough_faces<D>(space, axis, errors.has_jump);
  const auto by_side = sum_on_faces(prototype, rough, [&](auto& kernels, auto faces, FaceSums* sums) {
    for (std::size_t which = 0; which < 2; ++which) kernels[which].compute(faces, axis, which);
    for (std::size_t i = 0; i < kernels[0].flux().size(); ++i) {
      if (i % lanes >= faces.size()) continue;
      const double half_jump = (kernels[0].flux()[i] - kernels[1].flux()[i]) / 2;
      for (std::size_t which = 0; which < 2; ++which) {
        const double residual = faces[i % lanes].is_cut ? kernels[which].flux()[i] : half_jump;
        sums[i % lanes][which] += kernels[which].weights()[i] * residual * residual;
      }
    }
  });
  for (std::size_t i = 0; i < rough.size(); ++i) {
    for (std::size_t which = 0; which < 2; ++which)
      add_edge(rough[i].elements[which], axis, by_side[i][which], std::numeric_limits<double>::infinity(), errors);
  }
}

template <int D>
void add_neumann(const FluxKernel<D>& prototype, const SpaceData<D>& space, Side side, const BasicField<D>& wanted,
                 const Survey<D>& survey, double compliance, ElementErrors<D>& errors) {
  const Axis axis = axis_of(side);
  const std::size_t which = is_upper(side) ? 0 : 1;
  // The weakest norm that bounds the energy, by the trace theorem.
  constexpr double exponent = 2.0 * (D - 1) / D;
  Buffer<Face<D>> boundary;
  for (const Id element : elements_on(space, side)) {
    const BoxIn<D> whole = space.element(element);
    for (const BoxIn<D>& box : survey.find(element) != nullptr ? survey.boxes(element) : std::span(&whole, 1))
      boundary.push_back({{element, element}, across(box, axis), false});
  }
  const auto by_face = sum_on_faces(prototype, boundary, [&](auto& kernels, auto faces, FaceSums* sums) {
    FluxKernel<D>& kernel = kernels[0];
    kernel.compute(faces, axis, which);
    Packs data;
    kernel.frame().sample(wanted, "the Neumann flux", data);
    for (std::size_t i = 0; i < data.size(); ++i) {
      const double residual = data[i] - (is_upper(side) ? 1 : -1) * kernel.flux()[i];
      if (i % lanes >= faces.size()) continue;
      sums[i % lanes][0] += kernel.weights()[i] * residual * residual;
      sums[i % lanes][1] += kernel.lengths()[i] * std::pow(std::abs(residual), exponent);
    }
  });
  for (std::size_t i = 0; i < boundary.size();) {
    const Id element = boundary[i].elements[which];
    double squared = 0;
    double load = 0;
    for (; i < boundary.size() && boundary[i].elements[which] == element; ++i) {
      squared += by_face[i][0];
      load += by_face[i][1];
    }
    // A spike has a huge square, but no more energy than a point load of its size.
    add_edge(element, axis, squared, std::pow(load, 2 / exponent) * compliance / errors.softest[element], errors);
  }
  for (const auto& finding : survey.findings()) errors.stray_load[finding.element] += finding.doubt[0];
}

}  // namespace

template <int D>
void add_edge_residuals(const Candidate<D>& candidate, const PoissonSurvey<D>& survey, double compliance,
                        ElementErrors<D>& errors) {
  const FluxKernel<D> prototype(candidate.solution, candidate.problem, candidate.mapping);
  for (const Axis axis : axes<D>) add_jumps(prototype, candidate.space(), axis, errors);
  for (const Side side : sides<D>) {
    const BasicBoundaryCondition<D>& condition = candidate.problem.boundary[side];
    if (!is_dirichlet(condition))
      add_neumann(prototype, candidate.space(), side, condition.data, survey[side], compliance, errors);
  }
}

WEFT_IN_BOTH_DIMENSIONS(add_edge_residuals);

}  // namespace weft::detail
