#pragma once

#include <filesystem>

#include "tools/command/table.hpp"

namespace weft::cli {

/// One of the paper's experiments, as computed here.
struct Experiment {
  std::string name;  // of its CSV file, and its key in JSON
  std::string title;
  Table table = {};
  std::string remarks = {};
  /// Disagreements with the paper that are not among its known slips.
  std::vector<std::string> mismatches = {};
};

/// Runs them all, and draws their figures in `folder`.
std::vector<Experiment> run_experiments(const std::filesystem::path& folder);

}  // namespace weft::cli
