// Any bytes as a spline file: either a typed refusal, or splines that the kernels can use.
#include <cstdlib>

#include <weft/evaluation.hpp>
#include <weft/independence.hpp>
#include <weft/refinement.hpp>
#include <weft/threads.hpp>

#include "engine/formats/formats.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) try {
  static const weft::ThreadLimit limit(1);
  const weft::detail::TextFile file("input", std::string(data, data + size));
  for (weft::Spline& spline : weft::detail::read_any_splines(file, {}).patches) {
    weft::evaluate(spline, weft::grid_points(spline.space().domain(), {3, 3}), 1);
    weft::check_independence(spline.space());
    weft::refine(spline, {0}, {size % 2 == 0 ? weft::Strategy::n2s2 : weft::Strategy::graded});
    if (!weft::is_n2s(spline.space())) std::abort();
  }
  return 0;
} catch (const weft::InputError&) {
  return 0;
} catch (const weft::LimitError&) {
  return 0;
}
