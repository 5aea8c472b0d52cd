#include "kernels/unknowns/anchors.hpp"

#include <Eigen/Eigenvalues>
#include <map>

#include "kernels/evaluation/point_evaluator.hpp"

namespace weft::detail {
namespace {

/// The connected parts of a domain. A patch without cuts is one node, and any other has one for each function.
template <int D>
class Parts {
 public:
  explicit Parts(const Layout<D>& layout) : spaces_(layout.spaces()) {
    for (std::size_t i = 0; i < spaces_.size(); ++i) {
      const bool is_whole = on_all_axes<D>(
          [&](Axis axis) { return multiple_lines(spaces_[i], axis, spaces_[i].degree[axis] + 1).empty(); });
      first_nodes_.push_back(first_nodes_.back() + (is_whole ? 1 : spaces_[i].function_count()));
    }
    parents_ = all_ids(first_nodes_.back());
    for (const std::vector<Id>& set : layout.glued()) unite(set, 0);
    for (std::size_t i = 0; i < spaces_.size(); ++i) {
      if (nodes_of(i) == 1) continue;
      const Adjacency table = element_table(spaces_[i], Order::any);
      for (std::size_t element = 0; element < table.size(); ++element) unite(table[element], spaces_.first_function(i));
    }
  }

  Id part_of(Id function) {
    const std::size_t patch = spaces_.patch_of(function);
    Id node = std::min(first_nodes_[patch] + function - spaces_.first_function(patch), first_nodes_[patch + 1] - 1);
    while (parents_[node] != node) node = parents_[node] = parents_[parents_[node]];
    return node;
  }
  void unite(std::span<const Id> functions, Id first) {
    for (const Id id : functions) parents_[part_of(first + id)] = part_of(first + functions[0]);
  }
  /// Calls visit(function) on at least one function of each part.
  template <class Visit>
  void for_each(const Visit& visit) {
    for (std::size_t i = 0; i < spaces_.size(); ++i) {
      for (Id id = 0; id < nodes_of(i); ++id) visit(spaces_.first_function(i) + id);
    }
  }
  std::string describe(Id function) const {
    const std::size_t i = spaces_.patch_of(function);
    if (nodes_of(i) == 1) return join("patch ", i, " is in a separate part of the domain");
    return join("lines of multiplicity degree + 1 cut off the part around ",
                centre(spaces_[i].support(function - spaces_.first_function(i))),
                spaces_.size() > 1 ? join(" of patch ", i) : "");
  }

 private:
  Id nodes_of(std::size_t patch) const { return first_nodes_[patch + 1] - first_nodes_[patch]; }

  const PatchSpaces<D>& spaces_;
  std::vector<Id> first_nodes_{0};
  Buffer<Id> parents_;
};

/// Three translations, and the rotations about x, y and z.
using Motions = Eigen::Matrix<double, 6, 6>;

/// Adds the squares of one component of the motions at points of a side. Each part has its own origin and scale.
struct Restraint {
  std::vector<std::pair<volume::Point, int>> held;

  /// Empty if there is none.
  std::string free_motion(int directions) const {
    volume::Box bounds = on_each_axis<3>(empty_interval);
    for (const auto& sample : held) bounds = hull(bounds, box_at<3>(sample.first));
    Motions gram = Motions::Zero();
    for (const auto& [point, c] : held) {
      const auto arm = [&, at = point](int k) {
        return (at[axes<3>[k % 3]] - centre(bounds)[axes<3>[k % 3]]) / largest_of(lengths_of(bounds));
      };
      Eigen::Matrix<double, 6, 1> row = Eigen::Matrix<double, 6, 1>::Zero();
      row[c] = 1;
      row[3 + (c + 1) % 3] = arm(c + 2);
      row[3 + (c + 2) % 3] = -arm(c + 1);
      gram += row * row.transpose() / static_cast<double>(held.size());
    }
    for (int k = 2; k < 5 && directions == 2; ++k) gram(k, k) += 1;  // out of the plane
    for (int k = 0; k < 3; ++k) {
      if (gram(k, k) == 0) return join("move along ", axes<3>[k]);
    }
    // Files have about six digits, so a side may be that far from straight.
    constexpr double squared_lever = 1e-11;
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> modes(gram);
    if (modes.eigenvalues()[0] > squared_lever) return {};
    Eigen::Index axis = 0;
    modes.eigenvectors().col(0).tail(3).cwiseAbs().maxCoeff(&axis);
    return directions == 2 ? "rotate" : join("rotate about an axis near the direction of ", axes<3>[axis]);
  }
};

}  // namespace

template <int D>
std::string loose_part(const Layout<D>& layout, std::span<const Id> anchors) {
  Parts<D> parts(layout);
  parts.unite(anchors, 0);
  std::string loose;
  parts.for_each([&](Id function) {
    if (loose.empty() && parts.part_of(function) != parts.part_of(anchors.empty() ? 0 : anchors[0]))
      loose = parts.describe(function);
  });
  return loose;
}

template <int D>
void require_no_rigid_motion(const Layout<D>& layout) {
  Parts<D> parts(layout);
  std::map<Id, Restraint> restraints;
  for (int c = 0; c < D; ++c) {
    for (const FixedSide<D>& fixed : layout.fixed_sides(c)) {
      const auto [patch, side] = fixed.side;
      const SpaceData<D>& space = layout.spaces()[patch];
      const Buffer<Id> elements = elements_on(space, side);
      constexpr std::size_t most_elements = 512;
      FunctionFinder<D> finder(space, Order::any);
      for (std::size_t i = 0; i < elements.size(); i += 1 + elements.size() / most_elements) {
        Buffer<Id> functions;
        finder.append(elements[i], functions);
        Restraint& own = restraints[parts.part_of(layout.spaces().first_function(patch) + functions[0])];
        const auto places = points_of_grid(edge_of(side, space.element(elements[i])), on_each_axis<D>(std::size_t{3}));
        for (const Jet<D>& jet : jets_at(layout.mappings()[patch].get(), places, 0))
          own.held.emplace_back(jet.position, c);
      }
    }
  }
  std::map<Id, Id> firsts;
  parts.for_each([&](Id function) { firsts.emplace(parts.part_of(function), function); });
  for (const auto& [part, function] : firsts) {
    const std::string motion = restraints[part].free_motion(D);
    if (motion.empty()) continue;
    fail<InputError>(
        "a rigid motion is not constrained: ", firsts.size() > 1 ? parts.describe(function) + ", which" : "the body",
        " can ", motion, "; give a displacement on more sides or components");
  }
}

WEFT_IN_BOTH_DIMENSIONS(loose_part);
WEFT_IN_BOTH_DIMENSIONS(require_no_rigid_motion);

}  // namespace weft::detail
