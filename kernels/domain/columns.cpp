#include "kernels/domain/columns.hpp"

#include <map>

#include "engine/mesh/edit.hpp"
#include "kernels/refinement/graded.hpp"
#include "kernels/refinement/strategies.hpp"

namespace weft::detail {
namespace {

/// A strip across a patch.
struct PatchColumn {
  std::size_t patch;
  Axis axis;
  Interval span;

  bool operator<(const PatchColumn& other) const {
    return std::tuple(patch, axis, span.lo, span.hi) <
           std::tuple(other.patch, other.axis, other.span.lo, other.span.hi);
  }
};

template <int D>
class ColumnCutter {
 public:
  ColumnCutter(const Topology<D>& topology, const multipatch::Splines<D>& splines, Strategy strategy)
      : joints_(topology.both_ways()), splines_(splines), hierarchies_(splines.size()) {
    for (std::size_t i = 0; i < splines.size() && strategy == Strategy::graded; ++i)
      hierarchies_[i] = recognise_graded(space(i)).hierarchy;
  }

  /// The column with all that continue it across joints. Empty unless they are all plain.
  std::vector<PatchColumn> chain_of(const PatchColumn& start) const {
    std::vector<PatchColumn> chain{start};
    for (std::size_t i = 0; i < chain.size(); ++i) {
      const PatchColumn column = chain[i];
      if (!is_plain(column)) return {};
      for (const Joint<D>& joint : joints_) {
        if (joint.faces[0].patch != column.patch || joint.faces[0].normal() == column.axis || joint.is_inner) continue;
        const Axis axis = joint.directions[column.axis];
        const SpaceData<D>& facing = space(joint.faces[1].patch);
        PointIn<D> inside = centre(facing.domain);
        inside[axis] = joint.carry(column.axis, column.span.middle());
        Cursor cursor;
        const PatchColumn next{joint.faces[1].patch, axis, facing.element(locate(facing, inside, cursor))[axis]};
        const double wanted =
            std::abs(joint.carry(column.axis, column.span.hi) - joint.carry(column.axis, column.span.lo));
        if (std::abs(next.span.length() - wanted) > wanted / 100) return {};
        const auto is_next = [&](const PatchColumn& known) { return !(known < next) && !(next < known); };
        if (std::none_of(chain.begin(), chain.end(), is_next)) chain.push_back(next);
      }
    }
    return chain;
  }

  /// Of one patch.
  void cut(std::span<const PatchColumn> columns, std::size_t parts, BasicSpline<D>& spline) const {
    const std::optional<Hierarchy<D>>& hierarchy = hierarchies_[columns[0].patch];
    auto finer = hierarchy ? std::make_shared<GradedBase<D>>(base_of(*hierarchy)) : nullptr;
    MeshTables<D>& tables = Access::writable_tables<D>(spline);
    Buffer<BasicMeshline<D>> lines;
    for (const auto& [patch, axis, span] : columns) {
      for (std::size_t k = 1; k < parts; ++k) {
        const double at = tables.knots[axis].snap_inside(
            interpolate(span, static_cast<double>(k) / static_cast<double>(parts)), span);
        lines.push_back({axis, at, across(tables.domain, axis), 1});
        if (finer) finer->breaks[axis].push_back(at);
      }
    }
    Edit<D> edit(tables, Access::writable_coefficients<D>(spline));
    edit.insert(lines);
    expand_until_n2s(edit, tables.next_expansion, Expansion::ordered);
    edit.commit(true);
    if (!finer) return;
    for (const Axis axis : axes<D>) std::sort(finer->breaks[axis].begin(), finer->breaks[axis].end());
    tables.graded = std::move(finer);
    refine_graded<D>(spline, Things::functions, {}, 1);  // back to the hierarchy
  }

 private:
  const SpaceData<D>& space(std::size_t patch) const { return data_of(splines_[patch].space()); }

  /// Whether it consists of whole elements that, with a hierarchy, are cells of its first level.
  bool is_plain(const PatchColumn& column) const {
    const SpaceData<D>& own = space(column.patch);
    const std::optional<Hierarchy<D>>& hierarchy = hierarchies_[column.patch];
    bool plain = column.span.length() > 0x1p-40 * std::max(-column.span.lo, column.span.hi);
    Cursor cursor;
    elements_touching(
        own, oriented(column.axis, column.span, across(own.domain, column.axis)), cursor, [&](Id element) {
          const BoxIn<D> box = own.element(element);
          if (!overlap(box[column.axis], column.span)) return;
          plain =
              plain && box[column.axis] == column.span && (!hierarchy || hierarchy->locate(centre(box), 0).level == 0);
        });
    return plain;
  }

  std::vector<Joint<D>> joints_;
  const multipatch::Splines<D>& splines_;
  std::vector<std::optional<Hierarchy<D>>> hierarchies_;
};

}  // namespace

template <int D>
bool shorten_columns(const Topology<D>& topology, multipatch::Splines<D>& splines,
                     const std::vector<std::vector<LengthError>>& errors, double squared_total, Strategy strategy) {
  if (strategy != Strategy::graded && strategy != Strategy::n2s2) return false;
  std::map<PatchColumn, double> by_column;
  double owed = 0;
  for (std::size_t patch = 0; patch < errors.size(); ++patch) {
    for (const auto& [element, axis, squared] : errors[patch]) {
      by_column[{patch, axis, splines[patch].space().element(element)[axis]}] += squared;
      owed += squared;
    }
  }
  if (!(owed > squared_total / 2)) return false;

  const ColumnCutter<D> cutter(topology, splines, strategy);
  std::vector<std::vector<PatchColumn>> chains;
  std::vector<double> amounts;
  while (!by_column.empty()) {
    std::vector<PatchColumn> chain = cutter.chain_of(by_column.begin()->first);
    if (chain.empty()) {
      by_column.erase(by_column.begin());
      continue;
    }
    double& amount = amounts.emplace_back();
    for (const PatchColumn& column : chain) {
      if (const auto node = by_column.extract(column)) amount += node.mapped();
    }
    chains.push_back(std::move(chain));
  }
  if (!(total_of(amounts) > owed / 2)) return false;

  // Where nothing else matters yet, two halvings at once save steps.
  const std::size_t parts = owed > 0.99 * squared_total ? 4 : 2;
  std::vector<std::vector<PatchColumn>> by_patch(splines.size());
  for (const Id marked : mark_bulk(amounts, 0.9)) {
    for (const PatchColumn& column : chains[marked]) by_patch[column.patch].push_back(column);
  }
  multipatch::Splines<D> shorter = splines;
  parallel_chunks(splines.size(), [&](std::size_t i) {
    if (!by_patch[i].empty()) cutter.cut(by_patch[i], parts, shorter[i]);
  });
  conform(topology, shorter, {.strategy = strategy});
  splines = std::move(shorter);
  return true;
}

WEFT_IN_BOTH_DIMENSIONS(shorten_columns);

}  // namespace weft::detail
