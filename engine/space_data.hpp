// What a Space holds: one of two stores, behind the few questions that kernels ask.
//
// A graded or open tensor space is a Hierarchy, at a few bytes a function. Kernels that go over all of it work on its
// blocks, or have its knots and boxes written out as rows, and whatever needs lines or a search by support gets the
// whole tables. Each is made once, with the hierarchy's ids. Any other space is the tables, whose
// elements, and whose knots as doubles, are made only when they are asked for.
#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <unordered_map>

#include <weft/spline.hpp>

#include "engine/graded/block_grid.hpp"
#include "engine/graded/part.hpp"
#include "engine/mesh/mesh_tables.hpp"

namespace weft::detail {

/// Const members are safe to call from many threads.
template <int D>
struct SpaceData : private MeshTables<D> {
  explicit SpaceData(MeshTables<D> tables) : MeshTables<D>(std::move(tables)), has_mesh_(true) {}
  explicit SpaceData(Hierarchy<D> cells);
  SpaceData(const SpaceData& other);
  SpaceData& operator=(const SpaceData&) = delete;

  using MeshTables<D>::degree;
  using MeshTables<D>::domain;
  using MeshTables<D>::open;
  using MeshTables<D>::complete;
  using MeshTables<D>::n2s;
  using MeshTables<D>::is_parametric;
  using MeshTables<D>::next_expansion;
  using MeshTables<D>::graded;
  using MeshTables<D>::local_dimension;

  /// Null unless this is a rank's part of a larger space.
  std::shared_ptr<const Part<D>> part;

  /// Null if the tables are the store.
  const Hierarchy<D>* hierarchy() const { return hierarchy_ ? &*hierarchy_ : nullptr; }

  Id function_count() const {
    return hierarchy_ ? static_cast<Id>(hierarchy_->function_count()) : MeshTables<D>::functions.size();
  }
  /// For those who go on to look at them.
  Id element_count() const {
    return hierarchy_ ? static_cast<Id>(hierarchy_->element_count()) : tables().elements.size();
  }
  /// For those who do not.
  std::size_t counted_elements() const;
  double weight(Id function) const { return hierarchy_ ? 1 : MeshTables<D>::weight(function); }

  // These cost little, whether or not there are rows.
  BoxIn<D> element(Id id) const {
    return !hierarchy_ ? tables().elements.box(id) : has_rows() ? MeshTables<D>::elements.box(id) : decode_element(id);
  }
  Knots<D> knots_of(Id function, PerAxis<KnotArray, D>& room) const {
    return has_rows()   ? rows_.knots(function)
           : hierarchy_ ? decode_knots(function, room)
                        : MeshTables<D>::knots_of(function, room);
  }
  /// Valid for as long as this is not changed.
  Knots<D> knots_of(Id function) const { return has_rows() ? rows_.knots(function) : keep_knots(function); }
  BoxIn<D> support(Id function) const {
    PerAxis<KnotArray, D> room;
    return hierarchy_ ? support_of(knots_of(function, room)) : MeshTables<D>::functions.box(function);
  }

  bool has_blocks() const { return hierarchy_ && largest_of(degree) <= most_block_degree; }
  /// Call it before a parallel loop that needs them.
  const BlockGrid<D>& blocks() const;

  bool has_rows() const { return has_rows_.load(std::memory_order_acquire); }
  /// Call it before a parallel loop that asks for most functions or elements.
  void make_rows() const { hierarchy_ ? void(functions()) : void(tables()); }
  const BoxRows<D>& functions() const {
    if (!has_rows()) write_out_rows();
    return rows_;
  }
  /// The tables, perhaps without their elements.
  const MeshTables<D>& mesh() const {
    if (!has_mesh_.load(std::memory_order_acquire)) write_out_tables();
    return *this;
  }
  const MeshTables<D>& tables() const {
    if (!has_elements_.load(std::memory_order_acquire)) make_elements();
    return *this;
  }
  /// The tables become the store. No id changes.
  MeshTables<D>& writable_tables();

 private:
  MeshTables<D> copy_of_store() const;

  BoxIn<D> decode_element(Id id) const;
  Knots<D> decode_knots(Id function, PerAxis<KnotArray, D>& room) const;
  Knots<D> keep_knots(Id function) const;
  void write_out_rows() const;
  void write_out_tables() const;
  void make_elements() const;
  MeshTables<D>& own_tables() const { return const_cast<SpaceData&>(*this); }

  std::optional<Hierarchy<D>> hierarchy_;
  mutable BoxRows<D> rows_;
  mutable std::atomic<bool> has_rows_ = false;
  mutable std::atomic<bool> has_mesh_ = false;
  mutable std::atomic<bool> has_elements_ = false;
  mutable std::size_t counted_elements_ = 0;
  /// Before the last edit.
  Id earlier_size_ = 0;
  mutable std::mutex mutex_;
  mutable std::once_flag has_made_blocks_;
  mutable std::optional<BlockGrid<D>> blocks_;
  mutable std::unordered_map<Id, PerAxis<KnotArray, D>> kept_knots_;
};

/// The library's way into the public classes.
struct Access {
  template <int D>
  static const SpaceData<D>& data(const BasicSpace<D>& space) {
    return *space.data_;
  }
  template <int D>
  static const Column& coefficients(const BasicSpline<D>& spline) {
    return *spline.coefficients_;
  }
  /// Null for a bare space.
  template <int D>
  static const Column* coefficients(BasicRefinable<D> target) {
    return target.spline_ == nullptr ? nullptr : target.spline_->coefficients_.get();
  }
  template <int D>
  static bool is_rational(BasicRefinable<D> target) {
    return target.spline_ != nullptr && target.spline_->is_rational();
  }
  template <int D>
  static BasicSpace<D>& space(BasicSpline<D>& spline) {
    return spline.space_;
  }
  template <template <int> class Store, int D>
  static BasicSpace<D> make_space(Store<D> store) {
    return BasicSpace<D>(std::make_shared<SpaceData<D>>(std::move(store)));
  }
  /// `coefficients` is null for a bare space.
  template <int D>
  static void replace(BasicRefinable<D> target, std::shared_ptr<SpaceData<D>> data,
                      const std::shared_ptr<Column>& coefficients) noexcept {
    target.space_->data_ = std::move(data);
    if (target.spline_ != nullptr) target.spline_->coefficients_ = coefficients;
  }

  // These stop sharing with any copy first.
  template <int D>
  static SpaceData<D>& writable_data(BasicRefinable<D> target) {
    return unshared(target.space_->data_);
  }
  template <int D>
  static MeshTables<D>& writable_tables(BasicRefinable<D> target) {
    return writable_data(target).writable_tables();
  }
  template <int D>
  static Column* writable_coefficients(BasicRefinable<D> target) {
    return target.spline_ == nullptr ? nullptr : &unshared(target.spline_->coefficients_);
  }

 private:
  template <class T>
  static T& unshared(std::shared_ptr<T>& pointer) {
    if (pointer.use_count() > 1) pointer = std::make_shared<T>(*pointer);
    // Releasing a reference orders this thread after the reads of any copy that has just gone.
    std::shared_ptr<T>(pointer).reset();
    return *pointer;
  }
};

template <int D>
const SpaceData<D>& data_of(const BasicSpace<D>& space) {
  return Access::data(space);
}

/// As Space::from_knots() and Space::from_breaks().
template <int D>
BasicSpace<D> tensor_space(DegreeIn<D> degree, const PerAxis<std::vector<double>, D>& knots);
template <int D>
BasicSpace<D> open_tensor_space(DegreeIn<D> degree, const PerAxis<std::vector<double>, D>& breaks);

/// The scalar spline with these multiples of the B-splines without their scaling weights.
template <int D>
BasicSpline<D> spline_from_unscaled(const BasicSpace<D>& space, std::span<double> multiples);

template <int D>
void require_whole(const SpaceData<D>& space) {
  if (space.part) throw InputError("this needs the whole space, and has one rank's part of it: gather it first");
}
template <int D>
void require_open(const SpaceData<D>& space, std::string_view method);
template <int D>
void require_scalar(const BasicSpline<D>& spline);

}  // namespace weft::detail
