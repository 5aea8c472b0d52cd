#pragma once

#include <functional>

#include <weft/pictures.hpp>

#include "tools/command/notes.hpp"

namespace weft::cli {

/// What a subcommand can write. Each part is made only if a file asks for it.
struct Products {
  std::function<std::vector<Spline>()> splines = {};
  /// The argument is true for VTU, which has three dimensions, and false for SVG.
  std::function<std::vector<View>(bool)> views = {};
  std::function<void(const std::string& path)> write_csv = {};
};

/// For Products::write_csv.
std::function<void(const std::string&)> csv_writer(std::string text);

/// Says so if a spline is a solution over the parameters of a mapped domain.
void note_if_parametric(const Spline& spline, const std::string& path, const std::string& consequence, Notes& notes);

/// The -o files, and the options of pictures.
class Outputs {
 public:
  void declare(Options& options);

  /// Refuses, before any work, an extension that is not in `allowed` or a folder that is missing.
  static void check(const Common& common, std::string_view allowed = ".lr .g2 .svg .vtu .csv");
  static void check_folder(const std::string& path);
  static bool wants_splines(const Common& common);
  static void note_unused(const Common& common, Notes& notes);
  void write(const Common& common, const Products& products) const;

  /// A stored spline as a field if it has one component, and else as a geometry.
  View view_of(const Spline& spline, bool in_3d, Notes& notes) const;
  std::vector<View> views_of(const std::vector<Spline>& splines, bool in_3d, Notes& notes) const;

 private:
  SvgOptions svg_;
  bool no_mesh_ = false;
  bool parametric_ = false;
};

}  // namespace weft::cli
