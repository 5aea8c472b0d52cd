#pragma once

#include <weft/detail/boxes.hpp>
#include <weft/evaluation.hpp>
#include <weft/multipatch.hpp>

#include "tools/command/notes.hpp"

namespace weft::cli {

/// How to read a spline file.
class FileOptions {
 public:
  /// `picks_patch` adds --patch.
  void declare(Options& options, bool picks_patch);

  /// Passes on the file's notes.
  AnySplines read(const std::string& path, Notes& notes) const;
  /// The chosen patch's position. Throws InputError if the file has no such patch.
  std::size_t patch_in(const AnySplines& file, const std::string& path, Notes& notes) const;
  /// Throws InputError if it has the other dimension.
  template <int D>
  const BasicSpline<D>& patch_of(const AnySplines& file, const std::string& path, Notes& notes) const;
  /// The whole file, or with --patch that patch alone. Passes on the domain's notes.
  template <int D>
  multipatch::Domain<D> domain_of(const AnySplines& file, const std::string& path, Notes& notes) const;

 private:
  SplineReadOptions reading_;
  std::size_t patch_ = 0;
};

/// The options that describe the starting space.
class SpaceOptions {
 public:
  void declare(Options& options);

  const FileOptions& files() const { return files_; }
  const std::optional<std::string>& input() const { return input_; }

  /// Reads --input, if it was given, before all that follows.
  void load(Notes& notes);
  AnySplines& stored() { return stored_; }
  bool is_volume() const;

  /// From --input if it was given, whose coefficients are not used. Else on the geometry's breakpoints, or else on the
  /// domain.
  template <int D>
  multipatch::Spaces<D> start(const BoxIn<D>& default_domain, const std::optional<multipatch::Domain<D>>& geometry,
                              Notes& notes);
  /// Inserts the --line lines or the rectangles, and with --repair makes the mesh N2S.
  template <int D>
  void prepare(BasicRefinable<D> target, std::size_t patch = 0, std::size_t patches = 1) const;
  /// The same on a domain, whose interfaces are then made to match.
  template <int D, class Patch>
  void prepare_all(const multipatch::Domain<D>& domain, std::vector<Patch>& patches) const {
    for (std::size_t i = 0; i < patches.size(); ++i) prepare<D>(patches[i], i, patches.size());
    if (has_lines() || repair_) conform(domain, patches, {repair_ ? Strategy::n2s2 : Strategy::structured});
  }

 private:
  bool has_lines() const { return !std::get<0>(lines_).empty() || !std::get<1>(lines_).empty(); }

  template <int D>
  BasicSpace<D> on_breaks(DegreeIn<D> degree, PerAxis<std::size_t, D> cells, const BoxIn<D>& domain,
                          Notes& notes) const;
  int axes_with_breaks() const;

  std::vector<int> degree_;
  std::vector<std::size_t> cells_;
  std::vector<double> domain_;
  PerAxis<std::vector<double>, 3> breaks_;
  std::optional<std::string> input_;
  AnySplines stored_;
  FileOptions files_;
  /// Each with its patch, or else for all.
  template <int D>
  using Lines = std::vector<std::pair<std::optional<std::size_t>, BasicMeshline<D>>>;
  std::tuple<Lines<2>, Lines<3>> lines_;
  bool repair_ = false;
};

template <int D>
inline constexpr BoxIn<D> unit_box = detail::on_each_axis<D>(Interval{0, 1});

/// As grid_points(), in both dimensions.
template <int D>
std::vector<PointIn<D>> grid_on(const BoxIn<D>& box, PerAxis<std::size_t, D> counts) {
  if constexpr (D == 2) {
    return grid_points(box, counts);
  } else {
    return volume::grid_points(box, counts);
  }
}

/// As the functions for one patch take it.
template <int D>
BasicField<D> plain_field(const multipatch::Field& field) {
  using List = std::span<const double>;
  if (const std::optional<double> constant = field.constant()) return *constant;
  if constexpr (D == 2) {
    return [field](List x, List y, std::span<double> values) { field.sample({{x, y, {}}, {}}, values); };
  } else {
    return [field](List x, List y, List z, std::span<double> values) { field.sample({{x, y, z}, {}}, values); };
  }
}

/// Whether its parameters differ from physical points: it is a map other than the identity, or a solution on one.
template <int D>
bool is_mapped(const BasicSpline<D>& spline);

template <template <int> class Patch, int D>
multipatch::Spaces<D> spaces_in(const std::vector<Patch<D>>& patches) {
  multipatch::Spaces<D> spaces;
  spaces.reserve(patches.size());
  for (const Patch<D>& patch : patches) {
    if constexpr (std::is_same_v<Patch<D>, BasicSpace<D>>) {
      spaces.push_back(patch);
    } else {
      spaces.push_back(patch.space());
    }
  }
  return spaces;
}

/// Throws InputError unless `what` has `each` numbers for each direction.
void require_numbers(std::string_view what, std::size_t given, int directions, int each);

/// From the two ends on each axis in turn.
template <int D>
BoxIn<D> box_from(std::span<const double> ends) {
  return detail::per_axis<D>([&](Axis axis) {
    return Interval{ends[2 * static_cast<std::size_t>(axis)], ends[2 * static_cast<std::size_t>(axis) + 1]};
  });
}

}  // namespace weft::cli
