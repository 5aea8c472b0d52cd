// Runs the command within the test's process.
#pragma once

#include <doctest/doctest.h>

#include <iostream>
#include <nlohmann/json.hpp>
#include <sstream>

#include "tests/support/files.hpp"
#include "tools/command/command.hpp"

namespace weft::test {

using Json = nlohmann::json;

struct Run {
  cli::Outcome outcome;
  std::string output;
};

/// Words are split at blanks, and @ stands for the folder.
inline Run run(const Folder& folder, const std::string& line) {
  std::istringstream stream(line);
  std::vector<std::string> words;
  for (std::string word; stream >> word;) words.push_back(word[0] == '@' ? folder.path(word.substr(1)) : word);
  std::ostringstream output;
  std::ostringstream notes;
  std::streambuf* const standard = std::cout.rdbuf(output.rdbuf());
  std::streambuf* const error = std::cerr.rdbuf(notes.rdbuf());
  const cli::Outcome outcome = cli::run_command_line(words, true);
  std::cout.rdbuf(standard);
  std::cerr.rdbuf(error);
  return {outcome, output.str()};
}

inline Json json_of(const Folder& folder, const std::string& line) {
  const Run result = run(folder, line + " --json");
  INFO(line, ": ", result.outcome.message);
  REQUIRE(result.outcome.status == 0);
  return Json::parse(result.output);
}

inline double last(const std::string& line, const char* key) { return json_of({}, line).at("steps").back().at(key); }

inline bool has(const std::string& text, const std::string& part) { return text.find(part) != std::string::npos; }

/// All notes of a result, in one text.
inline std::string notes_of(const Json& result) { return result.value("notes", Json::array()).dump(); }

}  // namespace weft::test
