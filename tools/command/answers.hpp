// What is asked of a solution: probes, values along a line, and fluxes or forces.
#pragma once

#include "tools/command/model.hpp"
#include "tools/command/setting.hpp"

namespace weft::cli {

/// One number of a row of Derived data.
struct Column {
  std::string array;
  /// "x" or "xy", or nothing for a scalar.
  std::string part;
  std::size_t position = 0;

  std::string name() const { return part.empty() ? array : array + '_' + part; }
};
/// Those that mean something in so many directions.
std::vector<Column> columns_of(const forms::Derived& data, int directions);

class Answers {
 public:
  /// `reaction` is as in Model, or empty.
  void declare(Options& options, const std::string& reaction);

  /// Before the solve, so that a mistake costs nothing.
  template <int D>
  void prepare(const Common& common, const Model<D>& model, Setting<D>& setting, Notes& notes);
  /// For --goal, or none.
  const std::vector<forms::Quantity>& goals() const { return goals_; }
  bool has_questions() const { return !probes_.empty() || along_ || !reaction_sides_.empty(); }

  /// Reports them, and adds the line's files, whose plot shows the array `plotted`.
  template <int D>
  void add_to(StepReport& report, Presentation<D>& files, const Model<D>& model, const multipatch::Domain<D>& domain,
              const multipatch::Solution<D>& solution, const SolveOptions& solving, const std::string& plotted) const;

 private:
  std::vector<std::vector<double>> probes_;
  std::optional<std::array<std::vector<double>, 2>> along_;
  std::size_t samples_ = 101;
  std::optional<std::string> plot_;
  std::vector<Sides> reaction_sides_;
  std::string goal_;

  std::vector<volume::Point> probe_points_;
  std::vector<volume::Point> line_points_;
  /// For each of the sides, parts that add up, for component 0.
  std::vector<std::vector<forms::Quantity>> reactions_;
  std::vector<forms::Quantity> goals_;
};

}  // namespace weft::cli
