#include "kernels/equations/boundary.hpp"

#include <Eigen/SparseCholesky>

#include "engine/base/sort.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

/// One element's edge on a side, with the data and the functions' traces at its Gauss points.
struct Edge {
  std::span<const Id> functions;
  Eigen::MatrixXd traces;  // point by function
  Eigen::VectorXd data;
  Eigen::VectorXd weights;  // in the parameter
  Eigen::VectorXd lengths;  // physical
};

void for_each_edge(const SpaceData& space, const Mapping* mapping, const Quadrature& quadrature, Side side,
                   const Survey& survey, const BoundaryCondition& condition, FunctionRef<void(const Edge&)> visit) {
  const Axis across = axis_of(side);
  const Axis along = other(across);
  Buffer<Id> elements = elements_on(space, side);
  const auto is_rough = [&](Id element) { return survey.find(element) != nullptr; };
  elements.truncate(std::remove_if(elements.begin(), elements.end(), is_rough) - elements.begin());
  group_by_rule(space, quadrature, elements);
  CellFinder finder(space);
  BasisBatch basis(space);
  Frame frame(mapping);
  PerAxis<Packs> factors;
  Packs data;
  Edge edge;
  const auto on_cells = [&](std::span<const Cell> cells, PerAxis<int> points) {
    const TensorRule rule = edge_rule(side, points, space.degree);
    basis.load(cells);
    frame.place(basis.cells(), rule);
    frame.sample(condition.data, is_dirichlet(condition) ? "the Dirichlet value" : "the Neumann flux", data);
    for (const Axis axis : axes) basis.factors(axis, *rule[axis], 0, factors[axis]);
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      edge.functions = basis.cell(lane).functions;
      edge.traces.resize(points[along], static_cast<Eigen::Index>(edge.functions.size()));
      for (Eigen::VectorXd* vector : {&edge.data, &edge.weights, &edge.lengths}) vector->resize(points[along]);
      for (int g = 0; g < points[along]; ++g) {
        edge.data[g] = data.at(g, lane);
        edge.weights[g] = rule[along]->weights[g] * basis.cell(lane).box[along].length();
        edge.lengths[g] = rule[along]->weights[g] * frame.tangent_length(along, g * lanes + lane);
        for (int f = 0; f < edge.traces.cols(); ++f) {
          edge.traces(g, f) = factors[across].at(f, lane) * factors[along].at(g * basis.width() + f, lane);
        }
      }
      visit(edge);
    }
  };
  for (std::size_t first = 0, count = 0; first < elements.size(); first += count) {
    const PerAxis<int> points = quadrature(space.elements.box(elements[first]));
    for (count = 1; count < lanes && first + count < elements.size(); ++count) {
      if (quadrature(space.elements.box(elements[first + count])) != points) break;
    }
    on_cells(finder({&elements[first], count}), points);
  }
  for (const Survey::Finding& finding : survey.findings()) {
    for_each_part(finder({&finding.element, 1})[0], survey.boxes(finding.element),
                  [&](std::span<const Cell> parts) { on_cells(parts, box_rule(quadrature.least())); });
  }
}

}  // namespace

Buffer<Id> dirichlet_functions(const Space& space, const Boundary& boundary) {
  Buffer<Id> functions;
  for (const Side side : sides) {
    if (is_dirichlet(boundary[side])) functions.append(space.functions_on(side));
  }
  sort_unique(functions);
  return functions;
}

std::vector<double> project_dirichlet(const SpaceData& space, const Mapping* mapping, const Quadrature& quadrature,
                                      const PoissonSurvey& survey, const Boundary& boundary,
                                      std::span<const Id> functions) {
  const auto count = static_cast<Eigen::Index>(functions.size());
  if (count == 0) return {};
  std::vector<Eigen::Triplet<double>> entries;
  Eigen::VectorXd load = Eigen::VectorXd::Zero(count);
  const auto add = [&](const Edge& edge) {
    const auto position = [&](int f) {
      return std::lower_bound(functions.begin(), functions.end(), edge.functions[f]) - functions.begin();
    };
    std::vector<std::pair<int, Eigen::Index>> present;
    for (int f = 0; f < edge.traces.cols(); ++f) {
      if (edge.traces.col(f).maxCoeff() > 0) present.emplace_back(f, position(f));
    }
    for (const auto& [f, row] : present) {
      const auto weighted = edge.traces.col(f).cwiseProduct(edge.weights);
      load[row] += weighted.dot(edge.data);
      for (const auto& [g, column] : present) entries.emplace_back(row, column, weighted.dot(edge.traces.col(g)));
    }
  };
  for (const Side side : sides) {
    if (is_dirichlet(boundary[side]))
      for_each_edge(space, mapping, quadrature.exact_for(space.degree), side, survey[side], boundary[side], add);
  }
  Eigen::SparseMatrix<double> mass(count, count);
  mass.setFromTriplets(entries.begin(), entries.end());

  // Off N2S meshes the traces can be dependent. The shift picks one solution, and iteration removes its bias.
  Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> factor;
  factor.setShift(0, 1 + 1e-12);
  factor.compute(mass);
  Eigen::VectorXd values = Eigen::VectorXd::Zero(count);
  for (int pass = 0; pass < 3; ++pass) values += factor.solve(load - mass * values);
  return {values.begin(), values.end()};
}

NeumannLoad neumann_load(const SpaceData& space, const Mapping* mapping, const Quadrature& quadrature,
                         const PoissonSurvey& survey, const Boundary& boundary) {
  NeumannLoad load;
  for (const Side side : sides) {
    if (is_dirichlet(boundary[side]) || unless_zero(boundary[side].data) == nullptr) continue;
    for_each_edge(space, mapping, quadrature, side, survey[side], boundary[side], [&](const Edge& edge) {
      const auto weighted = edge.data.cwiseProduct(edge.lengths);
      load.flux += {edge.lengths.sum(), weighted.sum(), weighted.cwiseAbs().sum()};
      for (int f = 0; f < edge.traces.cols(); ++f)
        load.terms.emplace_back(edge.functions[f], weighted.dot(edge.traces.col(f)));
    });
  }
  return load;
}

}  // namespace weft::detail
