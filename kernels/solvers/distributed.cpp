#include "kernels/solvers/distributed.hpp"

namespace weft::detail {

const DistributedSolver*& distributed_solver() {
  static const DistributedSolver* solver = nullptr;
  return solver;
}

}  // namespace weft::detail
