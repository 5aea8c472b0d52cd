#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <weft/detail/message.hpp>
#include <weft/detail/text.hpp>
#include <weft/detail/vectors.hpp>
#include <weft/types.hpp>

namespace weft::cli {

/// One number, in any locale. These throw InputError.
double to_number(std::string_view text);
/// Whole and not negative; 1e6 will do.
std::size_t to_count(std::string_view text);
int to_int(std::string_view text);
/// From `fewest` to `most` parts between commas.
std::vector<std::string> to_list(std::string_view text, std::size_t fewest, std::size_t most);
/// From text that starts with x:, y: or, if there are three directions, z:. Else throws InputError with `usage`.
Axis axis_prefix(std::string_view text, int directions, const char* usage);
std::vector<double> to_numbers(std::string_view text, std::size_t fewest, std::size_t most);

/// Declares a subcommand's options. An InputError from a handler is reported with the option's name and value.
class Options {
 public:
  using Handler = std::function<void(const std::string&)>;
  /// A list takes all the words that follow.
  enum class Arity : std::uint8_t { flag, once, repeated, list, required, required_repeated };

  virtual ~Options() = default;

  /// Puts the options that follow under a heading.
  virtual void group(const char* heading) = 0;
  virtual void add(const char* name, const std::string& value, Arity arity, const char* help, Handler handler) = 0;

  void flag(const char* name, const char* help, bool& target) {
    add(name, "", Arity::flag, help, [&target](const std::string&) { target = true; });
  }
  /// Stores convert(text).
  template <class Target, class Convert>
  void value(const char* name, const char* shape, const char* help, Target& target, Convert convert) {
    add(name, shape, Arity::once, help, [&target, convert](const std::string& text) { target = convert(text); });
  }
  template <class Target>
  void text(const char* name, const char* shape, const char* help, Target& target, Arity arity = Arity::once) {
    add(name, shape, arity, help, [&target](const std::string& given) { target = given; });
  }
  template <class Target, class T>
  void choice(const char* name, const char* help, Target& target, std::vector<std::pair<const char*, T>> choices) {
    std::string shape;
    for (const auto& entry : choices) shape.append(shape.empty() ? "" : "|").append(entry.first);
    add(name, shape, Arity::once, help, [&target, choices, shape](const std::string& given) {
      for (const auto& [word, meaning] : choices) {
        if (given != word) continue;
        target = meaning;
        return;
      }
      refuse_choice(given, shape);
    });
  }

 private:
  [[noreturn]] static void refuse_choice(const std::string& given, std::string choices);
};

}  // namespace weft::cli
