#pragma once

#include <weft/adaptivity.hpp>

#include "tools/command/command.hpp"
#include "tools/command/table.hpp"

namespace weft::cli {

/// What refine, approx, poisson and fit print: a row for each space, and a few facts about the run.
class StepReport {
 public:
  explicit StepReport(const Common& common) : common_(common) {}

  /// Starts a row, and shows progress if standard error is a terminal.
  void add_step(const Space& space, double refine_seconds);
  void set(const std::string& column, Table::Value value) { steps_.set(column, std::move(value)); }
  void set_stop(Stop stop);
  /// A key of the JSON object, and a sentence for people.
  void add_fact(const std::string& key, Table::Value value, const std::string& sentence);
  /// Also goes to standard error at once.
  void add_notes(const std::vector<std::string>& notes);

  std::string csv() const { return steps_.csv(); }
  void print() const;

 private:
  const Common& common_;
  Table steps_;
  Table facts_;
  std::string sentences_;
  std::vector<std::string> notes_;
};

void print_notes(const Common& common, const std::vector<std::string>& notes);

}  // namespace weft::cli
