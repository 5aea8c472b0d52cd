#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include <weft/detail/message.hpp>
#include <weft/detail/text.hpp>
#include <weft/error.hpp>

namespace weft::detail {

/// Throws InputError if the file cannot be read.
std::string read_bytes(const std::filesystem::path& path);

/// A whole input file as UTF-8 with '\n' line ends, whatever it was saved as.
class TextFile {
 public:
  explicit TextFile(const std::filesystem::path& path);
  /// `name` stands in messages.
  TextFile(std::string name, std::string bytes);

  const std::string& name() const { return name_; }
  std::string_view text() const { return text_; }

  /// "name:line" for a place in text().
  std::string where(const char* place) const;
  /// A file that is cut off inside its last number still parses. The missing line end is the only sign.
  void note_open_end(std::vector<std::string>& notes) const;

  template <class... Parts>
  [[noreturn]] void refuse(const char* place, const Parts&... cause) const {
    fail<InputError>(where(place), ": ", cause...);
  }

  /// Runs `action`, and adds a place to any refusal from it that has none.
  template <class Action>
  auto blaming(const char* place, const Action& action) const {
    try {
      return action();
    } catch (const InputError& error) {
      if (std::string_view(error.what()).starts_with(name_ + ':')) throw;
      refuse(place, error.what());
    } catch (const LimitError& error) {
      fail<LimitError>(where(place), ": ", error.what());
    }
  }

 private:
  std::string name_;
  std::string text_;
};

}  // namespace weft::detail
