#include "tools/command/outputs.hpp"

#include <algorithm>
#include <exception>

#include <weft/detail/boxes.hpp>
#include <weft/files.hpp>

namespace weft::cli {

using namespace detail;
using volume::write_vtu;
using weft::write_vtu;

namespace {

bool holds_splines(const std::string& path) {
  const std::string extension = extension_of(path);
  return extension == ".lr" || extension == ".g2" || extension == ".weft";
}

/// Seen from above, a map that folds or leaves the plane would be a tangle.
template <int D>
bool is_planar_map(const BasicSpline<D>& spline) try {
  return multipatch::Domain<D>::unjoined({spline}).directions() == D;
} catch (const InputError&) {
  return false;
}

}  // namespace

std::function<void(const std::string&)> csv_writer(std::string text) {
  return [text = std::move(text)](const std::string& path) { write_text(path, text); };
}

template <int D>
void note_if_parametric(const BasicSpline<D>& spline, const std::string& path, const std::string& consequence,
                        Notes& notes) {
  if (!is_parametric(spline)) return;
  notes.add(join(path, " holds a solution on a mapped domain, as a function of the parameters: ", consequence));
}

void Outputs::note_unused(const Common& common, Notes& notes) {
  const auto lacks = [&](const char* extension) {
    return std::none_of(common.outputs.begin(), common.outputs.end(),
                        [&](const std::string& path) { return extension_of(path) == extension; });
  };
  notes.unused_if(lacks(".svg"), {"--title", "--highlight", "--no-mesh", "--slice"}, "since no .svg file is written");
  notes.unused_if(lacks(".svg") && lacks(".vtu") && lacks(".pvtu"), {"--parametric"}, "since no picture is written");
}

template <int D>
BasicView<D> Outputs::view_of(const BasicSpline<D>& spline, bool in_3d, Notes& notes) const {
  const bool shows_colours = highlight<D>(in_3d) == Highlight::none;
  if (!parametric_) note_if_parametric(spline, "the file", "the picture shows the parameter domain", notes);
  if (spline.dimension() == 1) return {spline.space(), shows_colours ? std::optional(spline) : std::nullopt};
  if (spline.dimension() < D) return {spline.space(), spline};
  const bool is_drawable = !parametric_ && (in_3d || D == 3 || is_planar_map(spline));
  if (!is_drawable && !parametric_) notes.add("the map folds or is not planar, so SVG shows its parameter domain");
  return {spline.space(), std::nullopt, is_drawable ? std::optional(spline) : std::nullopt};
}

void Outputs::declare(Options& options) {
  options.group("Pictures");
  options.text("--title", "TEXT", "Title of SVG pictures", svg_.title);
  options.choice<Highlight, Highlight>("--highlight", "Colour nested supports or overloaded elements", svg_.highlight,
                                       {{"nested", Highlight::nested}, {"overloaded", Highlight::overloaded}});
  options.flag("--no-mesh", "Leave the meshlines out", no_mesh_);
  options.value(
      "--slice", "z:AT",
      "The plane of a volume's parameters that SVG shows (default: the outside of a geometry, or the middle z)", slice_,
      [](std::string_view text) {
        const Axis axis = axis_prefix(text, 3, "a slice is x:AT, y:AT or z:AT");
        return std::pair(axis, to_number(text.substr(2)));
      });
  options.flag("--parametric", "Draw the parameter domain, not the geometry", parametric_);
}

void Outputs::check(const Common& common, std::string_view allowed) {
  for (const std::string& path : common.outputs) {
    const std::string extension = extension_of(path);
    if (extension.empty() || join(allowed, ' ').find(extension + ' ') == std::string::npos) {
      fail<InputError>("cannot write ", path, ": the extension must be one of ", allowed);
    }
    if (common.speaks) check_writable(path);
  }
}

void Outputs::check_writable(const std::string& path) {
  const std::filesystem::path folder = std::filesystem::path(path).parent_path();
  std::error_code unknown;
  if (!folder.empty() && !std::filesystem::is_directory(folder, unknown)) {
    fail<InputError>("cannot write ", path, ": there is no folder ", folder.string());
  }
  require_writable(path);
}

bool Outputs::wants_splines(const Common& common) {
  return std::any_of(common.outputs.begin(), common.outputs.end(), holds_splines);
}

template <int D>
void Outputs::write(const Common& common, const Products<D>& products, Notes& notes) const {
  const auto views = [&](bool in_3d) {
    std::vector<BasicView<D>> made = products.views(in_3d);
    for (BasicView<D>& view : made) {
      if (parametric_) view.geometry.reset();
    }
    return made;
  };
  const auto is_shared = [&](const std::string& path) {
    return products.gather && (extension_of(path) == ".pvtu" || extension_of(path) == ".weft");
  };
  const auto write_by_extension = [&](const std::string& path) {
    const std::string extension = extension_of(path);
    if (products.gather && !is_shared(path) && extension != ".csv") products.gather();
    if (!common.speaks && !is_shared(path)) return;
    if (holds_splines(path)) write_splines(path, products.splines());
    if (extension == ".svg") draw(path, views(false), products.outside, notes);
    if (extension == ".vtu" || extension == ".pvtu")
      products.write_vtu ? products.write_vtu(path, parametric_) : write_vtu(path, views(true));
    if (extension == ".csv") products.write_csv(path);
  };
  decltype(products.more) files;
  for (const std::string& path : common.outputs) files.emplace_back(path, write_by_extension);
  std::stable_partition(files.begin(), files.end(), [&](const auto& file) { return is_shared(file.first); });
  if (common.speaks) files.insert(files.end(), products.more.begin(), products.more.end());
  // The results may have taken hours, so a file that fails must not cost the others.
  std::exception_ptr first_failure;
  for (const auto& [path, write_one] : files) {
    try {
      write_one(path);
    } catch (const std::exception& error) {
      if (first_failure) {
        notes.add(join(path, " was not written either: ", error.what()));
      } else {
        first_failure = std::current_exception();
      }
    }
  }
  if (first_failure) std::rethrow_exception(first_failure);
}

template <int D>
void Outputs::draw(const std::string& path, const std::vector<BasicView<D>>& views,
                   const std::vector<multipatch::PatchSide>& outside, Notes& notes) const {
  const SvgOptions svg{svg_.title, highlight<D>(false), !no_mesh_};
  if constexpr (D == 2) {
    notes.unused_if(slice_.has_value(), {"--slice"}, "on a surface");
    write_svg(path, views, svg);
  } else {
    notes.unused_if(true, {"--highlight"}, "in a volume; check counts its overloaded elements");
    if (!slice_ && views[0].geometry) {
      std::vector<std::pair<std::size_t, Side>> seen;
      seen.reserve(6 * views.size());
      for (const multipatch::PatchSide side : outside) seen.emplace_back(side.patch, side.side);
      for (std::size_t i = 0; i < 6 * views.size() && outside.empty(); ++i) seen.emplace_back(i / 6, sides<3>[i % 6]);
      return volume::write_outside_svg(path, views, seen, svg);
    }
    const auto [axis, at] = slice_.value_or(std::pair(Axis::z, views[0].space.domain().z.middle()));
    if (!slice_ || views[0].geometry || views.size() > 1)
      notes.add(join("SVG shows the parameter plane ", axis, " = ", at, views.size() > 1 ? " of patch 0" : "",
                     "; --slice chooses another, and VTU has the whole volume"));
    write_svg(path, {volume::slice(views[0], axis, at)}, svg);
  }
}

WEFT_IN_BOTH_DIMENSIONS(note_if_parametric);
template void Outputs::write(const Common&, const Products<2>&, Notes&) const;
template void Outputs::write(const Common&, const Products<3>&, Notes&) const;
template View Outputs::view_of(const Spline&, bool, Notes&) const;
template volume::View Outputs::view_of(const volume::Spline&, bool, Notes&) const;

}  // namespace weft::cli
