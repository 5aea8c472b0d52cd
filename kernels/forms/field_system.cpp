#include "kernels/forms/field_system.hpp"

#include "kernels/evaluation/piola.hpp"
#include "kernels/forms/galerkin_system.hpp"
#include "kernels/multilevel/dissection.hpp"
#include "kernels/operators/eigen_matrix.hpp"

namespace weft {
namespace detail {
namespace {

template <int D>
FreeConstant constant_in(const FieldLayout<D>& field, int component) {
  const Layout<D>& layout = field.layout;
  const Layout<D> all(layout.patches(), {}, FixedSides<D>(1));
  const Buffer<double> masses =
      DiscreteForm<D>(layout.patches(), {[](forms::At at, forms::Test v) { at.right(v); }}, 1, {})
          .load(all.numbering());
  FreeConstant constant{{}, filled(layout.numbering().functions.size(), 0.0)};
  for (const Id id : layout.numbering().functions)
    constant.unknowns.push_back(static_cast<Id>(field.first_unknown) + layout.numbering().unknown(id, component));
  for (Id id = 0; id < masses.size(); ++id)
    constant.masses[layout.numbering().index[id]] += masses[all.numbering().index[id]];
  return constant;
}

/// The rows of a free constant add up to zero, but for what quadrature leaves.
bool is_free(const FreeConstant& constant, const MatrixPieces& rows, std::size_t size) {
  std::vector<bool> is_own(size);
  for (const Id unknown : constant.unknowns) is_own[unknown] = true;
  std::vector<std::array<double, 2>> sums(size);
  rows.for_each_entry([&](Id row, Id column, double value) {
    if (is_own[row]) sums[column] = {sums[column][0] + value, sums[column][1] + std::abs(value)};
  });
  return std::ranges::all_of(sums, [](const auto& own) { return std::abs(own[0]) <= 0.02 * own[1]; });
}

/// Each patch is dissected by the supports of all fields. Last come the unknowns that couple places which are apart in
/// the parameters, by the halving of the list of patches that parts them.
template <int D>
Buffer<Id> order_of(const FieldLayouts<D>& layouts, MatrixView matrix) {
  if (layouts.has_one_space()) return elimination_order(layouts.fields()[0].layout);
  const std::size_t count = layouts.finest_patches().size();
  Buffer<BoxIn<D>> supports(layouts.size());
  Buffer<Id> patches(layouts.size());
  Buffer<Id> heights = filled<Id>(layouts.size(), 0);
  const auto height_between = [](std::size_t a, std::size_t b) { return static_cast<Id>(1 + std::bit_width(a ^ b)); };
  for (const FieldLayout<D>& field : layouts.fields()) {
    const PatchSpaces<D>& spaces = field.layout.spaces();
    for (std::size_t i = 0; i < spaces.size(); ++i) spaces[i].make_rows();
    for (Id id = 0; id < spaces.function_count(); ++id) {
      const std::size_t patch = spaces.patch_of(id);
      for (int c = 0; c < field.layout.components(); ++c) {
        if (field.layout.numbering().unknown(id, c) == no_id) continue;
        const std::size_t i = field.first_unknown + field.layout.numbering().unknown(id, c);
        if (field.layout.numbering().is_follower(id)) {
          heights[i] = std::max(heights[i], height_between(patches[i], patch % count));
        } else {
          supports[i] = spaces[patch].support(id - spaces.first_function(patch));
          patches[i] = static_cast<Id>(patch % count);
        }
      }
    }
  }
  std::vector<Buffer<Id>> groups(count + 1);
  for (Id i = 0; i < layouts.size(); ++i) {
    for (int k = 0; k < matrix[i].size && heights[i] == 0; ++k) {
      const auto j = static_cast<Id>(matrix[i].columns[k]);
      const bool is_apart = patches[i] != patches[j] || !touch(supports[i], supports[j]);
      if (is_apart && heights[j] == 0) heights[i] = height_between(patches[i], patches[j]);
    }
    groups[heights[i] > 0 ? count : patches[i]].push_back(i);
  }
  std::ranges::stable_sort(groups.back(), {}, [&](Id i) { return heights[i]; });
  parallel_chunks(count, [&](std::size_t patch) {
    Buffer<BoxIn<D>> own;
    for (const Id i : groups[patch]) own.push_back(supports[i]);
    Buffer<Id> order = dissect_supports<D>(own);
    for (Id& position : order) position = groups[patch][position];
    groups[patch] = std::move(order);
  });
  return concatenate(groups);
}

}  // namespace

void FreeConstant::balance(std::span<double> load, std::span<const double> sizes,
                           std::vector<std::string>& notes) const {
  double excess = 0;
  double size = 0;
  for (const Id unknown : unknowns) {
    excess += load[unknown];
    size += sizes[unknown];
  }
  if (std::abs(excess) > 0.02 * size)
    fail<InputError>("there is no solution: the whole boundary is held, so the data must conserve mass or volume, but ",
                     Rounded{std::abs(excess), 6}, " is left over");
  const double shift = excess / total_of(masses);
  if (std::abs(excess) > 1e-6 * size)
    notes.push_back(join("on this mesh the data do not quite conserve mass, so the divergence is off by ",
                         Rounded{std::abs(shift), 2}, " everywhere"));
  for (std::size_t k = 0; k < unknowns.size(); ++k) load[unknowns[k]] -= shift * masses[k];
}

void FreeConstant::take_mean_off(std::span<double> values) const {
  const auto integral = parallel_sum<double>(unknowns.size(), light_grain,
                                             [&](std::size_t k) { return masses[k] * values[unknowns[k]]; });
  const double mean = integral / total_of(masses);
  for (const Id unknown : unknowns) values[unknown] -= mean;
}

template <int D>
std::vector<FreeConstant> free_constants(const Problem<D>& problem, const FieldLayouts<D>& layouts,
                                         const MatrixPieces& rows) {
  std::vector<FreeConstant> found;
  for (int c = 0; c < problem.components(); ++c) {
    if (problem.means[c] == forms::Mean::any) continue;
    const FieldLayout<D>& field = layouts.fields()[layouts.field_of(c)];
    const std::size_t before = found.size();
    if (field.layout.fixed_functions(c - field.first_component).empty()) {
      FreeConstant constant = constant_in(field, c - field.first_component);
      if (is_free(constant, rows, layouts.size())) found.push_back(std::move(constant));
    }
    if (found.size() == before && problem.means[c] == forms::Mean::zero)
      fail<InputError>(
          "on several spaces a mean can be chosen only where a constant is free, and none is in component ", c);
  }
  return found;
}

template <int D>
void add_field_point_loads(const Problem<D>& problem, const FieldLayouts<D>& layouts, std::span<double> load) {
  for (const auto& [place, component] : problem.point_loads) {
    const FieldLayout<D>& field = layouts.fields()[layouts.field_of(component)];
    const std::span<double> own = load.subspan(field.first_unknown);
    if (field.parts() == 1) {
      add_point_load(field.layout, place, component - field.first_component, 1, {}, own);
      continue;
    }
    const PiolaMap<D> map = PiolaMaps<D>(problem.mappings[place.patch].get(), field.layout.spaces()[place.patch].domain,
                                         field.conformity)({&place.parameter, 1})[0];
    for (int part = 0; part < D; ++part)
      add_point_load<D>(field.layout, {part * problem.mappings.size() + place.patch, place.parameter}, 0,
                        map[0](component - field.first_component, part), field.signs, own);
  }
}

template <int D>
FieldMatrix assemble_fields(const Problem<D>& problem, const FieldLayouts<D>& layouts, const forms::Form& form,
                            const Integration& integration) {
  const DiscreteForm<D> discrete(layouts.finest_patches(), form, layouts.components(), integration);
  if (layouts.has_one_space()) {
    const Layout<D>& layout = layouts.fields()[0].layout;
    AssembledRows rows = discrete.assemble(layout.numbering(), 0, layout.numbering().functions.size());
    if (!form.allows_kinks) require_no_kinks(layout, discrete);
    return {std::move(rows.system.matrix), std::move(rows.system.load), rows.kind, {}, discrete.notes()};
  }
  FormTraits traits;
  MatrixPieces pieces = assemble_pieces(layouts, discrete, traits);
  if (traits.is_fourth_order && !form.allows_kinks)
    throw InputError("fields with spaces of their own take forms of second order; see Form::allows_kinks");
  FieldMatrix made{pieces.merged(), filled(layouts.size(), 0.0),
                   traits.is_unsymmetric ? MatrixKind::general : MatrixKind::symmetric,
                   free_constants(problem, layouts, pieces), discrete.notes()};
  made.notes.insert(made.notes.end(), traits.notes.begin(), traits.notes.end());
  Buffer<double> sizes = made.load;
  pieces.move_loads(made.load, sizes);
  add_field_point_loads(problem, layouts, made.load);
  for (const FreeConstant& constant : made.constants) {
    if (problem.is_dual) std::ranges::fill(sizes, HUGE_VAL);
    if (!integration.ignores_loads) constant.balance(made.load, sizes, made.notes);
  }
  return made;
}

template <int D>
FieldFactor::FieldFactor(const FieldLayouts<D>& layouts, SparseRows matrix, MatrixKind kind,
                         std::span<const FreeConstant> constants)
    : weights_(matrix.rows()), constants_(constants) {
  for (const FieldLayout<D>& field : layouts.fields()) {
    parallel_each(field.layout.size(), light_grain, [&](std::size_t own) {
      const std::size_t i = field.first_unknown + own;
      const Row row = matrix[i];
      double squared = std::abs(row.at(static_cast<int>(i)));
      for (int k = 0; k < row.size && static_cast<std::size_t>(row.columns[k]) < field.first_unknown; ++k)
        squared += std::pow(row.values[k] / weights_[row.columns[k]], 2);
      weights_[i] = squared > 0 ? std::sqrt(squared) : 1;
    });
  }
  parallel_each(matrix.rows(), heavy_grain, [&](std::size_t i) {
    for (int k = matrix.offsets[i]; k < matrix.offsets[i + 1]; ++k)
      matrix.values[k] /= weights_[i] * weights_[matrix.columns[k]];
  });
  // A spring that stays at rest, on the largest function.
  for (const FreeConstant& constant : constants) {
    const Id held = constant.unknowns[std::ranges::max_element(constant.masses) - constant.masses.begin()];
    const Row row = matrix[held];
    double& entry =
        matrix.values[std::find(row.columns, row.columns + row.size, static_cast<int>(held)) - matrix.columns.data()];
    entry += entry > 0 ? 1 : -1;
  }
  if (kind != MatrixKind::definite && std::ranges::min(diagonal_of(matrix.view())) <= 0) kind = MatrixKind::general;
  factor_ = std::make_unique<Decomposition>(matrix.view(), order_of(layouts, matrix.view()), kind);
  factor_->factorize();
}

void FieldFactor::solve(std::span<double> vector) {
  const auto scale = [&] {
    parallel_each(vector.size(), light_grain, [&](std::size_t i) { vector[i] /= weights_[i]; });
  };
  scale();
  factor_->solve(vector);
  scale();
  for (const FreeConstant& constant : constants_) constant.take_mean_off(vector);
}

template FieldFactor::FieldFactor(const FieldLayouts<2>&, SparseRows, MatrixKind, std::span<const FreeConstant>);
template FieldFactor::FieldFactor(const FieldLayouts<3>&, SparseRows, MatrixKind, std::span<const FreeConstant>);
WEFT_IN_BOTH_DIMENSIONS(free_constants);
WEFT_IN_BOTH_DIMENSIONS(add_field_point_loads);
WEFT_IN_BOTH_DIMENSIONS(assemble_fields);

}  // namespace detail

namespace forms {

using namespace detail;

template <int D>
System system_of(const Equation& equation, const Domain<D>& domain, const Spaces<D>& spaces,
                 const SolveOptions& options) {
  if (equation.linearisation) throw InputError("a nonlinear equation has no one matrix");
  Problem<D> problem(equation, domain);
  problem.means.assign(problem.means.size(), Mean::any);
  const FieldMatrix made = assemble_fields(problem, layouts_of(problem, spaces, options), problem.equation.form,
                                           Integration::of<D>(options));
  const auto size = static_cast<Eigen::Index>(made.load.size());
  System system{Matrix(size, size), Eigen::VectorXd::Map(made.load.data(), size)};
  allocate(system.matrix, made.matrix.offsets);
  std::ranges::copy(made.matrix.columns, system.matrix.innerIndexPtr());
  std::ranges::copy(made.matrix.values, system.matrix.valuePtr());
  return system;
}

template <int D>
Solution<D> solution_from(const Equation& equation, const Domain<D>& domain, const Spaces<D>& spaces,
                          const Eigen::VectorXd& values, const SolveOptions& options) {
  const FieldLayouts<D> layouts = layouts_of<D>({equation, domain}, spaces, options);
  if (static_cast<std::size_t>(values.size()) != layouts.size() || !values.allFinite())
    fail<InputError>("there are ", layouts.size(), " unknowns, and the vector must have a finite entry for each");
  return layouts.solution({values.data(), layouts.size()});
}

WEFT_IN_BOTH_DIMENSIONS(system_of);
WEFT_IN_BOTH_DIMENSIONS(solution_from);

}  // namespace forms
}  // namespace weft
