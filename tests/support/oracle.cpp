#include "tests/support/oracle.hpp"

#include <algorithm>
#include <utility>

namespace oracle {
namespace {

using weft::Axis;

int count(const Knots& knots, double value) { return static_cast<int>(std::count(knots.begin(), knots.end(), value)); }
Axis axis_of(int direction) { return static_cast<Axis>(direction); }

template <int D>
weft::BoxIn<D> support(const BasicFunction<D>& function) {
  weft::BoxIn<D> box;
  for (int d = 0; d < D; ++d) box[axis_of(d)] = {function[d].front(), function[d].back()};
  return box;
}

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

template <std::size_t D>
bool is_nested(const BasicFunction<D>& inner, const BasicFunction<D>& outer) {
  for (std::size_t d = 0; d < D; ++d) {
    if (inner[d].front() < outer[d].front() || inner[d].back() > outer[d].back()) return false;
    for (const double end : {outer[d].front(), outer[d].back()}) {
      if (count(inner[d], end) > count(outer[d], end)) return false;
    }
  }
  return inner != outer;
}

template <int D>
void BasicMesh<D>::start(weft::DegreeIn<D> degree, const Function& knots) {
  domain_ = support<D>(knots);
  std::vector<Function> products(1);
  for (int d = 0; d < D; ++d) {
    for (const double at : knots[d]) cuts_[d][at] = {{d, at, domain_, count(knots[d], at)}};
    const int length = degree[axis_of(d)] + 2;
    for (Function product : std::exchange(products, {})) {
      for (auto first = knots[d].begin(); knots[d].end() - first >= length; ++first) {
        product[d].assign(first, first + length);
        products.push_back(product);
      }
    }
  }
  for (const Function& product : products) functions_[product] = 1;
}

/// The smallest multiplicity over the box: that of a cut which covers it, or else the least of two parts of it.
template <int D>
int BasicMesh<D>::multiplicity(int direction, double at, const Box& across) const {
  int covering = 0;
  const Cut* partial = nullptr;
  for (const Cut& cut : cuts_[direction].at(at)) {
    bool meets = true;
    bool covers = true;
    for (int d = 0; d < D; ++d) {
      if (d == direction) continue;
      const weft::Interval own = cut.box[axis_of(d)];
      const weft::Interval wanted = across[axis_of(d)];
      meets = meets && own.lo < wanted.hi && wanted.lo < own.hi;
      covers = covers && own.lo <= wanted.lo && wanted.hi <= own.hi;
    }
    if (covers) covering = std::max(covering, cut.multiplicity);
    if (meets && !covers && (partial == nullptr || cut.multiplicity > partial->multiplicity)) partial = &cut;
  }
  if (partial == nullptr || partial->multiplicity <= covering) return covering;
  for (int d = 0; d < D; ++d) {
    for (const double end : {partial->box[axis_of(d)].lo, partial->box[axis_of(d)].hi}) {
      if (d == direction || end <= across[axis_of(d)].lo || end >= across[axis_of(d)].hi) continue;
      Box lower = across;
      Box upper = across;
      lower[axis_of(d)].hi = upper[axis_of(d)].lo = end;
      const int first = multiplicity(direction, at, lower);
      return first == 0 ? 0 : std::min(first, multiplicity(direction, at, upper));
    }
  }
  return covering;
}

template <int D>
bool BasicMesh<D>::split(const Function& function) {
  for (int d = 0; d < D; ++d) {
    const Knots& t = function[d];
    const std::size_t p = t.size() - 2;
    for (auto line = cuts_[d].upper_bound(t.front()); line != cuts_[d].end() && line->first < t.back(); ++line) {
      const double at = line->first;
      if (multiplicity(d, at, support<D>(function)) <= count(t, at)) continue;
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

template <int D>
void BasicMesh<D>::add(const std::vector<Cut>& cuts) {
  for (const Cut& cut : cuts) {
    std::vector<Cut>& known = cuts_[cut.direction][cut.at];
    if (multiplicity(cut.direction, cut.at, cut.box) < cut.multiplicity) known.push_back(cut);
  }
  for (bool changed = true; changed;) {
    changed = false;
    for (const auto& [function, weight] : std::map(functions_)) changed = split(function) || changed;
  }
}

template <int D>
void BasicMesh<D>::insert(const std::vector<Line>& lines) {
  std::vector<Cut> cuts;
  for (const Line& line : lines) {
    Box box;
    if constexpr (D == 2) {
      box = {line.along, line.along};
    } else {
      box = {line.along.x, line.axis == Axis::x ? line.along.x : line.along.y, line.along.y};
    }
    cuts.push_back({static_cast<int>(line.axis), line.at, box, line.multiplicity});
  }
  add(cuts);
}

template <int D>
void BasicMesh<D>::structured_step(const std::vector<Function>& marked) {
  std::vector<Cut> cuts;
  for (const Function& function : marked) {
    for (int d = 0; d < D; ++d) {
      const Knots& t = function[d];
      for (std::size_t i = 0; i + 1 < t.size(); ++i) {
        if (t[i] < t[i + 1]) cuts.push_back({d, (t[i] + t[i + 1]) / 2, support<D>(function), 1});
      }
    }
  }
  add(cuts);
}

/// The knots of the functions nested in `outer` that it lacks, as cuts across it.
template <int D>
auto BasicMesh<D>::extensions(const Function& outer, int direction) const -> std::vector<Cut> {
  std::vector<Cut> cuts;
  for (const auto& [inner, weight] : functions_) {
    if (!is_nested(inner, outer)) continue;
    for (const double at : inner[direction]) {
      const int wanted = count(inner[direction], at);
      if (wanted > multiplicity(direction, at, support<D>(outer)))
        cuts.push_back({direction, at, support<D>(outer), wanted});
    }
  }
  return cuts;
}

template <int D>
void BasicMesh<D>::expand(const std::vector<Axis>& directions, bool all_at_once) {
  const auto size = [](const Function& function) {
    double product = 1;
    for (const Knots& knots : function) product *= knots.back() - knots.front();
    return product;
  };
  for (;;) {
    std::vector<Function> order;
    for (const auto& [function, weight] : functions_) order.push_back(function);
    std::stable_sort(order.begin(), order.end(),
                     [&](const Function& a, const Function& b) { return size(a) > size(b); });
    std::vector<Cut> cuts;
    for (const Function& outer : order) {
      const std::size_t before = cuts.size();
      for (int shift = 0; shift < D && cuts.size() == before; ++shift) {
        for (const Axis axis : directions) {
          for (const Cut& cut : extensions(outer, (static_cast<int>(axis) + shift) % D)) cuts.push_back(cut);
        }
      }
      if (!all_at_once && !cuts.empty()) break;
    }
    if (cuts.empty()) return;
    add(cuts);
  }
}

template <int D>
auto BasicMesh<D>::elements() const -> std::vector<Box> {
  std::vector<Box> boxes{domain_};
  for (std::size_t i = 0; i < boxes.size();) {
    const std::size_t before = boxes.size();
    for (int d = 0; d < D; ++d) {
      for (const auto& [at, cuts] : cuts_[d]) {
        const weft::Interval own = boxes[i][axis_of(d)];
        if (at <= own.lo || at >= own.hi || multiplicity(d, at, boxes[i]) == 0) continue;
        boxes.push_back(boxes[i]);
        boxes[i][axis_of(d)].hi = boxes.back()[axis_of(d)].lo = at;
      }
    }
    if (boxes.size() == before) ++i;
  }
  return boxes;
}

template bool is_nested(const BasicFunction<2>&, const BasicFunction<2>&);
template bool is_nested(const BasicFunction<3>&, const BasicFunction<3>&);
template class BasicMesh<2>;
template class BasicMesh<3>;

}  // namespace oracle
