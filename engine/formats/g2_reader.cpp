// GoTools' format: tensor and LR surfaces and volumes, and point clouds.
#include <weft/limits.hpp>

#include "engine/formats/formats.hpp"
#include "engine/formats/import.hpp"
#include "engine/formats/point_list.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t tensor_class = 200;
constexpr std::size_t lr_class = 293;
constexpr std::size_t tensor_volume_class = 700;
constexpr std::size_t lr_volume_class = 793;
constexpr std::size_t cloud_class = 400;

std::string_view class_name(std::size_t number) {
  constexpr std::array<std::pair<std::size_t, std::string_view>, 10> names{{{100, "a curve"},
                                                                            {110, "a curve on a surface"},
                                                                            {tensor_class, "a spline surface"},
                                                                            {210, "a trimmed surface"},
                                                                            {lr_class, "an LR surface"},
                                                                            {cloud_class, "a point cloud"},
                                                                            {410, "a set of line segments"},
                                                                            {tensor_volume_class, "a volume"},
                                                                            {710, "a trimmed volume"},
                                                                            {lr_volume_class, "an LR volume"}}};
  const auto* const found =
      std::find_if(names.begin(), names.end(), [&](const auto& entry) { return entry.first == number; });
  return found == names.end() ? "an unknown object" : found->second;
}

/// Returns the object's class, which must be one of `wanted`.
std::size_t read_header(Scanner& in, std::initializer_list<std::size_t> wanted, std::string_view supported) {
  const char* const place = in.place();
  const std::size_t number = in.count("the class of an object", 0);
  if (std::find(wanted.begin(), wanted.end(), number) == wanted.end()) {
    in.file().refuse(place, "class ", number, " is ", class_name(number), "; only ", supported, " can be read here");
  }
  in.count("the major version", 0);
  in.count("the minor version", 0);
  for (std::size_t extra = in.count("the length of the header"); extra > 0; --extra) in.number("a header entry");
  return number;
}

template <int D>
TensorPatch<D> read_tensor(Scanner& in) {
  TensorPatch<D> patch;
  patch.place = in.place();
  const std::size_t dimension = in.integer("the dimension", 1, limits::dimension - 1);
  patch.rational = in.integer("the rational flag", 0, 1) == 1;
  patch.components = static_cast<int>(dimension) + (patch.rational ? 1 : 0);
  PerAxis<std::size_t, D> counts;
  for (const Axis axis : axes<D>) {
    counts[axis] = in.count("the number of control points");
    const std::size_t order = in.integer("the order", 2, limits::degree + 1);
    patch.degree[axis] = static_cast<int>(order) - 1;
    in.append_numbers(counts[axis] + order, "a knot", patch.knots[axis]);
  }
  in.require_room("the number of control points",
                  product_over<D>([&](Axis axis) { return static_cast<double>(counts[axis]); }), patch.components);
  in.append_numbers(product_of(counts) * patch.components, "a control point", patch.coefficients);
  return patch;
}

template <int D>
class LrReader {
 public:
  explicit LrReader(Scanner& in) : in_(in) {}

  LrPatch<D> read() && {
    patch_.place = in_.place();
    // Before 2013 the tolerance came first, and functions had no dimension, flag or NURBS weight.
    const double first = in_.number("the rational flag");
    const bool is_old = first != 0 && first != 1;
    patch_.rational = first == 1;
    if (!is_old) in_.number("the knot tolerance");
    for (const Axis axis : axes<D>) {
      const char* const place = in_.place();
      in_.append_numbers(in_.count("the number of knots"), "a knot", values_[axis]);
      if (values_[axis].size() < 2 ||
          std::adjacent_find(values_[axis].begin(), values_[axis].end(), std::greater_equal()) != values_[axis].end()) {
        in_.file().refuse(place, "the knots must be at least two, and must increase strictly");
      }
    }
    for (const Axis axis : axes<D>) read_lines(axis);
    const std::size_t count = in_.count("the number of functions", 10);
    if (is_old) patch_.components = old_dimension();
    for (std::size_t i = 0; i < count; ++i) read_function(is_old);
    return std::move(patch_);
  }

 private:
  void read_lines(Axis axis) {
    in_.integer("the number of line positions", values_[axis].size(), values_[axis].size());
    for (const double at : values_[axis]) {
      if constexpr (D == 2) {
        read_segments(axis, at);
      } else {
        read_rectangles(axis, at);
      }
    }
  }

  /// The knot numbers of two corners, along the next axis and then the one after it, and the multiplicity.
  void read_rectangles(Axis axis, double at) {
    for (std::size_t left = in_.count("the number of rectangles", 5); left > 0; --left) {
      const char* const place = in_.place();
      BoxIn<D> box;
      for (const auto end : {&Interval::lo, &Interval::hi}) {
        for (const Axis along : {next_axis<D>(axis), previous_axis<D>(axis)})
          box[along].*end = values_[along][in_.integer("a rectangle's corner", 0, values_[along].size() - 1)];
      }
      const std::size_t multiplicity = in_.integer("a multiplicity", 0, limits::degree + 1);
      if (multiplicity == 0) continue;
      patch_.lines.push_back({axis, at, across(box, axis), static_cast<int>(multiplicity)});
      patch_.line_places.push_back(place);
    }
  }

  void read_segments(Axis axis, double at) {
    const std::vector<double>& ends = values_[other(axis)];
    std::size_t next = 0;
    bool is_open = false;
    for (std::size_t pairs = in_.count("the number of segments", 2); pairs > 0; --pairs) {
      const char* const place = in_.place();
      const std::size_t start = in_.integer("the start of a segment", next, ends.size() - 1);
      const std::size_t multiplicity = in_.integer("a multiplicity", 0, limits::degree + 1);
      next = start + 1;
      if (is_open) patch_.lines.back().along.hi = ends[start];
      is_open = multiplicity > 0 && next < ends.size();
      if (!is_open) continue;
      patch_.lines.push_back({axis, at, {ends[start], ends.back()}, static_cast<int>(multiplicity)});
      patch_.line_places.push_back(place);
    }
  }

  /// The old layout states no dimension. It is the one that puts two plausible index lists after the weight.
  int old_dimension() {
    for (int dimension = 1; dimension <= 4; ++dimension) {
      LrReader trial = *this;
      Scanner ahead = in_;
      try {
        for (int k = 0; k <= dimension; ++k) ahead.number("a coefficient");
        for (const Axis axis : axes<D>) trial.read_knots(ahead, axis);
      } catch (const InputError&) {
        continue;
      }
      const auto is_plausible = [&](Axis axis) {
        const std::vector<double>& knots = trial.patch_.knots[axis];
        return std::is_sorted(knots.begin(), knots.end()) && knots.front() < knots.back();
      };
      if (on_all_axes<D>(is_plausible)) return dimension;
    }
    in_.unexpected("a function in the layout from before 2013");
  }

  void read_knots(Scanner& in, Axis axis) {
    const bool is_first = patch_.knots[axis].empty();
    const std::size_t length = in.integer("the number of a function's knots", is_first ? 3 : patch_.degree[axis] + 2,
                                          (is_first ? limits::degree : patch_.degree[axis]) + 2);
    patch_.degree[axis] = static_cast<int>(length) - 2;
    for (std::size_t k = 0; k < length; ++k) {
      patch_.knots[axis].push_back(values_[axis][in.integer("a knot index", 0, values_[axis].size() - 1)]);
    }
  }

  void read_function(bool is_old) {
    patch_.function_places.push_back(in_.place());
    const std::size_t extra = patch_.rational ? 1 : 0;
    if (!is_old) {
      const std::size_t known = patch_.components - extra;
      const bool is_first = patch_.weights.empty();
      patch_.components = static_cast<int>(
          extra + in_.integer("the dimension", is_first ? 1 : known, is_first ? limits::dimension - 1 : known));
      in_.integer("a function's rational flag", extra, extra);
    }
    Scanner point = in_;
    for (std::size_t k = extra; k < static_cast<std::size_t>(patch_.components); ++k)
      patch_.coefficients.push_back(in_.number("a coefficient"));
    const double scaling = in_.number("a scaling weight");
    patch_.weights.push_back(scaling);
    long double weight = 1;
    if (patch_.rational) {
      weight = in_.long_number("a NURBS weight");
    } else if (!is_old) {
      in_.number("a NURBS weight");
    }
    // Stored values are products. With the extra digits that weft writes, dividing gives the factors back exactly.
    if (scaling > 0 && (patch_.rational || scaling != 1)) {
      for (auto value = patch_.coefficients.end() - (patch_.components - static_cast<int>(extra));
           value != patch_.coefficients.end(); ++value) {
        *value = static_cast<double>(point.long_number("a coefficient") * weight / scaling);
      }
    }
    if (patch_.rational) patch_.coefficients.push_back(scaling > 0 ? static_cast<double>(weight / scaling) : 0);
    for (const Axis axis : axes<D>) read_knots(in_, axis);
  }

  Scanner& in_;
  PerAxis<std::vector<double>, D> values_;
  LrPatch<D> patch_;
};

}  // namespace

AnySplines read_g2(const TextFile& file) {
  AnySplines result;
  Scanner in(file);
  do {
    const std::size_t found = read_header(in, {tensor_class, lr_class, tensor_volume_class, lr_volume_class},
                                          "untrimmed surfaces and volumes (classes 200, 293, 700 and 793)");
    if (found == tensor_class) import_tensor(file, read_tensor<2>(in), result);
    if (found == lr_class) import_lr(file, LrReader<2>(in).read(), result);
    if (found == tensor_volume_class) import_tensor(file, read_tensor<3>(in), result);
    if (found == lr_volume_class) import_lr(file, LrReader<3>(in).read(), result);
  } while (!in.at_end());
  file.note_open_end(result.notes);
  return result;
}

PointFile read_g2_points(const TextFile& file, const PointReadOptions& options) {
  PointList result(file, options);
  Scanner in(file);
  do {
    read_header(in, {cloud_class}, "point clouds (class 400)");
    const std::size_t count = in.count("the number of points", 3);
    if (result.so_far().points.empty()) result.reserve(count);
    for (std::size_t i = 0; i < count; ++i) {
      const char* const place = in.place();
      result.add({in.number("a point's x"), in.number("a point's y"), in.number("a point's z")}, place);
    }
  } while (!in.at_end());
  return std::move(result).finish();
}

}  // namespace weft::detail
