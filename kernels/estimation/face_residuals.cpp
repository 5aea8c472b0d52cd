// Residuals on faces: h / (p a) times the square of half the flux jump, or of what is missing of a natural condition.
#include <algorithm>

#include "engine/base/sort.hpp"
#include "kernels/estimation/element_errors.hpp"
#include "kernels/operators/faces.hpp"

namespace weft::detail {
namespace {

/// The flux out of one bank of a batch of faces, with the sink of any boundary terms there. Scratch for one task.
template <int D>
class Outflow {
 public:
  Outflow(const PatchSolution<D>& solution, Side side, bool is_on_patch_side)
      : residuals(solution.components()),
        weights(residuals.size()),
        balance_(solution, true),
        degree_(solution.space().degree),
        side_(side) {
    for (const PatchTerm<D>& term : solution.terms()) {
      is_inside_ = is_inside_ || (has_flux(term) && !term.is_constant);
      has_terms_ = has_terms_ || (is_on_patch_side && term.side == side);
    }
  }

  void compute(std::span<const Cell<D>> cells) {
    const Axis axis = axis_of(side_);
    balance_.place(cells, edge_rule(side_, raised(degree_, 2), degree_, is_inside_), side_);
    const Frame<D>& frame = balance_.frame();
    std::copy_n(balance_.sampler().measure(), frame.size(), lengths.resize(frame.size() / lanes));
    for (int c = 0; c < static_cast<int>(residuals.size()); ++c) {
      balance_.own_flux(c, axis, residuals[c]);
      balance_.stiffness(c, weights[c]);
      for (std::size_t i = 0; i < frame.size(); ++i) {
        residuals[c][i] =
            lengths[i] > 0 ? (is_upper(side_) ? 1 : -1) * residuals[c][i] * frame.weights()[i] / lengths[i] : 0;
        // The element's depth times the length element is the stretch.
        weights[c][i] = weights[c][i] > 0 ? frame.measure()[i] / (degree_[axis] * weights[c][i]) : 0;
      }
    }
    std::fill_n(twists.resize(frame.size() / lanes), frame.size(), 0.0);
    if (has_terms_) add_boundary_terms(cells);
    for (const Packs& own : residuals)
      balance_.sampler().require_finite_at("the flux, or a derivative of a given field that it needs on a face,",
                                           own.data());
  }

  /// For each component.
  std::vector<Packs> residuals;
  /// Quadrature weights along the face, times depth / (degree a).
  std::vector<Packs> weights;
  /// Quadrature weights along the face.
  Packs lengths;
  /// The energy of boundary terms with a derivative of v, as in Nitsche's method.
  Packs twists;

 private:
  void add_boundary_terms(std::span<const Cell<D>> cells) {
    balance_.place_boundary(cells, edge_rule(side_, raised(degree_, 2), degree_), side_);
    for (int c = 0; c < static_cast<int>(residuals.size()); ++c) {
      const Packs& sink = balance_.part({c, 0});
      const Packs& robin = balance_.diagonal({c, 0});
      for (std::size_t i = 0; i < lengths.size(); ++i) {
        if (lengths[i] == 0) continue;
        const double depth = balance_.frame().measure()[i] / lengths[i] / degree_[axis_of(side_)];
        for (int k = 1; k <= balance_.sampler().directions; ++k)
          twists[i] += weights[c][i] * std::pow(balance_.part({c, k})[i] / depth, 2);
        residuals[c][i] += sink[i];
        // A stiff Robin side takes up the residual itself.
        weights[c][i] /= 1 + std::max(robin[i], 0.0) * weights[c][i] / lengths[i];
      }
    }
  }

  Balance<D> balance_;
  DegreeIn<D> degree_;
  Side side_;
  bool is_inside_ = false;
  bool has_terms_ = false;
};

/// `squared` has the weight of the element's depth. A residual on a long edge may have to travel along it instead.
template <int D>
void add_face(Id element, Axis axis, double squared, double ceiling, ElementErrors<D>& errors) {
  const PointIn<D> lengths = errors.lengths[element];
  const Interval spread = {std::min(lengths[next_axis<D>(axis)], lengths[previous_axis<D>(axis)]) / lengths[axis],
                           std::max(lengths[next_axis<D>(axis)], lengths[previous_axis<D>(axis)]) / lengths[axis]};
  errors.upper[element] += std::min(ceiling, squared * std::max(1.0, spread.hi * spread.hi / 4));
  errors.lower[element] += std::min(ceiling, squared * std::min(1.0, spread.lo));
}

/// Adds to the errors of each bank's patch.
template <int D>
void add_jumps(const FaceSet<D>& faces, std::array<const PatchSolution<D>*, 2> solutions,
               std::array<ElementErrors<D>*, 2> errors) {
  const std::vector<std::size_t> facing = faces.facing_points(raised(solutions[0]->space().degree, 2));
  const auto bank = [&](std::size_t k) {
    return Outflow<D>(*solutions[k], faces.sides[k].side, faces.joint != nullptr && !faces.joint->is_inner);
  };
  const auto sums = sum_on_faces(faces, [&] {
    return [&, banks = std::array{bank(0), bank(1)}](std::size_t first, std::size_t count,
                                                     std::array<double, 2>* out) mutable {
      for (std::size_t k = 0; k < 2; ++k) banks[k].compute({&faces.cells[k][first], count});
      for (std::size_t c = 0; c < banks[0].residuals.size(); ++c) {
        for (std::size_t point = 0; point < facing.size(); ++point) {
          for (std::size_t lane = 0; lane < count; ++lane) {
            const std::array at{point * lanes + lane, facing[point] * lanes + lane};
            const double half_jump = (banks[0].residuals[c][at[0]] + banks[1].residuals[c][at[1]]) / 2;
            for (std::size_t k = 0; k < 2; ++k) {
              const double residual = faces.is_cut[first + lane] != 0 ? banks[k].residuals[c][at[k]] : half_jump;
              out[lane][k] += banks[k].weights[c][at[k]] * residual * residual;
            }
          }
        }
      }
    };
  });
  for (std::size_t i = 0; i < 2 * sums.size(); ++i)
    add_face(faces.cells[i % 2][i / 2].element, axis_of(faces.sides[i % 2].side), sums[i / 2][i % 2], HUGE_VAL,
             *errors[i % 2]);
}

/// The faces across which the space is at most C0, or a factor of the flux jumps.
template <int D>
FaceSet<D> rough_faces(const PatchOf<D>& patch, const Topology<D>& topology, Axis axis,
                       std::span<const PerAxis<bool, D>> has_jump) {
  const SpaceData<D>& space = patch.space;
  const bool is_linear = space.degree[axis] == 1;
  const auto lines = is_linear ? Buffer<BasicMeshline<D>>() : multiple_lines(space, axis, space.degree[axis]);
  Buffer<Id> below =
      parallel_collect<Id>(lines.size(), heavy_grain / 4, [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
        Cursor cursor;
        for (std::size_t i = begin; i < end; ++i) {
          elements_touching(space, box_of(lines[i]), cursor, [&](Id element) {
            if (space.element(element)[axis].hi == lines[i].at) out.push_back(element);
          });
        }
      });
  below.append(
      parallel_select<Id>(has_jump.size(), light_grain, [&](Id id) { return has_jump[id][axis] || is_linear; }));
  sort_unique(below);
  return faces_above<D>(patch, topology, axis, below, [&](Id element, int multiplicity) {
    return multiplicity >= space.degree[axis] || has_jump[element][axis];
  });
}

template <int D>
void add_natural_side(const PatchSolution<D>& solution, Side side, double compliance, ElementErrors<D>& errors) {
  const SpaceData<D>& space = solution.space();
  const Roughness<D>& roughness = solution.form.roughness(solution.patch.number, side);
  const Axis axis = axis_of(side);
  // The weakest norm that bounds the energy, by the trace theorem.
  constexpr double exponent = 2.0 * (D - 1) / D;
  FaceSet<D> faces{};
  Buffer<Cell<D>>& cells = faces.cells[0];
  for (const Id element : elements_on(space, side)) {
    const BoxIn<D> whole = space.element(element);
    for (const BoxIn<D>& box : roughness.find(element) != nullptr ? roughness.boxes(element) : std::span(&whole, 1))
      cells.push_back({element, oriented(axis, whole[axis], across(box, axis)), solution.cell(element).functions});
  }
  const auto by_face = sum_on_faces(faces, [&] {
    return [&, bank = Outflow<D>(solution, side, true)](std::size_t first, std::size_t count,
                                                        std::array<double, 2>* out) mutable {
      bank.compute({&cells[first], count});
      for (std::size_t i = 0; i < bank.lengths.size(); ++i) {
        for (std::size_t c = 0; c < bank.residuals.size() && i % lanes < count; ++c) {
          if (solution.boundary[c][side]) continue;
          out[i % lanes][0] += bank.weights[c][i] * bank.residuals[c][i] * bank.residuals[c][i] + bank.twists[i];
          out[i % lanes][1] +=
              bank.twists[i] > 0 ? HUGE_VAL : bank.lengths[i] * std::pow(std::abs(bank.residuals[c][i]), exponent);
        }
      }
    };
  });
  for (std::size_t i = 0; i < cells.size();) {
    const Id element = cells[i].element;
    double squared = 0;
    double load = 0;
    for (; i < cells.size() && cells[i].element == element; ++i) {
      squared += by_face[i][0];
      load += by_face[i][1];
    }
    // A spike has a huge square, but no more energy than a point load of its size.
    add_face(element, axis, squared, std::pow(load, 2 / exponent) * compliance / errors.softest[element], errors);
  }
  for (const auto& finding : roughness.findings())
    errors.stray_load[finding.element] +=
        finding.doubt[source_channel] + largest_on(solution, finding.element) * finding.doubt[reaction_channel];
}

}  // namespace

template <int D>
void add_face_residuals(const PatchSolution<D>& solution, const Topology<D>& topology, double compliance,
                        ElementErrors<D>& errors) {
  for (const Axis axis : axes<D>)
    add_jumps<D>(rough_faces<D>(solution.patch, topology, axis, errors.has_jump), {&solution, &solution},
                 {&errors, &errors});
  std::set<PatchSide> joined;
  for (const Joint<D>& joint : topology.joints) {
    if (!joint.is_inner) joined.insert({joint.faces[0].name(), joint.faces[1].name()});
  }
  for (const Collapse<D>& collapse : topology.collapses) joined.insert(collapse.face.name());
  for (const Side side : sides<D>) {
    const auto is_fixed = [&](const DirichletData<D>& own) { return own[side].has_value(); };
    if (!joined.contains({solution.patch.number, side}) && !std::ranges::all_of(solution.boundary, is_fixed))
      add_natural_side(solution, side, compliance, errors);
  }
}

template <int D>
void add_joint_residuals(const Topology<D>& topology, std::span<const PatchSolution<D>> solutions,
                         std::span<ElementErrors<D>> errors) {
  std::vector<FaceSet<D>> faces(topology.joints.size());
  parallel_chunks(faces.size(),
                  [&](std::size_t j) { faces[j] = faces_of(topology.joints[j], solutions[0].form.patches().spaces); });
  for (const FaceSet<D>& own : faces) {
    const auto [first, second] = std::pair(own.sides[0].patch, own.sides[1].patch);
    add_jumps<D>(own, {&solutions[first], &solutions[second]}, {&errors[first], &errors[second]});
  }
}

WEFT_IN_BOTH_DIMENSIONS(add_face_residuals);
WEFT_IN_BOTH_DIMENSIONS(add_joint_residuals);

}  // namespace weft::detail
