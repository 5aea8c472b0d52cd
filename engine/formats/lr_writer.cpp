#include "engine/formats/formats.hpp"
#include "engine/queries.hpp"

namespace weft::detail {
namespace {

/// Other readers skip these lines, as long as each is under 1024 characters.
template <int D>
std::string own_comments(const BasicSpline<D>& spline) {
  constexpr std::size_t breaks_per_line = 32;
  const MeshTables<D>& space = data_of(spline.space()).tables();
  const std::string start = join("# weft ", lr_comment_version, ' ');
  std::string text;
  if (spline.is_rational()) append_all(text, start, "rational\n");
  if (space.is_parametric) append_all(text, start, "parametric\n");
  if (space.next_expansion != Axis::x) append_all(text, start, "next-expansion ", space.next_expansion, '\n');
  if (!space.graded) return text;
  append_all(text, start, "graded");
  for (int level = 0; level < D - 1; ++level) append_all(text, ' ', space.graded->order[level]);
  for (const Axis axis : axes<D>) {
    for (std::size_t i = 0; i < space.graded->breaks[axis].size(); ++i) {
      if (i % breaks_per_line == 0) append_all(text, '\n', start, "graded-breaks ", axis);
      append_all(text, ' ', space.graded->breaks[axis][i]);
    }
  }
  return text + '\n';
}

}  // namespace

template <int D>
void write_lr(OutputFile& file, const BasicSpline<D>& spline) {
  const MeshTables<D>& space = data_of(spline.space()).tables();
  const Column& coefficients = Access::coefficients(spline);
  const std::vector<BasicMeshline<D>> lines = spline.space().meshlines();
  std::string head = join("# LRSPLINE ", D == 2 ? "SURFACE\n" : "VOLUME\n", own_comments(spline), "#\tp1\tp2",
                          D == 2 ? "" : "\tp3", "\tNbasis\tNline\tNel\tdim\trat\n");
  for (const Axis axis : axes<D>) append_all(head, '\t', space.degree[axis] + 1);
  file.write(join(head, '\t', space.functions.size(), '\t', lines.size(), '\t', space.elements.size(), '\t',
                  coefficients.width(), "\t0\n# Basis functions:\n"));
  file.write_each(space.functions.size(), [&](std::size_t id, std::string& text) {
    append(text, id);
    for (const Axis axis : axes<D>) {
      text += axis == Axis::x ? ": [" : "x [";
      for (KnotArray room; const double knot : space.functions.coordinates[axis][id].in(room))
        append_all(text, knot, ' ');
      text += "] ";
    }
    for (const double value : coefficients[id]) append_all(text, value, ' ');
    append_all(text, '(', space.weight(static_cast<Id>(id)), ")\n");
  });

  file.write(D == 2 ? "# Mesh lines:\n" : "# Mesh rectangles:\n");
  file.write_each(lines.size(), [&](std::size_t i, std::string& text) {
    const BasicMeshline<D>& line = lines[i];
    if (D == 3) {
      append(text, box_of(line));
    } else if (line.axis == Axis::x) {
      append_all(text, line.at, " x ", line.along);
    } else {
      append_all(text, line.along, " x ", line.at);
    }
    append_all(text, " (", line.multiplicity, ")\n");
  });

  file.write("# Elements:\n");
  const Adjacency table = element_table(data_of(spline.space()));
  file.write_each(table.size(), [&](std::size_t id, std::string& text) {
    const BoxIn<D> box = space.elements.box(static_cast<Id>(id));
    append_all(text, id, " [", D, "] : ", per_axis<D>([&](Axis axis) { return box[axis].lo; }), " x ",
               per_axis<D>([&](Axis axis) { return box[axis].hi; }), "    {");
    for (const Id function : table[id]) append_all(text, text.back() == '{' ? "" : ", ", function);
    text += "}\n";
  });
}

WEFT_IN_BOTH_DIMENSIONS(write_lr);

}  // namespace weft::detail
