#include "tools/command/table.hpp"

#include <iostream>
#include <nlohmann/json.hpp>

#include <weft/detail/message.hpp>

namespace weft::cli {

using namespace detail;

namespace {

constexpr std::string_view seconds_prefix = "seconds.";
constexpr std::string_view order_prefix = "order_";

std::string for_people(const Table::Value& value, std::string_view column) {
  if (const auto* count = std::get_if<std::size_t>(&value)) return join(*count);
  if (const auto* text = std::get_if<std::string>(&value)) return *text;
  const auto* real = std::get_if<double>(&value);
  if (real == nullptr) return "";
  if (column.starts_with(order_prefix)) return join(Rounded{*real, 2, std::chars_format::fixed});
  const bool is_plain = column.starts_with(seconds_prefix) || column == "within_tolerance";
  return join(Rounded{*real, is_plain ? 4 : 3, is_plain ? std::chars_format::fixed : std::chars_format::scientific});
}

std::string csv_field(const Table::Value& value) {
  if (const auto* real = std::get_if<double>(&value)) return join(*real);
  std::string text = for_people(value, {});
  if (text.find_first_of(",\"\n\r") == std::string::npos) return text;
  std::string escaped = "\"";
  for (const char c : text) escaped.append(c == '"' ? 2 : 1, c);
  return escaped + '"';
}

std::string title_of(const std::string& column) {
  return column.starts_with(seconds_prefix) ? column.substr(seconds_prefix.size()) + "/s" : column;
}

void append_cell(std::string& line, const std::string& cell, std::size_t width) {
  line.append(std::max(width, cell.size()) - cell.size() + (line.empty() ? 0 : 2), ' ').append(cell);
}

std::string ended(const std::string& line) { return line.substr(0, line.find_last_not_of(' ') + 1) + '\n'; }

}  // namespace

void Table::reserve(const std::string& column) {
  if (std::find(columns_.begin(), columns_.end(), column) == columns_.end()) columns_.push_back(column);
}

std::string Table::line(std::size_t row) const {
  constexpr std::size_t number_width = 9;
  std::string titles;
  std::string cells;
  for (std::size_t column = 0; column < columns_.size(); ++column) {
    const std::string title = title_of(columns_[column]);
    const std::size_t width = std::max(title.size(), column == 0 ? 0 : number_width);
    append_cell(titles, title, width);
    append_cell(cells, for_people(at(row, column), columns_[column]), width);
  }
  return (row == 0 ? ended(titles) : "") + ended(cells);
}

void Table::set(const std::string& column, Value value) {
  reserve(column);
  const auto index = std::find(columns_.begin(), columns_.end(), column) - columns_.begin();
  rows_.back().resize(columns_.size());
  rows_.back()[index] = std::move(value);
}

const Table::Value& Table::at(std::size_t row, std::size_t column) const {
  static const Value absent;
  return column < rows_[row].size() ? rows_[row][column] : absent;
}

std::string Table::text() const {
  std::vector<std::string> lines(rows_.size() + 1);
  for (std::size_t column = 0; column < columns_.size(); ++column) {
    const std::string& name = columns_[column];
    std::vector<std::string> cells{title_of(name)};
    for (std::size_t row = 0; row < rows_.size(); ++row) cells.push_back(for_people(at(row, column), name));
    std::size_t width = 0;
    for (const std::string& cell : cells) width = std::max(width, cell.size());
    for (std::size_t i = 0; i < lines.size(); ++i) append_cell(lines[i], cells[i], width);
  }
  std::string text;
  for (const std::string& line : lines) text += ended(line);
  return text;
}

std::string Table::csv() const {
  std::string text;
  for (std::size_t row = 0; row <= rows_.size(); ++row) {
    for (std::size_t column = 0; column < columns_.size(); ++column) {
      // They follow from the other columns, whose places scripts count on.
      if (columns_[column].starts_with(order_prefix)) continue;
      append_all(text, column > 0 ? "," : "", csv_field(row == 0 ? Value(columns_[column]) : at(row - 1, column)));
    }
    text += '\n';
  }
  return text;
}

nlohmann::ordered_json Table::json() const {
  auto rows = nlohmann::ordered_json::array();
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    auto& object = rows.emplace_back(nlohmann::ordered_json::object());
    for (std::size_t column = 0; column < columns_.size(); ++column) {
      const std::string& name = columns_[column];
      const std::size_t dot = name.find('.');
      const auto store = [&]<class T>(const T& value) {
        if constexpr (!std::is_same_v<T, std::monostate>) {
          (dot == std::string::npos ? object[name] : object[name.substr(0, dot)][name.substr(dot + 1)]) = value;
        }
      };
      std::visit(store, at(row, column));
    }
  }
  return rows;
}

void print_json(const nlohmann::ordered_json& object) {
  std::cout << object.dump(-1, ' ', false, nlohmann::ordered_json::error_handler_t::replace) << '\n';
}

}  // namespace weft::cli
