#pragma once

#include <optional>

#include "kernels/algebra/conjugate_gradients.hpp"
#include "kernels/algebra/decomposition.hpp"
#include "kernels/multilevel/colouring.hpp"
#include "kernels/multilevel/levels.hpp"

namespace weft::detail {

/// A symmetric V-cycle with Galerkin coarse matrices and Gauss-Seidel smoothing. Each level stores, smooths and
/// transfers only the functions that its step changed, so a cycle costs O(N) however many levels there are.
class Multigrid : public Preconditioner {
 public:
  /// Keeps pointers into `matrix`.
  Multigrid(MatrixView matrix, Levels levels, int sweeps, MatrixKind kind);

  /// As far as the coarsest level shows.
  bool is_definite() const { return coarsest_factor_ && coarsest_factor_->is_definite(); }

  std::span<double> apply(std::span<const double> residual) override;

 private:
  /// A function on one level, and the number of its matrix row there.
  struct Member {
    Id slot;
    Id row;
  };
  /// A changed function that the coarser level has too, and so overwrites.
  struct Survivor {
    Id slot;
    double load;
    double smoothed;
  };
  struct Level {
    std::size_t number = 0;
    Buffer<Member> changed;  // the new functions, and all others that the split ones are sums of
    Buffer<double> inverse_diagonal;
    SparseRows sources;  // for each of those, the slots of the split functions that hold it
    Colouring colouring;
    Buffer<Survivor> survivors;
    Buffer<Member> halo;  // the other functions that share an entry with a changed one
  };
  struct Builder;

  Row row(Id number) const { return number < finest_.rows ? finest_[number] : coarse_[number - finest_.rows]; }
  void prefetch(const Buffer<Member>& members, std::size_t i) const;
  bool survives(Id slot, const Level& level) const { return born_[slot] <= level.number; }
  void smooth(const Level& level, bool forward);
  void descend(Level& level);
  void ascend(const Level& level);

  MatrixView finest_;
  SparseRows coarse_;  // every row of a coarser matrix that differs from that of the next finer one
  int sweeps_;
  MatrixKind kind_;
  Buffer<std::uint16_t> born_;
  std::vector<Level> levels_;
  Buffer<Id> coarsest_;
  std::optional<Decomposition> coarsest_factor_;
  Buffer<double> residual_;  // by slot
  Buffer<double> correction_;
};

}  // namespace weft::detail
