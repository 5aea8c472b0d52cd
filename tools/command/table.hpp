#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <variant>
#include <vector>

namespace weft::cli {

/// Rows of named values, for people, for CSV and for JSON. A row may lack a column.
class Table {
 public:
  using Value = std::variant<std::monostate, std::size_t, double, std::string>;

  void add_row() { rows_.emplace_back(); }
  /// In the last row. A column called "a.b" is the key b of the object a in JSON.
  void set(const std::string& column, Value value);
  /// Adds a column that only later rows will have.
  void reserve(const std::string& column);
  std::size_t size() const { return rows_.size(); }

  /// Aligned, with numbers rounded.
  std::string text() const;
  /// One row of that, the first with the titles, in widths that need no look at the others.
  std::string line(std::size_t row) const;
  std::string csv() const;
  nlohmann::ordered_json json() const;

 private:
  const Value& at(std::size_t row, std::size_t column) const;

  std::vector<std::string> columns_;
  std::vector<std::vector<Value>> rows_;
};

/// One line on standard output. Bytes that are not UTF-8, as in a file name, are replaced.
void print_json(const nlohmann::ordered_json& object);

}  // namespace weft::cli
