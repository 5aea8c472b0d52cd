// Points in columns of text, as people export them. Whatever could be read in two ways is refused.
#include <cmath>
#include <map>

#include "engine/formats/formats.hpp"
#include "engine/formats/point_list.hpp"
#include "engine/formats/table_rows.hpp"

namespace weft::detail {
namespace {

using Fields = std::vector<std::string_view>;

std::optional<double> parse_with_any_mark(std::string_view field) {
  if (field.find(',') == std::string_view::npos) return parse_number(field);
  std::string plain(field);
  std::replace(plain.begin(), plain.end(), ',', '.');
  return parse_number(plain);
}

std::size_t count_numbers(const Fields& fields) {
  return std::count_if(fields.begin(), fields.end(),
                       [](std::string_view field) { return parse_with_any_mark(field).has_value(); });
}

/// Such as 12,345: twelve thousand to some, and twelve and a bit to others.
bool could_be_thousands(std::string_view field) {
  if (field.starts_with('-') || field.starts_with('+')) field.remove_prefix(1);
  const std::size_t comma = field.find(',');
  return comma >= 1 && comma <= 3 && field.size() == comma + 4 && field[0] != '0';
}

/// In lower case, without a unit such as " (m)" or "_m".
std::string bare_title(std::string_view title) { return lower_case(title.substr(0, title.find_first_of(" ([_"))); }

/// Labelled as a spreadsheet's row of sums or means.
bool is_summary(const Fields& fields) {
  return std::any_of(fields.begin(), fields.end(), [](std::string_view field) {
    constexpr std::array labels{"total", "totals", "subtotal", "grand total", "sum",
                                "sums",  "summe",  "gesamt",   "average",     "mean"};
    if (field.empty() || field[0] < 'A') return false;
    const std::string label = lower_case(field.substr(0, field.find(':')));
    return std::find(labels.begin(), labels.end(), label) != labels.end();
  });
}

class PointTableReader {
 public:
  PointTableReader(const TextFile& file, const PointReadOptions& options)
      : file_(file),
        options_(options),
        wanted_(options.heights ? 3 : 2),
        mark_(options.decimal_mark.value_or(0)),
        list_(file, options) {
    if (mark_ != 0 && mark_ != '.' && mark_ != ',') throw InputError("the decimal mark must be '.' or ','");
    if (!options.columns.empty() && options.columns.size() != wanted_) {
      fail<InputError>(wanted_, " columns must be chosen, not ", options.columns.size());
    }
  }

  PointFile read() && {
    find_layout();
    TableRows rows(file_.text());
    std::string_view row = skip_titles(rows);
    choose_columns(row);
    const std::size_t most = std::count(file_.text().begin(), file_.text().end(), '\n') + 1;
    list_.reserve(std::min(most, file_.text().size() / 4 + 1));
    for (; !row.empty(); row = rows.next()) read_row(row);
    drop_closing_sums();
    const std::size_t count = list_.so_far().points.size() + list_.so_far().skipped;
    if (!count_row_.empty() && parse_number(trimmed(count_row_)) != static_cast<double>(count)) {
      file_.refuse(count_row_.data(), "this row has one number, which is not the number of points (", count, ')');
    }
    if (!doubtful_.empty() && !comma_is_proven_) {
      file_.refuse(doubtful_.data(), in_quotes(doubtful_), " could have a decimal comma or a thousands separator; ",
                   "state the decimal mark (--decimal), or remove the separators");
    }
    return std::move(list_).finish();
  }

 private:
  /// The separator and the number of fields that most of the first rows of numbers have.
  void find_layout() {
    std::map<std::pair<char, std::size_t>, int> votes;
    int best = 0;
    TableRows rows(file_.text());
    for (std::string_view row = rows.next(); !row.empty() && best < 25; row = rows.next()) {
      const char separator = separator_of(row);
      split_row(row, separator, fields_);
      if (count_numbers(fields_) < wanted_ || ++votes[{separator, fields_.size()}] <= best) continue;
      ++best;
      separator_ = separator;
      width_ = fields_.size();
    }
    if (best > 0) return;
    TableRows again(file_.text());
    std::string_view row = again.next();
    while (!row.empty() && row.find_first_of("0123456789") == std::string_view::npos) row = again.next();
    if (row.empty()) file_.refuse(file_.text().data(), "no row has ", wanted_, " numbers");
    file_.refuse(row.data(), "no row has ", wanted_, " numbers, as in ", in_quotes(trimmed(row)),
                 "; is a column missing, or are there thousands separators?");
  }

  /// Returns the first row of data. A row that is mostly numbers is data, and is refused later if it is bad.
  std::string_view skip_titles(TableRows& rows) {
    for (std::string_view row = rows.next();; row = rows.next()) {
      split_row(row, separator_, fields_);
      const std::size_t numbers = count_numbers(fields_);
      if (numbers == 1 && fields_.size() == 1 && count_row_.empty()) {
        count_row_ = fields_[0];
        continue;
      }
      Fields own;
      split_row(row, separator_of(row), own);
      if (count_numbers(own) == own.size() ||
          (fields_.size() == width_ && (numbers >= wanted_ || 2 * numbers >= width_)))
        return row;
      if (fields_.size() == width_ && !has_known_titles()) header_ = fields_;
      if (list_.so_far().notes.size() < 10)
        list_.note(join(file_.where(row.data()), ": taken for a title: ", in_quotes(trimmed(row))));
    }
  }

  /// The one column with any of these titles.
  std::optional<std::size_t> titled(std::initializer_list<std::string_view> names) const {
    std::vector<std::size_t> found;
    for (std::size_t i = 0; i < header_.size(); ++i) {
      if (std::find(names.begin(), names.end(), bare_title(header_[i])) != names.end()) found.push_back(i);
    }
    return found.size() == 1 ? std::optional(found[0]) : std::nullopt;
  }

  std::vector<std::size_t> known_titles() const {
    std::vector<std::size_t> columns;
    for (const auto& column :
         {titled({"x", "easting", "east", "lon", "longitude"}), titled({"y", "northing", "north", "lat", "latitude"}),
          titled({"z", "height", "elevation", "elev", "depth", "altitude"})}) {
      if (!column || columns.size() == wanted_) break;
      columns.push_back(*column);
    }
    return columns;
  }
  bool has_known_titles() const { return known_titles().size() == wanted_; }

  /// Titles also come as a comment just above the data.
  void read_commented_header(std::string_view first_row) {
    const std::string_view before = trimmed({file_.text().data(), first_row.data()});
    const std::string_view line = before.substr(before.rfind('\n') + 1);
    const std::size_t start = line.find_first_not_of("#%/ \t");
    if (start == std::string_view::npos || start == 0) return;
    split_row(line.substr(start), separator_, header_);
    if (header_.size() != width_) header_.clear();
  }

  void choose_columns(std::string_view first_row) {
    if (header_.empty()) read_commented_header(first_row);
    for (const std::string& choice : options_.columns) {
      const auto is_it = [&](std::string_view title) { return lower_case(title) == lower_case(choice); };
      const double number = parse_number(choice).value_or(0);
      if (number >= 1 && number <= static_cast<double>(width_) && number == std::floor(number)) {
        columns_.push_back(static_cast<std::size_t>(number) - 1);
      } else if (std::count_if(header_.begin(), header_.end(), is_it) == 1) {
        columns_.push_back(std::find_if(header_.begin(), header_.end(), is_it) - header_.begin());
      } else {
        file_.refuse(first_row.data(), in_quotes(choice), " is neither the title of one column nor a number from 1 to ",
                     width_);
      }
    }
    if (columns_.empty() && has_known_titles()) columns_ = known_titles();
    if (!columns_.empty()) return;
    split_row(first_row, separator_, fields_);
    for (std::size_t i = 0; i < width_; ++i) {
      if (width_ == wanted_ || (i < fields_.size() && parse_with_any_mark(fields_[i]))) columns_.push_back(i);
    }
    if (!options_.heights && width_ == 3 && columns_.size() == 3) columns_.pop_back();
    if (columns_.size() != wanted_) {
      file_.refuse(first_row.data(), "this row has ", columns_.size(),
                   " numeric columns, and no header says which are ", options_.heights ? "x, y and z" : "x and y",
                   "; choose them (--columns)");
    }
  }

  void read_row(std::string_view row) {
    split_row(row, separator_, fields_);
    if (is_summary(fields_)) {
      list_.note(join(file_.where(row.data()), ": left out, as a row of totals: ", in_quotes(trimmed(row))));
      return;
    }
    if (fields_.size() < width_) {
      // Empty cells at the end are there if their separators are. Between blanks only a missing height can be told.
      const bool has_all = separator_ == ' '
                               ? width_ == wanted_ && fields_.size() + 1 == width_ && list_.skips("")
                               : static_cast<std::size_t>(std::count(row.begin(), row.end(), separator_)) + 1 >= width_;
      if (has_all) fields_.resize(width_, row.substr(row.size()));
    }
    if (fields_.size() != width_) {
      file_.refuse(row.data(), "this row has ", fields_.size(), " fields, where the others have ", width_, ": ",
                   in_quotes(trimmed(row)));
    }
    list_.add({value(columns_[0]), value(columns_[1]), options_.heights ? value(columns_[2]) : 0}, row.data());
  }

  /// A last row that is the sum of the others in every column, whatever its label.
  void drop_closing_sums() {
    constexpr std::size_t fewest_rows = 8;
    const std::vector<DataPoint>& points = list_.so_far().points;
    if (points.size() < fewest_rows) return;
    bool stands_out = false;
    for (double DataPoint::*const column : {&DataPoint::x, &DataPoint::y, &DataPoint::z}) {
      double sum = 0;
      double largest = 0;
      for (std::size_t i = 0; i + 1 < points.size(); ++i) {
        sum += points[i].*column;
        largest = std::max(largest, std::abs(points[i].*column));
      }
      if (std::abs(points.back().*column - sum) > 1e-3 * (std::abs(sum) + largest)) return;
      stands_out = stands_out || std::abs(sum) > 2 * largest;
    }
    if (!stands_out) return;
    list_.note(join(file_.name(), ':', list_.so_far().lines.back(),
                    ": left out, as a row of totals: it is the sum of the others"));
    list_.drop_last();
  }

  double value(std::size_t column) {
    const std::string_view field = fields_[column];
    const double number = parse_with_any_mark(field).value_or(std::nan(""));
    if (!std::isfinite(number)) {
      if (list_.skips(field)) return std::nan("");
      file_.refuse(field.data(), "column ", column + 1, " is not a finite number: ", in_quotes(field),
                   options_.heights && looks_missing(field) ? "; in a fit, --nodata nan skips such rows" : "");
    }
    const auto* const mark = std::find_if(field.begin(), field.end(), [](char c) { return c == '.' || c == ','; });
    if (mark == field.end()) return number;
    if (mark_ == 0) mark_ = *mark;
    if (*mark != mark_)
      file_.refuse(field.data(), in_quotes(field), " does not have the file's decimal mark '", mark_, '\'');
    if (mark_ == ',' && separator_ != ';' && !options_.decimal_mark) {
      comma_is_proven_ = comma_is_proven_ || !could_be_thousands(field);
      if (doubtful_.empty()) doubtful_ = field;
    }
    return number;
  }

  const TextFile& file_;
  const PointReadOptions& options_;
  std::size_t wanted_;
  char mark_;
  char separator_ = ' ';
  std::size_t width_ = 0;
  Fields fields_;
  Fields header_;
  std::vector<std::size_t> columns_;
  std::string_view count_row_;
  std::string_view doubtful_;
  bool comma_is_proven_ = false;
  PointList list_;
};

}  // namespace

PointFile read_point_table(const TextFile& file, const PointReadOptions& options) {
  return PointTableReader(file, options).read();
}

}  // namespace weft::detail
