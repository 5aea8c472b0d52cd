// A domain's field on one of its patches. Most need only the coordinates that any field gets. One that needs z on a
// surface, or the normal, is wrapped so that those who sample it through the map can tell.
#pragma once

#include <weft/multipatch.hpp>

#include "kernels/evaluation/mapping.hpp"

namespace weft::detail {

struct FieldAccess {
  struct InSpace {
    multipatch::Field field;
    /// Whose normal it gets.
    std::optional<Side> side;

    template <class... Spans>
    requires(!(std::is_arithmetic_v<Spans> || ...)) void operator()(Spans... /*coordinates*/) const {
      throw Error("internal error: a field in space was sampled without its map");
    }
  };

  /// Null for any other field.
  template <int D>
  static const InSpace* in_space(const BasicField<D>& field) {
    return field.batch_.template target<InSpace>();
  }
  static bool may_use_normals(const multipatch::Field& field) { return field.is_general_; }
};

/// `side` is given for boundary data.
template <int D>
BasicField<D> field_on(const Mapping<D>* mapping, const multipatch::Field& field, std::optional<Side> side = {});

/// A field at the images of parameters. A value that is not finite throws InputError, or without a name becomes 0.
template <int D>
std::vector<double> values_on(const Mapping<D>* mapping, const BasicField<D>& field, std::string_view name,
                              const std::vector<PointIn<D>>& parameters);

/// Unchecked.
template <int D>
void sample_in_space(const FieldAccess::InSpace& field, std::span<const Jet<D>> jets, std::span<double> values);

}  // namespace weft::detail
