#include "kernels/operators/field_assembler.hpp"

#include "kernels/operators/faces.hpp"
#include "kernels/operators/nitsche.hpp"

namespace weft::detail {
namespace {

template <int D>
class FieldAssembler {
 public:
  FieldAssembler(const FieldLayouts<D>& layouts, const DiscreteForm<D>& form, FormTraits& traits,
                 FieldSelection selection)
      : layouts_(layouts), form_(form), traits_(traits), selection_(selection) {}

  std::vector<MatrixPiece> run() {
    for (std::size_t patch = 0; patch < form_.patches().size(); ++patch) {
      add_elements(patch, {}, elements_by_tile(form_.patches().spaces[patch]));
      for (const Side side : sides<D>) {
        if (std::ranges::count(form_.terms(patch), side, &PatchTerm<D>::side) > 0)
          add_elements(patch, side, elements_on(form_.patches().spaces[patch], side));
      }
    }
    for (const FieldLayout<D>& field : layouts_.fields()) {
      if (field.conformity == Conformity::divergence) add_jumps(field);
    }
    std::vector<std::vector<MatrixPiece>> made(jobs_.size());
    parallel_runs(jobs_.size(), [&](std::size_t first, std::size_t last) {
      PieceBuilder builder;
      for (std::size_t k = first; k < last; ++k) {
        jobs_[k](builder);
        made[k] = builder.finish();
      }
    });
    std::vector<MatrixPiece> pieces;
    for (std::vector<MatrixPiece>& own : made) std::ranges::move(own, std::back_inserter(pieces));
    return pieces;
  }

 private:
  /// A tensor mesh's own numbers run along rows, which would make thin pieces.
  static Buffer<Id> elements_by_tile(const SpaceData<D>& space) {
    const Hierarchy<D>& hierarchy = *space.hierarchy();
    if (!hierarchy.is_tensor()) return all_ids(space.element_count());
    Buffer<Id> elements;
    for (Id tile = 0; tile < hierarchy.cells(0).size(); ++tile)
      for_each_bit(hierarchy.cells(0).row(tile)[Hierarchy<D>::leaves], [&](int bit) {
        elements.push_back(hierarchy.element_id({0, tile, bit}));
      });
    return elements;
  }

  /// The rules were chosen for the finest field. Others may have a higher degree, and with a Piola map a load is
  /// integrated more closely, since a gradient in it should leave no trace.
  int extra_points(std::size_t patch, const PatchTerm<D>& term) const {
    int extra = 0;
    for (const FieldLayout<D>& field : layouts_.fields()) {
      const int gap =
          largest_of(field.layout.spaces()[patch].degree) - smallest_of(form_.patches().spaces[patch].degree);
      if (is_piola(field.conformity))
        extra = std::max(extra, gap + (term.summand.is_load && !term.is_constant ? 2 : 0));
      for (const Axis axis : axes<D>)
        extra = std::max(extra, field.layout.spaces()[patch].degree[axis] - form_.patches().spaces[patch].degree[axis]);
    }
    return extra;
  }

  std::size_t cells_in_job(std::size_t patch) const {
    std::size_t rows = 0;
    std::size_t columns = 0;
    for (std::size_t k = 0; k < layouts_.fields().size(); ++k) {
      const FieldLayout<D>& field = layouts_.fields()[k];
      const std::size_t own = field.components() * field.layout.spaces()[patch].local_dimension();
      rows += selection_.rows.value_or(k) == k ? own : 0;
      columns += selection_.columns.value_or(k) == k ? own : 0;
    }
    return std::clamp<std::size_t>(std::bit_floor(2'000'000 / (rows * columns)), lanes, 4096);
  }

  void add_elements(std::size_t patch, std::optional<Side> side, Buffer<Id> elements) {
    const auto all = std::make_shared<const Buffer<Id>>(std::move(elements));
    for (std::size_t first = 0, count = cells_in_job(patch); first < all->size(); first += count) {
      jobs_.emplace_back([=, this](PieceBuilder& out) {
        FieldIntegrator<D> integrator(layouts_, {&patch, 1}, selection_, traits_);
        const SpaceData<D>& space = form_.patches().spaces[patch];
        Quadrature<D> rules(space, 1, 0);
        for (const PatchTerm<D>& term : form_.terms(patch)) rules.distinguish(term.quadrature);
        for_each_batch(
            space, {}, rules, std::span(*all).subspan(first, std::min(count, all->size() - first)),
            [&](std::span<const Cell<D>> cells, PerAxis<int, D>) { integrate(patch, side, cells, integrator, out); });
      });
    }
  }

  void integrate(std::size_t patch, std::optional<Side> side, std::span<const Cell<D>> cells,
                 FieldIntegrator<D>& integrator, PieceBuilder& out) const {
    const DegreeIn<D> degree = form_.patches().spaces[patch].degree;
    TensorRule<D> placed{};  // if that is on all the cells
    for (const PatchTerm<D>& term : form_.terms(patch)) {
      if (term.side != side) continue;
      const auto add = [&](std::span<const Cell<D>> some, PerAxis<int, D> points) {
        const TensorRule<D> rule = term.rule(raised(points, extra_points(patch, term)), degree);
        if (some.data() != cells.data() || rule != placed) {
          integrator.finish(out);
          integrator.place(0, some, rule, side);
        }
        placed = some.data() == cells.data() ? rule : TensorRule<D>{};
        integrator.add(term.summand);
      };
      std::array<Cell<D>, lanes> whole;
      std::size_t count = 0;
      for (const Cell<D>& cell : cells) {
        if (term.boxes(cell.element).empty()) whole[count++] = cell;
        for_each_part(cell, term.boxes(cell.element),
                      [&](std::span<const Cell<D>> parts) { add(parts, box_rule(term.quadrature.least())); });
      }
      if (count > 0) add(count == cells.size() ? cells : std::span(whole.data(), count), term.quadrature(cells[0].box));
    }
    integrator.finish(out);
  }

  void add_jumps(const FieldLayout<D>& field) {
    const Patches<D>& patches = form_.patches();
    for (const Joint<D>& joint : layouts_.topology().joints) add_faces(field, faces_of(joint, patches.spaces));
    for (std::size_t k = 0; k < field.layout.spaces().size(); ++k) {
      const Axis axis = axes<D>[k / patches.size()];
      const SpaceData<D>& space = patches.spaces[k % patches.size()];
      const Hierarchy<D>& own = *field.layout.spaces()[k].hierarchy();
      std::vector<double> kinks;
      for (std::size_t i = 1; i + 1 < own.knots(axis).breaks().size(); ++i) {
        if (own.knots(axis).multiplicity(i) >= own.degree()[axis]) kinks.push_back(own.knots(axis).breaks()[i]);
      }
      if (kinks.empty()) continue;
      const Buffer<Id> below = parallel_select<Id>(space.element_count(), heavy_grain, [&](Id id) {
        return std::ranges::binary_search(kinks, space.element(id)[axis].hi);
      });
      add_faces(field, faces_above<D>(patches[k % patches.size()], layouts_.topology(), axis, below,
                                      [](Id, int) { return true; }));
    }
  }

  /// Each bank adds its half.
  void add_faces(const FieldLayout<D>& field, FaceSet<D> given) {
    const auto faces = std::make_shared<const FaceSet<D>>(std::move(given));
    const WeakCondition jump{field.first_component, D, WeakCondition::Part::tangential, {}, {}, layouts_.components()};
    const std::size_t count = std::max(lanes, cells_in_job(faces->sides[0].patch) / 4);
    for (std::size_t k = 0; k < 2 * chunk_count(faces->cells[0].size(), count); ++k) {
      jobs_.emplace_back([=, this](PieceBuilder& out) {
        const std::size_t first = k / 2 * count;
        integrate_faces(*faces, k % 2, {first, std::min(first + count, faces->cells[0].size())}, jump, out);
      });
    }
  }

  void integrate_faces(const FaceSet<D>& faces, std::size_t own, std::pair<std::size_t, std::size_t> range,
                       const WeakCondition& jump, PieceBuilder& out) const {
    const std::array patches{faces.sides[own].patch, faces.sides[1 - own].patch};
    FieldIntegrator<D> integrator(layouts_, patches, selection_, traits_);
    std::vector<Summand> summands;
    for (const PatchTerm<D>& term : form_.terms(patches[0])) {
      if (!term.side && !term.is_stabilisation && (!term.summand.is_load || term.has_prestress))
        summands.push_back(nitsche_terms<D>(term.summand, jump));
    }
    // Both banks need the same rule.
    int most = 0;
    for (std::size_t bank = 0; bank < 2; ++bank) {
      const Quadrature<D> rule = form_.common_rule(faces.sides[bank].patch, 3);
      for (std::size_t i = range.first; i < range.second; ++i)
        most = std::max(most, largest_of(rule(faces.cells[bank][i].box)));
    }
    const PerAxis<int, D> points = on_each_axis<D>(most);
    const std::vector<std::size_t> facing = faces.facing_points(points);
    std::vector<std::size_t> order = facing;
    for (std::size_t k = 0; k < facing.size() && own == 1; ++k) order[facing[k]] = k;
    for (std::size_t first = range.first; first < range.second; first += lanes) {
      for (const std::size_t bank : {std::size_t{0}, std::size_t{1}}) {
        const PatchSide side = faces.sides[bank ^ own];
        integrator.place(bank, {&faces.cells[bank ^ own][first], std::min(lanes, range.second - first)},
                         edge_rule(side.side, points, form_.patches().spaces[side.patch].degree, true), side.side,
                         bank == 0 ? std::span<const std::size_t>() : order);
      }
      for (const Summand& summand : summands) integrator.add(summand);
      integrator.finish(out);
    }
  }

  const FieldLayouts<D>& layouts_;
  const DiscreteForm<D>& form_;
  FormTraits& traits_;
  FieldSelection selection_;
  std::vector<std::function<void(PieceBuilder&)>> jobs_;
};

}  // namespace

template <int D>
MatrixPieces assemble_pieces(const FieldLayouts<D>& layouts, const DiscreteForm<D>& form, FormTraits& traits,
                             FieldSelection selection) {
  return {FieldAssembler<D>(layouts, form, traits, selection).run(), layouts.size()};
}

TakenTerms take_terms(PointArrays& points, const Summand& summand, int components) {
  const auto make_room = [&](unsigned count) {
    points.drop_left();
    points.drop_right();
    points.components = count;
    points.right.resize(std::size_t{count} * Derivative::kinds);
    points.left.resize(points.right.size() * points.right.size());
  };
  const unsigned own = points.components;
  make_room(components);
  summand.run(points);
  TakenTerms terms{points.left_terms, points.right_terms};
  make_room(own);
  return terms;
}

forms::Form leading_part(const forms::Form& form, int kept, int components) {
  return changed_form(form, [=](const Summand& summand) {
    const auto run = [=](PointArrays& points) {
      const TakenTerms terms = take_terms(points, summand, components);
      for (const auto& [test, trial, factors] : terms.left) {
        if (test.component < kept && trial.component < kept)
          std::copy_n(factors, points.count, points.left_factors(test, trial));
      }
      for (const PointArrays::Term& term : terms.right) {
        if (term.test.component < kept) std::copy_n(term.factors, points.count, points.right_factors(term.test));
      }
    };
    return Summand{run, summand.is_load};
  });
}

WEFT_IN_BOTH_DIMENSIONS(assemble_pieces);

}  // namespace weft::detail
