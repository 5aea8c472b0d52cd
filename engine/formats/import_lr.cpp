#include <weft/limits.hpp>

#include "engine/base/sort.hpp"
#include "engine/formats/import.hpp"
#include "engine/mesh/edit.hpp"
#include "engine/mesh/element_split.hpp"
#include "engine/mesh/tensor.hpp"
#include "engine/queries.hpp"

namespace weft::detail {
namespace {

/// The line positions, less those that differ from the one before by rounding and are far from all others.
template <int D>
KnotSet distinct_positions(const LrPatch<D>& patch, Axis axis) {
  Buffer<double> all;
  for (const BasicMeshline<D>& line : patch.lines) {
    if (line.axis == axis) all.push_back(line.at + 0.0);
  }
  sort_unique(all);
  if (all.size() < 2) fail<InputError>("the mesh needs at least two lines of constant ", axis);
  Buffer<double> kept;
  for (std::size_t i = 0; i < all.size(); ++i) {
    const double gap = i == 0 ? 0 : all[i] - all[i - 1];
    const double before = i >= 2 ? all[i - 1] - all[i - 2] : all.back() - all[0];
    const double after = i + 1 < all.size() ? all[i + 1] - all[i] : all.back() - all[0];
    if (i == 0 || gap > 2e-15 * std::abs(all[i]) || gap > 1e-6 * std::min(before, after)) kept.push_back(all[i]);
  }
  return KnotSet(std::move(kept));
}

template <int D>
void build_mesh(const TextFile& file, LrPatch<D>& patch, MeshTables<D>& space) {
  PerAxis<Buffer<double>, D> loose_ends;
  for (std::size_t i = 0; i < patch.lines.size(); ++i) {
    BasicMeshline<D>& line = patch.lines[i];
    line.at = space.knots[line.axis].nearest(line.at);
    BoxIn<D> box = box_of(line);
    bool is_empty = false;
    for (const Axis axis : axes<D>) {
      if (axis == line.axis) continue;
      for (double* end : {&box[axis].lo, &box[axis].hi}) {
        *end = space.knots[axis].snap_rounding(*end);
        if (!space.knots[axis].contains(*end)) loose_ends[axis].push_back(*end);
      }
      is_empty = is_empty || box[axis].lo >= box[axis].hi;
    }
    line.along = across(box, line.axis);
    if (is_empty || !covers(space.domain, box)) {
      file.refuse(patch.line_places[i], "the meshline on ", line.along, " is empty or leaves the domain ",
                  space.domain);
    }
    if (line.multiplicity > space.degree[line.axis] + 1) {
      file.refuse(patch.line_places[i], "a meshline has multiplicity ", line.multiplicity, ", more than degree + 1");
    }
  }
  for (const Axis axis : axes<D>) {
    LineEdit<D> edit(space, axis);
    edit.add(patch.lines);
    edit.add_knots(loose_ends[axis]);
    edit.prepare();
    edit.commit();
  }
  space.open = true;
  for (const Side side : sides<D>) {
    const Axis axis = axis_of(side);
    Cursor cursor;
    const BasicMeshline<D> edge{axis, position_of(side, space.domain), across(space.domain, axis)};
    space.open = space.open && multiplicity_along(space, edge, cursor) > space.degree[axis];
  }
  space.has_whole_cuts = false;
  cut_out_elements(space, space.elements);
}

template <int D>
void add_functions(const TextFile& file, const LrPatch<D>& patch, MeshTables<D>& space) {
  space.add_weights();
  TableEdit<D, KnotColumn> edit(space.functions);
  edit.append(patch.weights.size());
  const auto fault_of = [&](Id id, PerAxis<Cursor, D>& cursors) -> std::string {
    space.functions.value[id][0] = patch.weights[id];
    if (!(patch.weights[id] >= 1e-100 && patch.weights[id] <= 1e100))
      return join("the scaling weight must be positive and of moderate size, not ", patch.weights[id]);
    PerAxis<KnotArray, D> room;
    const auto own = per_axis<D>([&](Axis axis) { return std::span(room[axis].data(), space.degree[axis] + 2); });
    for (const Axis axis : axes<D>) {
      const std::span<double> knots = own[axis];
      for (std::size_t k = 0; k < knots.size(); ++k)
        knots[k] = space.knots[axis].snap(patch.knots[axis][id * knots.size() + k] + 0.0);
      if (!std::is_sorted(knots.begin(), knots.end()) || knots.front() == knots.back()) {
        return join("the function's ", axis, " knots decrease, or are all equal");
      }
    }
    const BoxIn<D> support = per_axis<D>([&](Axis axis) { return Interval{own[axis].front(), own[axis].back()}; });
    if (!covers(space.domain, support))
      return join("the function's support ", support, " leaves the domain ", space.domain);
    for (const Axis axis : axes<D>) {
      const std::span<const double> knots = own[axis];
      for (const double at : knots) {
        if (multiplicity_along(space, {axis, at, across(support, axis)}, cursors[axis]) >= multiplicity_of(at, knots))
          continue;
        return join("the function has the knot ", axis, " = ", at, ", but no meshline there crosses its support ",
                    support, " with that multiplicity");
      }
      space.functions.coordinates[axis].set(id, knots.data());
    }
    return {};
  };
  const Buffer<Id> faulty =
      parallel_collect<Id>(patch.weights.size(), heavy_grain, [&](auto begin, auto end, auto& out) {
        PerAxis<Cursor, D> cursors;
        for (auto id = static_cast<Id>(begin); id < end && out.empty(); ++id) {
          if (!fault_of(id, cursors).empty()) out.push_back(id);
        }
      });
  if (PerAxis<Cursor, D> cursors; !faulty.empty())
    file.refuse(patch.function_places[faulty[0]], fault_of(faulty[0], cursors));
  edit.index(0);
  edit.commit();
}

/// Returns how many functions were split.
template <int D>
std::size_t restore_minimal_support(const TextFile& file, const LrPatch<D>& patch, MeshTables<D>& space,
                                    Column& coefficients) {
  const auto find = [&](std::size_t begin, std::size_t end, Buffer<Id>& out) {
    Cursor cursor;
    PerAxis<Cursor, D> line_cursors;
    Buffer<Crossing> missing;
    for (auto id = static_cast<Id>(begin); id < end; ++id) {
      PerAxis<KnotArray, D> room;
      const Knots<D> knots = space.knots_of(id, room);
      if (find_function(space, knots, cursor) != id)
        file.refuse(patch.function_places[id], "this function is listed twice");
      bool is_crossed = false;
      for (const Axis axis : axes<D>) {
        find_crossings(space.lines, axis, knots[axis], across(support_of(knots), axis), line_cursors[axis], missing);
        is_crossed = is_crossed || !missing.empty();
      }
      if (is_crossed) out.push_back(id);
    }
  };
  const Buffer<Id> crossed = parallel_collect<Id>(space.functions.size(), heavy_grain, find);
  Edit<D> edit(space, &coefficients);
  edit.functions().split(crossed);
  edit.commit(false);
  return crossed.size();
}

/// At a point that is not a knot.
double bspline_value(std::span<const double> knots, double at) {
  std::array<double, limits::degree + 1> n;
  const std::size_t order = knots.size() - 1;
  for (std::size_t j = 0; j < order; ++j) n[j] = knots[j] <= at && at < knots[j + 1] ? 1 : 0;
  for (std::size_t k = 1; k < order; ++k) {
    for (std::size_t j = 0; j + k < order; ++j) {
      n[j] = (n[j] == 0 ? 0 : n[j] * (at - knots[j]) / (knots[j + k] - knots[j])) +
             (n[j + 1] == 0 ? 0 : n[j + 1] * (knots[j + k + 1] - at) / (knots[j + k + 1] - knots[j + 1]));
    }
  }
  return n[0];
}

struct Coverage {
  Id fewest = no_id;
  Id most = 0;
  double unity_error = 0;
};

template <int D>
Coverage measure_coverage(const MeshTables<D>& space) {
  const auto on_elements = [&](std::size_t begin, std::size_t end) {
    Coverage coverage;
    Cursor cursor;
    for (auto element = static_cast<Id>(begin); element < end; ++element) {
      const BoxIn<D> box = space.elements.box(element);
      Id count = 0;
      double sum = 0;
      space.functions.overlapping(box, cursor, [&](Id id) {
        double value = space.weight(id);
        for (const Axis axis : axes<D>) {
          KnotArray room;
          const std::span<const double> knots = space.functions.coordinates[axis][id].in(room);
          if (std::any_of(knots.begin(), knots.end(), [&](double knot) { return strictly_inside(knot, box[axis]); })) {
            fail<InputError>("this is not an LR mesh: no sequence of splits makes the lines inside ", box);
          }
          value *= bspline_value(knots, std::min(box[axis].middle(), std::nextafter(box[axis].hi, box[axis].lo)));
        }
        ++count;
        sum += value;
      });
      coverage = {std::min(coverage.fewest, count), std::max(coverage.most, count),
                  std::max(coverage.unity_error, std::abs(sum - 1))};
    }
    return coverage;
  };
  return parallel_reduce(space.elements.size(), heavy_grain, Coverage{}, on_elements, [](Coverage a, Coverage b) {
    return Coverage{std::min(a.fewest, b.fewest), std::max(a.most, b.most), std::max(a.unity_error, b.unity_error)};
  });
}

template <int D>
BasicSpline<D> build(const TextFile& file, LrPatch<D>& patch, std::vector<std::string>& notes) {
  const auto note = [&](const auto&... parts) { notes.push_back(join(file.where(patch.place), ": ", parts...)); };
  if (patch.weights.empty()) throw InputError("the patch has no functions");
  PerAxis<KnotSet, D> knots = per_axis<D>([&](Axis axis) { return distinct_positions(patch, axis); });
  MeshTables<D> space(patch.degree, per_axis<D>([&](Axis axis) { return knots[axis].range(); }));
  space.knots = std::move(knots);
  // A few lines can cross in very many elements. Real meshes have only a few for each function.
  const std::size_t most_rows = 16 * (patch.weights.size() + patch.lines.size()) * space.local_dimension();
  space.functions.most_rows = space.elements.most_rows = std::min(most_rows, limits::functions);
  build_mesh(file, patch, space);
  add_functions(file, patch, space);

  Column coefficients(patch.components);
  coefficients.resize(patch.weights.size());
  std::copy(patch.coefficients.begin(), patch.coefficients.end(), coefficients.all().begin());
  if (const std::size_t split = restore_minimal_support(file, patch, space, coefficients); split > 0) {
    note("repaired: ", split, " of the ", patch.weights.size(),
         " functions lacked minimal support and were split, which gives ", space.functions.size(), " and the same ",
         D == 2 ? "surface" : "volume");
  }
  space.functions.most_rows = space.elements.most_rows = limits::functions;

  const Coverage coverage = measure_coverage(space);
  constexpr double six_digit_weights = 1e-4;
  space.complete = space.open && coverage.fewest >= space.local_dimension() && coverage.unity_error < six_digit_weights;
  if (space.open && !space.complete) {
    note("the functions are not a partition of unity (off by ", Rounded{coverage.unity_error},
         "): some are missing, or their scaling weights are wrong");
  }
  const std::span<const double> weights = space.functions.value.all();
  space.n2s = space.complete && coverage.most == space.local_dimension() &&
              std::all_of(weights.begin(), weights.end(), [](double weight) { return weight == 1; });
  if (patch.element_count && *patch.element_count != space.elements.size()) {
    note("the file lists ", *patch.element_count, " elements, but its meshlines make ", space.elements.size(),
         ", which are used");
  }
  space.is_parametric = patch.is_parametric;
  space.next_expansion = patch.next_expansion;
  space.graded = patch.graded;
  return make_spline(Access::make_space(std::move(space)), patch, coefficients.all());
}

}  // namespace

template <int D>
void import_lr(const TextFile& file, LrPatch<D> patch, AnySplines& into) {
  into.patches<D>().push_back(file.blaming(patch.place, [&] { return build(file, patch, into.notes); }));
}

WEFT_IN_BOTH_DIMENSIONS(import_lr);

}  // namespace weft::detail
