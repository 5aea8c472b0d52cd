#include "kernels/independence/elimination.hpp"

#include <map>
#include <set>

#include <weft/error.hpp>

#include "engine/base/sort.hpp"

namespace weft::detail {
namespace {

using Residue = PrimeField::Residue;

/// The monomial coefficients of a B-spline on each of its knot spans: [span][degree + 1].
void find_pieces(const PrimeField& field, std::span<const double> knots, Residue* pieces) {
  const std::size_t order = knots.size() - 1;
  std::vector<Residue> t(knots.size());
  std::transform(knots.begin(), knots.end(), t.begin(), [&](double knot) { return field.of(knot); });
  std::vector<Residue> n(order * order * order);  // [B-spline][span][power]
  for (std::size_t j = 0; j < order; ++j) n[(j * order + j) * order] = knots[j] < knots[j + 1] ? 1 : 0;
  for (std::size_t k = 1; k < order; ++k) {
    for (std::size_t j = 0; j + k <= order; ++j) {
      if (knots[j] == knots[j + k]) continue;
      if (t[j] == t[j + k]) throw Error("two knots are equal modulo the prime, so independence cannot be decided");
      const Residue slope = field.inverse(field.subtract(t[j + k], t[j]));
      for (std::size_t span = j; span < j + k; ++span) {
        Residue* const own = &n[(j * order + span) * order];
        for (std::size_t power = k + 1; power-- > 0;) {
          const Residue shifted = field.subtract(power > 0 ? own[power - 1] : 0, field.multiply(t[j], own[power]));
          const Residue rising = field.multiply(slope, shifted);
          if (j > 0) {
            Residue& before = n[((j - 1) * order + span) * order + power];
            before = field.add(before, field.subtract(own[power], rising));
          }
          own[power] = rising;
        }
      }
    }
  }
  std::copy_n(n.begin(), order * order, pieces);
}

/// Gauss-Jordan without division, on rows of `width`. Returns the rank; those rows come first.
std::size_t reduce(const PrimeField& field, std::vector<Residue>& matrix, std::size_t width) {
  const std::size_t height = matrix.size() / width;
  std::size_t rank = 0;
  for (std::size_t column = 0; column < width && rank < height; ++column) {
    std::size_t pivot = rank;
    while (pivot < height && matrix[pivot * width + column] == 0) ++pivot;
    if (pivot == height) continue;
    Residue* const top = &matrix[rank * width];
    if (pivot != rank) std::swap_ranges(top, top + width, &matrix[pivot * width]);
    for (std::size_t r = 0; r < height; ++r) {
      Residue* const row = &matrix[r * width];
      const Residue factor = row[column];
      if (r == rank || factor == 0) continue;
      for (std::size_t c = r > rank ? column : 0; c < width; ++c) {
        row[c] = field.subtract(field.multiply(row[c], top[column]), field.multiply(top[c], factor));
      }
    }
    ++rank;
  }
  return rank;
}

/// The suspects as polynomials on the elements.
template <int D>
class LocalConditions {
 public:
  LocalConditions(const SpaceData<D>& space, std::span<const Id> suspects, const PrimeField& field)
      : space_(space), suspects_(suspects), field_(field) {
    for (const Axis axis : axes<D>) {
      const std::size_t size = order(axis) * order(axis);
      pieces_[axis].resize(suspects.size() * size);
      parallel_each(suspects.size(), 64, [&](std::size_t i) {
        find_pieces(field, space.functions().coordinates[axis][suspects[i]], &pieces_[axis][i * size]);
      });
    }
  }

  /// What it takes for a combination of `columns`, which are sorted positions, to vanish on an element.
  std::vector<SparseResidues> on(Id element, const std::vector<Id>& columns) const {
    const std::size_t width = columns.size();
    if (width == 0) return {};
    std::vector<Residue> matrix(space_.local_dimension() * width);
    for (std::size_t c = 0; c < width; ++c) {
      const auto pieces = per_axis<D>([&](Axis axis) { return piece(columns[c], element, axis); });
      for (std::size_t r = 0; r < space_.local_dimension(); ++r) {
        const PerAxis<std::size_t, D> powers = place_in(per_axis<D>([&](Axis axis) { return order(axis); }), r);
        Residue& entry = matrix[r * width + c] = 1;
        for (const Axis axis : axes<D>) entry = field_.multiply(entry, pieces[axis][powers[axis]]);
      }
    }
    std::vector<SparseResidues> rows(reduce(field_, matrix, width));
    for (std::size_t r = 0; r < rows.size(); ++r) {
      for (std::size_t c = 0; c < width; ++c) {
        if (matrix[r * width + c] != 0) rows[r].push_back({columns[c], matrix[r * width + c]});
      }
    }
    return rows;
  }

 private:
  std::size_t order(Axis axis) const { return space_.degree[axis] + 1; }

  const Residue* piece(Id position, Id element, Axis axis) const {
    const auto knots = space_.functions().coordinates[axis][suspects_[position]];
    const auto span =
        std::upper_bound(knots.begin(), knots.end(), space_.element(element)[axis].lo) - knots.begin() - 1;
    return &pieces_[axis][(position * order(axis) + span) * order(axis)];
  }

  const SpaceData<D>& space_;
  std::span<const Id> suspects_;
  PrimeField field_;
  PerAxis<Buffer<Residue>, D> pieces_;
};

}  // namespace

template <int D>
Elimination::Elimination(const SpaceData<D>& space, const Adjacency& table, std::span<const Id> suspects,
                         PrimeField field)
    : field_(field), rows_(suspects.size()), users_(suspects.size()) {
  Buffer<Id> positions = filled(space.function_count(), no_id);
  for (Id i = 0; i < suspects.size(); ++i) positions[suspects[i]] = i;
  // Functions already known to be in no relation are left out.
  const auto columns_of = [&](Id element) {
    std::vector<Id> columns;
    for (const Id function : table[element]) {
      if (positions[function] != no_id && rows_[positions[function]].size() != 1)
        columns.push_back(positions[function]);
    }
    std::sort(columns.begin(), columns.end());
    return columns;
  };
  Buffer<Id> elements = parallel_select<Id>(table.size(), light_grain, [&](Id e) { return !columns_of(e).empty(); });
  // Elements with few suspects settle theirs outright, which thins out the others.
  sort_by_key(elements, [&](Id element) {
    const std::vector<Id> columns = columns_of(element);
    return std::uint64_t{columns.size()} << 32U | columns[0];
  });

  const LocalConditions<D> local(space, suspects, field);
  constexpr std::size_t wave = 1024;
  for (std::size_t first = 0; first < elements.size(); first += wave) {
    std::vector<std::vector<SparseResidues>> conditions(std::min(wave, elements.size() - first));
    parallel_each(conditions.size(), 8, [&](std::size_t i) {
      conditions[i] = local.on(elements[first + i], columns_of(elements[first + i]));
    });
    for (auto& rows : conditions) {
      for (auto row = rows.rbegin(); row != rows.rend(); ++row) add_condition(std::move(*row));
    }
  }

  for (Id index = 0; index < rows_.size(); ++index) {
    if (rows_[index].empty()) free_.push_back(index);
    for (std::size_t i = 1; i < rows_[index].size(); ++i) users_[rows_[index][i].index].push_back(index);
  }
}

template Elimination::Elimination(const SpaceData<2>&, const Adjacency&, std::span<const Id>, PrimeField);
template Elimination::Elimination(const SpaceData<3>&, const Adjacency&, std::span<const Id>, PrimeField);

void Elimination::add_condition(SparseResidues row) {
  // Every term that has a row is eliminated, not only the first: that keeps the stored rows short.
  SparseResidues next;
  for (std::size_t at = 0; at < row.size();) {
    const SparseResidues& known = rows_[row[at].index];
    if (known.empty()) {
      ++at;
      continue;
    }
    const Residue factor = row[at].value;
    next.assign(row.begin(), row.begin() + static_cast<std::ptrdiff_t>(at));
    std::size_t i = at;
    for (const Term& term : known) {
      for (; i < row.size() && row[i].index < term.index; ++i) next.push_back(row[i]);
      const Residue own = i < row.size() && row[i].index == term.index ? row[i++].value : 0;
      const Residue value = field_.subtract(own, field_.multiply(factor, term.value));
      if (value != 0) next.push_back({term.index, value});
    }
    next.insert(next.end(), row.begin() + static_cast<std::ptrdiff_t>(i), row.end());
    std::swap(row, next);
  }
  if (row.empty()) return;
  const Residue scale = row.size() == 1 ? 0 : field_.inverse(row[0].value);
  for (Term& term : row) term.value = field_.multiply(term.value, scale);
  row[0].value = 1;
  const Id first = row[0].index;
  rows_[first] = std::move(row);
}

SparseResidues Elimination::relation(std::size_t k) const {
  // Back substitution, through only those rows that a non-zero value reaches.
  std::map<Id, Residue> values{{free_[k], 1}};
  std::set<Id> pending(users_[free_[k]].begin(), users_[free_[k]].end());
  while (!pending.empty()) {
    const Id index = pending.extract(std::prev(pending.end())).value();
    Residue value = 0;
    for (const Term& term : rows_[index]) {
      const auto known = values.find(term.index);
      if (known != values.end()) value = field_.subtract(value, field_.multiply(term.value, known->second));
    }
    if (value == 0) continue;
    values[index] = value;
    pending.insert(users_[index].begin(), users_[index].end());
  }
  SparseResidues terms;
  for (const auto& [index, value] : values) terms.push_back({index, value});
  return terms;
}

}  // namespace weft::detail
