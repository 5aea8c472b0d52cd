#include "engine/formats/import.hpp"
#include "engine/mesh/edit.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

/// Cuts the surface along the edges of its true domain, and keeps the functions inside.
Spline clamped(Space space, const TensorPatch& patch) {
  Spline whole(std::move(space), patch.coefficients, patch.components);
  PerAxis<std::vector<double>> breaks;
  Buffer<Meshline> cuts;
  for (const Axis axis : axes) {
    const int degree = patch.degree[axis];
    const std::vector<double>& knots = patch.knots[axis];
    if (knots.size() < 2 * static_cast<std::size_t>(degree + 1)) {
      fail<InputError>("degree ", degree, " needs at least ", degree + 1, " control points in ", axis);
    }
    breaks[axis].assign(knots.begin() + degree, knots.end() - degree);
    for (const double at : {breaks[axis].front(), breaks[axis].back()}) {
      const Box domain = whole.space().domain();
      if (strictly_inside(at, domain[axis])) cuts.push_back({axis, at + 0.0, domain[other(axis)], degree + 1});
    }
  }
  Space open = Space::from_breaks(patch.degree, breaks.x, breaks.y);
  Edit edit(whole);
  edit.insert(cuts);

  std::vector<double> coefficients;
  Cursor cursor;
  for (Id id = 0; id < open.function_count(); ++id) {
    const Id same = find_function(edit.space(), data_of(open).knots_of(id), cursor);
    if (same == no_id) throw Error("internal error: clamping lost a function");
    for (const double value : Access::coefficients(whole)[same])
      coefficients.push_back(value * edit.space().weight(same));
  }
  return make_spline(std::move(open), patch, coefficients);
}

}  // namespace

Spline make_spline(Space space, const ParsedPatch& patch, std::span<const double> coefficients) {
  return patch.rational ? Spline::rational(std::move(space), coefficients, patch.components - 1)
                        : Spline(std::move(space), coefficients, patch.components);
}

void import_tensor(const TextFile& file, const TensorPatch& patch, SplineFile& into) {
  into.patches.push_back(file.blaming(patch.place, [&] {
    Space space = Space::from_knots(patch.degree, patch.knots.x, patch.knots.y);
    if (space.is_open()) return make_spline(std::move(space), patch, patch.coefficients);
    Spline spline = clamped(std::move(space), patch);
    into.notes.push_back(join(file.where(patch.place), ": the knots were not open; the same surface on ",
                              spline.space().domain(), " now has open ones"));
    return spline;
  }));
}

}  // namespace weft::detail
