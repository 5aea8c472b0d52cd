// How this process shares its machine with the other ranks of an MPI job.
#pragma once

namespace weft::detail {

/// As the launcher's environment tells, or as was set. 1 outside a job.
int ranks_on_machine();
void set_ranks_on_machine(int count);

}  // namespace weft::detail
