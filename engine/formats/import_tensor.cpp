#include "engine/formats/import.hpp"
#include "engine/mesh/edit.hpp"
#include "engine/mesh/tensor.hpp"
#include "engine/queries.hpp"

namespace weft::detail {
namespace {

/// Cuts the spline along the edges of its true domain, and keeps the functions inside.
template <int D>
BasicSpline<D> clamped(BasicSpace<D> space, const TensorPatch<D>& patch) {
  BasicSpline<D> whole(std::move(space), patch.coefficients, patch.components);
  PerAxis<std::vector<double>, D> breaks;
  Buffer<BasicMeshline<D>> cuts;
  for (const Axis axis : axes<D>) {
    const int degree = patch.degree[axis];
    const std::vector<double>& knots = patch.knots[axis];
    if (knots.size() < 2 * static_cast<std::size_t>(degree + 1)) {
      fail<InputError>("degree ", degree, " needs at least ", degree + 1, " control points in ", axis);
    }
    breaks[axis].assign(knots.begin() + degree, knots.end() - degree);
    for (const double at : {breaks[axis].front(), breaks[axis].back()}) {
      const BoxIn<D> domain = whole.space().domain();
      if (strictly_inside(at, domain[axis])) cuts.push_back({axis, at + 0.0, across(domain, axis), degree + 1});
    }
  }
  BasicSpace<D> open = open_tensor_space(patch.degree, breaks);
  Edit<D> edit(Access::writable_tables<D>(whole), Access::writable_coefficients<D>(whole));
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

template <int D>
BasicSpline<D> make_spline(BasicSpace<D> space, const ParsedPatch<D>& patch, std::span<const double> coefficients) {
  return patch.rational ? BasicSpline<D>::rational(std::move(space), coefficients, patch.components - 1)
                        : BasicSpline<D>(std::move(space), coefficients, patch.components);
}

template <int D>
void import_tensor(const TextFile& file, const TensorPatch<D>& patch, AnySplines& into) {
  into.patches<D>().push_back(file.blaming(patch.place, [&] {
    BasicSpace<D> space = tensor_space(patch.degree, patch.knots);
    if (space.is_open()) return make_spline(std::move(space), patch, patch.coefficients);
    BasicSpline<D> spline = clamped(std::move(space), patch);
    into.notes.push_back(join(file.where(patch.place), ": the knots were not open; the same spline on ",
                              spline.space().domain(), " now has open ones"));
    return spline;
  }));
}

WEFT_IN_BOTH_DIMENSIONS(make_spline);
WEFT_IN_BOTH_DIMENSIONS(import_tensor);

}  // namespace weft::detail
