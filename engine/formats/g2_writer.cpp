#include <map>

#include "engine/formats/formats.hpp"
#include "engine/mesh/queries.hpp"

namespace weft::detail {
namespace {

/// Class 200 holds an open tensor mesh. Returns false, having written nothing, for any other.
bool write_tensor(OutputFile& file, const Spline& spline, const std::vector<Meshline>& lines) {
  const SpaceData& space = data_of(spline.space());
  PerAxis<std::vector<double>> knots;
  for (const Meshline& line : lines) {
    if (!space.complete || line.along != space.domain[other(line.axis)]) return false;
    knots[line.axis].insert(knots[line.axis].end(), line.multiplicity, line.at);
  }
  // Knot insertion can leave the weights a rounding error from 1, and they are then taken into the coefficients.
  const std::span<const double> weights = space.functions.value.all();
  if (std::any_of(weights.begin(), weights.end(), [](double weight) { return std::abs(weight - 1) > 1e-12; }))
    return false;
  std::string head = join("200 1 0 0\n", spline.dimension(), spline.is_rational() ? " 1\n" : " 0\n");
  PerAxis<std::size_t> counts;
  for (const Axis axis : axes) {
    counts[axis] = knots[axis].size() - space.degree[axis] - 1;
    append_all(head, counts[axis], ' ', space.degree[axis] + 1, '\n');
    for (const double knot : knots[axis]) append_all(head, knot, ' ');
    head.back() = '\n';
  }
  if (counts.x * counts.y != space.functions.size()) return false;
  file.write(head);
  file.write_each(counts.x * counts.y, [&](std::size_t i, std::string& text) {
    Cursor cursor;
    const Knots own{{&knots.x[i % counts.x], space.functions.coordinates.x.width()},
                    {&knots.y[i / counts.x], space.functions.coordinates.y.width()}};
    const Id id = find_function(space, own, cursor);
    for (const double value : Access::coefficients(spline)[id]) append_all(text, value * weights[id], ' ');
    text.back() = '\n';
  });
  return true;
}

std::size_t index_in(const Buffer<double>& values, double value) {
  return std::lower_bound(values.begin(), values.end(), value) - values.begin();
}

/// The pairs (first knot index, multiplicity from there on) for the runs at one position.
void append_segments(std::span<const Meshline> runs, const Buffer<double>& ends, std::string& text) {
  // Runs at one position nest, so going up in multiplicity paints the right one last.
  std::vector<Meshline> rising(runs.begin(), runs.end());
  std::stable_sort(rising.begin(), rising.end(),
                   [](const Meshline& a, const Meshline& b) { return a.multiplicity < b.multiplicity; });
  std::map<std::size_t, int> changes{{0, 0}};
  for (const Meshline& run : rising) {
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

void write_lr_surface(OutputFile& file, const Spline& spline, const std::vector<Meshline>& lines) {
  const SpaceData& space = data_of(spline.space());
  const PerAxis<Buffer<double>> values{space.knots.x.values(), space.knots.y.values()};
  double smallest_gap = std::numeric_limits<double>::infinity();
  for (const Axis axis : axes) {
    for (std::size_t i = 1; i < values[axis].size(); ++i)
      smallest_gap = std::min(smallest_gap, values[axis][i] - values[axis][i - 1]);
  }
  const int flag = spline.is_rational() ? 1 : 0;
  file.write(join("293 1 0 0\n", flag, ' ', Rounded{std::min(1e-8, smallest_gap / 16)}, '\n'));
  for (const Axis axis : axes) {
    file.write(join(values[axis].size()));
    file.write_each(values[axis].size(),
                    [&](std::size_t i, std::string& text) { append_all(text, ' ', values[axis][i]); });
    file.write("\n");
  }
  for (const Axis axis : axes) {
    file.write(join(values[axis].size(), '\n'));
    file.write_each(values[axis].size(), [&](std::size_t i, std::string& text) {
      const auto by_position = [](const Meshline& a, const Meshline& b) {
        return std::pair(a.axis, a.at) < std::pair(b.axis, b.at);
      };
      const auto [first, last] =
          std::equal_range(lines.begin(), lines.end(), Meshline{axis, values[axis][i], {}}, by_position);
      append_segments({first, last}, values[other(axis)], text);
    });
  }

  file.write(join(space.functions.size(), '\n'));
  file.write_each(space.functions.size(), [&](std::size_t id, std::string& text) {
    const std::span<const double> coefficient = Access::coefficients(spline)[id];
    const double scaling = space.functions.value[id][0];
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
    for (const Axis axis : axes) {
      append_all(text, "  ", space.degree[axis] + 2);
      for (const double knot : space.functions.coordinates[axis][id])
        append_all(text, ' ', index_in(values[axis], knot));
    }
    text += '\n';
  });
}

}  // namespace

void write_g2(OutputFile& file, const Spline& spline) {
  const std::vector<Meshline> lines = spline.space().meshlines();
  if (!write_tensor(file, spline, lines)) write_lr_surface(file, spline, lines);
}

}  // namespace weft::detail
