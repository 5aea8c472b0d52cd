#include "kernels/equations/boundary.hpp"

#include <Eigen/SparseCholesky>

#include "engine/base/sort.hpp"
#include "engine/queries.hpp"
#include "kernels/solvers/cholesky.hpp"
#include "kernels/solvers/dissection.hpp"

namespace weft::detail {
namespace {

/// One element's edge or face on a side, with the data and the functions' traces at its Gauss points.
struct Edge {
  std::span<const Id> functions;
  Eigen::MatrixXd traces;  // point by function
  Eigen::VectorXd data;
  Eigen::VectorXd weights;  // in the parameter
  Eigen::VectorXd lengths;  // physical
};

template <int D>
void for_each_edge(const BoundaryData<D>& all, std::size_t patch, Side side, const Quadrature<D>& quadrature,
                   FunctionRef<void(const Edge&)> visit) {
  const SpaceData<D>& space = all.spaces[patch];
  const Survey<D>& survey = all.surveys[patch][side];
  const BasicBoundaryCondition<D>& condition = all.problem.patches[patch].boundary[side];
  const Axis across = axis_of(side);
  Buffer<Id> elements = elements_on(space, side);
  const auto is_rough = [&](Id element) { return survey.find(element) != nullptr; };
  elements.truncate(std::remove_if(elements.begin(), elements.end(), is_rough) - elements.begin());
  group_by_rule(space, quadrature, elements);
  CellFinder<D> finder(space);
  BasisBatch<D> basis(space);
  Frame<D> frame(all.problem.mapping(patch));
  PerAxis<Packs, D> factors;
  Packs data;
  Edge edge;
  const auto on_cells = [&](std::span<const Cell<D>> cells, PerAxis<int, D> points) {
    const TensorRule<D> rule = edge_rule(side, points, space.degree);
    basis.load(cells);
    frame.place(basis.cells(), rule);
    frame.sample(condition.data, is_dirichlet(condition) ? "the Dirichlet value" : "the Neumann flux", data);
    for (const Axis axis : axes<D>) basis.factors(axis, *rule[axis], 0, factors[axis]);
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      edge.functions = basis.cell(lane).functions;
      const auto count = static_cast<Eigen::Index>(size_of(rule));
      edge.traces.resize(count, static_cast<Eigen::Index>(edge.functions.size()));
      for (Eigen::VectorXd* vector : {&edge.data, &edge.weights, &edge.lengths}) vector->resize(count);
      const double size =
          product_over<D>([&](Axis axis) { return axis == across ? 1 : basis.cell(lane).box[axis].length(); });
      int g = 0;
      for_each_place(counts_of(rule), [&](auto node) {
        edge.data[g] = data.at(g, lane);
        edge.weights[g] = weight_at(rule, node) * size;
        edge.lengths[g] = weight_at(rule, node) * frame.face_stretch(across, g * lanes + lane);
        for (int f = 0; f < edge.traces.cols(); ++f)
          edge.traces(g, f) =
              product_over<D>([&](Axis axis) { return factors[axis].at(node[axis] * basis.width() + f, lane); });
        ++g;
      });
      visit(edge);
    }
  };
  for (std::size_t first = 0, count = 0; first < elements.size(); first += count) {
    const PerAxis<int, D> points = quadrature(space.element(elements[first]));
    for (count = 1; count < lanes && first + count < elements.size(); ++count) {
      if (quadrature(space.element(elements[first + count])) != points) break;
    }
    on_cells(finder({&elements[first], count}), points);
  }
  for (const auto& finding : survey.findings()) {
    for_each_part(finder({&finding.element, 1})[0], survey.boxes(finding.element),
                  [&](std::span<const Cell<D>> parts) { on_cells(parts, box_rule(quadrature.least())); });
  }
}

}  // namespace

template <int D>
Buffer<Id> dirichlet_functions(const PatchSpaces<D>& spaces, const Posed<D>& problem, const Glued& glued) {
  Buffer<Id> functions = parallel_collect<Id>(spaces.size(), 1, [&](std::size_t patch, std::size_t, Buffer<Id>& out) {
    for (const Side side : sides<D>) {
      if (!is_dirichlet(problem.patches[patch].boundary[side])) continue;
      for (const Id id : spaces.space(patch).functions_on(side)) out.push_back(spaces.first_function(patch) + id);
    }
  });
  sort_unique(functions);
  const std::size_t own = functions.size();
  for (const std::vector<Id>& set : glued) {
    const auto is_fixed = [&](Id id) { return std::binary_search(functions.begin(), functions.begin() + own, id); };
    if (std::any_of(set.begin(), set.end(), is_fixed)) functions.append(set);
  }
  sort_unique(functions);
  return functions;
}

template <int D>
std::vector<double> project_dirichlet(const BoundaryData<D>& data, std::span<const Id> functions, const Glued& glued) {
  if (functions.empty()) return {};
  const auto position = [&](Id id) {
    return std::lower_bound(functions.begin(), functions.end(), id) - functions.begin();
  };
  // Glued functions share their leader's row.
  Buffer<Id> rows = all_ids(functions.size());
  for (const std::vector<Id>& set : glued) {
    if (!std::binary_search(functions.begin(), functions.end(), set[0])) continue;
    for (const Id id : set) rows[position(id)] = static_cast<Id>(position(set[0]));
  }
  std::vector<Id> leaders;
  for (Id i = 0; i < rows.size(); ++i) {
    if (rows[i] == i) leaders.push_back(functions[i]);
    rows[i] = rows[i] == i ? static_cast<Id>(leaders.size() - 1) : rows[rows[i]];
  }
  const auto count = static_cast<Eigen::Index>(leaders.size());
  std::vector<Eigen::Triplet<double>> entries;
  Eigen::VectorXd load = Eigen::VectorXd::Zero(count);
  for (std::size_t patch = 0; patch < data.spaces.size(); ++patch) {
    // Patches count alike, whatever the ranges of their parameters.
    const double scale = data.spaces.size() > 1 ? std::pow(area(data.spaces[patch].domain), 1.0 / D - 1) : 1;
    const auto add = [&](const Edge& edge) {
      std::vector<std::pair<int, Eigen::Index>> present;
      for (int f = 0; f < edge.traces.cols(); ++f) {
        if (edge.traces.col(f).maxCoeff() > 0)
          present.emplace_back(f, rows[position(data.spaces.first_function(patch) + edge.functions[f])]);
      }
      for (const auto& [f, row] : present) {
        const auto weighted = edge.traces.col(f).cwiseProduct(edge.weights);
        load[row] += scale * weighted.dot(edge.data);
        for (const auto& [g, column] : present)
          entries.emplace_back(row, column, scale * weighted.dot(edge.traces.col(g)));
      }
    };
    for (const Side side : sides<D>) {
      if (is_dirichlet(data.problem.patches[patch].boundary[side]))
        for_each_edge(data, patch, side, data.quadratures[patch].exact_for(data.spaces[patch].degree), add);
    }
  }
  Eigen::SparseMatrix<double> mass(count, count);
  mass.setFromTriplets(entries.begin(), entries.end());

  // Off N2S meshes the traces can be dependent. The shift picks one solution, and iteration removes its bias.
  constexpr double shift = 1 + 1e-12;
  Eigen::VectorXd values = Eigen::VectorXd::Zero(count);
  const auto iterate = [&](const auto& solve) {
    for (int pass = 0; pass < 3; ++pass) values += solve(load - mass * values);
  };
  if constexpr (D == 2) {  // the matrix is banded
    Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> factor;
    factor.setShift(0, shift);
    factor.compute(mass);
    iterate([&](const Eigen::VectorXd& residual) { return Eigen::VectorXd(factor.solve(residual)); });
  } else {
    Eigen::SparseMatrix<double> shifted = mass;
    shifted.diagonal() *= shift;
    Cholesky factor({leaders.size(), shifted.outerIndexPtr(), shifted.innerIndexPtr(), shifted.valuePtr()},
                    dissect_patches(data.spaces, glued, leaders));
    factor.factorize();
    iterate([&](Eigen::VectorXd residual) {
      factor.solve({residual.data(), leaders.size()});
      return residual;
    });
  }
  std::vector<double> coefficients(functions.size());
  for (std::size_t i = 0; i < functions.size(); ++i) coefficients[i] = values[rows[i]];
  return coefficients;
}

template <int D>
NeumannLoad neumann_load(const BoundaryData<D>& data) {
  NeumannLoad load;
  for (std::size_t patch = 0; patch < data.spaces.size(); ++patch) {
    for (const Side side : sides<D>) {
      const BasicBoundaryCondition<D>& condition = data.problem.patches[patch].boundary[side];
      if (is_dirichlet(condition) || unless_zero(condition.data) == nullptr) continue;
      for_each_edge(data, patch, side, data.quadratures[patch], [&](const Edge& edge) {
        const auto weighted = edge.data.cwiseProduct(edge.lengths);
        load.flux += {edge.lengths.sum(), weighted.sum(), weighted.cwiseAbs().sum()};
        for (int f = 0; f < edge.traces.cols(); ++f)
          load.terms.emplace_back(data.spaces.first_function(patch) + edge.functions[f],
                                  weighted.dot(edge.traces.col(f)));
      });
    }
  }
  return load;
}

WEFT_IN_BOTH_DIMENSIONS(dirichlet_functions);
WEFT_IN_BOTH_DIMENSIONS(project_dirichlet);
WEFT_IN_BOTH_DIMENSIONS(neumann_load);

}  // namespace weft::detail
