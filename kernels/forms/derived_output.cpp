// What a user derives from a solution and its gradient: at given places, and as VTU files.
#include <weft/detail/text.hpp>
#include <weft/evaluation.hpp>
#include <weft/results.hpp>

#include "kernels/evaluation/piola.hpp"
#include "kernels/forms/derived.hpp"
#include "kernels/pictures/vtu.hpp"

namespace weft {
namespace detail {
namespace {

/// Values are taken at `own`, and gradients at `inner`, where the map is regular.
template <int D>
class PatchValues {
 public:
  PatchValues(const Mapping<D>& mapping, const std::vector<PointIn<D>>& own, const std::vector<PointIn<D>>& inner,
              int width)
      : mapping_(mapping),
        own_(own),
        inner_(inner),
        jets_(jets_at(&mapping, inner, 1)),
        width_(width),
        values(4 * width_ * own.size()) {}

  std::vector<volume::Point> points() const {
    std::vector<volume::Point> all;
    all.reserve(jets_.size());
    for (const Jet<D>& jet : jets_) all.push_back(jet.position);
    return all;
  }

  void add(const BasicSpline<D>& spline, std::size_t first) {
    const std::size_t count = spline.dimension();
    const std::vector<double> plain = evaluate(spline, own_);
    const std::vector<double> slopes = evaluate(spline, inner_, 1);
    parallel_each(jets_.size(), light_grain / 4, [&](std::size_t i) {
      const Tangents<3> tangents = completed(jets_[i].tangents);
      const double determinant = determinant_of(tangents);
      std::copy_n(&plain[i * count], count, &at(i, 0, first));
      for (std::size_t k = 0; k < 3 * count && determinant != 0; ++k) {
        at(i, 1 + k / count, first + k % count) = sum_over<D>([&](Axis axis) {
          return slopes[(i * (D + 1) + 1 + static_cast<std::size_t>(axis)) * count + k % count] *
                 normal_of(tangents, axis)[axes<3>[k / count]] / determinant;
        });
      }
    });
  }

  /// Of the D components from `first` on, which are the splines of a Piola field so far.
  void push_forward(Conformity conformity, std::size_t first) {
    parallel_ranges(jets_.size(), light_grain / 4, [&](std::size_t begin, std::size_t end) {
      PiolaMaps<D> maps(&mapping_, mapping_.spline.space().domain(), conformity);
      for (; begin < end; begin += lanes) {
        const std::size_t count = std::min(lanes, end - begin);
        const std::array<PiolaMap<D>, lanes> found = maps({&inner_[begin], count});
        for (std::size_t lane = 0; lane < count; ++lane) {
          const auto vector = [&](int k) { return Eigen::Matrix<double, D, 1>::Map(&at(begin + lane, k, first)); };
          for (int k = D; k > 0; --k) vector(k) = (found[lane][0] * vector(k) + found[lane][k] * vector(0)).eval();
          vector(0) = (found[lane][0] * vector(0)).eval();
        }
      }
    });
  }

 private:
  double& at(std::size_t point, std::size_t derivative, std::size_t component) {
    return values[(4 * point + derivative) * width_ + component];
  }

  const Mapping<D>& mapping_;
  const std::vector<PointIn<D>>& own_;
  const std::vector<PointIn<D>>& inner_;
  std::vector<Jet<D>> jets_;
  std::size_t width_;

 public:
  std::vector<double> values;
};

template <int D>
std::vector<double> derived_on(const DomainData<D>& domain, const Fields<D>& fields, const forms::Derived& derived,
                               std::size_t patch, const std::vector<PointIn<D>>& own,
                               const std::vector<PointIn<D>>& inner) {
  PatchValues<D> found(*domain.mappings[patch], own, inner, components_of(fields));
  std::size_t first = 0;
  for (const FieldSplines<D>& field : fields.list) {
    for (std::size_t k = patch; k < field.splines.size(); k += domain.patches.size())
      found.add(field.splines[k], std::exchange(first, first + field.splines[k].dimension()));
    if (is_piola(field.conformity)) found.push_forward(field.conformity, first - D);
  }
  return rows_from(derived, patch, found.points(), std::move(found.values));
}

/// Where the map is singular, a millionth of the patch further in.
template <int D>
std::vector<PointIn<D>> regular_points(const Mapping<D>& mapping, std::vector<PointIn<D>> points) {
  const BoxIn<D> box = mapping.spline.space().domain();
  const std::vector<Jet<D>> jets = jets_at(&mapping, points, 1);
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (std::abs(determinant_of(completed(jets[i].tangents))) * area(box) < 1e-9 * product_of(mapping.extent.mean))
      points[i] =
          per_axis<D>([&](Axis axis) { return points[i][axis] + 2e-6 * (box[axis].middle() - points[i][axis]); });
  }
  return points;
}

}  // namespace

std::size_t row_width(const forms::Derived& derived, int components) {
  std::size_t width = derived.compute ? 0 : 4 * static_cast<std::size_t>(components);
  for (std::size_t k = 0; k < derived.arrays.size() && derived.compute; ++k) width += derived.arrays[k].second;
  return width;
}

std::vector<double> rows_from(const forms::Derived& derived, std::size_t patch,
                              const std::vector<volume::Point>& points, std::vector<double> values) {
  if (!derived.compute) return values;
  std::vector<double> rows = derived.compute(patch, points, values);
  if (rows.size() != row_width(derived, 0) * points.size())
    fail<InputError>("there are ", rows.size(), " derived numbers for ", points.size(), " points with ",
                     row_width(derived, 0), " each");
  return rows;
}

}  // namespace detail

namespace forms {

using namespace detail;

template <int D>
Spaces<D> finest_spaces(const Fields<D>& solution) {
  if (solution.list.empty()) throw InputError("there is no field");
  return spaces_of(finest_part(solution));
}

template <int D>
std::vector<double> derive(const Domain<D>& domain, const AnyFields<D>& solution, const Derived& derived,
                           const std::vector<multipatch::Place<D>>& places) {
  const DomainData<D>& data = data_of(domain);
  require_fields_on(data.mappings, solution);
  require_whole(data_of(solution.list[0].splines[0].space()));
  const std::size_t width = row_width(derived, components_of(solution));
  std::map<std::size_t, std::vector<std::size_t>> by_patch;
  for (std::size_t i = 0; i < places.size(); ++i) by_patch[places[i].patch].push_back(i);
  std::vector<double> rows = large_vector<double>(places.size() * width);
  for (const auto& [patch, numbers] : by_patch) {
    require_side<D>({patch}, data.patches.size());
    std::vector<PointIn<D>> points;
    for (const std::size_t i : numbers) points.push_back(places[i].parameter);
    const std::vector<double> own =
        derived_on(data, solution, derived, patch, points, regular_points(*data.mappings[patch], points));
    for (std::size_t k = 0; k < numbers.size(); ++k)
      std::copy_n(own.begin() + k * width, width, rows.begin() + numbers[k] * width);
  }
  return rows;
}

template <int D>
void write_derived(const std::filesystem::path& path, const Domain<D>& domain, const AnyFields<D>& solution,
                   const Derived& derived, bool draws_parameters) {
  require_fields_on(data_of(domain).mappings, solution);
  if (!derived.compute || derived.arrays.empty()) throw InputError("a VTU file needs derived arrays with names");
  std::vector<BasicView<D>> views;
  for (const BasicSpline<D>& spline : finest_part(solution)) {
    views.push_back({spline.space(), spline});
    if (!draws_parameters) views.back().geometry = domain.patches()[views.size() - 1];
  }
  std::vector<PointArray> arrays;
  for (const auto& [name, components] : derived.arrays) {
    if (name.empty() || components == 0 || name.find_first_of("<>&\"") != std::string::npos)
      fail<InputError>("an array cannot be called ", in_quotes(name), ", or be empty");
    arrays.push_back({name, components});
  }
  write_grid<D>(path, views, arrays,
                [&](std::size_t patch, const std::vector<PointIn<D>>& own, const std::vector<PointIn<D>>& inner) {
                  const std::vector<double> rows = derived_on(data_of(domain), solution, derived, patch, own, inner);
                  for (auto from = rows.begin(); from != rows.end();) {
                    for (PointArray& array : arrays) {
                      array.values.insert(array.values.end(), from, from + array.components);
                      from += array.components;
                    }
                  }
                });
}

WEFT_IN_BOTH_DIMENSIONS(finest_spaces);
WEFT_IN_BOTH_DIMENSIONS(derive);
WEFT_IN_BOTH_DIMENSIONS(write_derived);

}  // namespace forms
}  // namespace weft
