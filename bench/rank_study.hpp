// Studies over MPI ranks, on the adaptive layer problem.
#pragma once

#include <string>
#include <vector>

namespace weft::bench {

/// Strong and weak scaling, as CSV. Each run is `launcher RANKS program --rank-run=SIZE`.
std::string study_ranks(const std::string& launcher, const std::string& program, const std::vector<std::size_t>& ranks,
                        std::size_t size, std::size_t threads);
/// One such run. The first rank prints its figures.
void run_on_ranks(std::size_t size, std::size_t threads);

/// Partitions one adapted mesh without running on it, and returns what the ranks would hold and send, as CSV.
std::string count_partitions(const std::vector<std::size_t>& ranks, std::size_t size);

}  // namespace weft::bench
