#include "kernels/evaluation/patch_field.hpp"

#include <weft/detail/message.hpp>

#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {

template <int D>
BasicField<D> field_on(const Mapping<D>* mapping, const multipatch::Field& field, std::optional<Side> side) {
  using Span = std::span<const double>;
  if (field.constant()) return *field.constant();
  if (!FieldAccess::may_use_normals(field)) side.reset();
  if (side || (D == 2 && mapping != nullptr && mapping->extent.bounds.z != Interval{}))
    return FieldAccess::InSpace{field, side};
  if constexpr (D == 3) {
    return [field](Span x, Span y, Span z, std::span<double> values) { field.sample({{x, y, z}, {}}, values); };
  } else {
    return [field](Span x, Span y, std::span<double> values) {
      static constexpr std::array<double, 1024> zeros{};
      for (std::size_t first = 0; first < values.size(); first += zeros.size()) {
        const std::size_t count = std::min(zeros.size(), values.size() - first);
        field.sample({{x.subspan(first, count), y.subspan(first, count), {zeros.data(), count}}, {}},
                     values.subspan(first, count));
      }
    };
  }
}

template <int D>
void sample_in_space(const FieldAccess::InSpace& field, std::span<const Jet<D>> jets, std::span<double> values) {
  const std::size_t count = jets.size();
  Buffer<double> numbers(6 * count);
  const auto list = [&](std::size_t number) { return std::span(numbers.data() + number * count, count); };
  for (std::size_t i = 0; i < count; ++i) {
    const volume::Point normal = field.side ? jets[i].outward(*field.side) : volume::Point{};
    for (std::size_t k = 0; k < 3; ++k) {
      list(k)[i] = jets[i].position[axes<3>[k]];
      list(3 + k)[i] = normal[axes<3>[k]];
    }
  }
  multipatch::Points points{{list(0), list(1), list(2)}, {}};
  if (field.side) points.normal = {list(3), list(4), list(5)};
  field.field.sample(points, values);
}

template <int D>
std::vector<double> values_on(const Mapping<D>* mapping, const BasicField<D>& field, std::string_view name,
                              const std::vector<PointIn<D>>& parameters) {
  const FieldAccess::InSpace* const in_space = FieldAccess::in_space(field);
  if (mapping == nullptr && in_space == nullptr) return values_at(field, name, parameters);
  const std::vector<Jet<D>> jets = jets_at(mapping, parameters, in_space != nullptr && in_space->side ? 1 : 0);
  if (in_space == nullptr) {
    std::vector<PointIn<D>> positions(jets.size());
    for (std::size_t i = 0; i < jets.size(); ++i)
      positions[i] = per_axis<D>([&](Axis axis) { return jets[i].position[axis]; });
    return values_at(field, name, positions);
  }
  std::vector<double> values(jets.size());
  sample_in_space<D>(*in_space, jets, values);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isfinite(values[i])) continue;
    if (!name.empty()) fail<InputError>(name, " is not finite at ", jets[i].position);
    values[i] = 0;
  }
  return values;
}

WEFT_IN_BOTH_DIMENSIONS(field_on);
WEFT_IN_BOTH_DIMENSIONS(sample_in_space);
WEFT_IN_BOTH_DIMENSIONS(values_on);

}  // namespace weft::detail
