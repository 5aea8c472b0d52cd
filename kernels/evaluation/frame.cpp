#include "kernels/evaluation/frame.hpp"

#include <weft/error.hpp>

#include "engine/base/message.hpp"
#include "engine/mesh/queries.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {

void Frame::place(std::span<const Cell, lanes> cells, TensorRule rule) {
  const std::size_t columns = rule.x->size();
  const std::size_t points = columns * rule.y->size();
  if (rule != std::exchange(rule_, rule)) {
    for (Packs* packs : {&position_.x, &position_.y, &tangents_.x.x, &tangents_.x.y, &tangents_.y.x, &tangents_.y.y,
                         &weights_, &stretch_, &measure_}) {
      std::fill_n(packs->resize(points), points * lanes, 0.0);
    }
    for (std::size_t g = 0; g < points; ++g) {
      std::fill_n(weights_.pack(g), lanes, rule.x->weights[g % columns] * rule.y->weights[g / columns]);
    }
  }

  if (mapping_ == nullptr) {
    apply_identity(cells, rule);
  } else {
    apply_map(cells, rule);
  }

  double* const stretch = stretch_.data();
  for (std::size_t i = 0; i < size(); ++i) {
    stretch[i] = std::abs(tangents_.x.x[i] * tangents_.y.y[i] - tangents_.x.y[i] * tangents_.y.x[i]);
  }
  scale_columns(stretch, 1, weights_.data(), points, measure_.data());
}

void Frame::apply_identity(std::span<const Cell, lanes> cells, TensorRule rule) {
  for (const Axis axis : axes) {
    std::array<double, lanes> lo;
    std::array<double, lanes> hi;
    std::array<double, lanes> length;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      lo[lane] = cells[lane].box[axis].lo;
      hi[lane] = cells[lane].box[axis].hi;
      length[lane] = cells[lane].box[axis].length();
    }
    double* position = position_[axis].data();
    double* tangent = tangents_[axis][axis].data();
    for (std::size_t j = 0; j < rule.y->size(); ++j) {
      for (std::size_t i = 0; i < rule.x->size(); ++i, position += lanes, tangent += lanes) {
        const double node = rule[axis]->nodes[axis == Axis::x ? i : j];
        for (std::size_t lane = 0; lane < lanes; ++lane) position[lane] = lo[lane] + node * length[lane];
        if (node == 1) std::copy_n(hi.begin(), lanes, position);  // exactly: data may not exist beyond the edge
        std::copy_n(length.begin(), lanes, tangent);
      }
    }
  }
}

/// The map is evaluated on its own elements: its Bernstein form on a tiny cell would lose the digits of its slopes.
void Frame::apply_map(std::span<const Cell, lanes> cells, TensorRule rule) {
  const SpaceData& map = data_of(mapping_->spline.space());
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const Box& box = cells[lane].box;
    if (covers(map.elements.box(map_elements_[lane]), box)) continue;
    map_elements_[lane] = locate(map, {box.x.lo, box.y.lo}, cursor_);
    if (!covers(map.elements.box(map_elements_[lane]), box)) {
      fail<InputError>("the element ", box, " crosses a meshline of the geometry; start from its solution space");
    }
  }
  input_.resize(3);
  for (const Axis axis : axes) {
    const std::size_t order = map.degree[axis] + 1;
    map_basis_[axis].resize(rule[axis]->size() * 2 * order);
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const Interval whole = map.elements.extent(map_elements_[lane], axis);
      input_.at(1, lane) = cells[lane].box[axis].length() / whole.length();
      input_.at(2, lane) = (cells[lane].box[axis].lo - whole.lo) / whole.length();
    }
    for (std::size_t i = 0; i < rule[axis]->size(); ++i) {
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        input_.at(0, lane) = input_.at(2, lane) + rule[axis]->nodes[i] * input_.at(1, lane);
      }
      for (std::size_t lane = 0; lane < lanes && rule[axis]->nodes[i] == 1; ++lane) {
        if (cells[lane].box[axis].hi == map.elements.extent(map_elements_[lane], axis).hi) input_.at(0, lane) = 1;
      }
      bernstein_basis(map.degree[axis], 1, input_.pack(0), input_.pack(1), map_basis_[axis].pack(i * 2 * order));
    }
  }

  const bool rational = mapping_->spline.is_rational();
  auto& [weight, weight_x, weight_y] = denominator_;
  if (rational) {
    map_component(mapping_->spline.dimension(), rule, weight, weight_x, weight_y);
    for (double& value : weight) value = 1 / value;
  }
  for (const Axis axis : axes) {
    map_component(axis == Axis::x ? 0 : 1, rule, position_[axis], tangents_.x[axis], tangents_.y[axis]);
    if (!rational) continue;
    double* const position = position_[axis].data();
    double* const along_x = tangents_.x[axis].data();
    double* const along_y = tangents_.y[axis].data();
    scale_columns(position, 1, weight.data(), size() / lanes, position);
    for (std::size_t i = 0; i < size(); ++i) along_x[i] = (along_x[i] - position[i] * weight_x[i]) * weight[i];
    for (std::size_t i = 0; i < size(); ++i) along_y[i] = (along_y[i] - position[i] * weight_y[i]) * weight[i];
  }
}

void Frame::map_component(std::size_t component, TensorRule rule, Packs& value, Packs& along_x, Packs& along_y) {
  const SpaceData& map = data_of(mapping_->spline.space());
  const std::size_t columns = map.degree.x + 1;
  const std::size_t rows = map.degree.y + 1;
  input_.resize(rows * columns);
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const double* const polynomial = &mapping_->polynomials[map_elements_[lane]][component * rows * columns];
    for (std::size_t k = 0; k < rows * columns; ++k) input_.at(k, lane) = polynomial[k];
  }
  const std::size_t nx = rule.x->size();
  const std::size_t ny = rule.y->size();
  contract(columns, {input_.data(), rows, 1, columns}, {map_basis_.x.data(), 2 * nx, 1, columns},
           partial_.resize(rows * 2 * nx));
  const auto finish = [&](std::size_t in_x, std::size_t in_y, Packs& out) {
    contract(rows, {map_basis_.y.pack(in_y * rows), ny, 1, 2 * rows}, {partial_.pack(in_x), nx, 2 * nx, 2},
             out.resize(nx * ny));
  };
  finish(0, 0, value);
  finish(1, 0, along_x);
  finish(0, 1, along_y);
}

void Frame::weighted_metric(const Packs& factor, std::array<Packs, 3>& out) const {
  double* __restrict const xx = out[0].resize(size() / lanes);
  double* __restrict const xy = out[1].resize(size() / lanes);
  double* __restrict const yy = out[2].resize(size() / lanes);
  const std::size_t count = size();
  for (std::size_t i = 0; i < count; ++i) {
    const Point along_x = tangent(Axis::x, i);
    const Point along_y = tangent(Axis::y, i);
    // The smallest double stands in for a branch: it keeps 0 / 0 at a singular point from becoming NaN.
    const double scale = factor[i] * weights_[i] / (stretch_[i] + std::numeric_limits<double>::min());
    xx[i] = dot(along_y, along_y) * scale;
    xy[i] = -dot(along_x, along_y) * scale;
    yy[i] = dot(along_x, along_x) * scale;
  }
}

void Frame::sample(const Field& field, std::string_view name, Packs& out) const {
  out.resize(size() / lanes);
  detail::sample(field, name, position_.x, position_.y, out);
}

}  // namespace weft::detail
