// Residuals on edges: h / (p a) times the square of half the flux jump, or of what is missing of a Neumann flux.
#include "engine/base/sort.hpp"
#include "engine/mesh/line_edit.hpp"
#include "engine/queries.hpp"
#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/flux_kernel.hpp"
#include "kernels/equations/posed.hpp"

namespace weft::detail {
namespace {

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

template <int D>
void add_jumps(const FluxKernel<D>& prototype, const Candidate<D>& candidate, Axis axis, ElementErrors<D>& errors) {
  Buffer<Face<D>> rough = rough_faces<D>(candidate.space(), axis, errors.has_jump);
  const auto is_joint = [&](const Face<D>& face) {
    const BoxIn<D> below = oriented(axis, candidate.space().element(face.elements[0])[axis], face.along);
    return face.is_cut &&
           std::any_of(candidate.joined.begin(), candidate.joined.end(), [&](const PatchFace<D>& joined) {
             return joined.side == side_of(axis, true) && joined.borders(below);
           });
  };
  rough.truncate(std::remove_if(rough.begin(), rough.end(), is_joint) - rough.begin());
  const auto by_side =
      sum_on_faces(std::array{prototype, prototype}, rough, [&](auto& kernels, auto faces, FaceSums* sums) {
        for (std::size_t which = 0; which < 2; ++which) kernels[which].compute(faces, side_of(axis, which == 0));
        for (std::size_t i = 0; i < kernels[0].flux().size(); ++i) {
          if (i % lanes >= faces.size()) continue;
          const double half_jump = (kernels[0].flux()[i] + kernels[1].flux()[i]) / 2;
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
void add_neumann(const FluxKernel<D>& prototype, const Candidate<D>& candidate, Side side, const Survey<D>& survey,
                 double compliance, ElementErrors<D>& errors) {
  const SpaceData<D>& space = candidate.space();
  const Axis axis = axis_of(side);
  // The weakest norm that bounds the energy, by the trace theorem.
  constexpr double exponent = 2.0 * (D - 1) / D;
  Buffer<Face<D>> boundary;
  for (const Id element : elements_on(space, side)) {
    const BoxIn<D> whole = space.element(element);
    for (const BoxIn<D>& box : survey.find(element) != nullptr ? survey.boxes(element) : std::span(&whole, 1))
      boundary.push_back({{element, element}, across(box, axis), false});
  }
  const auto by_face =
      sum_on_faces(std::array{prototype, prototype}, boundary, [&](auto& kernels, auto faces, FaceSums* sums) {
        FluxKernel<D>& kernel = kernels[0];
        kernel.compute(faces, side);
        Packs data;
        Packs robin;
        Packs values;
        kernel.frame().sample(candidate.problem.boundary[side].data, "the Neumann flux", data);
        kernel.frame().sample(candidate.robin[static_cast<std::size_t>(side)], "the Robin coefficient", robin);
        kernel.sample_solution(values);
        for (std::size_t i = 0; i < data.size(); ++i) {
          if (i % lanes >= faces.size() || kernel.lengths()[i] == 0) continue;
          const double residual = data[i] - robin[i] * values[i] - kernel.flux()[i];
          // A stiff Robin side takes up the residual itself.
          const double weight =
              kernel.weights()[i] / (1 + std::max(robin[i], 0.0) * kernel.weights()[i] / kernel.lengths()[i]);
          sums[i % lanes][0] += weight * residual * residual;
          sums[i % lanes][1] += kernel.lengths()[i] * std::pow(std::abs(residual), exponent);
        }
      });
  for (std::size_t i = 0; i < boundary.size();) {
    const Id element = boundary[i].elements[0];
    double squared = 0;
    double load = 0;
    for (; i < boundary.size() && boundary[i].elements[0] == element; ++i) {
      squared += by_face[i][0];
      load += by_face[i][1];
    }
    // A spike has a huge square, but no more energy than a point load of its size.
    add_edge(element, axis, squared, std::pow(load, 2 / exponent) * compliance / errors.softest[element], errors);
  }
  for (const auto& finding : survey.findings()) {
    double largest = 0;
    for (const Id id : candidate.table[finding.element])
      largest = std::max(largest, std::abs(candidate.solution.coefficients()[id]));
    errors.stray_load[finding.element] += finding.doubt[0] + largest * finding.doubt[1];
  }
}

}  // namespace

template <int D>
void add_edge_residuals(const Candidate<D>& candidate, const BalanceSurvey<D>& survey, double compliance,
                        ElementErrors<D>& errors) {
  const FluxKernel<D> prototype(candidate);
  for (const Axis axis : axes<D>) add_jumps(prototype, candidate, axis, errors);
  for (const Side side : sides<D>) {
    const BasicBoundaryCondition<D>& condition = candidate.problem.boundary[side];
    const auto is_this = [&](const PatchFace<D>& face) {
      return face.side == side && face.box == edge_of(side, candidate.space().domain);
    };
    if (!is_dirichlet(condition) && std::none_of(candidate.joined.begin(), candidate.joined.end(), is_this))
      add_neumann(prototype, candidate, side, survey[side], compliance, errors);
  }
}

WEFT_IN_BOTH_DIMENSIONS(add_edge_residuals);

}  // namespace weft::detail
