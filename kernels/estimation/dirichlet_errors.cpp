// The energy that it takes to carry the mismatch d of the Dirichlet data into the domain.
//
// Each element's edge is cut again and again, and d is written in the hat functions of those cuts. A hat of height s
// extends with an energy of about a s^2 whatever its width, so the squares are added up. Cutting goes on where it still
// finds something, which follows a singularity or a layer far below the element's size.
//
// In a volume the same is done on lines across each face, in both directions, and integrated over the lines.
#include <weft/evaluation.hpp>

#include "engine/queries.hpp"
#include "kernels/estimation/element_errors.hpp"
#include "kernels/estimation/side_lines.hpp"
#include "kernels/evaluation/patch_field.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {
namespace {

/// Squared. The plain sum is 0.7 of the energy for a sine, and more for other shapes.
constexpr double hat_safety = 3.2;
/// Off the middle, so that no period of the data can hide between the samples.
constexpr double cut_at = 0.4689;
/// A piece is cut again while it adds this share to its edge's sum.
constexpr double notable_share = 1e-3;

template <int D>
struct BoundaryEdge {
  Id element;
  SideLine<D> line;
  Interval range;
  double breadth = 1;    // in a volume, of the strip that it stands for
  double diffusion = 0;  // the largest on the element
  double reaction = 0;
  double length = 0;  // physical
  double hats = 0;
  double flat_hats = 0;  // the same, where a hat cannot reach deeper than the domain is
  double squared = 0;    // the integral of d^2
};

struct Piece {
  std::size_t edge;
  Interval range;
  Interval mismatch;  // at its ends
};

/// Appends the edge of an element, or the lines across its face. `whole` has what they share.
template <int D>
void hatch(const SpaceData<D>& space, Side side, std::size_t resolution, const BoundaryEdge<D>& whole,
           PointIn<D> lengths, std::vector<BoundaryEdge<D>>& edges) {
  const BoxIn<D> face = edge_of(side, space.element(whole.element));
  for (const Axis along : axes<D>) {
    if (along == axis_of(side)) continue;
    BoundaryEdge<D> edge = whole;
    edge.line = {centre(face), along};
    edge.range = face[along];
    edge.length = lengths[along];
    if constexpr (D == 2) {
      edges.push_back(edge);
    } else {
      const Axis beside = sideways(side, along);
      const double share = face[beside].length() / space.domain[beside].length();
      const int count = std::clamp(static_cast<int>(share * static_cast<double>(resolution) / 2),
                                   space.degree[beside] + 2, most_nodes<2>);
      const Rule& rule = rule_of(Nodes::gauss, count, 1);
      for (std::size_t i = 0; i < rule.size(); ++i) {
        edge.line.through[beside] = interpolate(face[beside], rule.nodes[i]);
        edge.breadth = rule.weights[i] * lengths[beside];
        edges.push_back(edge);
      }
    }
  }
}

template <int D>
std::vector<BoundaryEdge<D>> edges_on(const PatchSolution<D>& solution, int component, Side side,
                                      std::size_t resolution) {
  const SpaceData<D>& space = solution.space();
  const Buffer<Id> elements = elements_on(space, side);
  const TensorRule<D> rule = tensor_rule(Nodes::gauss, 3, space.degree);
  Balance<D> balance(solution);
  const Frame<D>& frame = balance.frame();
  std::vector<BoundaryEdge<D>> edges;
  for (std::size_t first = 0; first < elements.size(); first += lanes) {
    std::array<Cell<D>, lanes> cells{};
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const Id element = elements[std::min(first + lane, elements.size() - 1)];
      cells[lane] = solution.cell(element);
    }
    balance.place(cells, rule);
    for (std::size_t lane = 0; lane < std::min(lanes, elements.size() - first); ++lane) {
      BoundaryEdge<D> whole{elements[first + lane], {}, {}};
      PointIn<D> lengths;
      for (std::size_t i = lane; i < frame.size(); i += lanes) {
        for (int k = 1; k <= balance.sampler().directions; ++k)
          whole.diffusion = std::max(whole.diffusion, balance.diagonal({component, k})[i]);
        whole.reaction = std::max(whole.reaction, balance.diagonal({component, 0})[i]);
        for (const Axis axis : axes<D>) lengths[axis] = std::max(lengths[axis], norm(frame.tangent(axis, i)));
      }
      hatch(space, side, resolution, whole, lengths, edges);
    }
  }
  return edges;
}

template <int D>
class MismatchTree {
 public:
  MismatchTree(const PatchSolution<D>& solution, int component, Side side, std::size_t resolution)
      : solution_(solution),
        component_(component),
        data_(solution.boundary[component][side].value()),
        depth_(solution.extent.mean[axis_of(side)]),
        resolution_(data_.constant() ? 1 : resolution),
        edges_(edges_on(solution, component, side, resolution_)) {
    for (std::vector<Piece> pieces = whole_edges(); !pieces.empty();) pieces = cut(pieces);
  }

  void add_to(bool faces_dirichlet, ElementErrors<D>& errors) const {
    for (const BoundaryEdge<D>& edge : edges_) {
      const double squared = edge.squared / (D - 1);  // the lines of each direction cover the face
      const double reacting = std::min(std::sqrt(edge.diffusion * edge.reaction), edge.reaction * depth_) * squared;
      // In a thin domain the mismatch must fall to that of the opposite side, unless the two happen to agree.
      const double squeezed = faces_dirichlet ? squared / depth_ : 0;
      errors.upper[edge.element] += hat_safety * edge.breadth * (edge.diffusion * (edge.hats + squeezed) + reacting);
      errors.lower[edge.element] += hat_safety * edge.breadth * (edge.diffusion * edge.flat_hats + reacting);
    }
  }

 private:
  std::vector<double> mismatch_at(const std::vector<PointIn<D>>& places) {
    std::vector<double> mismatch = values_on(solution_.patch.mapping, data_, "the Dirichlet value", places);
    const std::vector<double> values = evaluate(solution_.spline, places);
    for (std::size_t i = 0; i < places.size(); ++i) {
      const double value = values[i * solution_.components() + component_];
      rounding_ = std::max(rounding_, 1e-14 * std::abs(value));
      mismatch[i] -= value;
    }
    return mismatch;
  }

  void add_hat(BoundaryEdge<D>& edge, Interval range, double squared_height) const {
    edge.hats += squared_height;
    edge.flat_hats += squared_height * std::min(1.0, 4 * depth_ * edge.range.length() / (edge.length * range.length()));
  }

  /// The ends are sampled just inside: data may jump there, or not exist.
  std::vector<Piece> whole_edges() {
    std::vector<PointIn<D>> ends;
    for (const BoundaryEdge<D>& edge : edges_) {
      const Interval range = edge.range;
      const double margin = std::min(range.length() / 50, 1e-9 * range.length() + clear_of(range.middle()));
      ends.insert(ends.end(), {edge.line(range.lo + margin), edge.line(range.hi - margin)});
    }
    const std::vector<double> mismatch = mismatch_at(ends);
    std::vector<Piece> pieces;
    for (std::size_t i = 0; i < edges_.size(); ++i) {
      const Interval d{mismatch[2 * i], mismatch[2 * i + 1]};
      add_hat(edges_[i], edges_[i].range, (d.lo * d.lo + d.hi * d.hi) / 2);
      const Axis along = edges_[i].line.along;
      pieces.push_back({i, {ends[2 * i][along], ends[2 * i + 1][along]}, d});
    }
    return pieces;
  }

  /// Returns the halves that are to be cut again.
  std::vector<Piece> cut(const std::vector<Piece>& pieces) {
    std::vector<PointIn<D>> cuts(pieces.size());
    for (std::size_t i = 0; i < pieces.size(); ++i)
      cuts[i] = edges_[pieces[i].edge].line(interpolate(pieces[i].range, cut_at));
    const std::vector<double> mismatch = mismatch_at(cuts);
    const auto height = [&](std::size_t i) { return std::abs(mismatch[i] - interpolate(pieces[i].mismatch, cut_at)); };
    for (std::size_t i = 0; i < pieces.size(); ++i)
      add_hat(edges_[pieces[i].edge], pieces[i].range, height(i) * height(i));

    std::vector<Piece> halves;
    for (std::size_t i = 0; i < pieces.size(); ++i) {
      const auto& [index, range, d] = pieces[i];
      BoundaryEdge<D>& edge = edges_[index];
      const Axis along = edge.line.along;
      const double at = cuts[i][along];
      const SpaceData<D>& space = solution_.space();
      const bool is_wide =
          range.length() > 2 * std::min(space.domain[along].length() / static_cast<double>(resolution_),
                                        edge.range.length() / (space.degree[along] + 3));
      const bool is_notable = height(i) > rounding_ && height(i) * height(i) > notable_share * edge.hats;
      const double shortest = 0x1p-36 * edge.range.length() + 256 * clear_of(at);
      if ((is_wide || is_notable) && range.length() > shortest) {
        halves.push_back({index, {range.lo, at}, {d.lo, mismatch[i]}});
        halves.push_back({index, {at, range.hi}, {mismatch[i], d.hi}});
      } else {
        const double mean_square = (d.lo * d.lo + 4 * mismatch[i] * mismatch[i] + d.hi * d.hi) / 6;
        edge.squared += mean_square * edge.length * range.length() / edge.range.length();
      }
    }
    return halves;
  }

  const PatchSolution<D>& solution_;
  int component_;
  const BasicField<D>& data_;
  double depth_;
  std::size_t resolution_;
  double rounding_ = 0;
  std::vector<BoundaryEdge<D>> edges_;
};

}  // namespace

template <int D>
void add_dirichlet_errors(const PatchSolution<D>& solution, std::size_t resolution, ElementErrors<D>& errors) {
  constexpr std::size_t count = sides<D>.size();
  std::vector<std::optional<MismatchTree<D>>> trees(count * solution.components());
  parallel_chunks(trees.size(), [&](std::size_t i) {
    if (solution.boundary[i / count].by_side[i % count])
      trees[i].emplace(solution, i / count, sides<D>[i % count], resolution);
  });
  for (std::size_t i = 0; i < trees.size(); ++i) {
    if (const auto& tree = trees[i]) tree->add_to(trees[i ^ 1U].has_value(), errors);
  }
}

WEFT_IN_BOTH_DIMENSIONS(add_dirichlet_errors);

}  // namespace weft::detail
