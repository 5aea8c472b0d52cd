#pragma once

#include <optional>

#include "engine/base/buffer.hpp"
#include "engine/formats/text_file.hpp"

namespace weft::detail {

/// Reads numbers and punctuation from a part of a file. Blanks, line ends and comments from '#' on are skipped.
/// `what` names the expected item in a refusal.
class Scanner {
 public:
  explicit Scanner(const TextFile& file) : Scanner(file, file.text()) {}
  Scanner(const TextFile& file, std::string_view part) : file_(file), at_(part.data()), end_(at_ + part.size()) {}

  const TextFile& file() const { return file_; }
  /// Of the next item.
  const char* place() {
    skip();
    return at_;
  }
  bool at_end() { return place() == end_; }
  /// The text from here on, blanks and comments included.
  std::string_view rest() const { return {at_, end_}; }

  bool accept(char mark) {
    if (at_end() || *at_ != mark) return false;
    ++at_;
    return true;
  }
  void expect(char mark, std::string_view what) {
    if (!accept(mark)) unexpected(join('\'', mark, "' in ", what));
  }

  /// Finite.
  double number(std::string_view what);
  /// The same with more digits, for a value that is about to be divided.
  long double long_number(std::string_view what);
  std::size_t integer(std::string_view what, std::size_t lowest, std::size_t highest);
  /// A count of items of at least `numbers_each` numbers, which the rest of the text must be able to hold.
  std::size_t count(std::string_view what, std::size_t numbers_each = 1);
  void require_room(std::string_view what, double items, std::size_t numbers_each);
  void append_numbers(std::size_t count, std::string_view what, std::vector<double>& values);
  /// From the next item to the end of its line.
  std::string_view line();

  [[noreturn]] void unexpected(std::string_view wanted);

 private:
  void skip() {
    for (; at_ != end_ && (is_blank(*at_) || *at_ == '#'); ++at_) {
      if (*at_ == '#') at_ = std::find(at_, end_, '\n') - 1;
    }
  }
  std::string_view word() const;

  const TextFile& file_;
  const char* at_;
  const char* end_;
};

}  // namespace weft::detail
