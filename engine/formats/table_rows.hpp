#pragma once

#include <string_view>
#include <vector>

namespace weft::detail {

/// Goes through the lines of a text table that have contents: not blank, not only separators, and not a comment.
class TableRows {
 public:
  explicit TableRows(std::string_view text) : rest_(text) {}

  /// Empty at the end.
  std::string_view next();

 private:
  std::string_view rest_;
};

/// The separator that a row shows: ';', '\t', '|', ',' or, for any run of blanks, ' '.
char separator_of(std::string_view row);

/// Fields are trimmed and unquoted. Empty ones at the end of the row are dropped.
void split_row(std::string_view row, char separator, std::vector<std::string_view>& fields);

}  // namespace weft::detail
