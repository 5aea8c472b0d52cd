#include "tools/command/notes.hpp"

#include <algorithm>
#include <iostream>

namespace weft::cli {

void Notes::add(const std::string& note) {
  if (std::find(notes_.begin(), notes_.end(), note) != notes_.end()) return;
  if (common_.speaks) std::cerr << "weft: note: " + note + '\n';
  notes_.push_back(note);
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
