// Queries that both stores of a space answer, each in its own way.
#pragma once

#include "engine/base/adjacency.hpp"
#include "engine/graded/element_functions.hpp"
#include "engine/mesh/queries.hpp"
#include "engine/space_data.hpp"

namespace weft::detail {

/// The element that holds a point of the domain.
template <int D>
Id locate(const SpaceData<D>& space, PointIn<D> point, Cursor& cursor) {
  const Hierarchy<D>* const hierarchy = space.hierarchy();
  if (hierarchy == nullptr) return locate(space.tables(), point, cursor);
  const Site site = hierarchy->locate(point, cursor.level);
  cursor.level = site.level;
  return hierarchy->element_id(site);
}

/// As SpaceData::element(), for many elements in turn. Scratch for one task.
template <int D>
class ElementBoxes {
 public:
  explicit ElementBoxes(const SpaceData<D>& space) : space_(space) {
    if (space.hierarchy() != nullptr && !space.has_rows()) walk_ = std::make_unique<ElementWalk<D>>(*space.hierarchy());
  }

  BoxIn<D> operator()(Id element) {
    if (!walk_) return space_.element(element);
    const auto [level, cell] = (*walk_)(element);
    if (std::exchange(level_, level) != level) numbers_ = on_each_axis<D>(filled_numbers());
    return per_axis<D>([&, place = cell](Axis axis) {
      const std::size_t slot = place[axis] % remembered;
      if (std::exchange(numbers_[axis][slot], place[axis]) != place[axis])
        ranges_[axis][slot] =
            space_.hierarchy()->knots(axis).cell(space_.hierarchy()->depth(level_, axis), place[axis]);
      return ranges_[axis][slot];
    });
  }

 private:
  static constexpr std::size_t remembered = 16;
  static std::array<Index, remembered> filled_numbers() {
    std::array<Index, remembered> none;
    none.fill(-1);
    return none;
  }

  const SpaceData<D>& space_;
  std::unique_ptr<ElementWalk<D>> walk_;
  // The last cells on each axis.
  int level_ = -1;
  PerAxis<std::array<Index, remembered>, D> numbers_;
  PerAxis<std::array<Interval, remembered>, D> ranges_;
};

/// Of the functions on an element.
enum class Order : std::uint8_t { increasing, any };

/// Looks up the functions on elements. Scratch for one task.
template <int D>
class FunctionFinder {
 public:
  explicit FunctionFinder(const SpaceData<D>& space, Order order = Order::increasing) : space_(space), order_(order) {
    if (space.hierarchy() != nullptr) graded_.emplace(*space.hierarchy());
  }

  void append(Id element, Buffer<Id>& functions) {
    if (!graded_) return append_functions_on(space_.tables(), space_.element(element), cursor_, functions);
    const std::span<const Id> found = (*graded_)(element);
    Id* const first = functions.extend(found.size());
    std::copy(found.begin(), found.end(), first);
    if (order_ == Order::increasing) std::sort(first, functions.end());
  }

 private:
  const SpaceData<D>& space_;
  Order order_;
  Cursor cursor_;
  std::optional<ElementFunctions<D>> graded_;
};

/// The functions on any of the elements, in increasing order.
template <int D>
Buffer<Id> functions_on_any(const SpaceData<D>& space, std::span<const Id> elements) {
  Buffer<Id> functions = parallel_collect<Id>(elements.size(), heavy_grain, [&](auto begin, auto end, auto& out) {
    FunctionFinder<D> finder(space, Order::any);
    for (std::size_t i = begin; i < end; ++i) finder.append(elements[i], out);
  });
  sort_unique(functions);
  return functions;
}

/// For each element, its functions. The space has its rows afterwards.
template <int D>
Adjacency element_table(const SpaceData<D>& space, Order order = Order::increasing);

/// Visits those that touch a box of the domain, which may be flat, in no fixed order.
template <int D>
void visit_touching(const SpaceData<D>& space, Things things, const BoxIn<D>& box, Cursor& cursor,
                    FunctionRef<void(Id, const Knots<D>&)> visit);

template <int D, class Visit>
void elements_touching(const SpaceData<D>& space, const BoxIn<D>& box, Cursor& cursor, const Visit& visit) {
  visit_touching<D>(space, Things::elements, box, cursor, [&](Id id, const Knots<D>&) { visit(id); });
}

/// The elements along a side, in increasing order.
template <int D>
Buffer<Id> elements_on(const SpaceData<D>& space, Side side);

/// The inner lines on an axis that have this multiplicity or more, which is at least 2.
template <int D>
Buffer<BasicMeshline<D>> multiple_lines(const SpaceData<D>& space, Axis axis, int least);

/// Of a piece of line that lies between elements.
template <int D>
int multiplicity_between(const SpaceData<D>& space, const BasicMeshline<D>& line, Cursor& cursor);

}  // namespace weft::detail
