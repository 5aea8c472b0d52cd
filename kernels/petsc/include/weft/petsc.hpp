// The optional component weft::petsc.
#pragma once

#include <memory>
#include <string>
#include <vector>

namespace weft {

/// Makes Solver::petsc available, on PETSC_COMM_WORLD, for as long as it lives. There can be one at a time. Make it,
/// and solve, on one thread.
///
/// On spaces from multipatch::distribute(), PETSc iterates with weft's own product and multigrid, and no matrix is
/// stored. On whole spaces every rank gets the whole solution, and stores its share of the matrix for algebraic
/// multigrid. PETSc's usual options change the method, and -pc_type asks for the matrix.
class PetscSession {
 public:
  /// Starts PETSc and MPI, and later ends them, unless the program has started them itself. `options` are words as on
  /// a command line, such as {"-pc_type", "gamg"}. Throws InputError once MPI has ended, since it cannot start again.
  explicit PetscSession(const std::vector<std::string>& options = {});
  PetscSession(const PetscSession&) = delete;
  PetscSession& operator=(const PetscSession&) = delete;
  ~PetscSession();

  int rank() const;
  int rank_count() const;

 private:
  class Backend;
  std::unique_ptr<Backend> backend_;
};

}  // namespace weft
