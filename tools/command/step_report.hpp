#pragma once

#include <map>

#include <weft/adaptivity.hpp>
#include <weft/distribution.hpp>

#include "tools/command/notes.hpp"
#include "tools/command/table.hpp"

namespace weft::cli {

/// What refine, approx, poisson and fit print: a row for each space, and a few facts about the run.
class StepReport {
 public:
  explicit StepReport(const Common& common) : notes(common), common_(common) {}

  /// Starts a row.
  template <int D>
  void add_step(const BasicSpace<D>& space, double refine_seconds) {
    add_row(space.function_count(), space.element_count(), refine_seconds);
  }
  template <int D>
  void add_step(const std::vector<BasicSpace<D>>& spaces, double refine_seconds) {
    std::size_t functions = 0;
    std::size_t elements = 0;
    shares_ = multipatch::shares_of(spaces);
    for (const multipatch::RankShare& share : shares_) {
      functions += share.functions;
      elements += share.elements;
    }
    for (std::size_t i = 0; i < spaces.size() && shares_.empty(); ++i) {
      functions += spaces[i].function_count();
      elements += spaces[i].element_count();
    }
    add_row(functions, elements, refine_seconds);
  }
  /// Brings the ranks' peak memory up to date.
  template <int D>
  void measure_ranks(const std::vector<BasicSpace<D>>& spaces) {
    shares_ = multipatch::shares_of(spaces);
  }
  void set(const std::string& column, Table::Value value) { steps_.set(column, std::move(value)); }
  void reserve(const std::string& column) { steps_.reserve(column); }
  /// The column "order_NAME": the power of the mean element size with which an error has fallen since it was last
  /// given.
  void set_order(const std::string& name, double error, int directions);
  /// Prints the rows so far, so that a run that is cut short leaves them.
  void show_steps();

  /// `reason` replaces the usual words after "Stopped because".
  void set_stop(Stop stop, const std::string& reason = {});
  /// A key of the JSON object, and a sentence for people, which may be empty.
  void add_fact(const std::string& key, Table::Value value, const std::string& sentence = {});
  /// The same for a key with a list or an object.
  void add_json(const std::string& key, const nlohmann::ordered_json& value, const std::string& sentences);

  std::string csv() const { return steps_.csv(); }
  void print();

  Notes notes;

 private:
  void add_row(std::size_t functions, std::size_t elements, double refine_seconds);

  const Common& common_;
  Table steps_;
  std::size_t shown_ = 0;
  double elements_ = 0;
  std::map<std::string, std::pair<double, double>> last_errors_;  // with their elements
  std::vector<multipatch::RankShare> shares_;
  Table facts_;
  std::shared_ptr<nlohmann::ordered_json> lists_;
  std::string sentences_;
};

}  // namespace weft::cli
