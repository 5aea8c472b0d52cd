#pragma once

#include <optional>

#include "kernels/solvers/cholesky.hpp"
#include "kernels/solvers/levels.hpp"
#include "kernels/solvers/smoother.hpp"

namespace weft::detail {

/// A symmetric V-cycle with Galerkin coarse matrices. Each level stores, smooths and transfers only the functions
/// that its step changed, so a cycle costs O(N) however many levels there are.
class Multigrid {
 public:
  /// Keeps pointers into `matrix`.
  Multigrid(MatrixView matrix, Levels levels, int sweeps);

  void apply(std::span<const double> residual, std::span<double> correction);

 private:
  struct Level {
    Levels::Step step;
    Buffer<Id> changed;  // the slots that the split functions are sums of
    SparseRows sources;  // for each of those, the split functions' slots: the transpose of step.pieces
    Smoother smoother;
    Buffer<Id> halo;  // the other slots that share an entry with them
    Buffer<Row> halo_rows;
    SparseRows coarse_rows;  // those of the next coarser matrix that differ from this level's
    Buffer<double> load;
    Buffer<double> smoothed;
  };

  void set_up(std::size_t number, std::span<const std::uint16_t> born, Buffer<Row>& rows, Buffer<Id>& places);
  void descend(Level& level);
  void ascend(const Level& level);

  int sweeps_;
  std::vector<Level> levels_;
  Buffer<Id> coarsest_;
  std::optional<Cholesky> coarsest_factor_;
  Buffer<double> residual_;  // by slot
  Buffer<double> correction_;
};

/// Preconditioned conjugate gradients from the given `x`. Returns the number of iterations, or throws SolverError.
int conjugate_gradients(MatrixView matrix, std::span<const double> load, std::span<double> x, Multigrid& preconditioner,
                        double tolerance, int max_iterations);

}  // namespace weft::detail
