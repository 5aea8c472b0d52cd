#include "kernels/fitting/cloud.hpp"

#include <tuple>

#include "engine/base/parallel.hpp"
#include "engine/base/sort.hpp"

namespace weft::detail {

Cloud::Cloud(std::span<const DataPoint> points, const Box& bounds) : point_count_(points.size()) {
  Buffer<Keyed> order(points.size());
  parallel_each(points.size(), light_grain, [&](std::size_t i) {
    order[i] = {curve_key({points[i].x, points[i].y}, bounds), static_cast<Id>(i)};
  });
  sort_keyed(order);

  // Within one key, sorting by value brings repeats together and makes the order of the input irrelevant.
  const auto value_of = [&](const Keyed& item) {
    return std::tie(points[item.id].x, points[item.id].y, points[item.id].z);
  };
  const Buffer<Id> ties = parallel_select<Id>(order.size() - 1, light_grain, [&](Id i) {
    return order[i].key == order[i + 1].key && (i == 0 || order[i - 1].key != order[i].key);
  });
  Buffer<Id> tie_ends(ties.size());
  parallel_each(ties.size(), heavy_grain, [&](std::size_t t) {
    for (tie_ends[t] = ties[t]; tie_ends[t] < order.size() && order[tie_ends[t]].key == order[ties[t]].key;)
      ++tie_ends[t];
  });
  parallel_each(ties.size(), heavy_grain, [&](std::size_t t) {
    std::sort(order.begin() + ties[t], order.begin() + tie_ends[t],
              [&](const Keyed& a, const Keyed& b) { return value_of(a) < value_of(b); });
  });
  Buffer<Id> starts = parallel_select<Id>(order.size(), light_grain, [&](Id i) {
    if (i == 0 || order[i].key != order[i - 1].key) return true;
    return points[order[i].id].x != points[order[i - 1].id].x || points[order[i].id].y != points[order[i - 1].id].y;
  });
  const std::size_t sites = starts.size();
  starts.push_back(static_cast<Id>(order.size()));

  for (Buffer<double>* column : {&coordinates_.x, &coordinates_.y, &z_}) column->resize(sites);
  counts_.resize(sites);
  first_points_.resize(sites);
  repeats_ = parallel_collect<Repeat>(sites, light_grain, [&](std::size_t begin, std::size_t end, Buffer<Repeat>& out) {
    for (auto site = static_cast<Id>(begin); site < end; ++site) {
      if (site + 16 < end) __builtin_prefetch(&points[order[starts[site + 16]].id]);
      const DataPoint& first = points[order[starts[site]].id];
      counts_[site] = starts[site + 1] - starts[site];
      double offsets = 0;
      for (Id i = starts[site]; counts_[site] > 1 && i < starts[site + 1]; ++i) {
        out.push_back({site, order[i].id, points[order[i].id].z});
        offsets += out.back().z - first.z;
      }
      first_points_[site] = order[starts[site]].id;
      coordinates_.x[site] = first.x;
      coordinates_.y[site] = first.y;
      z_[site] = first.z + offsets / counts_[site];
    }
  });
  build_tree();
  find_extents();
}

void Cloud::find_extents() {
  const auto middle_range = [&](const Buffer<double>& column) {
    std::vector<double> values;
    for (std::size_t i = 0; i < size(); i += 1 + size() / 2003) values.push_back(column[i]);
    std::sort(values.begin(), values.end());
    const std::size_t trimmed = values.size() / 40;
    return Interval{values[trimmed], values[values.size() - 1 - trimmed]};
  };
  for (const Axis axis : axes<2>) {
    bulk_[axis] = middle_range(coordinates_[axis]);
    if (bulk_[axis].length() == 0) bulk_[axis] = bounds()[axis];
  }
  const auto [lowest, highest] = std::minmax_element(z_.begin(), z_.end());
  heights_ = {*lowest, *highest};
  usual_heights_ = middle_range(z_);
  // No survey is that much longer than wide, but metres against seconds can be.
  constexpr double longest_aspect = 200;
  const double aspect = bulk_.x.length() / bulk_.y.length();
  if (aspect > longest_aspect || aspect < 1 / longest_aspect) metric_ = {1 / bulk_.x.length(), 1 / bulk_.y.length()};
}

void Cloud::build_tree() {
  const auto add_level = [&](std::size_t count, std::size_t group, const auto& box_of) {
    Buffer<Box> level(chunk_count(count, group));
    parallel_each(level.size(), light_grain / group, [&](std::size_t node) {
      Box box = empty_box;
      for (std::size_t i = node * group; i < std::min(count, (node + 1) * group); ++i) box = hull(box, box_of(i));
      level[node] = box;
    });
    tree_.push_back(std::move(level));
  };
  add_level(size(), leaf_size, [&](std::size_t i) { return box_at(site(i)); });
  while (tree_.back().size() > 1)
    add_level(tree_.back().size(), fan_out, [&](std::size_t i) { return tree_.back()[i]; });
}

template <class IsWhole, class Visit>
bool Cloud::walk(const Box& box, std::size_t level, std::size_t node, const IsWhole& is_whole,
                 const Visit& visit) const {
  if (level == 0 || is_whole(tree_[level][node])) {
    static_assert(fan_out == 4);
    const std::size_t width = leaf_size << (2 * level);
    return visit(Run{static_cast<Id>(node * width), static_cast<Id>(std::min(size(), (node + 1) * width))},
                 tree_[level][node]);
  }
  const Buffer<Box>& children = tree_[level - 1];
  for (std::size_t child = node * fan_out; child < std::min(children.size(), (node + 1) * fan_out); ++child) {
    if (touch(box, children[child]) && !walk(box, level - 1, child, is_whole, visit)) return false;
  }
  return true;
}

void Cloud::patches(const Box& box, const Box& hole, double parts, Buffer<Run>& runs) const {
  runs.clear();
  const auto is_whole = [&](const Box& node) {
    return covers(hole, node) ||
           (parts * node.x.length() <= box.x.length() && parts * node.y.length() <= box.y.length());
  };
  walk(box, tree_.size() - 1, 0, is_whole, [&](Run run, const Box& node) {
    if (!covers(hole, node)) runs.push_back(run);
    return true;
  });
}

void Cloud::search(Point point, std::size_t count, std::size_t level, std::size_t node,
                   std::vector<Neighbour>& heap) const {
  const auto squared_distance = [&](const Box& box) {
    const Point gap{std::max({box.x.lo - point.x, point.x - box.x.hi, 0.0}) * metric_.x,
                    std::max({box.y.lo - point.y, point.y - box.y.hi, 0.0}) * metric_.y};
    return gap.x * gap.x + gap.y * gap.y;
  };
  if (level == 0) {
    for (auto i = static_cast<Id>(node * leaf_size); i < std::min(size(), (node + 1) * leaf_size); ++i) {
      const Neighbour candidate{squared_distance(box_at(site(i))), i};
      if (heap.size() == count && !(candidate < heap[0])) continue;
      if (heap.size() == count) {
        std::pop_heap(heap.begin(), heap.end());
        heap.pop_back();
      }
      heap.push_back(candidate);
      std::push_heap(heap.begin(), heap.end());
    }
    return;
  }
  const Buffer<Box>& boxes = tree_[level - 1];
  std::array<Neighbour, fan_out> children;
  for (std::size_t k = 0; k < fan_out; ++k) {
    const auto child = static_cast<Id>(node * fan_out + k);
    children[k] = {child < boxes.size() ? squared_distance(boxes[child]) : std::numeric_limits<double>::infinity(),
                   child};
  }
  std::sort(children.begin(), children.end());
  for (const auto [distance, child] : children) {
    if (child < boxes.size() && (heap.size() < count || distance <= heap[0].squared_distance))
      search(point, count, level - 1, child, heap);
  }
}

void Cloud::nearest(Point point, std::size_t count, std::vector<Neighbour>& found) const {
  found.clear();
  search(point, count, tree_.size() - 1, 0, found);
  std::sort_heap(found.begin(), found.end());
}

std::size_t Cloud::near(const Box& box, Buffer<Run>& runs) const {
  runs.clear();
  std::size_t total = 0;
  walk(
      box, tree_.size() - 1, 0, [&](const Box& node) { return covers(box, node); },
      [&](Run run, const Box&) {
        total += run.last - run.first;
        if (!runs.empty() && runs.back().last == run.first) {
          runs.back().last = run.last;
        } else {
          runs.push_back(run);
        }
        return true;
      });
  return total;
}

bool Cloud::holds_at_least(const Box& box, std::size_t count) const {
  std::size_t found = 0;
  walk(
      box, tree_.size() - 1, 0, [&](const Box& node) { return covers(box, node); },
      [&](Run run, const Box& node) {
        const bool is_inside = covers(box, node);
        if (is_inside) found += run.last - run.first;
        for (Id i = run.first; i < run.last && found < count && !is_inside; ++i)
          found += covers(box, box_at(site(i))) ? 1 : 0;
        return found < count;
      });
  return found >= count;
}

}  // namespace weft::detail
