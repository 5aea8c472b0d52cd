#pragma once

#include <memory>
#include <set>
#include <string>
#include <vector>

#include "tools/command/options.hpp"

namespace weft::cli {

/// What every subcommand takes.
struct Common {
  std::optional<int> threads;
  std::vector<std::string> outputs;
  bool json = false;
  /// False on all MPI ranks but the first, which alone prints and writes.
  bool speaks = true;
  /// The names of the options that were given.
  std::set<std::string> given;
  /// Why the run has fewer cores than it might.
  std::string host_note;
};

class Command {
 public:
  virtual ~Command() = default;

  struct Help {
    const char* name;
    const char* summary;
    const char* example;
  };
  virtual Help help() const = 0;
  virtual void declare(Options& options) = 0;
  /// Returns the exit status.
  virtual int run(const Common& common) = 0;
};

std::unique_ptr<Command> make_reproduce();
std::unique_ptr<Command> make_refine();
std::unique_ptr<Command> make_approx();
std::unique_ptr<Command> make_poisson();
std::unique_ptr<Command> make_elasticity();
std::unique_ptr<Command> make_flow();
std::unique_ptr<Command> make_maxwell();
std::unique_ptr<Command> make_fit();
std::unique_ptr<Command> make_check();
std::unique_ptr<Command> make_eval();
std::unique_ptr<Command> make_convert();
std::unique_ptr<Command> make_shape();

/// How a run ended: the exit status, and the message if it failed.
struct Outcome {
  int status = 0;
  std::string message;
};

/// Parses the words after the program's name, and runs their subcommand. Prints no error.
Outcome run_command_line(const std::vector<std::string>& words, bool speaks);

inline bool asks_for_petsc(const std::vector<std::string>& words) {
  for (std::size_t i = 0; i < words.size(); ++i) {
    if (words[i] == "--solver=petsc" || words[i] == "--distributed" ||
        (i > 0 && words[i - 1] == "--solver" && words[i] == "petsc"))
      return true;
  }
  return false;
}

}  // namespace weft::cli
