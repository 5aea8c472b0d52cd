#include "kernels/adaptivity/edge_residuals.hpp"

#include "engine/base/sort.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/assembly/boundary.hpp"

namespace weft::detail {
namespace {

/// The stretch that two elements share of a line. On the boundary one of them is no_id.
struct Face {
  std::array<Id, 2> elements;  // below the line and above it
  Interval along;
  bool is_cut;
};

/// Finds the faces on lines across which the space is at most C0, from the elements below them.
Buffer<Face> rough_faces(const SpaceData& space, Axis axis) {
  const Axis along = other(axis);
  const auto below_lines = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Cursor cursor;
    for (auto id = static_cast<Id>(begin); id < end; ++id) {
      const Meshline line = space.line(axis, id);
      if (line.multiplicity < space.degree[axis] || !strictly_inside(line.at, space.domain[axis])) continue;
      space.elements.touching(box_of(line), cursor, [&](Id element) {
        if (space.elements.extent(element, axis).hi == line.at) out.push_back(element);
      });
    }
  };
  Buffer<Id> below = parallel_collect<Id>(space.lines[axis].size(), heavy_grain / 4, below_lines);
  sort_unique(below);

  return parallel_collect<Face>(below.size(), heavy_grain, [&](std::size_t begin, std::size_t end, Buffer<Face>& out) {
    Cursor element_cursor;
    Cursor line_cursor;
    for (std::size_t i = begin; i < end; ++i) {
      const Meshline edge{axis, space.elements.extent(below[i], axis).hi, space.elements.extent(below[i], along)};
      const std::size_t first = out.size();
      space.elements.touching(box_of(edge), element_cursor, [&](Id above) {
        const Box box = space.elements.box(above);
        if (box[axis].lo != edge.at || !overlap(box[along], edge.along)) return;
        const Interval shared = common(box[along], edge.along);
        const int multiplicity = multiplicity_along(space, {axis, edge.at, shared}, line_cursor);
        if (multiplicity >= space.degree[axis])
          out.push_back({{below[i], above}, shared, multiplicity > space.degree[axis]});
      });
      std::sort(out.begin() + first, out.end(), [](const Face& a, const Face& b) { return a.along.lo < b.along.lo; });
    }
  });
}

/// The flux through one side of a batch of faces, towards increasing parameter. Scratch for one task.
class FluxKernel {
 public:
  FluxKernel(const Spline& solution, const PoissonProblem& problem, const Mapping* mapping)
      : solution_(solution),
        problem_(problem),
        finder_(data_of(solution.space())),
        basis_(data_of(solution.space())),
        frame_(mapping) {}

  /// `which` is a position in Face::elements.
  void compute(std::span<const Face> faces, Axis axis, std::size_t which) {
    std::array<Id, lanes> elements{};
    for (std::size_t i = 0; i < faces.size(); ++i) elements[i] = faces[i].elements[which];
    const std::span<Cell> cells = finder_({elements.data(), faces.size()});
    for (std::size_t i = 0; i < faces.size(); ++i) cells[i].box[other(axis)] = faces[i].along;
    basis_.load(cells);

    const Degree degree = solution_.space().degree();
    const Side side = sides[(axis == Axis::x ? 0 : 2) + (which == 0 ? 1 : 0)];
    const PerAxis<int> points{degree.x + 2, degree.y + 2};
    frame_.place(basis_.cells(), edge_rule(side, points, degree, true));
    sample_diffusion(frame_, problem_.diffusion, diffusion_);
    rule_ = edge_rule(side, points, degree);
    frame_.place(basis_.cells(), rule_);
    basis_.polynomial(Access::coefficients(solution_), 0, polynomial_);
    for (const Axis each : axes) basis_.sample(polynomial_, rule_, oriented(each, 1, 0), slopes_[each]);

    flux_.resize(frame_.size() / lanes);
    weights_.resize(frame_.size() / lanes);
    for (std::size_t i = 0; i < frame_.size(); ++i) {
      const double length = frame_.tangent_length(other(axis), i);
      flux_[i] = length > 0 ? diffusion_[i] * frame_.metric(i)({slopes_.x[i], slopes_.y[i]})[axis] / length : 0;
      // The element's depth times the length element is the stretch.
      weights_[i] = frame_.measure()[i] / (degree[axis] * diffusion_[i]);
    }
  }

  const Packs& flux() const { return flux_; }
  /// Quadrature weights along the face, times depth / (degree a).
  const Packs& weights() const { return weights_; }
  const Frame& frame() const { return frame_; }

 private:
  const Spline& solution_;
  const PoissonProblem& problem_;
  CellFinder finder_;
  BasisBatch basis_;
  Frame frame_;
  TensorRule rule_;
  Packs polynomial_;
  Packs diffusion_;
  PerAxis<Packs> slopes_;
  Packs flux_;
  Packs weights_;
};

using FaceErrors = std::array<double, 2>;

/// `on_batch(kernels, faces, errors)` finds the errors of the two elements of each face, which are then added up.
template <class OnBatch>
void add_faces(const FluxKernel& prototype, const Buffer<Face>& faces, std::span<double> squared_errors,
               const OnBatch& on_batch) {
  std::vector<FaceErrors> errors(faces.size());
  parallel_ranges(faces.size(), heavy_grain, [&](std::size_t begin, std::size_t end) {
    std::array<FluxKernel, 2> kernels{prototype, prototype};
    for (std::size_t first = begin; first < end; first += lanes) {
      on_batch(kernels, std::span<const Face>(&faces[first], std::min(lanes, end - first)), &errors[first]);
    }
  });
  for (std::size_t i = 0; i < faces.size(); ++i) {
    for (std::size_t which = 0; which < 2; ++which) {
      if (faces[i].elements[which] != no_id) squared_errors[faces[i].elements[which]] += errors[i][which];
    }
  }
}

void add_jumps(const FluxKernel& prototype, const SpaceData& space, Axis axis, std::span<double> squared_errors) {
  add_faces(prototype, rough_faces(space, axis), squared_errors, [&](auto& kernels, auto faces, FaceErrors* errors) {
    for (std::size_t which = 0; which < 2; ++which) kernels[which].compute(faces, axis, which);
    for (std::size_t i = 0; i < kernels[0].flux().size(); ++i) {
      if (i % lanes >= faces.size()) continue;
      const double half_jump = (kernels[0].flux()[i] - kernels[1].flux()[i]) / 2;
      for (std::size_t which = 0; which < 2; ++which) {
        const double residual = faces[i % lanes].is_cut ? kernels[which].flux()[i] : half_jump;
        errors[i % lanes][which] += kernels[which].weights()[i] * residual * residual;
      }
    }
  });
}

void add_neumann(const FluxKernel& prototype, const SpaceData& space, Side side, const Field& wanted,
                 std::span<double> squared_errors) {
  const Axis axis = axis_of(side);
  const std::size_t which = is_upper(side) ? 0 : 1;
  Buffer<Face> boundary;
  for (const Id element : elements_on(space, side)) {
    boundary.push_back({{no_id, no_id}, space.elements.extent(element, other(axis)), false});
    boundary.back().elements[which] = element;
  }
  add_faces(prototype, boundary, squared_errors, [&](auto& kernels, auto faces, FaceErrors* errors) {
    FluxKernel& kernel = kernels[0];
    kernel.compute(faces, axis, which);
    Packs data;
    kernel.frame().sample(wanted, "the Neumann flux", data);
    for (std::size_t i = 0; i < data.size(); ++i) {
      const double residual = data[i] - (is_upper(side) ? 1 : -1) * kernel.flux()[i];
      if (i % lanes < faces.size()) errors[i % lanes][which] += kernel.weights()[i] * residual * residual;
    }
  });
}

}  // namespace

void add_edge_residuals(const Spline& solution, const PoissonProblem& problem, const Mapping* mapping,
                        std::span<double> squared_errors) {
  const SpaceData& space = data_of(solution.space());
  const FluxKernel prototype(solution, problem, mapping);
  for (const Axis axis : axes) add_jumps(prototype, space, axis, squared_errors);
  for (const Side side : sides) {
    if (!is_dirichlet(problem.boundary[side]))
      add_neumann(prototype, space, side, problem.boundary[side].data, squared_errors);
  }
}

}  // namespace weft::detail
