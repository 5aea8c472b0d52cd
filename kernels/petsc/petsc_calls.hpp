// PETSc's errors as exceptions, and its objects with owners.
#pragma once

#include <petscksp.h>

#include <type_traits>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "kernels/algebra/distributed.hpp"

namespace weft::detail::petsc {

static_assert(std::is_same_v<PetscScalar, double>, "weft needs a PETSc built for real numbers in double precision");

/// The last argument of PetscErrorMessage, which has become const in later versions.
template <class Code, class Text>
Text* detail_type(PetscErrorCode (*)(Code, const char**, Text**));

inline void check(PetscErrorCode code) {
  if (code == 0) return;
  const char* kind = nullptr;
  decltype(detail_type(PetscErrorMessage)) detail = nullptr;
  PetscErrorMessage(code, &kind, &detail);
  const std::string message = join("PETSc: ", detail != nullptr && *detail != 0 ? detail
                                              : kind != nullptr                 ? kind
                                                                                : "unknown error");
  if (code == PETSC_ERR_MEM) throw LimitError(message);
  if (code == PETSC_ERR_ARG_UNKNOWN_TYPE || code == PETSC_ERR_ARG_WRONG || code == PETSC_ERR_ARG_OUTOFRANGE)
    throw InputError(message);
  throw SolverError(message);
}

template <class Handle, PetscErrorCode (*Destroy)(Handle*)>
struct Object {
  Handle handle = nullptr;

  Object() = default;
  Object(const Object&) = delete;
  Object& operator=(const Object&) = delete;
  ~Object() { Destroy(&handle); }
};

/// PETSc returns its errors without printing them, and the message goes into the exception.
struct QuietErrors {
  QuietErrors() { PetscPushErrorHandler(keep_message, nullptr); }
  QuietErrors(const QuietErrors&) = delete;
  QuietErrors& operator=(const QuietErrors&) = delete;
  ~QuietErrors() { PetscPopErrorHandler(); }

  static PetscErrorCode keep_message(MPI_Comm /*ranks*/, int /*line*/, const char* /*function*/, const char* /*file*/,
                                     PetscErrorCode code, PetscErrorType /*type*/, const char* /*message*/,
                                     void* /*context*/) {
    return code;
  }
};

/// As DistributedSolver::prepare() and prepare_free().
std::unique_ptr<IterativeSolver> stored_method(SparseRows rows, MatrixKind kind, const Blocks& blocks,
                                               int max_iterations);
std::unique_ptr<IterativeSolver> free_method(KrylovSystem system, int max_iterations,
                                             ConjugateGradients::Watcher watcher);

}  // namespace weft::detail::petsc
