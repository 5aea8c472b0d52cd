// Any bytes as a sequence of refinements: the surface, the partition of unity and the tiling must hold after each.
#include <fuzzer/FuzzedDataProvider.h>

#include <cmath>
#include <cstdlib>

#include <weft/detail/boxes.hpp>
#include <weft/error.hpp>
#include <weft/evaluation.hpp>
#include <weft/independence.hpp>
#include <weft/marking.hpp>
#include <weft/refinement.hpp>
#include <weft/threads.hpp>

using namespace weft;

namespace {

void require(bool holds) {
  if (!holds) std::abort();
}

/// Returns whether the mesh must be N2S now.
bool change(Spline& spline, FuzzedDataProvider& input) {
  const Space& space = spline.space();
  const auto number = [&](int lowest, int highest) { return input.ConsumeIntegralInRange(lowest, highest); };
  // Counted from the end, where the finest ones are.
  const auto one_of = [&](std::size_t count) {
    return static_cast<Id>(count - 1 - input.ConsumeIntegral<std::uint8_t>() % count);
  };
  const int kind = number(0, 6);
  if (kind >= 5) {
    const Box box = space.support(one_of(space.function_count()));
    const Axis axis = kind == 5 ? Axis::x : Axis::y;
    const Interval along = kind == 5 ? box.y : box.x;
    const auto at = [&](Interval range) { return range.lo + range.length() * number(0, 12) / 12; };
    insert_lines(spline, {{axis, at(box[axis]), {input.ConsumeBool() ? along.lo : at(along), along.hi}, number(1, 3)}});
    return false;
  }
  const RefineOptions options{static_cast<Strategy>(kind), static_cast<Expansion>(number(0, 2)), number(1, 2),
                              number(0, 7) == 7 ? 2 : 1};
  if (input.ConsumeBool()) {
    refine(spline, {one_of(space.function_count()), one_of(space.function_count())}, options);
  } else {
    refine_elements(spline, {one_of(space.element_count())}, options);
  }
  return options.strategy == Strategy::n2s2 || options.strategy == Strategy::graded;
}

}  // namespace

/// Graded steps and their removal, which must end on the mesh and the coefficients that they started from.
template <int D>
void there_and_back(FuzzedDataProvider& input) {
  const auto small = [&](Axis) { return input.ConsumeIntegralInRange<int>(1, 5 - D); };
  const BasicSpace<D> start =
      BasicSpace<D>::uniform(detail::per_axis<D>(small),
                             detail::per_axis<D>([&](Axis axis) { return static_cast<std::size_t>(small(axis)); }));
  std::vector<double> coefficients(start.function_count());
  for (std::size_t id = 0; id < coefficients.size(); ++id) coefficients[id] = std::sin(id);
  BasicSpline<D> spline(start, coefficients);
  for (int step = 0; step < 24 && input.remaining_bytes() > 0 && spline.space().function_count() < 1500; ++step) {
    const std::size_t count = spline.space().function_count();
    const auto some = static_cast<Id>(count - 1 - input.ConsumeIntegral<std::uint8_t>() % count);
    const RefineOptions options{.strategy = Strategy::graded, .halvings = input.ConsumeIntegralInRange(1, 2)};
    const int kind = input.ConsumeIntegralInRange(0, 3);
    if (kind == 0) refine(spline, {some}, options);
    if (kind == 1) refine_elements(spline, {spline.space().element_at(spline.space().greville(some))}, options);
    if (kind == 2)
      coarsen(spline, mark_functions_if(spline.space(), [&](Id id) { return id + 40 >= some; }), options.halvings);
    if (kind == 3) make_n2s(spline);
  }
  require(overloaded_elements(spline.space()).empty());
  coarsen(spline, mark_functions(spline.space(), {BasicRegion<D>::everywhere()}), 100);
  require(spline.space().function_count() == coefficients.size());
  for (std::size_t id = 0; id < coefficients.size() && spline.space().support(id) == start.support(id); ++id)
    require(std::abs(spline.coefficients()[id] - coefficients[id]) < 1e-10);
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const ThreadLimit limit(1);
  FuzzedDataProvider input(data, size);
  if (size % 3 > 0) return size % 3 == 1 ? there_and_back<2>(input) : there_and_back<3>(input), 0;
  const auto small = [&] { return input.ConsumeIntegralInRange<std::uint8_t>(1, 4); };
  const Space start = Space::uniform({small(), small()}, {small(), small()}, {{-1, small() / 3.0}, {0, 1}});
  std::vector<double> coefficients;
  for (Id id = 0; id < start.function_count(); ++id) coefficients.insert(coefficients.end(), {1, std::sin(id)});
  Spline spline(start, coefficients, 2);
  const std::vector<Point> points = grid_points(start.domain(), {6, 6});
  const std::vector<double> before = evaluate(spline, points);

  for (int step = 0; step < 24 && input.remaining_bytes() > 0 && spline.space().function_count() < 600; ++step) {
    try {
      if (change(spline, input)) require(is_n2s(spline.space()) && overloaded_elements(spline.space()).empty());
    } catch (const InputError&) {  // the checks below show that nothing changed
    } catch (const LimitError&) {
    }
    const std::vector<double> after = evaluate(spline, points);
    for (std::size_t i = 0; i < after.size(); ++i) require(std::abs(after[i] - before[i]) < 1e-11);
    double area = 0;
    for (Id id = 0; id < spline.space().element_count(); ++id)
      area += spline.space().element(id).x.length() * spline.space().element(id).y.length();
    require(std::abs(area - start.domain().x.length()) < 1e-11);
  }
  return 0;
}
