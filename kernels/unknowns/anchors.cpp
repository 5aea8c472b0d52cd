#include "kernels/unknowns/anchors.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/Geometry>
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

/// Empty if there is none. Each part has its own origin and scale.
std::string free_motion(std::span<const Restraint> held, int directions) {
  volume::Box bounds = on_each_axis<3>(empty_interval);
  for (const Restraint& own : held) bounds = hull(bounds, box_at<3>(own.point));
  const double size = std::max(largest_of(lengths_of(bounds)), 1e-300);
  const auto vector_of = [](const volume::Point& point) { return Eigen::Vector3d(point.x, point.y, point.z); };
  Motions gram = Motions::Zero();
  for (const Restraint& own : held) {
    const Eigen::Vector3d arm = (vector_of(own.point) - vector_of(centre(bounds))) / size;
    Eigen::Matrix<double, 6, 1> row;
    row << vector_of(own.direction), arm.cross(vector_of(own.direction));
    gram += row * row.transpose() / static_cast<double>(held.size());
  }
  for (int k = 2; k < 5 && directions == 2; ++k) gram(k, k) += 1;  // out of the plane
  // Files have about six digits, so a side may be that far from straight.
  constexpr double squared_lever = 1e-11;
  for (int k = 0; k < 3; ++k) {
    if (gram(k, k) <= squared_lever) return join("move along ", axes<3>[k]);
  }
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> shifts(gram.topLeftCorner(3, 3));
  if (shifts.eigenvalues()[0] <= squared_lever) {
    const Eigen::VectorXd along = shifts.eigenvectors().col(0);
    return "move along " +
           (directions == 2 ? rounded_text(point_from<2>(along.data())) : rounded_text(point_from<3>(along.data())));
  }
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> modes(gram);
  if (modes.eigenvalues()[0] > squared_lever) return {};
  Eigen::Index axis = 0;
  modes.eigenvectors().col(0).tail(3).cwiseAbs().maxCoeff(&axis);
  return directions == 2 ? "rotate" : join("rotate about an axis near the direction of ", axes<3>[axis]);
}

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
void require_no_rigid_motion(const Layout<D>& layout, std::vector<Restraint> restraints) {
  const auto hold = [&](std::size_t patch, const BoxIn<D>& box, int component) {
    const SpaceData<D>& space = layout.spaces()[patch];
    Buffer<Id> elements;
    Cursor cursor;
    elements_touching(space, box, cursor, [&](Id id) { elements.push_back(id); });
    constexpr std::size_t most_elements = 512;
    for (std::size_t i = 0; i < elements.size(); i += 1 + elements.size() / most_elements) {
      const auto places = points_of_grid(common(box, space.element(elements[i])), on_each_axis<D>(std::size_t{3}));
      volume::Point direction;
      direction[axes<3>[component]] = 1;
      for (const Jet<D>& jet : jets_at(layout.mappings()[patch].get(), places, 0))
        restraints.push_back({patch, elements[i], jet.position, direction});
    }
  };
  for (int c = 0; c < D; ++c) {
    for (const FixedSide<D>& fixed : layout.fixed_sides(c))
      hold(fixed.side.patch, edge_of(fixed.side.side, layout.spaces()[fixed.side.patch].domain), c);
  }
  for (const FixedEdge& fixed : layout.fixed_edges()) hold(fixed.edge.patch, box_of<D>(fixed.edge), fixed.component);
  Parts<D> parts(layout);
  std::map<Id, std::vector<Restraint>> by_part;
  for (std::size_t i = 0, part = 0; i < restraints.size(); ++i) {
    const Restraint& own = restraints[i];
    if (i == 0 || own.patch != restraints[i - 1].patch || own.element != restraints[i - 1].element)
      part = parts.part_of(layout.spaces().first_function(own.patch) +
                           layout.spaces().space(own.patch).functions_on(own.element)[0]);
    by_part[part].push_back(own);
  }
  std::map<Id, Id> firsts;
  parts.for_each([&](Id function) { firsts.emplace(parts.part_of(function), function); });
  for (const auto& [part, function] : firsts) {
    const std::string motion = free_motion(by_part[part], D);
    if (motion.empty()) continue;
    fail<InputError>(
        "a rigid motion is not constrained: ", firsts.size() > 1 ? parts.describe(function) + ", which" : "the body",
        " can ", motion, "; give a displacement on more sides or components");
  }
}

WEFT_IN_BOTH_DIMENSIONS(loose_part);
WEFT_IN_BOTH_DIMENSIONS(require_no_rigid_motion);

}  // namespace weft::detail
