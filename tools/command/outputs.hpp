#pragma once

#include <functional>

#include <weft/multipatch.hpp>
#include <weft/pictures.hpp>

#include "tools/command/notes.hpp"

namespace weft::cli {

/// What a subcommand can write. Each part is made only if a file asks for it.
template <int D>
struct Products {
  std::function<std::vector<BasicSpline<D>>()> splines = {};
  /// The argument is true for VTU, which has three dimensions, and false for SVG.
  std::function<std::vector<BasicView<D>>(bool)> views = {};
  std::function<void(const std::string& path)> write_csv = {};
  /// In place of the plain one. It is told whether to draw the parameters.
  std::function<void(const std::string& path, bool)> write_vtu = {};
  /// Files that other options name.
  std::vector<std::pair<std::string, std::function<void(const std::string&)>>> more = {};
  /// For parts: makes the others see the whole. All ranks write .pvtu and .weft files together before that.
  std::function<void()> gather = {};
  /// The sides of a volume domain that can be seen. Without any, all are drawn.
  std::vector<multipatch::PatchSide> outside = {};
};

/// For Products::write_csv.
std::function<void(const std::string&)> csv_writer(std::string text);

/// Says so if a spline is a solution over the parameters of a mapped domain.
template <int D>
void note_if_parametric(const BasicSpline<D>& spline, const std::string& path, const std::string& consequence,
                        Notes& notes);

/// The -o files, and the options of pictures.
class Outputs {
 public:
  void declare(Options& options);

  /// Refuses, before any work, an extension that is not in `allowed` or a file that cannot be written.
  static void check(const Common& common, std::string_view allowed = ".lr .g2 .svg .vtu .pvtu .csv .weft");
  static void check_writable(const std::string& path);
  static bool wants_splines(const Common& common);
  static void note_unused(const Common& common, Notes& notes);
  template <int D>
  void write(const Common& common, const Products<D>& products, Notes& notes) const;

  /// For SVG, where --title is not given.
  void suggest_title(const std::string& title) { svg_.title = svg_.title.empty() ? title : svg_.title; }
  /// What takes the place of the field's colours. Only the SVG of a surface shows a highlight.
  template <int D>
  Highlight highlight(bool in_3d) const {
    return D == 2 && !in_3d ? svg_.highlight : Highlight::none;
  }

  /// A stored spline as a field if it has one component, and else as a geometry.
  template <int D>
  BasicView<D> view_of(const BasicSpline<D>& spline, bool in_3d, Notes& notes) const;
  template <int D>
  std::vector<BasicView<D>> views_of(const std::vector<BasicSpline<D>>& splines, bool in_3d, Notes& notes) const {
    std::vector<BasicView<D>> views;
    views.reserve(splines.size());
    for (const BasicSpline<D>& spline : splines) views.push_back(view_of(spline, in_3d, notes));
    return views;
  }

 private:
  template <int D>
  void draw(const std::string& path, const std::vector<BasicView<D>>& views,
            const std::vector<multipatch::PatchSide>& outside, Notes& notes) const;

  std::optional<std::pair<Axis, double>> slice_;
  SvgOptions svg_;
  bool no_mesh_ = false;
  bool parametric_ = false;
};

}  // namespace weft::cli
