#include "kernels/refinement/graded.hpp"

#include <weft/detail/message.hpp>

#include "engine/base/sort.hpp"
#include "kernels/refinement/carry.hpp"
#include "kernels/refinement/cuts.hpp"

namespace weft::detail {
namespace {

/// One change of a target. It builds a new space beside the old one, which stays as it is until the commit.
template <int D>
class GradedEdit {
 public:
  explicit GradedEdit(BasicRefinable<D> target)
      : target_(target),
        space_(data_of(target.space())),
        start_(recognise_graded(space_)),
        carrier_(start_.hierarchy, coefficients_in_hierarchy()) {
    if (space_.part) throw InputError("one rank's part of a space is refined with the others, on its Domain");
  }

  Carrier<D>& carrier() { return carrier_; }

  CellLists<D> marks(Things things, std::span<const Id> ids) const {
    if (start_.functions.empty()) return marked_tiles(start_.hierarchy, things, ids);
    Buffer<Id> own;
    if (things == Things::functions) {
      own = parallel_select<Id>(start_.functions.size(), light_grain, [&](Id id) {
        return std::binary_search(ids.begin(), ids.end(), start_.functions[id]);
      });
    } else {
      own.resize(ids.size());
      parallel_each(ids.size(), heavy_grain, [&](std::size_t i) {
        const BoxIn<D> box = space_.element(ids[i]);
        own[i] = start_.hierarchy.element_id(
            start_.hierarchy.locate(per_axis<D>([&](Axis axis) { return box[axis].lo; }), 0));
      });
      sort_unique(own);
    }
    return marked_tiles(start_.hierarchy, things, own);
  }

  void commit(const std::shared_ptr<Column>& coefficients) {
    auto data = std::make_shared<SpaceData<D>>(carrier_.hierarchy());
    data->is_parametric = space_.is_parametric;
    data->next_expansion = space_.next_expansion;
    const bool has_base = space_.hierarchy() != nullptr && space_.graded;
    data->graded = has_base ? space_.graded : std::make_shared<GradedBase<D>>(base_of(start_.hierarchy));
    Access::replace(target_, std::move(data), coefficients);
  }

 private:
  const Column* coefficients_in_hierarchy() {
    const Column* const given = Access::coefficients(target_);
    if (given == nullptr || start_.functions.empty()) return given;
    reordered_ = Column(given->width());
    reordered_.resize(start_.functions.size());
    parallel_each(start_.functions.size(), light_grain, [&](std::size_t id) {
      const Id from = start_.functions[id];
      for (std::size_t c = 0; c < given->width(); ++c) reordered_[id][c] = (*given)[from][c] * space_.weight(from);
    });
    return &reordered_;
  }

  BasicRefinable<D> target_;
  const SpaceData<D>& space_;
  Recognised<D> start_;
  Column reordered_;
  Carrier<D> carrier_;
};

template <int D>
bool is_empty(const CellLists<D>& lists) {
  return std::all_of(lists.begin(), lists.end(), [](const Tiles<D>& tiles) { return tiles.empty(); });
}

/// Those split no function, so taking them back changes only the elements.
template <int D>
void drop_idle_cuts(Carrier<D>& carrier) {
  const CellLists<D> needed = needed_cuts(carrier.hierarchy(), {});
  for (CellLists<D> idle; !is_empty(idle = removable_cuts(carrier.hierarchy(), needed));)
    carrier.make_whole(std::move(idle));
}

void require_positive_weights(const Column& homogeneous) {
  parallel_each(homogeneous.all().size() / homogeneous.width(), light_grain, [&](std::size_t id) {
    if (homogeneous[id].back() > 0) return;
    throw InputError("this NURBS cannot be coarsened: its weights vary so fast that one would not be positive");
  });
}

}  // namespace

template <int D>
void refine_graded(BasicRefinable<D> target, Things things, std::span<const Id> marked, int halvings) {
  GradedEdit<D> edit(target);
  CellLists<D> cuts = cuts_for(edit.carrier().hierarchy(), things, edit.marks(things, marked), halvings);
  edit.carrier().halve(std::move(cuts));
  edit.commit(edit.carrier().coefficients());
}

template <int D>
void halve_cells(BasicRefinable<D> target, const CellLists<D>& cells) {
  GradedEdit<D> edit(target);
  edit.carrier().halve(cuts_for(edit.carrier().hierarchy(), Things::elements, cells, 1));
  edit.commit(edit.carrier().coefficients());
}

template <int D>
void join_cells(BasicRefinable<D> target, CellLists<D> cuts) {
  GradedEdit<D> edit(target);
  edit.carrier().make_whole(std::move(cuts));
  const std::shared_ptr<Column> coefficients = edit.carrier().coefficients();
  if (Access::is_rational(target)) require_positive_weights(*coefficients);
  edit.commit(coefficients);
}

template <int D>
bool coarsen_graded(BasicRefinable<D> target, std::span<const Id> functions, int sweeps) {
  GradedEdit<D> edit(target);
  if (functions.empty()) return false;
  Carrier<D>& carrier = edit.carrier();
  const CellLists<D> needed = needed_cuts(carrier.hierarchy(), edit.marks(Things::functions, functions));
  int done = 0;
  for (; done < sweeps; ++done) {
    CellLists<D> cuts = removable_cuts(carrier.hierarchy(), needed);
    if (is_empty(cuts)) break;
    carrier.make_whole(std::move(cuts));
    drop_idle_cuts(carrier);
  }
  if (done == 0) return false;
  const std::shared_ptr<Column> coefficients = carrier.coefficients();
  if (Access::is_rational(target)) require_positive_weights(*coefficients);
  edit.commit(coefficients);
  return true;
}

WEFT_IN_BOTH_DIMENSIONS(refine_graded);
WEFT_IN_BOTH_DIMENSIONS(halve_cells);
WEFT_IN_BOTH_DIMENSIONS(join_cells);
WEFT_IN_BOTH_DIMENSIONS(coarsen_graded);

}  // namespace weft::detail
