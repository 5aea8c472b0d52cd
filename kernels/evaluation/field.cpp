#include <weft/field.hpp>

#include <algorithm>
#include <cmath>

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft {

Field::Field(double constant)
    : batch_([constant](Coordinates, Coordinates, std::span<double> values) {
        std::fill(values.begin(), values.end(), constant);
      }),
      constant_(constant) {}

void detail::sample(const Field& field, std::string_view name, std::span<const double> x, std::span<const double> y,
                    std::span<double> values) {
  field.sample(x, y, values);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!std::isfinite(values[i])) {
      fail<InputError>(name, " is not finite at ", Point{x[i], y[i]}, ": ", std::isnan(values[i]) ? "NaN" : "infinite");
    }
  }
}

}  // namespace weft
