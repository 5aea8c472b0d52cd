#include "engine/formats/formats.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

/// Other readers skip these lines, as long as each is under 1024 characters.
std::string own_comments(const Spline& spline) {
  constexpr std::size_t breaks_per_line = 32;
  const SpaceData& space = data_of(spline.space());
  const std::string start = join("# weft ", lr_comment_version, ' ');
  std::string text;
  if (spline.is_rational()) append_all(text, start, "rational\n");
  if (space.is_parametric) append_all(text, start, "parametric\n");
  if (space.next_expansion == Axis::y) append_all(text, start, "next-expansion y\n");
  if (!space.graded) return text;
  append_all(text, start, "graded ", space.graded->first);
  for (const Axis axis : axes) {
    for (std::size_t i = 0; i < space.graded->breaks[axis].size(); ++i) {
      if (i % breaks_per_line == 0) append_all(text, '\n', start, "graded-breaks ", axis);
      append_all(text, ' ', space.graded->breaks[axis][i]);
    }
  }
  return text + '\n';
}

}  // namespace

void write_lr(OutputFile& file, const Spline& spline) {
  const SpaceData& space = data_of(spline.space());
  const Column& coefficients = Access::coefficients(spline);
  const std::vector<Meshline> lines = spline.space().meshlines();
  file.write(join("# LRSPLINE SURFACE\n", own_comments(spline), "#\tp1\tp2\tNbasis\tNline\tNel\tdim\trat\n\t",
                  space.degree.x + 1, '\t', space.degree.y + 1, '\t', space.functions.size(), '\t', lines.size(), '\t',
                  space.elements.size(), '\t', coefficients.width(), "\t0\n# Basis functions:\n"));
  file.write_each(space.functions.size(), [&](std::size_t id, std::string& text) {
    append_all(text, id, ": [");
    for (const double knot : space.functions.coordinates.x[id]) append_all(text, knot, ' ');
    text += "] x [";
    for (const double knot : space.functions.coordinates.y[id]) append_all(text, knot, ' ');
    text += "] ";
    for (const double value : coefficients[id]) append_all(text, value, ' ');
    append_all(text, '(', space.functions.value[id][0], ")\n");
  });

  file.write("# Mesh lines:\n");
  file.write_each(lines.size(), [&](std::size_t i, std::string& text) {
    const Meshline& line = lines[i];
    if (line.axis == Axis::x) {
      append_all(text, line.at, " x ", line.along);
    } else {
      append_all(text, line.along, " x ", line.at);
    }
    append_all(text, " (", line.multiplicity, ")\n");
  });

  file.write("# Elements:\n");
  const Adjacency table = element_table(space);
  file.write_each(table.size(), [&](std::size_t id, std::string& text) {
    const Box box = space.elements.box(static_cast<Id>(id));
    append_all(text, id, " [2] : ", Point{box.x.lo, box.y.lo}, " x ", Point{box.x.hi, box.y.hi}, "    {");
    for (const Id function : table[id]) append_all(text, text.back() == '{' ? "" : ", ", function);
    text += "}\n";
  });
}

}  // namespace weft::detail
