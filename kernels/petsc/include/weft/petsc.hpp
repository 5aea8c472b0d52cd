// The optional component weft::petsc.
#pragma once

#include <memory>
#include <string>
#include <vector>

namespace weft {

/// Makes Solver::petsc available, on PETSC_COMM_WORLD, for as long as it lives. There can be one at a time. Make it,
/// and solve, on one thread.
///
/// Every rank holds the mesh and gets the whole solution, but assembles and stores only its share of the matrix. The
/// default is conjugate gradients with algebraic multigrid; PETSc's usual options change that.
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
