// The interior left terms of a form, with each factor replaced by a linear function on each element.
//
// The factors are those of the cell's own derivatives, so they include the map. They come from two Gauss points in each
// direction, and are kept in single precision: 16 bytes a term in a volume, where an element's matrix has thousands.
// Their error is of second order in the element's size. Elements on which they vary much are left to the true terms.
#pragma once

#include "kernels/operators/form_kernel.hpp"

namespace weft::detail {

template <int D>
class SampledFactors {
 public:
  /// The patch has blocks.
  SampledFactors(const PatchOf<D>& patch, std::span<const PatchTerm<D>> terms, int components, bool is_symmetric);

  bool serves(Id element) const { return is_exact_[element] == 0; }
  /// How many more elements it serves than not.
  double saving() const { return saving_; }

  /// Scratch for one task.
  class Product {
   public:
    /// Keeps references to its arguments. The spline's numerator is u.
    Product(const SampledFactors& factors, const LevelArrays<D>& spline);
    /// `blocks` is placed on the cells. Sets the moments of each component.
    void operator()(std::span<const Cell<D>> cells, ElementBlocks<D>& blocks, std::span<Packs> moments);

   private:
    const SampledFactors& factors_;
    const LevelArrays<D>& spline_;
    TensorRule<D> rule_;
    std::vector<double> table_;  // [node][1 + D], with the rule's weights
    // By slot.
    std::vector<Packs> trials_;
    std::vector<Packs> tests_;
    Packs polynomial_;
    Packs numbers_;
    Packs values_;
    std::array<Packs, 2> scratch_;
  };

 private:
  static constexpr std::size_t own_count = own_derivatives<D>.size();
  /// A slot is a component and one of its own_derivatives. A symmetric form has only the pairs with trial <= test.
  struct Pair {
    std::size_t test;
    std::size_t trial;
    /// [element][mean, slope on each axis], over the element's scale.
    Buffer<float> numbers;
  };
  class Sampler;

  DegreeIn<D> degree_;
  std::size_t components_;
  bool is_symmetric_;
  std::vector<std::unique_ptr<Pair>> pairs_;
  Buffer<double> scales_;
  Buffer<std::uint8_t> is_exact_;
  double saving_ = 0;
};

/// With which a load that is the left side of a spline can be integrated sooner, and only closely.
template <int D>
struct Shortcut {
  const SampledFactors<D>* factors = nullptr;
  const LevelArrays<D>* spline = nullptr;
};

}  // namespace weft::detail
