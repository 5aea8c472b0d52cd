#pragma once

#include <chrono>

#include "tools/command/command.hpp"

namespace weft::cli {

/// What the user should know beside the result. Each goes to standard error at once.
class Notes {
 public:
  explicit Notes(const Common& common) : common_(common) {
    if (!common.host_note.empty()) add(common.host_note);
  }

  Notes(const Notes&) = delete;
  Notes& operator=(const Notes&) = delete;
  ~Notes() { clear_progress(); }

  void add(const std::string& note);
  void add_all(const std::vector<std::string>& notes);
  /// If `applies`, names those of the options that were given as not used, `because`.
  void unused_if(bool applies, std::initializer_list<const char*> options, const std::string& because);
  bool was_given(const char* option) const { return common_.given.contains(option); }

  /// On a terminal, and at most once a second. The next output overwrites it.
  void show_progress(const std::string& text);
  void clear_progress();

  const std::vector<std::string>& all() const { return notes_; }

 private:
  const Common& common_;
  std::vector<std::string> notes_;
  std::chrono::steady_clock::time_point last_progress_ = std::chrono::steady_clock::now();
  bool shows_progress_ = false;
};

}  // namespace weft::cli
