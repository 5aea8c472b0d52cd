// Runs an integrand on the nodes of a batch of cells: it provides what the integrand reads, and collects the factors of
// its terms in one array for each pair of derivatives.
#pragma once

#include <atomic>
#include <mutex>
#include <set>

#include "kernels/operators/chain_rule.hpp"
#include "kernels/operators/given.hpp"
#include "kernels/unknowns/patches.hpp"

namespace weft::detail {

/// What was noticed about a form while it was integrated.
struct FormTraits {
  std::atomic<bool> has_left = false;
  std::atomic<bool> is_unsymmetric = false;
  /// It multiplies second derivatives of u and v.
  std::atomic<bool> is_fourth_order = false;
  std::atomic<bool> may_be_indefinite = false;
  /// A term u v has a negative factor.
  std::atomic<bool> has_negative_reaction = false;
  /// A term has the value of u or of v, and another derivative or component of the other.
  std::atomic<bool> has_couplings = false;
  std::mutex mutex;
  std::set<std::string> notes;

  /// Then small residuals do not prove a small error.
  bool may_lack_coercivity() const { return is_unsymmetric || has_negative_reaction || has_couplings; }
};

/// Scratch for one task.
template <int D>
class PointSampler final : public PointArrays {
 public:
  using Link = typename ChainRule<D>::Link;
  /// Where data need not exist, as on the rim of an element, values that are not finite can be let through or replaced.
  enum class Faults : std::uint8_t { refused, kept, replaced };

  PointSampler(const PatchOf<D>& place, int component_count, FormTraits* traits = nullptr,
               Faults faults = Faults::refused);

  /// On `side`, the rule must be one of its edge rules. Keeps a pointer to the basis.
  void place(BasisBatch<D>& basis, TensorRule<D> rule, std::optional<Side> side = {});
  /// The same where only given splines need the basis, which is then loaded for them. The cells need no functions.
  void place(std::span<const Cell<D>> cells, TensorRule<D> rule, std::optional<Side> side = {});
  /// Replaces the terms.
  void run(const Summand& summand);

  ChainRule<D>& chain() { return chain_; }
  const Frame<D>& frame() const { return chain_.frame(); }
  std::size_t packs() const { return count / lanes; }
  /// The rule's weights, times the size of the cell or of its side.
  const double* measure() const { return measure_; }
  /// The same in the parameters, on a side.
  const double* parameter_measure();
  /// A derivative of a basis function, in terms of own_derivatives of its B-spline. NURBS weights are left out.
  std::span<const Link> basis_links(int derivative);
  /// The same for a component of a vector with a Piola map, in terms of its spline along each direction.
  struct PiolaLink {
    int part;
    Link link;
  };
  std::span<const PiolaLink> piola_links(multipatch::Conformity conformity, Derivative of);
  const PatchOf<D>& on() const { return patch_; }
  std::span<const Cell<D>, lanes> cells() const { return cells_; }
  /// What the right side multiplies with one of own_derivatives of a component, times `scale`. False if nothing.
  bool own_right(int component, std::size_t own, const double* scale, Packs& out);
  void require_finite_at(std::string_view name, const double* values) const;

  bool has_replaced = false;

  const double* normals(int axis) override;
  double size(std::size_t point, const volume::Point* direction) override;
  void note(const char* text) override;

 private:
  /// A spline on the patch's own space.
  struct Coefficients {
    const Column& rows;
    const LevelArrays<D>* levels;
  };
  struct Sampled {
    const void* owner;
    Derivative part;  // among own_derivatives
    const double* values;
  };

  double* add_left(Derivative test, Derivative trial) override;
  double* add_right(Derivative test) override;
  const double* add_known(const GivenData& given, Derivative part) override;
  void locate(TensorRule<D> rule, std::optional<Side> side);
  void require_part(Derivative part, int most, std::string_view owner) const;
  template <class Fill>
  const double* remembered(const void* owner, int component, std::size_t own, const Fill& fill);
  const double* own_derivative(const GivenData& given, int component, std::size_t own);
  const double* polynomial(Coefficients coefficients, int component, std::size_t own);
  const double* quotient(Coefficients coefficients, int component, std::size_t own);
  void find_polynomial(Coefficients coefficients, int component);
  void sample_field(const GivenData& given, std::size_t own, double* out);
  void sample_elsewhere(const GivenData& given, int component, std::size_t own, double* out);
  const double* component_of(const GivenData::Component& component, int derivative);
  void link_piola(multipatch::Conformity conformity);
  const BasicSpline<D>& spline_of(const GivenData& given) const;

  PatchOf<D> patch_;
  FormTraits* traits_;
  Faults faults_;
  ChainRule<D> chain_;
  std::array<Cell<D>, lanes> cells_{};
  CellFinder<D> finder_;
  BasisBatch<D> own_basis_;
  BasisBatch<D>* basis_ = nullptr;
  std::optional<ElementBlocks<D>> blocks_;
  bool has_placed_blocks_ = false;
  std::optional<Side> side_;
  PackPool pool_;
  const double* measure_ = nullptr;
  std::array<double*, 3> normals_{};
  std::optional<std::array<PointIn<D>, lanes>> enlargements_;  // from each cell to its element
  std::array<std::vector<Link>, Derivative::kinds> rational_links_;
  std::array<std::array<std::vector<PiolaLink>, 4 * std::size_t{D}>, 2>
      piola_links_;  // [is curl][component][derivative]
  std::vector<Sampled> sampled_;
  // So that no other Given gets the same address while its values are kept.
  std::vector<std::shared_ptr<const GivenData>> held_;
  const char* last_note_ = nullptr;
  std::pair<const void*, int> polynomial_owner_;
  Packs polynomial_;
  Packs samples_;
  Packs scratch_;
};

}  // namespace weft::detail
