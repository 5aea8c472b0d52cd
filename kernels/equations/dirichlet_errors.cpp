// The energy that it takes to carry the mismatch d of the Dirichlet data into the domain.
//
// Each element's edge is cut again and again, and d is written in the hat functions of those cuts. A hat of height s
// extends with an energy of about a s^2 whatever its width, so the squares are added up. Cutting goes on where it still
// finds something, which follows a singularity or a layer far below the element's size.
#include "engine/mesh/queries.hpp"
#include "kernels/equations/boundary.hpp"
#include "kernels/equations/element_errors.hpp"
#include "kernels/equations/side_sampler.hpp"

namespace weft::detail {
namespace {

/// Squared. The plain sum is 0.7 of the energy for a sine, and more for other shapes.
constexpr double hat_safety = 3.2;
/// Off the middle, so that no period of the data can hide between the samples.
constexpr double cut_at = 0.4689;
/// A piece is cut again while it adds this share to its edge's sum.
constexpr double notable_share = 1e-3;

struct BoundaryEdge {
  Id element;
  Interval range;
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

std::vector<BoundaryEdge> edges_on(const Candidate& candidate, Side side) {
  const SpaceData& space = candidate.space();
  const Axis along = other(axis_of(side));
  std::vector<BoundaryEdge> edges;
  for (const Id element : elements_on(space, side)) edges.push_back({element, space.elements.extent(element, along)});
  const TensorRule rule = tensor_rule(Nodes::gauss, {3, 3}, space.degree);
  Frame frame(candidate.mapping);
  Packs diffusion;
  Packs reaction;
  for (std::size_t first = 0; first < edges.size(); first += lanes) {
    const auto edge_in = [&](std::size_t lane) -> BoundaryEdge& {
      return edges[std::min(first + lane, edges.size() - 1)];
    };
    std::array<Cell, lanes> cells{};
    for (std::size_t lane = 0; lane < lanes; ++lane) cells[lane].box = space.elements.box(edge_in(lane).element);
    frame.place(cells, rule);
    sample_diffusion(frame, candidate.problem.diffusion, diffusion);
    frame.sample(candidate.problem.reaction, "the reaction coefficient", reaction);
    for (std::size_t i = 0; i < frame.size(); ++i) {
      BoundaryEdge& edge = edge_in(i % lanes);
      edge.diffusion = std::max(edge.diffusion, diffusion[i]);
      edge.reaction = std::max(edge.reaction, reaction[i]);
      edge.length = std::max(edge.length, frame.tangent_length(along, i));
    }
  }
  return edges;
}

class MismatchTree {
 public:
  MismatchTree(const Candidate& candidate, Side side, std::size_t resolution)
      : candidate_(candidate),
        data_(candidate.problem.boundary[side].data),
        sampler_{side, candidate.space().domain, candidate.mapping},
        depth_(candidate.extent.mean[axis_of(side)]),
        widest_piece_(sampler_.domain[sampler_.along()].length() /
                      (data_.constant() ? 1 : static_cast<double>(resolution))),
        fewest_pieces_(candidate.space().degree[sampler_.along()] + 3),
        edges_(edges_on(candidate, side)) {
    for (std::vector<Piece> pieces = whole_edges(); !pieces.empty();) pieces = cut(pieces);
  }

  void add_to(bool faces_dirichlet, ElementErrors& errors) const {
    for (const BoundaryEdge& edge : edges_) {
      const double reacting =
          std::min(std::sqrt(edge.diffusion * edge.reaction), edge.reaction * depth_) * edge.squared;
      // In a thin domain the mismatch must fall to that of the opposite side, unless the two happen to agree.
      const double squeezed = faces_dirichlet ? edge.squared / depth_ : 0;
      errors.upper[edge.element] += hat_safety * (edge.diffusion * (edge.hats + squeezed) + reacting);
      errors.lower[edge.element] += hat_safety * (edge.diffusion * edge.flat_hats + reacting);
    }
  }

 private:
  std::vector<double> mismatch_at(const std::vector<double>& places) {
    const auto positions = sampler_.positions(places);
    std::vector<double> mismatch(places.size());
    sample(data_, "the Dirichlet value", positions.x, positions.y, mismatch);
    const std::vector<double> values = evaluate(candidate_.solution, sampler_.parameters(places));
    for (std::size_t i = 0; i < places.size(); ++i) {
      rounding_ = std::max(rounding_, 1e-14 * std::abs(values[i]));
      mismatch[i] -= values[i];
    }
    return mismatch;
  }

  void add_hat(BoundaryEdge& edge, Interval range, double squared_height) const {
    edge.hats += squared_height;
    edge.flat_hats += squared_height * std::min(1.0, 4 * depth_ * edge.range.length() / (edge.length * range.length()));
  }

  /// The ends are sampled just inside: data may jump there, or not exist.
  std::vector<Piece> whole_edges() {
    std::vector<double> ends;
    for (const BoundaryEdge& edge : edges_) {
      const Interval range = edge.range;
      const double inset = std::min(range.length() / 50, 1e-9 * range.length() + SideSampler::clear_of(range.middle()));
      ends.insert(ends.end(), {range.lo + inset, range.hi - inset});
    }
    const std::vector<double> mismatch = mismatch_at(ends);
    std::vector<Piece> pieces;
    for (std::size_t i = 0; i < edges_.size(); ++i) {
      const Interval d{mismatch[2 * i], mismatch[2 * i + 1]};
      add_hat(edges_[i], edges_[i].range, (d.lo * d.lo + d.hi * d.hi) / 2);
      pieces.push_back({i, {ends[2 * i], ends[2 * i + 1]}, d});
    }
    return pieces;
  }

  /// Returns the halves that are to be cut again.
  std::vector<Piece> cut(const std::vector<Piece>& pieces) {
    std::vector<double> cuts(pieces.size());
    for (std::size_t i = 0; i < pieces.size(); ++i) cuts[i] = interpolate(pieces[i].range, cut_at);
    const std::vector<double> mismatch = mismatch_at(cuts);
    const auto height = [&](std::size_t i) { return std::abs(mismatch[i] - interpolate(pieces[i].mismatch, cut_at)); };
    for (std::size_t i = 0; i < pieces.size(); ++i)
      add_hat(edges_[pieces[i].edge], pieces[i].range, height(i) * height(i));

    std::vector<Piece> halves;
    for (std::size_t i = 0; i < pieces.size(); ++i) {
      const auto& [index, range, d] = pieces[i];
      BoundaryEdge& edge = edges_[index];
      const bool is_wide = range.length() > 2 * std::min(widest_piece_, edge.range.length() / fewest_pieces_);
      const bool is_notable = height(i) > rounding_ && height(i) * height(i) > notable_share * edge.hats;
      const double shortest = 0x1p-36 * edge.range.length() + 256 * SideSampler::clear_of(cuts[i]);
      if ((is_wide || is_notable) && range.length() > shortest) {
        halves.push_back({index, {range.lo, cuts[i]}, {d.lo, mismatch[i]}});
        halves.push_back({index, {cuts[i], range.hi}, {mismatch[i], d.hi}});
      } else {
        const double mean_square = (d.lo * d.lo + 4 * mismatch[i] * mismatch[i] + d.hi * d.hi) / 6;
        edge.squared += mean_square * edge.length * range.length() / edge.range.length();
      }
    }
    return halves;
  }

  const Candidate& candidate_;
  const Field& data_;
  SideSampler sampler_;
  double depth_;
  double widest_piece_;
  double fewest_pieces_;
  double rounding_ = 0;
  std::vector<BoundaryEdge> edges_;
};

}  // namespace

void add_dirichlet_errors(const Candidate& candidate, std::size_t resolution, ElementErrors& errors) {
  const Boundary& boundary = candidate.problem.boundary;
  std::array<std::optional<MismatchTree>, sides.size()> trees;
  parallel_chunks(sides.size(), [&](std::size_t i) {
    if (is_dirichlet(boundary[sides[i]])) trees[i].emplace(candidate, sides[i], resolution);
  });
  for (std::size_t i = 0; i < sides.size(); ++i) {
    if (const auto& tree = trees[i]) tree->add_to(is_dirichlet(boundary[sides[i ^ 1U]]), errors);
  }
}

}  // namespace weft::detail
