// Any bytes as a spline file: either a typed refusal, or splines that the kernels can use.
#include <cstdlib>

#include <weft/evaluation.hpp>
#include <weft/independence.hpp>
#include <weft/multipatch.hpp>
#include <weft/refinement.hpp>
#include <weft/threads.hpp>

#include "engine/formats/weft_file.hpp"
#include "kernels/evaluation/point_evaluator.hpp"

namespace {

template <int D>
void use(std::vector<weft::BasicSpline<D>>& splines, weft::Strategy strategy) {
  const std::vector<weft::BasicSpline<D>> maps = splines;
  for (weft::BasicSpline<D>& spline : splines) {
    evaluate(spline,
             weft::detail::points_of_grid(spline.space().domain(), weft::detail::on_each_axis<D>(std::size_t{3})), 1);
    check_independence(spline.space());
    refine(spline, {0}, {strategy});
    if (!is_n2s(spline.space())) std::abort();
  }
  if (maps.empty()) return;
  const weft::multipatch::Domain<D> domain(maps);
  const auto spaces = solution_spaces(domain, maps[0].space().degree(), weft::detail::on_each_axis<D>(std::size_t{1}));
  if (spaces.size() != maps.size()) std::abort();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) try {
  static const weft::ThreadLimit limit(1);
  std::string bytes(data, data + size);
  // With a right checksum, changes reach the checks behind it.
  if (bytes.starts_with(weft::detail::weft_signature) && size > weft::detail::WeftTrailer::size) {
    bytes.resize(size - weft::detail::WeftTrailer::size);
    weft::detail::WeftTrailer trailer;
    trailer.add(bytes);
    bytes += trailer.bytes();
  }
  weft::AnySplines read = weft::detail::read_any_splines("input", std::move(bytes), {});
  const weft::Strategy strategy = size % 2 == 0 ? weft::Strategy::n2s2 : weft::Strategy::graded;
  use(read.patches<2>(), strategy);
  use(read.patches<3>(), strategy);
  return 0;
} catch (const weft::InputError&) {
  return 0;
} catch (const weft::LimitError&) {
  return 0;
}
