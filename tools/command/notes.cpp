#include "tools/command/notes.hpp"

#include <unistd.h>

#include <algorithm>
#include <iostream>
#include <utility>

namespace weft::cli {

void Notes::add(const std::string& note) {
  if (std::find(notes_.begin(), notes_.end(), note) != notes_.end()) return;
  clear_progress();
  if (common_.speaks) std::cerr << "weft: note: " + note + '\n';
  notes_.push_back(note);
}

void Notes::show_progress(const std::string& text) {
  const auto now = std::chrono::steady_clock::now();
  if (!common_.speaks || now - last_progress_ < std::chrono::seconds(1) || isatty(STDERR_FILENO) == 0) return;
  last_progress_ = now;
  shows_progress_ = true;
  std::cerr << "\r\033[K" + text;
}

void Notes::clear_progress() {
  if (std::exchange(shows_progress_, false)) std::cerr << "\r\033[K";
}

void Notes::add_all(const std::vector<std::string>& notes) {
  for (const std::string& note : notes) add(note);
}

void Notes::unused_if(bool applies, std::initializer_list<const char*> options, const std::string& because) {
  for (const char* option : options) {
    if (applies && was_given(option)) add(option + (" is not used, " + because));
  }
}

}  // namespace weft::cli
