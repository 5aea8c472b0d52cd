#include "kernels/operators/field_integrator.hpp"

namespace weft::detail {

template <int D>
FieldIntegrator<D>::Part::Part(const FieldLayout<D>& of, std::size_t in_bank, std::size_t among_patches)
    : field(of),
      bank(in_bank),
      patch(of.layout.patches()[among_patches]),
      finder(patch.space, Order::any),
      basis(patch.space) {}

template <int D>
FieldIntegrator<D>::FieldIntegrator(const FieldLayouts<D>& layouts, std::span<const std::size_t> patches,
                                    FieldSelection selection, FormTraits& traits)
    : layouts_(layouts), selection_(selection), traits_(traits) {
  const int components = layouts.components() * static_cast<int>(patches.size());
  links_.resize(std::size_t{Derivative::kinds} * components);
  for (const std::size_t patch : patches) {
    Bank& bank = banks_.emplace_back(Bank{{layouts.finest_patches()[patch], components, &traits}});
    for (const FieldLayout<D>& field : layouts.fields()) {
      bank.first_blocks.push_back(blocks_.size());
      for (int part = 0; part < field.parts(); ++part) {
        for (int c = 0; c < field.layout.components(); ++c) blocks_.push_back({parts_.size(), c});
        parts_.emplace_back(field, banks_.size() - 1, part * layouts.finest_patches().size() + patch);
      }
    }
  }
}

template <int D>
void FieldIntegrator<D>::place(std::size_t bank, std::span<const Cell<D>> cells, TensorRule<D> rule,
                               std::optional<Side> side, std::span<const std::size_t> order) {
  banks_[bank].sampler.place(cells, rule, side);
  banks_[bank].order = order;
  count_ = cells.size();
  pool_.clear(packs_ = size_of(rule));
  for (std::vector<Link>& links : links_) links.clear();
  for (Part& part : parts_) part.is_loaded = false;
}

template <int D>
bool FieldIntegrator<D>::is_wanted(Derivative of, std::optional<std::size_t> field) const {
  return !field || layouts_.field_of(of.component % layouts_.components()) == *field;
}

template <int D>
auto FieldIntegrator<D>::links_of(Derivative of) -> const std::vector<Link>& {
  std::vector<Link>& links = links_[of.slot()];
  if (!links.empty()) return links;
  Bank& bank = banks_[of.component / layouts_.components()];
  const std::size_t number = layouts_.field_of(of.component % layouts_.components());
  const FieldLayout<D>& field = layouts_.fields()[number];
  const int component = of.component % layouts_.components() - field.first_component;
  const auto add = [&](std::size_t block, const typename PointSampler<D>::Link& link) {
    const DegreeIn<D> degree = parts_[blocks_[block].part].patch.space.degree;
    if (!on_all_axes<D>([&](Axis axis) { return own_derivatives<D>[link.own][axis] <= degree[axis]; })) return;
    links.push_back({block, link.own, link.factor});
    if (link.factor == nullptr || bank.order.empty()) return;
    double* const reordered = pool_.take();
    for (std::size_t k = 0; k < packs_; ++k)
      std::copy_n(link.factor + bank.order[k] * lanes, lanes, reordered + k * lanes);
    links.back().factor = reordered;
  };
  if (is_piola(field.conformity)) {
    for (const auto& [part, link] : bank.sampler.piola_links(field.conformity, {component, of.derivative}))
      add(bank.first_blocks[number] + part, link);
  } else {
    for (const auto& link : number == layouts_.finest_field() ? bank.sampler.basis_links(of.derivative)
                                                              : bank.sampler.chain().links(of.derivative))
      add(bank.first_blocks[number] + component, link);
  }
  return links;
}

template <int D>
void FieldIntegrator<D>::add(const Summand& summand) {
  PointSampler<D>& sampler = banks_[0].sampler;
  sampler.run(summand);
  note_left(sampler, traits_);
  const auto add_to = [&](double*& sum, const std::array<const double*, 4>& factors) {
    const bool adds = sum != nullptr;
    add_product(factors, packs_, adds, adds ? sum : sum = pool_.take());
  };
  for (const PointArrays::Term& term : sampler.left_terms) {
    if (!is_wanted(term.test, selection_.rows) || !is_wanted(term.trial, selection_.columns)) continue;
    for (const Link& test : links_of(term.test)) {
      for (const Link& trial : links_of(term.trial))
        add_to(weights_[{test.block, trial.block}][test.own][trial.own],
               {term.factors, sampler.measure(), test.factor, trial.factor});
    }
  }
  for (const PointArrays::Term& term : sampler.right_terms) {
    if (!is_wanted(term.test, selection_.rows)) continue;
    for (const Link& test : links_of(term.test))
      add_to(loads_[{test.block, test.own}], {term.factors, sampler.measure(), test.factor});
  }
}

template <int D>
void FieldIntegrator<D>::load(Part& part) {
  const PointSampler<D>& sampler = banks_[part.bank].sampler;
  const bool has_same_cells = part.patch.space.element_count() == sampler.on().space.element_count();
  std::array<Id, lanes> elements;
  for (std::size_t lane = 0; lane < count_; ++lane) {
    const Cell<D>& cell = sampler.cells()[lane];
    elements[lane] = has_same_cells ? cell.element : locate(part.patch.space, centre(cell.box), part.cursor);
  }
  const std::span<Cell<D>> cells = part.finder({elements.data(), count_});
  for (std::size_t lane = 0; lane < count_; ++lane)
    cells[lane].box = common(cells[lane].box, sampler.cells()[lane].box);
  part.basis.load(cells);
  for (Packs& values : part.values) values.resize(0);
}

template <int D>
const Packs& FieldIntegrator<D>::values_of(Part& part, std::size_t own) {
  if (!std::exchange(part.is_loaded, true)) load(part);
  Packs& values = part.values[own];
  if (values.size() > 0) return values;
  Bank& bank = banks_[part.bank];
  const TensorRule<D> rule = bank.sampler.chain().rule();
  for (const Axis axis : axes<D>) {
    const Rule& nodes = rule_of(rule[axis]->kind, static_cast<int>(rule[axis]->size()), part.patch.space.degree[axis]);
    part.basis.factors(axis, nodes, own_derivatives<D>[own][axis], factors_[axis]);
  }
  const std::size_t width = part.basis.width();
  values.resize(packs_ * width);
  for (std::size_t k = 0; k < packs_; ++k) {
    const PerAxis<std::size_t, D> node = place_in(counts_of(rule), bank.order.empty() ? k : bank.order[k]);
    std::array<const double*, 4> factors{};
    for (int a = 0; a < D; ++a) factors[a] = factors_[axes<D>[a]].pack(node[axes<D>[a]] * width);
    add_product(factors, width, false, values.pack(k * width));
  }
  return values;
}

template <int D>
std::span<const Share> FieldIntegrator<D>::shares_of(std::size_t block, std::size_t lane, std::vector<Share>& room) {
  const Part& part = parts_[blocks_[block].part];
  const Numbering& numbering = part.field.layout.numbering();
  room.clear();
  for (const Id own : part.basis.cell(lane).functions) {
    const std::size_t id = part.field.layout.spaces().first_function(part.patch.number) + own;
    const Id unknown = numbering.unknown(id, blocks_[block].component);
    const double scale = part.patch.weights != nullptr ? (*part.patch.weights)[own][0]
                         : part.field.signs.empty()    ? 1
                                                       : part.field.signs[id];
    room.push_back(unknown == no_id
                       ? Share{no_id, scale, numbering.fixed[id * numbering.components + blocks_[block].component]}
                       : Share{static_cast<Id>(part.field.first_unknown + unknown), scale, 0});
  }
  return room;
}

template <int D>
void FieldIntegrator<D>::integrate_matrix(Part& test, Part& trial, const Weights& weights) {
  bool adds = false;
  for (std::size_t a = 0; a < own_count; ++a) {
    bool has_terms = false;
    for (std::size_t b = 0; b < own_count; ++b) {
      if (weights[a][b] == nullptr) continue;
      const Packs& values = values_of(trial, b);
      const std::size_t width = trial.basis.width();
      double* const out = (has_terms ? term_ : weighted_).resize(packs_ * width);
      for (std::size_t k = 0; k < packs_; ++k)
        scale_columns(values.pack(k * width), width, weights[a][b] + k * lanes, 1, out + k * width * lanes);
      if (std::exchange(has_terms, true)) add_product({out}, packs_ * width, true, weighted_.data());
    }
    if (!has_terms) continue;
    const double* const values = values_of(test, a).data();
    const std::size_t rows = test.basis.width();
    const std::size_t columns = trial.basis.width();
    double* const out = (adds ? term_ : matrix_).resize(rows * columns);
    contract(packs_, {values, rows, rows}, {weighted_.data(), columns, columns}, out);
    if (std::exchange(adds, true)) add_product({out}, rows * columns, true, matrix_.data());
  }
}

template <int D>
void FieldIntegrator<D>::finish(PieceBuilder& out) {
  for (const auto& [blocks, weights] : std::exchange(weights_, {})) {
    Part& trial = parts_[blocks_[blocks.second].part];
    integrate_matrix(parts_[blocks_[blocks.first].part], trial, weights);
    for (std::size_t lane = 0; lane < count_; ++lane)
      out.add_matrix(shares_of(blocks.first, lane, shares_[0]), shares_of(blocks.second, lane, shares_[1]),
                     matrix_.data() + lane, trial.basis.width(), lanes);
  }
  for (const auto& [key, weights] : std::exchange(loads_, {})) {
    Part& test = parts_[blocks_[key.first].part];
    const double* const values = values_of(test, key.second).data();
    const std::size_t rows = test.basis.width();
    contract(packs_, {values, rows, rows}, {weights, 1, 1}, matrix_.resize(rows));
    for (std::size_t lane = 0; lane < count_; ++lane)
      out.add_load(shares_of(key.first, lane, shares_[0]), matrix_.data() + lane, lanes);
  }
}

template class FieldIntegrator<2>;
template class FieldIntegrator<3>;

}  // namespace weft::detail
