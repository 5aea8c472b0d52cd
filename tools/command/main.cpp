#include <unistd.h>

#include <filesystem>
#include <iostream>

#include "tools/command/command.hpp"
#include "tools/command/startup.hpp"

int main(int argc, char** argv) {
  weft::cli::Startup::finish();
  const std::vector<std::string> words(argv + 1, argv + argc);
  weft::cli::Outcome outcome;
  if (weft::cli::asks_for_petsc(words)) {
    // That is another program, so that all other runs need not load MPI and PETSc's hundred libraries.
    std::error_code unknown;
    const auto helper = std::filesystem::read_symlink("/proc/self/exe", unknown).replace_filename("weft-petsc");
    execv(helper.c_str(), argv);
    outcome = {2, "--solver petsc and --distributed need the optional PETSc component (" + helper.string() +
                      "), which is not there; install petsc-dev and build weft again, or use --solver multigrid"};
  } else {
    outcome = weft::cli::run_command_line(words, true);
  }
  if (!outcome.message.empty()) std::cerr << "weft: error: " << outcome.message << '\n';
  return outcome.status;
}
