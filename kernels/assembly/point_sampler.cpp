#include "kernels/assembly/point_sampler.hpp"

#include "kernels/domain/domain.hpp"
#include "kernels/evaluation/point_evaluator.hpp"
#include "kernels/evaluation/sampling.hpp"

namespace weft::detail {

template <int D>
PointSampler<D>::PointSampler(const PatchOf<D>& patch, int component_count)
    : patch_(patch), chain_(patch.mapping), own_basis_(patch.space) {
  components = component_count;
  directions = chain_.directions();
  right.resize(std::size_t{components} * Derivative::kinds);
  left.resize(right.size() * right.size());
}

template <int D>
void PointSampler<D>::place(BasisBatch<D>& basis, TensorRule<D> rule, std::optional<Side> side) {
  basis_ = &basis;
  std::copy_n(basis.cells().begin(), lanes, cells_.begin());
  locate(rule, side);
}

template <int D>
void PointSampler<D>::place(std::span<const Cell<D>> cells, TensorRule<D> rule, std::optional<Side> side) {
  basis_ = nullptr;
  cells_ = padded(cells);
  locate(rule, side);
}

template <int D>
void PointSampler<D>::locate(TensorRule<D> rule, std::optional<Side> side) {
  chain_.place(cells_, rule);
  const Frame<D>& frame = chain_.frame();
  side_ = side;
  count = frame.size();
  pool_.clear(count / lanes);
  known.clear();
  own_known_.clear();
  normals_ = {};
  enlargements_.reset();
  polynomial_owner_ = {};
  // Counting references on every batch would make the threads contend.
  constexpr std::size_t most_held = 32;
  if (held_.size() > most_held) held_.clear();

  for (const Axis axis : axes<D>) position[axis] = frame.position()[axis].data();
  if (D == 2) {
    position.z = directions == 3
                     ? frame.height().data()
                     : pool_.take_filled(patch_.mapping == nullptr ? 0 : patch_.mapping->extent.bounds.z.lo);
  }
  measure_ = frame.measure().data();
  if (!side) return;
  double* const lengths = pool_.take();
  for (std::size_t i = 0; i < count; ++i) lengths[i] = frame.weights()[i] * frame.face_stretch(axis_of(*side), i);
  measure_ = lengths;
}

template <int D>
void PointSampler<D>::run(const forms::Integrand& integrand) {
  for (const Term& term : left_terms_) left[term.test.slot() * right.size() + term.trial.slot()] = nullptr;
  for (const Term& term : right_terms_) right[term.test.slot()] = nullptr;
  left_terms_.clear();
  right_terms_.clear();
  integrand(*this);
  for (const Term& term : left_terms_) require_finite_at("the integrand's left side", term.factors);
  for (const Term& term : right_terms_) require_finite_at("the integrand", term.factors);
}

template <int D>
void PointSampler<D>::require_finite_at(std::string_view name, const double* values) const {
  if (all_finite(values, count / lanes)) return;
  const auto along = [&](Axis axis) { return std::span(position[axis], count); };
  if (directions == 2) require_finite<2>(name, per_axis<2>(along), {values, count});
  require_finite<3>(name, per_axis<3>(along), {values, count});
}

template <int D>
void PointSampler<D>::require_part(Derivative part, int most, std::string_view owner) const {
  if (part.component < 0 || part.component >= most)
    fail<InputError>("the integrand asks for component ", part.component, " of ", owner, ", which has ", most,
                     ", numbered from 0");
  if (part.derivative == Derivative::kinds - 1)
    fail<InputError>("the integrand asks for a derivative of ", owner, " above the second, or by no axis from 0 to 2");
}

template <int D>
double* PointSampler<D>::add_left(Derivative test, Derivative trial) {
  require_part(test, static_cast<int>(components), "the test function");
  require_part(trial, static_cast<int>(components), "the unknown");
  left_terms_.push_back({test, trial, pool_.take_filled(0)});
  return left[test.slot() * right.size() + trial.slot()] = left_terms_.back().factors;
}

template <int D>
double* PointSampler<D>::add_right(Derivative test) {
  require_part(test, static_cast<int>(components), "the test function");
  right_terms_.push_back({test, {}, pool_.take_filled(0)});
  return right[test.slot()] = right_terms_.back().factors;
}

template <int D>
bool PointSampler<D>::own_right(int component, std::size_t own, const double* scale, Packs& out) {
  bool has_terms = false;
  for (const Term& term : right_terms_) {
    if (term.test.component != component) continue;
    for (const auto& link : chain_.links(term.test.derivative)) {
      if (link.own == own)
        add_product({term.factors, scale, link.factor}, count / lanes, std::exchange(has_terms, true),
                    out.resize(count / lanes));
    }
  }
  return has_terms;
}

template <int D>
const BasicSpline<D>& PointSampler<D>::spline_of(const GivenData& given) const {
  const auto* const splines = std::get_if<multipatch::Splines<D>>(&given.source);
  if (splines == nullptr)
    fail<InputError>("a given spline is on ", D == 2 ? "a volume" : "a surface", ", and the domain is not");
  require_one_each(splines->size(), patch_.patch_count, "given splines");
  const BasicSpline<D>& spline = (*splines)[patch_.number];
  if (spline.space().domain() != patch_.space.domain)
    fail<InputError>("a given spline's parameter domain ", spline.space().domain(), " is not its patch's, ",
                     patch_.space.domain);
  return spline;
}

template <int D>
const double* PointSampler<D>::add_known(const GivenData& given, Derivative part) {
  const bool is_field = std::holds_alternative<multipatch::Field>(given.source);
  require_part(part, is_field ? 1 : spline_of(given).dimension(), given.name);
  if (std::none_of(held_.begin(), held_.end(), [&](const auto& held) { return held.get() == &given; }))
    held_.push_back(given.shared_from_this());
  const double* values = nullptr;
  if (part.derivative == 0) {
    values = own_derivative(given, part.component, 0);
  } else {
    double* const sum = pool_.take_filled(0);
    for (const auto& link : chain_.links(part.derivative))
      add_product({own_derivative(given, part.component, link.own), link.factor}, count / lanes, true, sum);
    values = sum;
  }
  known.push_back({&given, part, values});
  return values;
}

template <int D>
const double* PointSampler<D>::own_derivative(const GivenData& given, int component, std::size_t own) {
  const Derivative part{component, static_cast<int>(own)};
  for (const Known& found : own_known_) {
    if (found.given == &given && found.part == part) return found.values;
  }
  double* const values = pool_.take();
  if (std::holds_alternative<multipatch::Field>(given.source)) {
    sample_field(given, own, values);
  } else {
    sample_spline(given, component, own, values);
  }
  own_known_.push_back({&given, part, values});
  return values;
}

template <int D>
void PointSampler<D>::sample_field(const GivenData& given, std::size_t own, double* out) {
  const auto& field = std::get<multipatch::Field>(given.source);
  if (own == 0) {
    multipatch::Points points{per_axis<3>([&](Axis axis) { return std::span(position[axis], count); }), {}};
    if (side_) {
      find_normals();
      points.normal = per_axis<3>([&](Axis axis) { return std::span<const double>(normals_[axis], count); });
    }
    field.sample(points, {out, count});
    return require_finite_at(given.name, out);
  }
  if (field.constant()) return std::fill(out, out + count, 0.0);
  if (side_) fail<InputError>("the derivatives of ", given.name, " are not known on the boundary");
  const double* const values = own_derivative(given, 0, 0);
  std::copy_n(values, count, out);
  for (const Axis axis : axes<D>) {
    for (int k = 0; k < own_derivatives<D>[own][axis]; ++k) {
      polynomial_owner_ = {};
      std::copy_n(out, count, polynomial_.resize(count / lanes));
      differentiate(polynomial_, chain_.rule(), axis, samples_);
      std::copy_n(samples_.data(), count, out);
    }
  }
}

template <int D>
void PointSampler<D>::sample_spline(const GivenData& given, int component, std::size_t own, double* out) {
  const BasicSpline<D>& spline = spline_of(given);
  const PerAxis<int, D> counts = own_derivatives<D>[own];
  if (&data_of(spline.space()) == &patch_.space && !spline.is_rational()) {
    if (!on_all_axes<D>([&](Axis axis) { return counts[axis] <= patch_.space.degree[axis]; }))
      return std::fill(out, out + count, 0.0);
    if (basis_ == nullptr) (basis_ = &own_basis_)->load(cells_);
    if (std::exchange(polynomial_owner_, {&spline, component}) != std::pair<const void*, int>(&spline, component))
      basis_->polynomial(Access::coefficients(spline), component, polynomial_);
    basis_->sample(polynomial_, chain_.rule(), counts, samples_);
    std::copy_n(samples_.data(), count, out);
    return;
  }
  PointEvaluator<D> evaluator(spline, given.table(patch_.number), sum_of(counts));
  const std::size_t stride = derivatives_up_to<D>(sum_of(counts)) * spline.dimension();
  const std::size_t offset = derivative_index(counts) * spline.dimension() + component;
  samples_.resize(stride);
  for (std::size_t i = 0; i < count; ++i) {
    if (i % lanes == 0) evaluator.evaluate(chain_.parameters(i / lanes), samples_.data());
    out[i] = samples_[i % lanes * stride + offset] * power_product(lengths_of(cells_[i % lanes].box), counts);
  }
}

template <int D>
void PointSampler<D>::find_normals() {
  if (!side_) throw InputError("the integrand asks for the normal, which only boundary terms have");
  if (normals_.x != nullptr) return;
  normals_ = per_axis<3>([&](Axis) { return pool_.take(); });
  for (std::size_t i = 0; i < count; ++i) {
    const volume::Point outward = chain_.frame().jet(i).outward(*side_);
    for (const Axis axis : axes<3>) normals_[axis][i] = outward[axis];
  }
}

template <int D>
volume::Point PointSampler<D>::normal(std::size_t point) {
  find_normals();
  return per_axis<3>([&](Axis axis) { return normals_[axis][point]; });
}

template <int D>
double PointSampler<D>::size(std::size_t point, const volume::Point* direction) {
  if (!enlargements_) {
    enlargements_.emplace();
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const BoxIn<D> element = patch_.space.element(cells_[lane].element);
      (*enlargements_)[lane] =
          per_axis<D>([&](Axis axis) { return element[axis].length() / cells_[lane].box[axis].length(); });
    }
  }
  const PointIn<D> enlargement = (*enlargements_)[point % lanes];
  const double crossings = direction == nullptr ? 0 : norm(per_axis<D>([&](Axis axis) {
    return inner(chain_.gradient(axis, point), *direction) / enlargement[axis];
  }));
  if (crossings > 0) return norm(*direction) / crossings;
  return largest_of(
      per_axis<D>([&](Axis axis) { return norm(chain_.frame().tangent(axis, point)) * enlargement[axis]; }));
}

template class PointSampler<2>;
template class PointSampler<3>;

}  // namespace weft::detail
