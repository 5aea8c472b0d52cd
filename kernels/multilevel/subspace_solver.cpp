#include "kernels/multilevel/subspace_solver.hpp"

namespace weft::detail {
namespace {

/// The distinct knot vectors on one axis, in lexicographic order, and the integrals of those that may overlap.
class AxisPairs {
 public:
  /// `rows` has the knots of one function after another. Sets the number of each.
  AxisPairs(std::span<const double> rows, std::span<const BandKind> kinds, Interval range, std::span<Id> numbers)
      : kinds_(kinds.size()) {
    const std::size_t width = rows.size() / std::max<std::size_t>(numbers.size(), 1);
    const auto row = [&](std::size_t i) { return rows.subspan(i * width, width); };
    Buffer<Id> order = all_ids(numbers.size());
    std::ranges::sort(order, std::ranges::lexicographical_compare, row);
    std::vector<std::span<const double>> distinct;
    for (const Id i : order) {
      if (distinct.empty() || !std::ranges::equal(distinct.back(), row(i))) distinct.push_back(row(i));
      numbers[i] = static_cast<Id>(distinct.size() - 1);
    }
    Id first = 0;
    for (const std::span<const double> own : distinct) {
      while (distinct[first].back() <= own[0]) ++first;
      const auto last = std::ranges::partition_point(distinct, [&](auto other) { return other[0] < own.back(); });
      near_.push_back({first, static_cast<Id>(last - distinct.begin()), 0});
    }
    std::size_t total = 0;
    for (Near& own : near_) own.offset = std::exchange(total, total + own.last - own.first);
    integrals_.resize(total * kinds_);
    overlaps_.resize(total);
    parallel_each(near_.size(), 16, [&](std::size_t i) {
      for (Id j = near_[i].first; j < near_[i].last; ++j) {
        const std::size_t pair = near_[i].offset + j - near_[i].first;
        overlaps_[pair] = distinct[j].back() > distinct[i][0];
        pair_integrals(kinds, {distinct[i], distinct[j]}, range, &integrals_[pair * kinds_]);
      }
    });
  }

  /// Calls visit(j, [kind]) on those that overlap number i.
  template <class Visit>
  void for_each_near(Id i, const Visit& visit) const {
    for (Id j = near_[i].first; j < near_[i].last; ++j) {
      const std::size_t pair = near_[i].offset + j - near_[i].first;
      if (overlaps_[pair]) visit(j, &integrals_[pair * kinds_]);
    }
  }

 private:
  struct Near {
    Id first;
    Id last;
    std::size_t offset;
  };

  std::size_t kinds_;
  std::vector<Near> near_;
  Buffer<bool> overlaps_;
  Buffer<double> integrals_;
};

/// The members of the sets that lie in one patch.
template <int D>
class PatchMembers {
 public:
  void add(const Knots<D>& knots, Id set) {
    for (const Axis axis : axes<D>) knots_[axis].append(knots[axis]);
    sets_.push_back(set);
  }
  Id size() const { return static_cast<Id>(sets_.size()); }

  void tabulate(const SeparableForm<D>& form, const BoxIn<D>& domain) {
    for (const Axis axis : axes<D>) {
      numbers_[axis].resize(size());
      pairs_.emplace_back(knots_[axis], form.kinds[axis], domain[axis], numbers_[axis]);
    }
    order_ = all_ids(size());
    std::ranges::sort(order_, {}, [&](Id i) {
      return std::array{numbers_.x[i], numbers_.y[i], numbers_[axes<D>.back()][i]};
    });
  }

  /// Calls visit(set, [axis][kind]) on the members that overlap one.
  template <class Visit>
  void for_each_near(Id member, const Visit& visit) const {
    narrow<0>(member, order_, {}, visit);
  }

 private:
  template <int A, class Visit>
  void narrow(Id member, std::span<const Id> some, PerAxis<const double*, D> integrals, const Visit& visit) const {
    if constexpr (A == D) {
      visit(sets_[some[0]], integrals);
    } else {
      const Buffer<Id>& numbers = numbers_[axes<D>[A]];
      pairs_[A].for_each_near(numbers[member], [&](Id other, const double* own) {
        const auto found = std::equal_range(some.begin(), some.end(), no_id, [&](Id a, Id b) {
          return (a == no_id ? other : numbers[a]) < (b == no_id ? other : numbers[b]);
        });
        integrals[axes<D>[A]] = own;
        if (found.first != found.second) narrow<A + 1>(member, {found.first, found.second}, integrals, visit);
      });
    }
  }

  PerAxis<Buffer<double>, D> knots_;
  Buffer<Id> sets_;
  PerAxis<Buffer<Id>, D> numbers_;
  std::vector<AxisPairs> pairs_;
  Buffer<Id> order_;
};

template <int D>
bool lies_on(const FixedEnds<D>& ends, const Knots<D>& knots, const BoxIn<D>& domain) {
  return !on_all_axes<D>([&](Axis axis) {
    return !(ends[axis][0] && knots[axis].rbegin()[1] == domain[axis].lo) &&
           !(ends[axis][1] && knots[axis][1] == domain[axis].hi);
  });
}

}  // namespace

template <int D>
SubspaceSolver::SubspaceSolver(const PatchSpaces<D>& spaces, const FunctionSets& sets,
                               std::span<const PatchModel<D>> models, std::span<const double> springs) {
  const std::size_t components = springs.size();
  std::vector<PatchMembers<D>> members(spaces.size());
  std::vector<std::vector<std::pair<std::size_t, Id>>> members_of;
  std::vector<Id> unknowns;
  sets.for_each(spaces, [&](Id set, std::size_t patch, const Knots<D>& knots) {
    members_of.resize(set + 1);
    unknowns.resize(members_of.size() * components);
    members_of[set].emplace_back(patch, members[patch].size());
    members[patch].add(knots, set);
    for (std::size_t c = 0; c < components; ++c) {
      if (lies_on<D>(models[patch].fixed[c], knots, spaces[patch].domain)) unknowns[set * components + c] = no_id;
    }
  });
  for (Id place = 0; place < unknowns.size(); ++place) {
    if (unknowns[place] == no_id) continue;
    unknowns[place] = static_cast<Id>(places_.size());
    places_.push_back(place);
  }
  if (places_.empty()) return;
  parallel_chunks(members.size(), [&](std::size_t i) { members[i].tabulate(models[i].form, spaces[i].domain); });

  SparseRows matrix;
  append_rows(matrix, places_.size(), heavy_grain / 4, [&](std::size_t begin, std::size_t end, SparseRows& rows) {
    std::vector<std::pair<Id, double>> entries;
    std::vector<double> sums(components);
    for (auto row = static_cast<Id>(begin); row < end; ++row) {
      const std::size_t test = places_[row] % components;
      entries.assign(1, {row, places_[row] < components ? springs[test] : 0});
      for (const auto& [patch, member] : members_of[places_[row] / components]) {
        members[patch].for_each_near(
            member, [&, &form = models[patch].form](Id set, PerAxis<const double*, D> integrals) {
              std::ranges::fill(sums, 0);
              for (const auto& term : form.terms) {
                if (term.test == static_cast<int>(test))
                  sums[term.trial] +=
                      term.factor * product_over<D>([&](Axis axis) { return integrals[axis][term.kinds[axis]]; });
              }
              for (std::size_t c = 0; c < components; ++c)
                entries.emplace_back(unknowns[set * components + c], sums[c]);
            });
      }
      std::ranges::sort(entries);
      for (std::size_t k = 0; k < entries.size() && entries[k].first != no_id; ++k) {
        if (k + 1 < entries.size() && entries[k + 1].first == entries[k].first) {
          entries[k + 1].second += entries[k].second;
        } else {
          rows.add(entries[k].first, entries[k].second);
        }
      }
      rows.end_row();
    }
  });
  factor_ = std::make_unique<Decomposition>(matrix.view(), std::span<const Id>(), MatrixKind::definite);
  factor_->factorize();
}

void SubspaceSolver::solve(std::span<double> values) {
  Buffer<double> own(places_.size());
  for (std::size_t i = 0; i < own.size(); ++i) own[i] = values[places_[i]];
  if (factor_) factor_->solve(own);
  std::ranges::fill(values, 0);
  for (std::size_t i = 0; i < own.size(); ++i) values[places_[i]] = own[i];
}

template SubspaceSolver::SubspaceSolver(const PatchSpaces<2>&, const FunctionSets&, std::span<const PatchModel<2>>,
                                        std::span<const double>);
template SubspaceSolver::SubspaceSolver(const PatchSpaces<3>&, const FunctionSets&, std::span<const PatchModel<3>>,
                                        std::span<const double>);

}  // namespace weft::detail
