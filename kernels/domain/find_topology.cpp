// Which sides meet, from the geometry alone.
//
// Two sides match if some orientation takes the samples of one to those of the other, and points on all their knot
// spans too. Of the sides that are left, none may lie along another: that would be a wall which the user cannot see.

#include <set>

#include "kernels/domain/domain.hpp"
#include "kernels/domain/side_samples.hpp"

namespace weft::detail {
namespace {

/// Of the domain's size: twice what six digits can be off, with some room for the digits of knots and weights.
constexpr double rounding_share = 3e-5;
/// Of a side's size. Rounding counts for no more than this, however small the side is,
constexpr double most_rounding = 1e-3;
/// and a gap up to this is taken for a mistake.
constexpr double widest_gap = 1e-2;

template <int D>
class TopologyFinder {
 public:
  explicit TopologyFinder(DomainData<D>& domain) : domain_(domain) {
    std::vector<std::optional<SideSamples<D>>> made(domain.patches.size() * sides<D>.size());
    parallel_each(made.size(), sides<D>.size(), [&](std::size_t i) {
      const PatchSide side{i / sides<D>.size(), sides<D>[i % sides<D>.size()]};
      made[i].emplace(*domain.mappings[side.patch], side);
    });
    for (auto& side : made) sides_.push_back(std::move(*side));
    is_taken_.resize(sides_.size());
    is_collapsed_.resize(sides_.size());
    rounding_ = rounding_share * domain.mappings[0]->extent.width / domain.mappings[0]->share;
  }

  void find(const ListedInterfaces& listed) {
    for (std::size_t i = 0; i < sides_.size(); ++i) find_collapse(i);
    std::set<std::pair<std::size_t, std::size_t>> seen;
    for (const auto& [first, second] : listed.value_or(std::vector<multipatch::Interface>())) {
      if (seen.insert(std::minmax({number_of(first), number_of(second)})).second)
        join_listed(number_of(first), number_of(second));
    }
    std::size_t left_apart = 0;
    for_each_near_pair([&](std::size_t i, std::size_t j) {
      const std::optional<Joint<D>> joint = listed && (is_taken_[i] || is_taken_[j]) ? std::nullopt : match(i, j);
      if (joint && listed) ++left_apart;
      if (joint && !listed) add(i, j, *joint);
    });
    if (left_apart > 0) {
      domain_.notes.push_back(join(left_apart, left_apart > 1 ? " pairs of sides touch" : " pair of sides touch",
                                   " but are not in the list of interfaces, and so stay apart, as boundary"));
    }
    if (!listed) {
      for_each_near_pair([&](std::size_t i, std::size_t j) {
        if (is_taken_[i] || is_taken_[j]) return;
        require_apart(sides_[i], sides_[j]);
        require_apart(sides_[j], sides_[i]);
      });
    }
    for (std::size_t i = 0; i < sides_.size(); ++i) {
      if (!is_taken_[i]) domain_.boundary.push_back(sides_[i].face().name());
    }
  }

  void join_translated(multipatch::Interface pair) {
    const std::array numbers{number_of(pair.first), number_of(pair.second)};
    const std::string names = join("the sides ", name_of(pair.first), " and ", name_of(pair.second));
    if (pair.first == pair.second ||
        std::erase(domain_.boundary, pair.first) + std::erase(domain_.boundary, pair.second) != 2)
      fail<InputError>(names, " cannot be periodic: they must be two sides of the boundary");
    std::array<volume::Point, 2> means{};
    for (std::size_t k = 0; k < 2; ++k) {
      const SideSamples<D>& side = sides_[numbers[k]];
      for_each_place(side.counts(), [&](auto place) {
        for (const Axis axis : axes<3>)
          means[k][axis] += side.sample(place)[axis] / static_cast<double>(product_of(side.counts()));
      });
    }
    shift_ = per_axis<3>([&](Axis axis) { return means[1][axis] - means[0][axis]; });
    const std::optional<Joint<D>> joint = match(numbers[0], numbers[1]);
    if (!joint)
      fail<InputError>(names, " cannot be periodic: they are not a translation apart, in the same parametrisation");
    add(numbers[0], numbers[1], *joint);
  }

 private:
  /// `sign` is 1 from the first side of a pair to the second, and -1 the other way.
  double misfit(const volume::Point& from, const volume::Point& to, double sign = 1) const {
    return distance(per_axis<3>([&](Axis axis) { return from[axis] + sign * shift_[axis]; }), to);
  }

  std::size_t number_of(PatchSide side) const {
    require_side<D>(side, domain_.patches.size());
    return side.patch * sides<D>.size() + static_cast<std::size_t>(side.side);
  }

  double tolerance(const SideSamples<D>& a, const SideSamples<D>& b) const {
    return std::min(rounding_, most_rounding * std::min(a.size(), b.size()));
  }

  std::string place_text(const volume::Point& point) const {
    return D == 2 && point.z == 0 ? rounded_text(Point{point.x, point.y}) : rounded_text(point);
  }

  void find_collapse(std::size_t i) {
    const SideSamples<D>& side = sides_[i];
    const auto collapsed = per_axis<D>([&](Axis axis) {
      const double usual = side.mapping().extent.mean[axis];
      return axis != side.face().normal() && side.length(axis) <= std::min(4 * rounding_, most_rounding * usual);
    });
    if (collapsed == PerAxis<bool, D>{}) return;
    is_taken_[i] = true;
    is_collapsed_[i] = true;
    domain_.topology.collapses.push_back({side.face(), collapsed});
    domain_.collapsed.push_back(side.face().name());
  }

  /// A sweep along x, over the sides that are not collapsed.
  template <class Visit>
  void for_each_near_pair(const Visit& visit) {
    std::vector<std::size_t> order;
    for (std::size_t i = 0; i < sides_.size(); ++i) {
      if (!is_collapsed_[i]) order.push_back(i);
    }
    const auto bounds = [&](std::size_t i) -> const volume::Box& { return sides_[i].bounds(); };
    std::stable_sort(order.begin(), order.end(), [&](auto i, auto j) { return bounds(i).x.lo < bounds(j).x.lo; });
    std::vector<std::pair<std::size_t, std::size_t>> pairs;
    for (auto i = order.begin(); i != order.end(); ++i) {
      for (auto j = i + 1; j != order.end() && bounds(*j).x.lo <= bounds(*i).x.hi; ++j) {
        if (touch(bounds(*i), bounds(*j))) pairs.emplace_back(std::minmax(*i, *j));
      }
    }
    std::sort(pairs.begin(), pairs.end());
    for (const auto& [i, j] : pairs) visit(i, j);
  }

  /// With breaks that span the sides.
  static Joint<D> oriented_joint(const PatchFace<D>& a, const PatchFace<D>& b, unsigned orientation) {
    Joint<D> joint{{a, b}, on_each_axis<D>(b.normal())};
    for (unsigned k = 0; k < D - 1; ++k) {
      const Axis axis = tangents_of<D>(a.side)[k];
      const Axis facing = joint.directions[axis] = tangents_of<D>(b.side)[(k + (orientation >> 2U)) % (D - 1)];
      joint.reversed[axis] = (orientation >> k & 1U) != 0;
      joint.breaks[axis] = {{{a.box[axis].lo, a.box[axis].hi}, {b.box[facing].lo, b.box[facing].hi}}};
    }
    return joint;
  }

  std::optional<Joint<D>> match(std::size_t i, std::size_t j) const {
    const SideSamples<D>& a = sides_[i];
    const SideSamples<D>& b = sides_[j];
    for (unsigned orientation = 0; orientation < (D == 2 ? 2 : 8); ++orientation) {
      bool agree = true;
      for (std::size_t k = 0; k < product_of(a.counts()) && agree; ++k) {
        const auto place = place_in(a.counts(), k);
        PerAxis<std::size_t, D> facing;
        for (unsigned t = 0; t < D - 1; ++t) {
          const std::size_t along = place[tangents_of<D>(a.face().side)[t]];
          facing[tangents_of<D>(b.face().side)[(t + (orientation >> 2U)) % (D - 1)]] =
              (orientation >> t & 1U) != 0 ? SideSamples<D>::count - 1 - along : along;
        }
        agree = misfit(a.sample(place), b.sample(facing)) <= tolerance(a, b);
      }
      if (!agree) continue;
      const Joint<D> joint = oriented_joint(a.face(), b.face(), orientation);
      if (agrees_on_spans(joint, tolerance(a, b), 1) && agrees_on_spans(joint.flipped(), tolerance(a, b), -1))
        return joint;
    }
    return {};
  }

  bool agrees_on_spans(const Joint<D>& joint, double tolerance, double sign) const {
    const PatchFace<D>& face = joint.faces[0];
    const SpaceData<D>& space = data_of(domain_.patches[face.patch].space());
    const auto counts =
        per_axis<D>([&](Axis axis) -> std::size_t { return axis == face.normal() ? 1 : space.degree[axis] + 1; });
    std::array<std::vector<PointIn<D>>, 2> parameters;
    for (const Id element : elements_on(space, face.side)) {
      for (std::size_t k = 0; k < product_of(counts); ++k) {
        parameters[0].push_back(centre(part_of(edge_of(face.side, space.element(element)), counts, k)));
        parameters[1].push_back(centre(joint.carry(box_at<D>(parameters[0].back()))));
      }
    }
    const auto ours = jets_at(domain_.mappings[face.patch].get(), parameters[0], 0);
    const auto theirs = jets_at(domain_.mappings[joint.faces[1].patch].get(), parameters[1], 0);
    return std::equal(ours.begin(), ours.end(), theirs.begin(), [&](const Jet<D>& a, const Jet<D>& b) {
      return misfit(a.position, b.position, sign) <= tolerance;
    });
  }

  void add(std::size_t i, std::size_t j, const Joint<D>& joint) {
    const auto jet_of = [&](const PatchFace<D>& face) {
      return jets_at(domain_.mappings[face.patch].get(), {centre(face.box)}, 1)[0];
    };
    const Jet<D> ours = jet_of(joint.faces[0]);
    const std::string names =
        join("the sides ", name_of(joint.faces[0].name()), " and ", name_of(joint.faces[1].name()));
    if (is_taken_[i] || is_taken_[j])
      fail<InputError>(names, " meet near ", place_text(ours.position), ", and a third side does too; only two may");
    if (inner(ours.outward(joint.faces[0].side), jet_of(joint.faces[1]).outward(joint.faces[1].side)) > 1 - 1e-6)
      fail<InputError>(names, " meet near ", place_text(ours.position), ", but their patches overlap there");
    is_taken_[i] = is_taken_[j] = true;
    domain_.topology.joints.push_back(joint);
    domain_.interfaces.push_back({joint.faces[0].name(), joint.faces[1].name()});
  }

  void join_listed(std::size_t i, std::size_t j) {
    if (is_collapsed_[i] && is_collapsed_[j]) return;
    const std::optional<Joint<D>> joint = i == j ? std::nullopt : match(i, j);
    if (joint) return add(i, j, *joint);
    fail<ListError>("the sides ", name_of(sides_[i].face().name()), " and ", name_of(sides_[j].face().name()),
                    " are listed as an interface, but do not have the same points in the same parametrisation; the "
                    "first is near ",
                    place_text(centre(sides_[i].bounds())));
  }

  /// One point of contact is enough. A gap must run along a third of the side, so that sides may part in a cusp.
  void require_apart(const SideSamples<D>& a, const SideSamples<D>& b) const {
    if (a.face().patch == b.face().patch && a.face().normal() != b.face().normal()) return;
    const auto cells = per_axis<D>([&](Axis axis) { return std::max<std::size_t>(a.counts()[axis] - 1, 1); });
    std::vector<PointIn<D>> parameters;
    for (std::size_t k = 0; k < product_of(cells); ++k) parameters.push_back(centre(part_of(a.face().box, cells, k)));
    std::size_t close = 0;
    for (const Jet<D>& jet : jets_at(&a.mapping(), parameters, 0)) {
      const std::optional<double> gap = b.distance_across(jet.position);
      if (!gap || *gap > widest_gap * std::min(a.size(), b.size())) continue;
      const bool touches = *gap <= tolerance(a, b);
      if (!touches && 3 * ++close < parameters.size()) continue;
      fail<InputError>("the sides ", name_of(a.face().name()), " and ", name_of(b.face().name()),
                       touches ? " touch" : join(" are only ", Rounded{*gap, 2}, " apart"), " near ",
                       place_text(jet.position),
                       touches ? ", but do not match: one covers only a part of the other (a T-junction), or their "
                                 "parametrisations differ"
                               : ", and do not match: close the gap, or list the interfaces if it is meant");
    }
  }

  DomainData<D>& domain_;
  std::vector<SideSamples<D>> sides_;
  std::vector<bool> is_taken_;
  std::vector<bool> is_collapsed_;
  double rounding_;
  volume::Point shift_;  // between periodic sides
};

}  // namespace

template <int D>
void find_topology(DomainData<D>& domain, const ListedInterfaces& listed) {
  TopologyFinder<D>(domain).find(listed);
}

template <int D>
void join_periodic(DomainData<D>& domain, multipatch::Interface sides) {
  TopologyFinder<D>(domain).join_translated(sides);
}

WEFT_IN_BOTH_DIMENSIONS(find_topology);
WEFT_IN_BOTH_DIMENSIONS(join_periodic);

}  // namespace weft::detail
