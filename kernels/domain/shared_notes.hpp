#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "engine/base/ranks.hpp"

namespace weft::detail {

/// Gives every rank the notes of all, since only one may have seen the cause. Of those that agree up to a semicolon,
/// the first stays.
inline void share_notes(const Ranks* ranks, std::vector<std::string>& notes) {
  if (ranks == nullptr) return;
  std::vector<int> letters;
  for (const std::string& note : std::exchange(notes, {}))
    letters.insert(letters.end(), note.c_str(), note.c_str() + note.size() + 1);
  std::string note;
  for (const int letter : ranks->gather<int>(letters)) {
    if (letter != 0) {
      note += static_cast<char>(letter);
      continue;
    }
    const auto says_it = [&](const std::string& known) { return known.starts_with(note.substr(0, note.find(';'))); };
    if (std::ranges::none_of(notes, says_it)) notes.push_back(note);
    note.clear();
  }
}

}  // namespace weft::detail
