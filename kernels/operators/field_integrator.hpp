// From integrands to the matrices of elements, where the fields have spaces of their own.
//
// The cells are those of the finest field, and every other field is seen on them as on parts of its own elements. A
// *block* is one component of a field, or one direction of a Piola field. The chain rule and the Piola map turn each
// term into weights for pairs of blocks and of their own derivatives, and a block's matrix is their sum over the
// points. On a face between patches there are two *banks*, and the second's components come after the first's.
#pragma once

#include <map>

#include "kernels/algebra/matrix_pieces.hpp"
#include "kernels/operators/form_kernel.hpp"
#include "kernels/unknowns/fields.hpp"

namespace weft::detail {

/// The fields whose rows and columns are wanted. Without a value, all.
struct FieldSelection {
  std::optional<std::size_t> rows = {};
  std::optional<std::size_t> columns = {};
};

/// Scratch for one task.
template <int D>
class FieldIntegrator {
 public:
  /// With the patch of each bank.
  FieldIntegrator(const FieldLayouts<D>& layouts, std::span<const std::size_t> patches, FieldSelection selection,
                  FormTraits& traits);

  /// `order` has, for each point of the first bank, the same one in this. It is empty for the first.
  void place(std::size_t bank, std::span<const Cell<D>> cells, TensorRule<D> rule, std::optional<Side> side,
             std::span<const std::size_t> order = {});
  void add(const Summand& summand);
  /// Hands over all that was added since the banks were placed.
  void finish(PieceBuilder& out);

 private:
  static constexpr std::size_t own_count = own_derivatives<D>.size();

  /// One space of one bank.
  struct Part {
    Part(const FieldLayout<D>& of, std::size_t in_bank, std::size_t among_patches);

    const FieldLayout<D>& field;
    std::size_t bank;
    PatchOf<D> patch;
    CellFinder<D> finder;
    BasisBatch<D> basis;
    Cursor cursor;
    bool is_loaded = false;
    /// [point][function], or empty.
    std::array<Packs, own_count> values;
  };
  struct Block {
    std::size_t part;
    int component;
  };
  struct Link {
    std::size_t block;
    std::size_t own;
    const double* factor;
  };
  struct Bank {
    PointSampler<D> sampler;
    std::span<const std::size_t> order = {};
    /// For each field.
    std::vector<std::size_t> first_blocks = {};
  };
  using Weights = std::array<std::array<double*, own_count>, own_count>;  // [test][trial]

  bool is_wanted(Derivative of, std::optional<std::size_t> field) const;
  const std::vector<Link>& links_of(Derivative of);
  void load(Part& part);
  const Packs& values_of(Part& part, std::size_t own);
  std::span<const Share> shares_of(std::size_t block, std::size_t lane, std::vector<Share>& room);
  void integrate_matrix(Part& test, Part& trial, const Weights& weights);

  const FieldLayouts<D>& layouts_;
  FieldSelection selection_;
  FormTraits& traits_;
  std::vector<Bank> banks_;
  std::vector<Part> parts_;
  std::vector<Block> blocks_;
  std::size_t count_ = 0;
  std::size_t packs_ = 0;
  PackPool pool_;
  std::vector<std::vector<Link>> links_;  // by slot
  std::map<std::pair<std::size_t, std::size_t>, Weights> weights_;
  std::map<std::pair<std::size_t, std::size_t>, double*> loads_;  // by block and own derivative
  PerAxis<Packs, D> factors_;
  Packs weighted_;
  Packs term_;
  Packs matrix_;
  std::array<std::vector<Share>, 2> shares_;
};

}  // namespace weft::detail
