#include "engine/formats/table_rows.hpp"

#include "engine/formats/scanner.hpp"

namespace weft::detail {

namespace {

/// Such as #N/A, #DIV/0! or ####, with numbers after it. Taking that for a comment would drop a row unseen.
bool starts_with_spreadsheet_error(std::string_view row) {
  const std::size_t end = std::min(row.find_first_of(" \t,;|"), row.size());
  const std::string_view word = row.substr(0, end);
  if (word.size() < 3 || word[0] != '#' || row.find_first_of("0123456789", end) == std::string_view::npos) return false;
  const bool is_error = word.ends_with('!') || word.ends_with('?') || word == "#N/A" || word == "#NV";
  return is_error || (word.find_first_not_of('#') == std::string_view::npos && row[end] != ' ');
}

}  // namespace

std::string_view TableRows::next() {
  while (!rest_.empty()) {
    const std::string_view row = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(row.size() + 1, rest_.size()));
    const std::string_view contents = trimmed(row);
    if (starts_with_spreadsheet_error(contents)) return row;
    if (contents.starts_with('#') || contents.starts_with('%') || contents.starts_with("//")) continue;
    if (contents.find_first_not_of(" \t,;|\"") != std::string_view::npos) return row;
  }
  return {};
}

char separator_of(std::string_view row) {
  std::string bare;  // each quoted field as one letter
  bool is_quoted = false;
  for (const char c : trimmed(row)) {
    if (c == '#' && !is_quoted) break;
    if (c == '"') is_quoted = !is_quoted;
    if (!is_quoted) bare += c == '"' ? 'q' : c;
  }
  for (const char separator : {';', '|'}) {
    if (bare.find(separator) != std::string::npos) return separator;
  }
  // In "1,5 2,5 3" the commas are decimal marks, and in "1,5, 2" or "1,5,2" they are not.
  std::vector<std::string_view> words;
  split_row(bare, ' ', words);
  const auto has_separator = [](std::string_view word) {
    return word.starts_with(',') || word.ends_with(',') || std::count(word.begin(), word.end(), ',') > 1;
  };
  if (std::any_of(words.begin(), words.end(), has_separator) || words.size() == 1) return ',';
  // Tabs that only pad, or that mix with spaces between numbers, are blanks like any other.
  std::vector<std::string_view> cells;
  split_row(bare, '\t', cells);
  const auto is_text = [](std::string_view word) {
    return word.find_first_not_of("0123456789+-.,eEdD") != std::string_view::npos;
  };
  return cells.size() > 1 && cells.size() < words.size() && std::any_of(words.begin(), words.end(), is_text) ? '\t'
                                                                                                             : ' ';
}

void split_row(std::string_view row, char separator, std::vector<std::string_view>& fields) {
  fields.clear();
  const auto separates = [separator](char c) { return separator == ' ' ? is_blank(c) : c == separator; };
  const char* const end = row.data() + row.size();
  const auto starts_comment = [&](const char* at) { return *at == '#' && !starts_with_spreadsheet_error({at, end}); };
  for (const char* at = row.data(); at != end && !starts_comment(at);) {
    const char* const start = at;
    for (bool is_quoted = false;
         at != end && (is_quoted || (!separates(*at) && (!starts_comment(at) || *start == '#'))); ++at) {
      is_quoted = is_quoted != (*at == '"');
    }
    std::string_view field = trimmed({start, at});
    if (separator != ' ' || !field.empty()) {
      if (field.size() >= 2 && field.front() == '"' && field.back() == '"')
        field = trimmed(field.substr(1, field.size() - 2));
      fields.push_back(field);
    }
    if (at != end && separates(*at)) ++at;
  }
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
}

}  // namespace weft::detail
