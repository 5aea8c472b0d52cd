#include <map>

#include "engine/formats/formats.hpp"
#include "engine/queries.hpp"

namespace weft::detail {
namespace {

/// Classes 200 and 700 hold an open tensor mesh. Returns false, having written nothing, for any other.
template <int D>
bool write_tensor(OutputFile& file, const BasicSpline<D>& spline, const std::vector<BasicMeshline<D>>& lines) {
  const MeshTables<D>& space = data_of(spline.space()).mesh();
  PerAxis<std::vector<double>, D> knots;
  if (!space.complete) return false;
  Cursor line_cursor;
  for (std::size_t i = 0, last = 0; i < lines.size(); i = last) {
    const BasicMeshline<D> whole{lines[i].axis, lines[i].at, across(space.domain, lines[i].axis)};
    const int multiplicity = multiplicity_along(space, whole, line_cursor);
    for (last = i; last < lines.size() && lines[last].axis == whole.axis && lines[last].at == whole.at; ++last) {
      if (lines[last].multiplicity > multiplicity) return false;
    }
    knots[whole.axis].insert(knots[whole.axis].end(), multiplicity, whole.at);
  }
  // Knot insertion can leave the weights a rounding error from 1, and they are then taken into the coefficients.
  const std::span<const double> weights = space.functions.value.all();
  if (std::any_of(weights.begin(), weights.end(), [](double weight) { return std::abs(weight - 1) > 1e-12; }))
    return false;
  std::string head = join(D == 2 ? 200 : 700, " 1 0 0\n", spline.dimension(), spline.is_rational() ? " 1\n" : " 0\n");
  PerAxis<std::size_t, D> counts;
  for (const Axis axis : axes<D>) {
    counts[axis] = knots[axis].size() - space.degree[axis] - 1;
    append_all(head, counts[axis], ' ', space.degree[axis] + 1, '\n');
    for (const double knot : knots[axis]) append_all(head, knot, ' ');
    head.back() = '\n';
  }
  if (product_of(counts) != space.functions.size()) return false;
  file.write(head);
  file.write_each(product_of(counts), [&](std::size_t i, std::string& text) {
    Cursor cursor;
    const Knots<D> own = per_axis<D>([&](Axis axis) {
      return std::span<const double>(&knots[axis][place_in(counts, i)[axis]],
                                     space.functions.coordinates[axis].width());
    });
    const Id id = find_function(space, own, cursor);
    for (const double value : Access::coefficients(spline)[id]) append_all(text, value * space.weight(id), ' ');
    text.back() = '\n';
  });
  return true;
}

std::size_t index_in(const Buffer<double>& values, double value) {
  return std::lower_bound(values.begin(), values.end(), value) - values.begin();
}

template <class Line>
std::vector<Line> rising(std::span<const Line> lines) {
  std::vector<Line> sorted(lines.begin(), lines.end());
  std::stable_sort(sorted.begin(), sorted.end(),
                   [](const Line& a, const Line& b) { return a.multiplicity < b.multiplicity; });
  return sorted;
}

/// The pairs (first knot index, multiplicity from there on) for the runs at one position.
void append_plane(Axis axis, std::span<const Meshline> runs, const PerAxis<Buffer<double>>& values, std::string& text) {
  const Buffer<double>& ends = values[other(axis)];
  // Runs at one position nest, so going up in multiplicity paints the right one last.
  std::map<std::size_t, int> changes{{0, 0}};
  for (const Meshline& run : rising(runs)) {
    const std::size_t last = index_in(ends, run.along.hi);
    const int after = std::prev(changes.upper_bound(last))->second;
    changes[last] = after;
    changes[index_in(ends, run.along.lo)] = run.multiplicity;
  }
  changes.erase(ends.size() - 1);
  append(text, changes.size());
  for (const auto& [index, multiplicity] : changes) append_all(text, ' ', index, ' ', multiplicity);
  text += '\n';
}

/// Where rectangles overlap, GoTools takes the multiplicity of the last.
void append_plane(Axis axis, std::span<const volume::Meshline> rectangles, const PerAxis<Buffer<double>, 3>& values,
                  std::string& text) {
  append(text, rectangles.size());
  for (const volume::Meshline& rectangle : rising(rectangles)) {
    for (const auto end : {&Interval::lo, &Interval::hi}) {
      for (const Axis along : {next_axis<3>(axis), previous_axis<3>(axis)})
        append_all(text, ' ', index_in(values[along], box_of(rectangle)[along].*end));
    }
    append_all(text, ' ', rectangle.multiplicity);
  }
  text += '\n';
}

template <int D>
void write_lr_object(OutputFile& file, const BasicSpline<D>& spline, const std::vector<BasicMeshline<D>>& lines) {
  const MeshTables<D>& space = data_of(spline.space()).mesh();
  const PerAxis<Buffer<double>, D> values = per_axis<D>([&](Axis axis) { return space.knots[axis].values(); });
  double smallest_gap = std::numeric_limits<double>::infinity();
  for (const Axis axis : axes<D>) {
    for (std::size_t i = 1; i < values[axis].size(); ++i)
      smallest_gap = std::min(smallest_gap, values[axis][i] - values[axis][i - 1]);
  }
  const int flag = spline.is_rational() ? 1 : 0;
  file.write(join(D == 2 ? 293 : 793, " 1 0 0\n", flag, ' ', Rounded{std::min(1e-8, smallest_gap / 16)}, '\n'));
  for (const Axis axis : axes<D>) {
    file.write(join(values[axis].size()));
    file.write_each(values[axis].size(),
                    [&](std::size_t i, std::string& text) { append_all(text, ' ', values[axis][i]); });
    file.write("\n");
  }
  for (const Axis axis : axes<D>) {
    file.write(join(values[axis].size(), '\n'));
    file.write_each(values[axis].size(), [&](std::size_t i, std::string& text) {
      const auto by_position = [](const BasicMeshline<D>& a, const BasicMeshline<D>& b) {
        return std::pair(a.axis, a.at) < std::pair(b.axis, b.at);
      };
      const auto [first, last] =
          std::equal_range(lines.begin(), lines.end(), BasicMeshline<D>{axis, values[axis][i], {}}, by_position);
      append_plane(axis, {first, last}, values, text);
    });
  }

  file.write(join(space.functions.size(), '\n'));
  file.write_each(space.functions.size(), [&](std::size_t id, std::string& text) {
    const std::span<const double> coefficient = Access::coefficients(spline)[id];
    const double scaling = space.weight(static_cast<Id>(id));
    append_all(text, spline.dimension(), ' ', flag, ' ');
    // Products get the digits of a long double, from which a reader can divide the factors out exactly.
    for (const double value : coefficient.first(spline.dimension())) {
      if (flag == 0 && scaling == 1) {
        append(text, value);
      } else {
        append(text, flag == 1 ? static_cast<long double>(value) / coefficient.back()
                               : static_cast<long double>(value) * scaling);
      }
      text += ' ';
    }
    append_all(text, scaling, ' ', flag == 1 ? static_cast<long double>(coefficient.back()) * scaling : 1.0L);
    for (const Axis axis : axes<D>) {
      append_all(text, "  ", space.degree[axis] + 2);
      for (KnotArray room; const double knot : space.functions.coordinates[axis][id].in(room))
        append_all(text, ' ', index_in(values[axis], knot));
    }
    text += '\n';
  });
}

}  // namespace

template <int D>
void write_g2(OutputFile& file, const BasicSpline<D>& spline) {
  const std::vector<BasicMeshline<D>> lines = spline.space().meshlines();
  if (!write_tensor(file, spline, lines)) write_lr_object(file, spline, lines);
}

WEFT_IN_BOTH_DIMENSIONS(write_g2);

}  // namespace weft::detail
