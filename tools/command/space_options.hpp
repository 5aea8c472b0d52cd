#pragma once

#include <weft/files.hpp>

#include "tools/command/notes.hpp"

namespace weft::cli {

/// How to read a spline file.
class FileOptions {
 public:
  /// `picks_patch` adds --patch.
  void declare(Options& options, bool picks_patch);

  /// Passes on the file's notes.
  SplineFile read(const std::string& path, Notes& notes) const;
  /// The chosen patch's position. Throws InputError if the file has no such patch.
  std::size_t patch_in(const SplineFile& file, const std::string& path, Notes& notes) const;
  Spline read_patch(const std::string& path, Notes& notes) const;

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

  /// From --input if it was given, whose coefficients are not used. Else on the geometry's breakpoints, or else on the
  /// domain.
  Space start(const Box& default_domain, const std::optional<Spline>& geometry, Notes& notes) const;
  /// Throws InputError if options that make a new space came with --input.
  void require_only_input() const;
  /// Inserts the --line lines, and with --repair makes the mesh N2S.
  void prepare(Refinable target) const;

 private:
  std::optional<Degree> degree_;
  std::optional<PerAxis<std::size_t>> cells_;
  std::optional<Box> domain_;
  PerAxis<std::vector<double>> breaks_;
  std::optional<std::string> input_;
  FileOptions files_;
  std::vector<Meshline> lines_;
  bool repair_ = false;
};

inline constexpr Box unit_square{{0, 1}, {0, 1}};

/// Whether its parameters differ from physical points: it is a map other than the identity, or a solution on one.
bool is_mapped(const Spline& spline);

Box to_box(std::string_view text);

}  // namespace weft::cli
