// VTU files of what a user derives from a solution and its gradient.
#include <weft/detail/text.hpp>
#include <weft/evaluation.hpp>
#include <weft/results.hpp>

#include "kernels/domain/domain.hpp"
#include "kernels/pictures/vtu.hpp"

namespace weft::forms {

using namespace detail;

template <int D>
void write_derived(const std::filesystem::path& path, const Domain<D>& domain, const Splines<D>& solution,
                   const Derived& derived, bool draws_parameters) {
  require_on(data_of(domain).mappings, solution);
  std::vector<BasicView<D>> views;
  for (std::size_t i = 0; i < solution.size(); ++i) {
    views.push_back({solution[i].space(), solution[i]});
    if (!draws_parameters) views.back().geometry = domain.patches()[i];
  }
  std::vector<PointArray> arrays;
  std::size_t row = 0;
  for (const auto& [name, components] : derived.arrays) {
    if (name.empty() || name.find_first_of("<>&\"") != std::string::npos)
      fail<InputError>("an array cannot be called ", in_quotes(name));
    row += arrays.emplace_back(PointArray{name, components}).components;
  }
  write_grid<D>(path, views, arrays,
                [&](std::size_t patch, const std::vector<PointIn<D>>& own, const std::vector<PointIn<D>>& inner) {
                  const std::size_t width = solution[patch].dimension();
                  const std::vector<Jet<D>> jets = jets_at(data_of(domain).mappings[patch].get(), inner, 1);
                  const std::vector<double> plain = evaluate(solution[patch], own);
                  const std::vector<double> slopes = evaluate(solution[patch], inner, 1);
                  std::vector<volume::Point> points(jets.size());
                  std::vector<double> values(4 * width * jets.size());
                  parallel_each(jets.size(), light_grain / 4, [&](std::size_t i) {
                    points[i] = jets[i].position;
                    const Tangents<3> tangents = completed(jets[i].tangents);
                    const double determinant = determinant_of(tangents);
                    std::copy_n(&plain[i * width], width, &values[4 * width * i]);
                    for (std::size_t k = 0; k < 3 * width && determinant != 0; ++k) {
                      values[(4 * i + 1) * width + k] = sum_over<D>([&](Axis axis) {
                        return slopes[(i * (D + 1) + 1 + static_cast<std::size_t>(axis)) * width + k % width] *
                               normal_of(tangents, axis)[axes<3>[k / width]] / determinant;
                      });
                    }
                  });
                  const std::vector<double> rows = derived.compute(points, values);
                  if (rows.size() != row * points.size())
                    fail<InputError>("there are ", rows.size(), " derived numbers for ", points.size(), " points with ",
                                     row, " each");
                  for (auto from = rows.begin(); from != rows.end();) {
                    for (PointArray& array : arrays) {
                      array.values.insert(array.values.end(), from, from + array.components);
                      from += array.components;
                    }
                  }
                });
}

WEFT_IN_BOTH_DIMENSIONS(write_derived);

}  // namespace weft::forms
