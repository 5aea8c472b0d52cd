#include "tools/command/transform.hpp"

namespace weft::cli {

using namespace detail;

void Transform::declare(Options& options) {
  options.group("Changes of the geometry, in this order");
  options.value("--extrude", "H", "Along z, from 0", height_, to_number);
  options.value("--revolve", "DEGREES", "About the y axis, towards positive z", angle_, to_number);
  options.value("--scale", "S|SX,SY[,SZ]", "About the origin", scale_,
                [](std::string_view text) { return to_numbers(text, 1, 3); });
  options.value("--move", "X,Y[,Z]", "By this vector", shift_,
                [](std::string_view text) { return to_numbers(text, 2, 3); });
}

template <int D>
void Transform::place(multipatch::Splines<D>& patches) const {
  if (patches.empty() || (scale_.empty() && shift_.empty())) return;
  const auto padded = [](std::vector<double> numbers, double otherwise) {
    numbers.resize(3, otherwise);
    return point_from<3>(numbers.data());
  };
  patches = shapes::placed(patches, padded(scale_, scale_.size() == 1 ? scale_[0] : 1), padded(shift_, 0));
}

AnySplines Transform::applied_to(AnySplines file, Notes& notes) const {
  if (height_ && angle_) throw InputError("--extrude and --revolve each make a volume, so only one can be given");
  if (height_ || angle_) {
    if (file.has_volumes()) throw InputError("only a surface can be extruded or revolved, and this is a volume");
    const multipatch::Splines<2> flat = std::exchange(file.patches<2>(), {});
    file.patches<3>() = height_ ? shapes::extruded(flat, *height_) : shapes::revolved(flat, angle_.value_or(0));
    file.interfaces.reset();
  }
  place(file.patches<2>());
  place(file.patches<3>());
  if (!file.boundaries.empty()) notes.add("the names of the file's boundaries are not kept in what is written");
  return file;
}

std::string Transform::new_sides() const {
  if (height_) return " Back is at z = 0, and front at the other end.";
  return angle_.value_or(360) < 360 ? " Back is where the revolution starts, and front where it ends." : "";
}

}  // namespace weft::cli
