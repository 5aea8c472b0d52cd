// A form on the spaces of a domain: its terms on each patch, each with the rule that it needs.
//
// Each summand is run once on a few points. One that reads nothing that varies is constant, and is replaced by its
// numbers. The others are sampled for rough data and for their reach. All else that is done with a form, such as a
// residual or an adjoint, is a change of these terms.
#pragma once

#include <map>

#include <weft/forms.hpp>

#include "kernels/algebra/decomposition.hpp"
#include "kernels/operators/sampled_factors.hpp"

namespace weft::detail {

struct AssembledRows {
  LinearSystem system;
  MatrixKind kind;
};

/// How a form is integrated.
struct Integration {
  /// As in SolveOptions. A rule that is given is obeyed, so its elements are not cut.
  int quadrature = 0;
  Sampling sampling = {0};
  /// Loads take no part in the sampling.
  bool ignores_loads = false;

  template <int D>
  static Integration of(const SolveOptions& options);
};

template <int D>
class DiscreteForm {
 public:
  using Term = PatchTerm<D>;

  DiscreteForm(Patches<D> patches, const forms::Form& form, int components, const Integration& integration);

  const Patches<D>& patches() const { return patches_; }
  int components() const { return components_; }
  std::span<const Term> terms(std::size_t patch) const { return terms_[patch]; }
  const FormTraits& traits() const { return *traits_; }
  /// On parts, gives all ranks what any has noticed.
  void share_traits() const;
  /// As far as it has been integrated.
  MatrixKind kind() const {
    return traits_->is_unsymmetric      ? MatrixKind::general
           : traits_->may_be_indefinite ? MatrixKind::symmetric
                                        : MatrixKind::definite;
  }
  /// Of the terms that vary, in the interior or on a side.
  const Roughness<D>& roughness(std::size_t patch, std::optional<Side> side = {}) const;
  /// One for all interior terms, with at least degree + `extra` points.
  Quadrature<D> common_rule(std::size_t patch, int extra) const;
  /// Of loads that vary and yet were zero at every sample, of data that could not be resolved, and from the integrands.
  std::vector<std::string> notes() const;
  bool has_unseen_load() const { return is_unseen(false) || is_unseen(true); }

  /// With what change(patch, term, terms) appends to `terms` in the place of each term.
  DiscreteForm changed(FunctionRef<void(std::size_t, Term, std::vector<Term>&)> change) const;
  /// The right side, less the left side with `solution` for u.
  DiscreteForm residual(const forms::Given& solution) const;

  /// The rows of the numbering's functions from `first` to before `last`.
  AssembledRows assemble(const Numbering& numbering, std::size_t first, std::size_t last) const;
  /// The right side alone. There is a shortcut for each patch, or none.
  Buffer<double> load(const Numbering& numbering, std::span<const Shortcut<D>> shortcuts = {}) const;
  /// They keep references to this.
  std::vector<ElementForm<D>> element_forms(bool has_matrix) const;

 private:
  void add_terms(std::size_t patch, const std::vector<std::pair<Summand, bool>>& summands, std::optional<Side> side,
                 const Integration& integration, int& extra);
  bool is_unseen(bool on_sides) const;

  Patches<D> patches_;
  int components_;
  std::vector<std::vector<Term>> terms_;
  std::vector<std::map<std::optional<Side>, std::shared_ptr<const Roughness<D>>>> roughness_;
  std::shared_ptr<FormTraits> traits_ = std::make_shared<FormTraits>();
  std::array<bool, 2> has_varying_load_{};  // inside, and on sides
  std::size_t resolution_;
};

/// Adds to the right side `sign` times the left side with `solution` for u.
void apply_left(PointArrays& points, const forms::Given& solution, double sign);

/// The same summand, and then edit(points) on its terms.
template <class Edit>
Summand edited(Summand summand, bool is_load, Edit edit) {
  return {[run = std::move(summand.run), edit = std::move(edit)](PointArrays& points) {
            run(points);
            edit(points);
          },
          is_load};
}

/// Zero where `where` is.
Summand masked(const Summand& summand, const forms::Given& where);

/// With each summand changed or left out.
forms::Form changed_form(const forms::Form& form, const std::function<std::optional<Summand>(const Summand&)>& change);

}  // namespace weft::detail
