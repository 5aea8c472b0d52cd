#include "kernels/refinement/columns.hpp"

#include <map>

#include <weft/marking.hpp>

#include "engine/queries.hpp"
#include "kernels/refinement/graded.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft::detail {
namespace {

/// Whether the strip across the domain consists of whole elements that, with a hierarchy, are cells of its first level.
template <int D>
bool is_plain_column(const SpaceData<D>& space, const Hierarchy<D>* hierarchy, Axis axis, Interval span) {
  bool is_plain = span.length() > 0x1p-40 * std::max(-span.lo, span.hi);
  Cursor cursor;
  elements_touching(space, oriented(axis, span, across(space.domain, axis)), cursor, [&](Id element) {
    const BoxIn<D> box = space.element(element);
    if (!overlap(box[axis], span)) return;
    is_plain = is_plain && box[axis] == span && (hierarchy == nullptr || hierarchy->locate(centre(box), 0).level == 0);
  });
  return is_plain;
}

}  // namespace

template <int D>
bool shorten_columns(BasicSpline<D>& spline, std::span<const LengthError> errors, double squared_total,
                     Strategy strategy) {
  if (strategy != Strategy::graded && strategy != Strategy::n2s2) return false;
  const SpaceData<D>& space = data_of(spline.space());
  std::map<std::tuple<Axis, double, double>, double> by_column;
  double owed = 0;
  for (const auto& [element, axis, squared] : errors) {
    const Interval span = space.element(element)[axis];
    by_column[{axis, span.lo, span.hi}] += squared;
    owed += squared;
  }
  if (!(owed > squared_total / 2)) return false;

  std::optional<Hierarchy<D>> hierarchy;
  if (strategy == Strategy::graded) hierarchy = recognise_graded(space).hierarchy;
  std::vector<std::pair<Axis, Interval>> columns;
  std::vector<double> amounts;
  double mendable = 0;
  for (const auto& [key, squared] : by_column) {
    const auto [axis, lo, hi] = key;
    if (!is_plain_column(space, hierarchy ? &*hierarchy : nullptr, axis, {lo, hi})) continue;
    columns.push_back({axis, {lo, hi}});
    amounts.push_back(squared);
    mendable += squared;
  }
  if (!(mendable > owed / 2)) return false;

  // Where nothing else matters yet, two halvings at once save steps.
  const std::size_t parts = owed > 0.99 * squared_total ? 4 : 2;
  auto finer = hierarchy ? std::make_shared<GradedBase<D>>(base_of(*hierarchy)) : nullptr;
  Buffer<BasicMeshline<D>> lines;
  for (const Id marked : mark_bulk(amounts, 0.9)) {
    const auto [axis, span] = columns[marked];
    for (std::size_t k = 1; k < parts; ++k) {
      const double at = space.tables().knots[axis].snap_inside(
          interpolate(span, static_cast<double>(k) / static_cast<double>(parts)), span);
      lines.push_back({axis, at, across(space.domain, axis), 1});
      if (finer) finer->breaks[axis].push_back(at);
    }
  }
  Edit<D> edit(Access::writable_tables<D>(spline), Access::writable_coefficients<D>(spline));
  edit.insert(lines);
  expand_until_n2s(edit, edit.space().next_expansion, Expansion::ordered);
  edit.commit(true);
  if (!finer) return true;
  for (const Axis axis : axes<D>) std::sort(finer->breaks[axis].begin(), finer->breaks[axis].end());
  Access::writable_data<D>(spline).graded = std::move(finer);
  return true;
}

WEFT_IN_BOTH_DIMENSIONS(shorten_columns);

}  // namespace weft::detail
