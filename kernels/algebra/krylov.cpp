#include "kernels/algebra/krylov.hpp"

#include <weft/detail/message.hpp>

#include "kernels/algebra/bicgstab.hpp"
#include "kernels/algebra/distributed.hpp"

namespace weft::detail {
namespace {

class TwoStages final : public IterativeSolver, private Preconditioner {
 public:
  TwoStages(KrylovSystem system, int max_iterations, ConjugateGradients::Watcher watcher)
      : system_(system),
        max_iterations_(max_iterations),
        watcher_(std::move(watcher)),
        outer_(make_krylov_method({system.matrix, nullptr, *this, system.kind, system.own_size}, max_iterations,
                                  [this](int, double residual) { residual_ = residual; })) {}

  const Ranks* ranks() const override { return outer_->ranks(); }
  void multiply(std::span<const double> x, std::span<double> product) override { outer_->multiply(x, product); }
  bool multiply_roughly(std::span<const double> x, std::span<double> product) override {
    system_.close_matrix->multiply(x, product);
    return true;
  }
  int solve(Buffer<double> load, std::span<double> x, double tolerance) override {
    return counted(tolerance, [&] { outer_->solve(std::move(load), x, tolerance); });
  }
  int solve_from(Buffer<double> residual, double load_norm, std::span<double> x, double tolerance,
                 std::optional<double> enough) override {
    return counted(tolerance, [&] { outer_->solve_from(std::move(residual), load_norm, x, tolerance, enough); });
  }
  std::optional<double> last_change(double reduction) const override { return outer_->last_change(reduction); }

 private:
  int counted(double tolerance, FunctionRef<void()> run) {
    tolerance_ = tolerance;
    iterations_ = 0;
    run();
    if (watcher_) watcher_(iterations_, residual_);
    return iterations_;
  }

  std::span<double> apply(std::span<const double> residual) override {
    constexpr double reduction = 2e-4;
    const int before = iterations_;
    const auto watch = [&](int iterations, double share) {
      if (watcher_) watcher_(before + iterations, residual_ * share);
    };
    correction_.resize(residual.size());
    std::ranges::fill(correction_, 0);
    try {
      iterations_ +=
          make_krylov_method({*system_.close_matrix, nullptr, system_.cycle, system_.kind, system_.own_size},
                             max_iterations_ - before, watch)
              ->solve(Buffer<double>(residual), correction_, std::clamp(tolerance_ / residual_ / 2, reduction, 0.1));
    } catch (const IndefiniteError&) {
      throw;
    } catch (const SolverError&) {
      fail<SolverError>("multigrid did not converge: the relative residual is about ", Rounded{residual_}, " after ",
                        max_iterations_, " iterations, and the tolerance is ", tolerance_);
    }
    return correction_;
  }

  KrylovSystem system_;
  int max_iterations_;
  ConjugateGradients::Watcher watcher_;
  std::unique_ptr<IterativeSolver> outer_;
  Buffer<double> correction_;
  int iterations_ = 0;
  double tolerance_ = 0;
  double residual_ = 1;
};

}  // namespace

std::unique_ptr<IterativeSolver> make_krylov_method(KrylovSystem system, int max_iterations,
                                                    ConjugateGradients::Watcher watcher) {
  if (system.close_matrix != nullptr) return std::make_unique<TwoStages>(system, max_iterations, std::move(watcher));
  if (system.own_size) return distributed_solver()->prepare_free(system, max_iterations, std::move(watcher));
  if (system.kind == MatrixKind::general)
    return std::make_unique<BiCgStab>(system.matrix, system.cycle, max_iterations, std::move(watcher));
  return std::make_unique<ConjugateGradients>(system.matrix, system.cycle, max_iterations, std::move(watcher));
}

}  // namespace weft::detail
