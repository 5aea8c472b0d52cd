#include "tests/support/oracle.hpp"

#include <algorithm>

namespace oracle {
namespace {

using weft::Axis;

int count(const Knots& knots, double value) { return static_cast<int>(std::count(knots.begin(), knots.end(), value)); }
Axis axis_of(int direction) { return direction == 0 ? Axis::x : Axis::y; }
weft::Interval range(const Knots& knots) { return {knots.front(), knots.back()}; }

}  // namespace

double bspline(std::span<const double> knots, double at, int derivative, double end) {
  const std::size_t degree = knots.size() - 2;
  if (degree == 0) {
    const bool is_inside = at == end ? knots[0] < at && at <= knots[1] : knots[0] <= at && at < knots[1];
    return derivative == 0 && is_inside ? 1 : 0;
  }
  double sum = 0;
  for (const bool is_right : {false, true}) {
    const auto part = knots.subspan(is_right ? 1 : 0, degree + 1);
    if (part.front() == part.back()) continue;
    const double value_factor = is_right ? part.back() - at : at - part.front();
    const double slope_factor = static_cast<double>(degree) * (is_right ? -1 : 1);
    sum += (derivative == 0 ? value_factor : slope_factor) * bspline(part, at, std::max(derivative - 1, 0), end) /
           (part.back() - part.front());
  }
  return sum;
}

bool is_nested(const Function& inner, const Function& outer) {
  for (int d = 0; d < 2; ++d) {
    if (inner[d].front() < outer[d].front() || inner[d].back() > outer[d].back()) return false;
    for (const double end : {outer[d].front(), outer[d].back()}) {
      if (count(inner[d], end) > count(outer[d], end)) return false;
    }
  }
  return inner != outer;
}

Mesh::Mesh(weft::Degree degree, const Knots& x, const Knots& y) : domain_{range(x), range(y)} {
  for (const double at : x) lines_[0][at] = {{Axis::x, at, range(y), count(x, at)}};
  for (const double at : y) lines_[1][at] = {{Axis::y, at, range(x), count(y, at)}};
  for (auto i = x.begin(); i + degree.x + 1 < x.end(); ++i) {
    for (auto j = y.begin(); j + degree.y + 1 < y.end(); ++j)
      functions_[{Knots(i, i + degree.x + 2), Knots(j, j + degree.y + 2)}] = 1;
  }
}

/// The smallest multiplicity over the stretch, found by walking along it.
int Mesh::multiplicity(int direction, double at, double from, double to) const {
  int smallest = 1000;
  while (from < to && smallest > 0) {
    weft::Meshline best{Axis::x, at, {}, 0};
    double next = to;
    for (const weft::Meshline& line : lines_[direction].at(at)) {
      if (line.along.lo <= from && from < line.along.hi && line.multiplicity > best.multiplicity) best = line;
      if (line.along.lo > from) next = std::min(next, line.along.lo);
    }
    smallest = std::min(smallest, best.multiplicity);
    from = std::min(next, best.along.hi);
  }
  return smallest;
}

bool Mesh::split(const Function& function) {
  for (int d = 0; d < 2; ++d) {
    const Knots& t = function[d];
    const std::size_t p = t.size() - 2;
    for (auto line = lines_[d].upper_bound(t.front()); line != lines_[d].end() && line->first < t.back(); ++line) {
      const double at = line->first;
      if (multiplicity(d, at, function[1 - d].front(), function[1 - d].back()) <= count(t, at)) continue;
      Knots all = t;
      all.insert(std::upper_bound(all.begin(), all.end(), at), at);
      Function left = function;
      Function right = function;
      left[d].assign(all.begin(), all.end() - 1);
      right[d].assign(all.begin() + 1, all.end());
      const double weight = functions_.extract(function).mapped();
      functions_[left] += weight * (at >= t[p] ? 1 : (at - t[0]) / (t[p] - t[0]));
      functions_[right] += weight * (at <= t[1] ? 1 : (t[p + 1] - at) / (t[p + 1] - t[1]));
      return true;
    }
  }
  return false;
}

void Mesh::insert(const std::vector<weft::Meshline>& lines) {
  for (const weft::Meshline& line : lines) {
    std::vector<weft::Meshline>& known = lines_[line.axis == Axis::x ? 0 : 1][line.at];
    if (std::find(known.begin(), known.end(), line) == known.end()) known.push_back(line);
  }
  for (bool changed = true; changed;) {
    changed = false;
    for (const auto& [function, weight] : std::map(functions_)) changed = split(function) || changed;
  }
}

void Mesh::structured_step(const std::vector<Function>& marked) {
  std::vector<weft::Meshline> lines;
  for (const Function& function : marked) {
    for (int d = 0; d < 2; ++d) {
      const Knots& t = function[d];
      for (std::size_t i = 0; i + 1 < t.size(); ++i) {
        if (t[i] < t[i + 1]) lines.push_back({axis_of(d), (t[i] + t[i + 1]) / 2, range(function[1 - d])});
      }
    }
  }
  insert(lines);
}

void Mesh::expand(const std::vector<Axis>& directions, bool all_at_once) {
  const auto area = [](const Function& function) { return range(function[0]).length() * range(function[1]).length(); };
  for (;;) {
    std::vector<Function> order;
    for (const auto& [function, weight] : functions_) order.push_back(function);
    std::stable_sort(order.begin(), order.end(),
                     [&](const Function& a, const Function& b) { return area(a) > area(b); });
    std::vector<weft::Meshline> lines;
    for (const Function& outer : order) {
      for (const Function& inner : order) {
        if (!is_nested(inner, outer)) continue;
        for (const Axis axis : directions) {
          const int d = axis == Axis::x ? 0 : 1;
          for (const double at : inner[d]) lines.push_back({axis, at, range(outer[1 - d]), count(inner[d], at)});
        }
      }
      if (!all_at_once && !lines.empty()) break;
    }
    if (lines.empty()) return;
    insert(lines);
  }
}

std::vector<weft::Box> Mesh::elements() const {
  std::vector<weft::Box> boxes{domain_};
  for (std::size_t i = 0; i < boxes.size();) {
    const std::size_t before = boxes.size();
    for (int d = 0; d < 2; ++d) {
      for (const auto& [at, lines] : lines_[d]) {
        const weft::Interval own = boxes[i][axis_of(d)];
        const weft::Interval across = boxes[i][axis_of(1 - d)];
        if (at <= own.lo || at >= own.hi || multiplicity(d, at, across.lo, across.hi) == 0) continue;
        boxes.push_back(boxes[i]);
        boxes[i][axis_of(d)].hi = boxes.back()[axis_of(d)].lo = at;
      }
    }
    if (boxes.size() == before) ++i;
  }
  return boxes;
}

}  // namespace oracle
