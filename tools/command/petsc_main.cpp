// The program that `weft` hands over to for --solver petsc.
#include <mpi.h>

#include <array>
#include <chrono>
#include <iostream>
#include <thread>

#include <weft/petsc.hpp>

#include "tools/command/command.hpp"
#include "tools/command/startup.hpp"

namespace {

using weft::cli::Outcome;

/// Moves PETSc's options, which have one dash and several letters, and their values, out of `words`.
std::vector<std::string> take_petsc_options(std::vector<std::string>& words) {
  const auto is_petsc_option = [](const std::string& word) {
    return word.size() > 2 && word[0] == '-' && word[1] >= 'a' && word[1] <= 'z' &&
           word.find_first_not_of("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_", 1) ==
               std::string::npos;
  };
  std::vector<std::string> own;
  std::vector<std::string> passed;
  for (std::size_t i = 0; i < words.size(); ++i) {
    if (words[i] == "--") continue;
    // The one expression that looks like such an option.
    if (!is_petsc_option(words[i]) || words[i] == "-pi") {
      own.push_back(words[i]);
      continue;
    }
    passed.push_back(words[i]);
    if (i + 1 == words.size()) continue;
    const std::string& next = words[i + 1];
    if (!next.starts_with("--") && next != "-o" && !is_petsc_option(next)) passed.push_back(words[++i]);
  }
  words = std::move(own);
  return passed;
}

/// Ends all ranks alike. A rank that failed alone would leave the others waiting inside a solve, so it aborts the job
/// if they do not come.
int conclude(const Outcome& outcome, MPI_Comm ranks) {
  const auto report = [&] {
    if (!outcome.message.empty()) std::cerr << "weft: error: " + outcome.message + '\n';
  };
  int rank = 0;
  MPI_Comm_rank(ranks, &rank);
  std::array<int, 2> worst{outcome.status, rank};
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, worst.data(), 1, MPI_2INT, MPI_MAXLOC, ranks, &request);
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(10);
  for (int done = 0; MPI_Test(&request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && done == 0;) {
    if (outcome.status != 0 && std::chrono::steady_clock::now() > deadline) {
      report();
      MPI_Abort(MPI_COMM_WORLD, outcome.status);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  if (rank == worst[1]) report();
  return worst[0];
}

}  // namespace

int main(int argc, char** argv) try {
  weft::cli::Startup::finish();
  std::vector<std::string> words(argv + 1, argv + argc);
  const weft::PetscSession session(take_petsc_options(words));
  MPI_Comm ranks = MPI_COMM_NULL;
  MPI_Comm_dup(MPI_COMM_WORLD, &ranks);
  const int status = conclude(weft::cli::run_command_line(words, session.rank() == 0), ranks);
  MPI_Comm_free(&ranks);
  return status;
} catch (const std::exception& error) {
  std::cerr << "weft: error: " << error.what() << '\n';
  return 2;
}
