#include "kernels/multilevel/block_smoother.hpp"

namespace weft::detail {

template <int D>
class BlockSmoother<D>::Builder {
 public:
  Builder(BlockSmoother& owner, std::span<const PlaceState> states, const IndexBox<D>& free,
          const SeparableForm<D>& form, double scale, InverseRows<D>& rows)
      : owner_(owner), level_(owner.level_), states_(states), free_(free), form_(form), rows_(rows) {
    for (const auto& term : form.terms) {
      if (!form.is_square(term) || term.test != owner.component_) continue;
      squares_.push_back(term);
      squares_.back().factor = form.factor_on(level_.knots, term) / scale;
    }
    for (const Axis axis : axes<D>) {
      const std::size_t count = level_.rows[axis].size();
      owner.lower_[axis] = filled(count * (degree(axis) + 1) * side, 0.0F);
      owner.upper_[axis] = owner.lower_[axis];
      tables_[axis].resize(count);
      parallel_each(count, block_grain, [&](std::size_t row) { tabulate(axis, row); });
    }
    parallel_ranges(level_.size(), block_grain, [&](std::size_t begin, std::size_t end) {
      Scratch scratch;
      for (std::size_t block = begin; block < end; ++block) weigh(block, scratch);
    });
  }

 private:
  static constexpr int side = block_side<D>;
  /// A place that the rows leave out in any case.
  static constexpr PlaceState fixed_place = 0xFFFF;

  /// Of the univariate rows at the places of a row of blocks. Those that are fixed have no energy.
  struct Table {
    std::vector<const KnotPattern*> patterns;
    std::array<double, side> stiffness{};
    std::vector<std::array<double, side>> energies;  // by each square term
  };
  struct Scratch {
    std::vector<PlaceState> states;
    std::vector<std::uint8_t> is_edge;
    std::vector<PlaceState> box;
    std::string key;
  };

  int degree(Axis axis) const { return level_.knots[axis].degree; }

  void tabulate(Axis axis, std::size_t row) {
    const int p = degree(axis);
    const Index first = level_.first_in(axis, row);
    Table& table = tables_[axis][row];
    table.patterns = rows_.patterns_of(level_.knots[axis], first, side + p);
    table.energies.resize(squares_.size());
    std::map<std::size_t, std::vector<double>> bands;
    for (const auto& term : squares_) {
      if (!bands.contains(term.kinds[axis]))
        bands[term.kinds[axis]] = band_rows(form_.kind(term, axis), level_.knots[axis], first - p, side + p);
    }
    for (auto at = static_cast<int>(std::max<Index>(free_[axis].lo - first, 0));
         at < side + p && first + at <= free_[axis].hi; ++at) {
      const KnotPattern::Row& own = table.patterns[at]->rows[std::min<Index>(p, first + at - free_[axis].lo)];
      for (int j = 0; j <= p; ++j) {
        if (at < side) owner_.lower_[axis][(row * (p + 1) + j) * side + at] = static_cast<float>(own.weights[j]);
        if (at >= j && at - j < side)
          owner_.upper_[axis][(row * (p + 1) + j) * side + at - j] = static_cast<float>(own.weights[p - j]);
      }
      if (at >= side) continue;
      table.stiffness[at] = own.stiffness;
      for (std::size_t t = 0; t < squares_.size(); ++t) {
        const std::vector<double>& band = bands[squares_[t].kinds[axis]];
        for (int k = 0; k < (p + 1) * (p + 1); ++k) {
          const auto [i, j] = std::pair(k / (p + 1), k % (p + 1));
          table.energies[t][at] += own.weights[i] * own.weights[j] * band[(at + i) * (2 * p + 1) + p + j - i];
        }
      }
    }
  }

  const Table& table_of(std::size_t block, Axis axis) const { return tables_[axis][level_.row_of[block][axis]]; }

  /// The states of a block and of `degree` places before it, and whether the box that ends at each is not plain.
  void read_states(std::size_t block, PerAxis<int, D> counts, Scratch& scratch) const {
    scratch.states.clear();
    scratch.is_edge.clear();
    for_each_place(counts, [&](PerAxis<int, D> at) {
      const Place<D> own =
          per_axis<D>([&](Axis axis) { return level_.keys.key(block)[axis] * side + at[axis] - degree(axis); });
      const Id holder =
          level_.around[block]
                       [sum_over<D>([&](Axis axis) { return at[axis] < degree(axis) ? 0 : neighbour_strides[axis]; })];
      const bool is_free =
          on_all_axes<D>([&](Axis axis) { return free_[axis].lo <= own[axis] && own[axis] <= free_[axis].hi; });
      const PlaceState state = !is_free          ? fixed_place
                               : holder == no_id ? empty_place
                                                 : states_[std::size_t{holder} * block_size<D> + place_in_block(own)];
      scratch.states.push_back(is_free ? state : empty_place);
      scratch.is_edge.push_back(state != plain_place && state != fixed_place ? 1 : 0);
    });
    // Entries that this takes from another line are not among the block's own.
    for (const Axis axis : axes<D>) {
      const std::size_t stride = strides_of(counts)[axis];
      for (int step = 0; step < degree(axis); ++step) {
        for (std::size_t i = scratch.is_edge.size(); i-- > stride;) scratch.is_edge[i] |= scratch.is_edge[i - stride];
      }
    }
  }

  bool is_all_plain(std::size_t block) const {
    bool is_plain = true;
    for_each_place(on_each_axis<D>(2), [&](PerAxis<int, D> step) {
      if (states_.empty() || !on_all_axes<D>([&](Axis axis) { return level_.keys.key(block)[axis] + step[axis] > 0; }))
        return;
      const Id other =
          level_.around[block][sum_over<D>([&](Axis axis) { return step[axis] * neighbour_strides[axis]; })];
      is_plain = is_plain && other != no_id &&
                 std::ranges::count(states_.subspan(std::size_t{other} * block_size<D>, block_size<D>), plain_place) ==
                     block_size<D>;
    });
    return is_plain;
  }

  void weigh(std::size_t block, Scratch& scratch) const {
    float* const weights = &owner_.weights_[block * block_size<D>];
    for (int line = 0; line < block_size<D>; line += side) {
      std::array<double, side> energies{};
      for (std::size_t t = 0; t < squares_.size(); ++t) {
        const double factor =
            squares_[t].factor * product_over<D>([&](Axis axis) {
              return axis == Axis::x ? 1 : table_of(block, axis).energies[t][block_coordinate<D>(line, axis)];
            });
        const std::array<double, side>& along = table_of(block, Axis::x).energies[t];
        for (int x = 0; x < side; ++x) energies[x] += factor * along[x];
      }
      for (int x = 0; x < side; ++x) weights[line + x] = energies[x] > 0 ? 1 / static_cast<float>(energies[x]) : 0;
    }
    if (!is_all_plain(block)) find_edges(block, weights, scratch);
    owner_.has_products_[block] =
        std::any_of(weights, weights + block_size<D>, [](float weight) { return weight > 0; });
  }

  void find_edges(std::size_t block, float* weights, Scratch& scratch) const {
    const auto counts = per_axis<D>([&](Axis axis) { return side + degree(axis); });
    const auto orders = per_axis<D>([&](Axis axis) { return degree(axis) + 1; });
    const auto offset_of = [strides = strides_of(counts)](PerAxis<int, D> at) {
      return sum_over<D>([&](Axis axis) { return at[axis] * strides[axis]; });
    };
    read_states(block, counts, scratch);
    scratch.box.resize(product_of(orders));
    const int last = offset_of(per_axis<D>([&](Axis axis) { return degree(axis); }));
    std::vector<Edge>& edges = owner_.edges_[block];
    for (int place = 0; place < block_size<D>; ++place) {
      const auto at = per_axis<D>([&](Axis axis) { return block_coordinate<D>(place, axis); });
      const int corner = offset_of(at);
      if (scratch.is_edge[corner + last] == 0 || std::exchange(weights[place], 0) == 0 ||
          scratch.states[corner + last] == empty_place)
        continue;
      PlaceState* next = scratch.box.data();
      for_each_place(orders, [&](PerAxis<int, D> step) { *next++ = scratch.states[corner + offset_of(step)]; });
      const auto& row = rows_.edge_row(per_axis<D>([&](Axis axis) { return table_of(block, axis).patterns[at[axis]]; }),
                                       level_.along, scratch.box, scratch.key);
      // Both rows have unit mass, so the energies differ as their stiffnesses do.
      double energy = 0;
      for (std::size_t t = 0; t < squares_.size(); ++t) {
        energy +=
            squares_[t].factor * product_over<D>([&](Axis axis) {
              const Table& table = table_of(block, axis);
              return table.energies[t][at[axis]] *
                     (form_.kind(squares_[t], axis).test > 0 ? row.stiffness[axis] / table.stiffness[at[axis]] : 1);
            });
      }
      edges.push_back({row.weights.data(), static_cast<float>(1 / energy), 0, static_cast<std::uint16_t>(place)});
    }
    edges.shrink_to_fit();
  }

  BlockSmoother& owner_;
  const BlockLevel<D>& level_;
  std::span<const PlaceState> states_;
  IndexBox<D> free_;
  const SeparableForm<D>& form_;
  InverseRows<D>& rows_;
  std::vector<typename SeparableForm<D>::Term> squares_;
  PerAxis<std::vector<Table>, D> tables_;
};

template <int D>
BlockSmoother<D>::BlockSmoother(const BlockLevel<D>& level, std::span<const PlaceState> states, const IndexBox<D>& free,
                                const SeparableForm<D>& form, double scale, int component, InverseRows<D>& rows)
    : level_(level),
      component_(component),
      weights_(level.size() * block_size<D>),
      has_products_(level.size()),
      edges_(level.size()) {
  const Builder builder(*this, states, free, form, scale, rows);
}

template <int D>
void BlockSmoother<D>::apply_product(const Halo& halo, const PerAxis<Buffer<float>, D>& bands, std::size_t block,
                                     const float* in, float* out) const {
  constexpr int side = block_side<D>;
  const auto band = [&](Axis axis) {
    const int taps = level_.knots[axis].degree + 1;
    return Band<float>{&bands[axis][std::size_t{level_.row_of[block][axis]} * taps * side], taps};
  };
  auto* const rows = block_room<float>(BlockRoom::rows, halo.size());
  float* const planes = D == 2 ? out : block_room<float>(BlockRoom::planes, halo.size());
  band_along(halo, band(Axis::x), in, rows);
  band_across<float>({band(Axis::y), side, side, halo.count(2)}, rows, planes);
  if (D == 3) band_across<float>({band(axes<D>.back()), side, side * side, 1}, planes, out);
}

template <int D>
std::array<int, 3> BlockSmoother<D>::stencil_size() const {
  return {padded_width(level_.knots.x.degree), level_.knots.y.degree + 1,
          D == 2 ? 1 : level_.knots[axes<D>.back()].degree + 1};
}

namespace {

/// Of the stencil that ends at a place, in a halo that starts the degree before the block.
template <int D>
int corner_in(const Halo& halo, PerAxis<int, D> at) {
  return halo_margin - halo.before[0] + at.x + at.y * halo.row_stride() +
         (D == 2 ? 0 : at[axes<D>.back()] * halo.plane_stride());
}

}  // namespace

template <int D>
void BlockSmoother<D>::analyse(std::size_t block, BlockArray<D, float> residual, BlockArray<D, float> out) {
  float* __restrict const amounts = out(block, component_);
  std::vector<Edge>& edges = edges_[block];
  if (has_products_[block] == 0) std::fill_n(amounts, block_size<D>, 0.0F);
  if (has_products_[block] == 0 && edges.empty()) return;
  const Halo halo = halo_of(level_, true, false);
  const float* const gathered = gather_block(level_, halo, block, residual, component_);
  if (has_products_[block] != 0) {
    apply_product(halo, lower_, block, gathered, amounts);
    const float* const weights = &weights_[block * block_size<D>];
    for (int i = 0; i < block_size<D>; ++i) amounts[i] *= weights[i];
  }
  if (edges.empty()) return;
  std::array<Stencil, block_size<D>> stencils;
  for (std::size_t k = 0; k < edges.size(); ++k)
    stencils[k] = {edges[k].row,
                   corner_in(halo, per_axis<D>([&](Axis axis) { return block_coordinate<D>(edges[k].place, axis); })),
                   0};
  read_stencils(halo, stencil_size(), gathered, {stencils.data(), edges.size()});
  for (std::size_t k = 0; k < edges.size(); ++k) edges[k].amount = edges[k].weight * stencils[k].value;
}

template <int D>
const float* BlockSmoother<D>::synthesise(std::size_t block, BlockArray<D, float> analysed) const {
  constexpr int side = block_side<D>;
  // A row reaches only places that have one.
  if (has_products_[block] == 0 && edges_[block].empty()) return nullptr;
  auto* const out = block_room<float>(BlockRoom::result, block_size<D>);
  const Halo ahead = halo_of(level_, false, true);
  apply_product(ahead, upper_, block, gather_block(level_, ahead, block, analysed, component_), out);

  const Halo halo = halo_of(level_, true, true);
  float* wide = nullptr;
  for_each_place(on_each_axis<D>(2), [&](PerAxis<int, D> step) {
    const Id other =
        level_.around[block][sum_over<D>([&](Axis axis) { return (1 + step[axis]) * neighbour_strides[axis]; })];
    if (other == no_id) return;
    std::array<Stencil, block_size<D> + 1> stencils;
    std::size_t count = 0;
    for (const Edge& edge : edges_[other]) {
      const auto at = per_axis<D>([&](Axis axis) { return block_coordinate<D>(edge.place, axis) + step[axis] * side; });
      stencils[count] = {edge.row, corner_in(halo, at), edge.amount};
      count += largest_of(per_axis<D>([&](Axis axis) { return at[axis] - halo.after[static_cast<int>(axis)]; })) < side
                   ? 1
                   : 0;
    }
    if (count == 0) return;
    if (wide == nullptr) std::fill_n(wide = block_room<float>(BlockRoom::halo, halo.size()), halo.size(), 0.0F);
    add_stencils(halo, stencil_size(), {stencils.data(), count}, wide);
  });
  for (int line = 0; line < block_size<D> && wide != nullptr; line += side) {
    const float* const added =
        wide + corner_in(halo, per_axis<D>([&](Axis axis) {
                           return block_coordinate<D>(line, axis) + halo.before[static_cast<int>(axis)];
                         }));
    for (int x = 0; x < side; ++x) out[line + x] += added[x];
  }
  return out;
}

template class BlockSmoother<2>;
template class BlockSmoother<3>;

}  // namespace weft::detail
