#include "kernels/assembly/dirichlet.hpp"

#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseCholesky>

#include "engine/base/sort.hpp"
#include "kernels/evaluation/frame.hpp"

namespace weft::detail {
namespace {

/// One element's edge or face on a side, with the data and the functions' traces at its Gauss points.
struct Edge {
  std::span<const Id> functions;
  Eigen::MatrixXd traces;  // point by function
  Eigen::VectorXd data;
  Eigen::VectorXd weights;  // in the parameter
};

template <int D>
void for_each_edge(const SpaceData<D>& space, const Mapping<D>* mapping, const Hold<D>& hold,
                   const Quadrature<D>& quadrature, FunctionRef<void(const Edge&)> visit) {
  const Survey<D> smooth;
  const Survey<D>& survey = hold.survey != nullptr ? *hold.survey : smooth;
  const Side side = hold.side.side;
  const Axis across = axis_of(side);
  Buffer<Id> elements = elements_on(space, side);
  const auto is_rough = [&](Id element) { return survey.find(element) != nullptr; };
  elements.truncate(std::remove_if(elements.begin(), elements.end(), is_rough) - elements.begin());
  group_by_rule(space, quadrature, elements);
  CellFinder<D> finder(space);
  BasisBatch<D> basis(space);
  Frame<D> frame(mapping);
  PerAxis<Packs, D> factors;
  Packs data;
  Edge edge;
  const auto on_cells = [&](std::span<const Cell<D>> cells, PerAxis<int, D> points) {
    const TensorRule<D> rule = edge_rule(side, points, space.degree);
    basis.load(cells);
    frame.place(basis.cells(), rule);
    frame.sample(hold.value, "the Dirichlet value", data);
    for (const Axis axis : axes<D>) basis.factors(axis, *rule[axis], 0, factors[axis]);
    for (std::size_t lane = 0; lane < cells.size(); ++lane) {
      edge.functions = basis.cell(lane).functions;
      const auto count = static_cast<Eigen::Index>(size_of(rule));
      edge.traces.resize(count, static_cast<Eigen::Index>(edge.functions.size()));
      for (Eigen::VectorXd* vector : {&edge.data, &edge.weights}) vector->resize(count);
      const double size =
          product_over<D>([&](Axis axis) { return axis == across ? 1 : basis.cell(lane).box[axis].length(); });
      int g = 0;
      for_each_place(counts_of(rule), [&](auto node) {
        edge.data[g] = data.at(g, lane);
        edge.weights[g] = weight_at(rule, node) * size;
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

/// Off N2S meshes the traces can be dependent. The shift picks one solution, and iteration removes its bias.
Eigen::VectorXd solve_mass(const Eigen::SparseMatrix<double>& mass, const Eigen::VectorXd& load, bool is_banded) {
  // On faces a factor is costly. The scaled matrix is well conditioned unless the degree is high.
  if (!is_banded) {
    constexpr int most_iterations = 1500;
    Eigen::ConjugateGradient<Eigen::SparseMatrix<double>, Eigen::Lower | Eigen::Upper, Eigen::IdentityPreconditioner>
        method;
    const Eigen::VectorXd scales = mass.diagonal().cwiseSqrt().cwiseInverse();
    const Eigen::SparseMatrix<double> scaled = scales.asDiagonal() * mass * scales.asDiagonal();
    method.setMaxIterations(most_iterations).setTolerance(1e-16).compute(scaled);
    Eigen::VectorXd values = scales.cwiseProduct(method.solve(scales.cwiseProduct(load)));
    // Its norm sees little of the smallest elements.
    const Eigen::VectorXd misfit = (load - mass * values).cwiseQuotient(mass.diagonal());
    if (misfit.lpNorm<Eigen::Infinity>() <= 1e-13 * values.lpNorm<Eigen::Infinity>()) return values;
  }
  Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> factor;
  factor.setShift(0, 1 + 1e-12);
  factor.compute(mass);
  Eigen::VectorXd values = Eigen::VectorXd::Zero(load.size());
  for (int pass = 0; pass < 3; ++pass) values += factor.solve(load - mass * values);
  return values;
}

/// Those whose derivative across a side does not vanish there.
template <int D>
void add_sloping(const SpaceData<D>& space, Side side, Id first, Buffer<Id>& out) {
  const double at = position_of(side, space.domain);
  Cursor cursor;
  visit_touching<D>(space, Things::functions, edge_of(side, space.domain), cursor, [&](Id id, const Knots<D>& knots) {
    if (static_cast<int>(multiplicity_of(at, knots[axis_of(side)])) >= space.degree[axis_of(side)])
      out.push_back(first + id);
  });
}

}  // namespace

template <int D>
Buffer<Id> held_functions(const PatchSpaces<D>& spaces, const Glued& glued, std::span<const Hold<D>> holds,
                          bool slopes) {
  Buffer<Id> functions = parallel_collect<Id>(holds.size(), 1, [&](std::size_t i, std::size_t, Buffer<Id>& out) {
    const auto [patch, side] = holds[i].side;
    for (const Id id : spaces.space(patch).functions_on(side)) out.push_back(spaces.first_function(patch) + id);
    if (slopes && holds[i].slope) add_sloping(spaces[patch], side, spaces.first_function(patch), out);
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
std::vector<double> project_dirichlet(const PatchSpaces<D>& spaces, const Mappings<D>& mappings, const Glued& glued,
                                      std::span<const Hold<D>> holds, std::span<const Quadrature<D>> quadratures,
                                      std::span<const Id> functions) {
  if (std::all_of(holds.begin(), holds.end(), [](const Hold<D>& hold) { return hold.value.constant() == 0.0; }))
    return std::vector<double>(functions.size());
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
  for (const Hold<D>& hold : holds) {
    const std::size_t patch = hold.side.patch;
    // Patches count alike, whatever the ranges of their parameters.
    const double scale = spaces.size() > 1 ? std::pow(area(spaces[patch].domain), 1.0 / D - 1) : 1;
    const auto add = [&](const Edge& edge) {
      std::vector<std::pair<int, Eigen::Index>> present;
      for (int f = 0; f < edge.traces.cols(); ++f) {
        if (edge.traces.col(f).maxCoeff() > 0)
          present.emplace_back(f, rows[position(spaces.first_function(patch) + edge.functions[f])]);
      }
      for (const auto& [f, row] : present) {
        const auto weighted = edge.traces.col(f).cwiseProduct(edge.weights);
        load[row] += scale * weighted.dot(edge.data);
        for (const auto& [g, column] : present)
          entries.emplace_back(row, column, scale * weighted.dot(edge.traces.col(g)));
      }
    };
    for_each_edge(spaces[patch], mappings[patch].get(), hold, quadratures[patch].exact_for(spaces[patch].degree), add);
  }
  Eigen::SparseMatrix<double> mass(count, count);
  mass.setFromTriplets(entries.begin(), entries.end());
  const Eigen::VectorXd values = solve_mass(mass, load, D == 2);
  std::vector<double> coefficients(functions.size());
  for (std::size_t i = 0; i < functions.size(); ++i) coefficients[i] = values[rows[i]];
  return coefficients;
}

WEFT_IN_BOTH_DIMENSIONS(held_functions);
WEFT_IN_BOTH_DIMENSIONS(project_dirichlet);

}  // namespace weft::detail
