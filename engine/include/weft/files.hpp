#pragma once

#include <array>
#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include <weft/spline.hpp>

namespace weft {

// Readers take UTF-8, UTF-16 and UTF-32, any line ends and Fortran exponents, in any locale. They return a whole
// file, or throw InputError with the file, the line and the cause.

struct SplineReadOptions {
  /// The last component in a .lr file is a NURBS weight, as IFEM stores it. weft's own files say so themselves.
  bool rational = false;
};

template <int D>
struct BasicSplineFile {
  std::vector<BasicSpline<D>> patches;
  /// What was repaired or looks wrong, in words for the user.
  std::vector<std::string> notes;
};
using SplineFile = BasicSplineFile<2>;

/// LRSplines' .lr, GoTools' .g2 (classes 200 and 293), G+Smo's XML or GeoPDEs' text, told apart by their contents.
SplineFile read_splines(const std::filesystem::path& path, const SplineReadOptions& options = {});

/// Writes .lr or .g2, by the extension, without losing a bit. The file appears whole or not at all (OutputError).
void write_splines(const std::filesystem::path& path, const std::vector<Spline>& patches);

namespace volume {
using SplineFile = BasicSplineFile<3>;
/// The .g2 classes are 700 and 793. Each reader refuses the patches of the other.
SplineFile read_splines(const std::filesystem::path& path, const SplineReadOptions& options = {});
void write_splines(const std::filesystem::path& path, const std::vector<Spline>& patches);
}  // namespace volume

/// The contents of a file, which holds surfaces or volumes, and not both.
struct AnySplines {
  std::tuple<std::vector<Spline>, std::vector<volume::Spline>> lists;
  std::vector<std::string> notes;
  /// Pairs of a patch and its side, if the file says which meet.
  std::optional<std::vector<std::array<std::pair<std::size_t, Side>, 2>>> interfaces = {};
  /// The same for the boundaries that it names or numbers.
  std::map<std::string, std::vector<std::pair<std::size_t, Side>>> boundaries = {};

  template <int D>
  std::vector<BasicSpline<D>>& patches() {
    return std::get<D - 2>(lists);
  }
  template <int D>
  const std::vector<BasicSpline<D>>& patches() const {
    return std::get<D - 2>(lists);
  }
  bool has_volumes() const { return !patches<3>().empty(); }
  std::size_t size() const { return patches<2>().size() + patches<3>().size(); }

  /// As read_splines(), where it is not known which it is.
  static AnySplines read(const std::filesystem::path& path, const SplineReadOptions& options = {});
};

/// Whether a spline is marked as a function of the parameters of a mapped domain. Files keep the mark.
template <int D>
bool is_parametric(const BasicSpline<D>& spline);
template <int D>
void mark_parametric(BasicSpline<D>& spline, bool is_marked);

/// Writes `head`, and then what row(i, text) appends for each i below `rows`, which is called from several threads at
/// a time. The file appears whole or not at all (OutputError).
void write_text(const std::filesystem::path& path, std::string_view head, std::size_t rows = 0,
                const std::function<void(std::size_t, std::string&)>& row = {});
/// Throws the OutputError that writing to a path would throw now, and changes nothing.
void require_writable(const std::filesystem::path& path);

struct PointReadOptions {
  /// The columns of x, y and z: each a title from the header, or a number from 1. Needed if there are more numeric
  /// columns and the header does not name these.
  std::vector<std::string> columns = {};
  /// The decimal mark, '.' or ','. Needed only where a file could be read both ways.
  std::optional<char> decimal_mark = std::nullopt;
  /// If false, only x and y are read, and z is 0.
  bool heights = true;
  /// Rows with one of these heights are skipped. NaN stands for an empty cell, or NaN, NA or null, in any chosen
  /// column.
  std::vector<double> nodata = {};
};

struct PointFile {
  std::vector<DataPoint> points;
  /// Which rows were taken for titles or totals, or were skipped.
  std::vector<std::string> notes;
  /// For each point its line in the file, from 1.
  std::vector<std::size_t> lines = {};
  /// The number of rows that were skipped by PointReadOptions::nodata.
  std::size_t skipped = 0;
};

/// Text in columns, separated by blanks, tabs, commas or semicolons, or a .g2 file of class 400.
PointFile read_points(const std::filesystem::path& path, const PointReadOptions& options = {});

}  // namespace weft
