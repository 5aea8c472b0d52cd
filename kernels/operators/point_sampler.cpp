#include "kernels/operators/point_sampler.hpp"

#include "kernels/domain/domain.hpp"
#include "kernels/evaluation/patch_field.hpp"
#include "kernels/evaluation/piola.hpp"
#include "kernels/evaluation/point_evaluator.hpp"
#include "kernels/evaluation/sampling.hpp"
#include "kernels/unknowns/fields.hpp"

namespace weft::detail {

namespace {

/// Leibniz's rule. Calls visit(lower, rest, multiple) for each way to share a derivative among own_derivatives.
template <int D, class Visit>
void for_each_sharing(std::size_t own, const Visit& visit) {
  const auto& all = own_derivatives<D>;
  for (std::size_t lower = 0; lower <= own; ++lower) {
    const auto left = per_axis<D>([&](Axis axis) { return all[own][axis] - all[lower][axis]; });
    const std::size_t rest = std::find(all.begin(), all.end(), left) - all.begin();
    if (rest < all.size()) visit(lower, rest, lower == rest && lower > 0 ? 2.0 : 1.0);
  }
}

}  // namespace

template <int D>
PointSampler<D>::PointSampler(const PatchOf<D>& place, int component_count, FormTraits* traits, Faults faults)
    : patch_(place),
      traits_(traits),
      faults_(faults),
      chain_(place.mapping),
      finder_(place.space, Order::any),
      own_basis_(place.space) {
  degree = smallest_of(place.space.degree);
  patch = place.number;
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
  sampled_.clear();
  for (std::vector<Link>& links : rational_links_) links.clear();
  for (auto& kind : piola_links_) kind[0].clear();
  normals_ = {};
  enlargements_.reset();
  polynomial_owner_ = {};
  has_placed_blocks_ = false;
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
const double* PointSampler<D>::parameter_measure() {
  double* const lengths = pool_.take();
  for (std::size_t i = 0; i < count; ++i) {
    lengths[i] = frame().weights()[i] * product_over<D>([&](Axis axis) {
                   return axis == axis_of(side_.value()) ? 1 : cells_[i % lanes].box[axis].length();
                 });
  }
  return lengths;
}

template <int D>
void PointSampler<D>::run(const Summand& summand) {
  drop_left();
  drop_right();
  summand.run(*this);
  if (faults_ != Faults::refused || summand.is_finite) return;
  for (const Term& term : left_terms) require_finite_at("the integrand's left side", term.factors);
  for (const Term& term : right_terms) require_finite_at("the integrand", term.factors);
}

template <int D>
void PointSampler<D>::note(const char* text) {
  if (traits_ == nullptr || std::exchange(last_note_, text) == text) return;
  const std::lock_guard lock(traits_->mutex);
  traits_->notes.emplace(text);
}

template <int D>
std::span<const typename PointSampler<D>::Link> PointSampler<D>::basis_links(int derivative) {
  if (patch_.weights == nullptr) return chain_.links(derivative);
  std::vector<Link>& links = rational_links_[derivative];
  if (!links.empty()) return links;
  std::array<double*, own_derivatives<D>.size()> sums{};
  for (const Link& link : chain_.links(derivative)) {
    for_each_sharing<D>(link.own, [&](std::size_t lower, std::size_t rest, double multiple) {
      if (sums[lower] == nullptr) links.push_back({lower, sums[lower] = pool_.take_filled(0)});
      for (int k = 0; k < multiple; ++k)
        add_product({quotient({*patch_.weights, patch_.carried_weights}, -1, rest), link.factor}, packs(), true,
                    sums[lower]);
    });
  }
  return links;
}

template <int D>
void PointSampler<D>::link_piola(multipatch::Conformity conformity) {
  constexpr std::size_t size = D;
  std::array<double*, (size + 1) * size * size> factors{};  // as in PiolaMap
  for (double*& own : factors) own = pool_.take();
  PiolaMaps<D> maps(patch_.mapping, patch_.space.domain, conformity);
  for (std::size_t pack = 0; pack < packs(); ++pack) {
    const std::array<PiolaMap<D>, lanes> found = maps(chain_.parameters(pack));
    for (std::size_t k = 0; k < factors.size(); ++k) {
      for (std::size_t lane = 0; lane < lanes; ++lane)
        factors[k][pack * lanes + lane] = found[lane][k / size / size](k / size % size, k % size);
    }
  }
  auto& all = piola_links_[conformity == multipatch::Conformity::curl ? 1 : 0];
  for (std::vector<PiolaLink>& links : all) links.clear();
  for (int k = 0; k < (D + 1) * D * D; ++k) {
    const int derivative = k / D / D;
    const int component = k / D % D;
    const int part = k % D;
    if (patch_.mapping == nullptr && part != component) continue;
    std::vector<PiolaLink>& links = all[4 * component + derivative];
    if (derivative == 0 || patch_.mapping != nullptr) links.push_back({part, {0, factors[k]}});
    for (const Link& link : derivative > 0 ? chain_.links(derivative) : std::span<const Link>()) {
      double* const product = pool_.take();
      add_product({factors[k % (D * D)], link.factor}, packs(), false, product);
      links.push_back({part, {link.own, product}});
    }
  }
}

template <int D>
auto PointSampler<D>::piola_links(multipatch::Conformity conformity, Derivative of) -> std::span<const PiolaLink> {
  if (of.derivative > 3) throw InputError("a field with a Piola map has no second derivatives");
  const auto& all = piola_links_[conformity == multipatch::Conformity::curl ? 1 : 0];
  if (all[0].empty()) link_piola(conformity);
  return all[4 * of.component + of.derivative];
}

template <int D>
const double* PointSampler<D>::component_of(const GivenData::Component& component, int derivative) {
  if (!is_piola(component.conformity))
    return detail::values_of(*this, component.parts[0], {component.index, derivative});
  double* const sum = pool_.take_filled(0);
  for (const auto& [part, link] : piola_links(component.conformity, {component.index, derivative}))
    add_product({own_derivative(*component.parts[part][0].data, 0, link.own), link.factor}, packs(), true, sum);
  return sum;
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
  left_terms.push_back({test, trial, pool_.take_filled(0)});
  return left[test.slot() * right.size() + trial.slot()] = left_terms.back().factors;
}

template <int D>
double* PointSampler<D>::add_right(Derivative test) {
  require_part(test, static_cast<int>(components), "the test function");
  right_terms.push_back({test, {}, pool_.take_filled(0)});
  return right[test.slot()] = right_terms.back().factors;
}

template <int D>
bool PointSampler<D>::own_right(int component, std::size_t own, const double* scale, Packs& out) {
  bool has_terms = false;
  for (const Term& term : right_terms) {
    if (term.test.component != component) continue;
    for (const auto& link : basis_links(term.test.derivative)) {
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
  const auto* const several = std::get_if<std::vector<GivenData::Component>>(&given.source);
  require_part(part,
               is_field             ? 1
               : several != nullptr ? static_cast<int>(several->size())
                                    : spline_of(given).dimension(),
               given.name);
  reads_place = reads_place || !is_field || !std::get<multipatch::Field>(given.source).on(patch).constant();
  if (std::none_of(held_.begin(), held_.end(), [&](const auto& held) { return held.get() == &given; }))
    held_.push_back(given.shared_from_this());
  const double* values = nullptr;
  if (several != nullptr) {
    values = component_of((*several)[part.component], part.derivative);
  } else if (part.derivative == 0) {
    values = own_derivative(given, part.component, 0);
  } else {
    const std::span<const Link> links = chain_.links(part.derivative);
    double* const sum = links.empty() ? pool_.take_filled(0) : pool_.take();
    for (const Link& link : links)
      add_product({own_derivative(given, part.component, link.own), link.factor}, packs(), &link != links.data(), sum);
    values = sum;
  }
  known.push_back({&given, part, values});
  return values;
}

template <int D>
template <class Fill>
const double* PointSampler<D>::remembered(const void* owner, int component, std::size_t own, const Fill& fill) {
  const Derivative part{component, static_cast<int>(own)};
  for (const Sampled& found : sampled_) {
    if (found.owner == owner && found.part == part) return found.values;
  }
  double* const values = pool_.take();
  fill(values);
  sampled_.push_back({owner, part, values});
  return values;
}

template <int D>
const double* PointSampler<D>::own_derivative(const GivenData& given, int component, std::size_t own) {
  if (std::holds_alternative<multipatch::Field>(given.source))
    return remembered(&given, 0, own, [&](double* out) { sample_field(given, own, out); });
  const BasicSpline<D>& spline = spline_of(given);
  if (&data_of(spline.space()) != &patch_.space)
    return remembered(&given, component, own, [&](double* out) { sample_elsewhere(given, component, own, out); });
  const Coefficients coefficients{Access::coefficients(spline), given.template levels<D>(patch_.number)};
  return spline.is_rational() ? quotient(coefficients, component, own) : polynomial(coefficients, component, own);
}

template <int D>
const double* PointSampler<D>::polynomial(Coefficients coefficients, int component, std::size_t own) {
  return remembered(&coefficients.rows, component, own, [&](double* out) {
    const PerAxis<int, D> counts = own_derivatives<D>[own];
    if (!on_all_axes<D>([&](Axis axis) { return counts[axis] <= patch_.space.degree[axis]; }))
      return std::fill(out, out + count, 0.0);
    const std::pair<const void*, int> owner(&coefficients.rows, component);
    if (std::exchange(polynomial_owner_, owner) != owner) find_polynomial(coefficients, component);
    sample_polynomial<D>(polynomial_, chain_.rule(), counts, {&samples_, &scratch_}, out);
  });
}

template <int D>
void PointSampler<D>::find_polynomial(Coefficients coefficients, int component) {
  if (coefficients.levels != nullptr) {
    if (!blocks_) blocks_.emplace(patch_.space);
    if (!std::exchange(has_placed_blocks_, true)) blocks_->place(cells_);
    return blocks_->polynomial(*coefficients.levels, component, polynomial_);
  }
  if (basis_ == nullptr && cells_[0].functions.empty()) {
    std::array<Id, lanes> elements;
    for (std::size_t lane = 0; lane < lanes; ++lane) elements[lane] = cells_[lane].element;
    const std::span<const Cell<D>> found = finder_(elements);
    for (std::size_t lane = 0; lane < lanes; ++lane) cells_[lane].functions = found[lane].functions;
  }
  if (basis_ == nullptr) (basis_ = &own_basis_)->load(cells_);
  basis_->polynomial(coefficients.rows, component, polynomial_);
}

/// Of a component over the last one, or for component -1 of 1 over it.
template <int D>
const double* PointSampler<D>::quotient(Coefficients coefficients, int component, std::size_t own) {
  const int last = static_cast<int>(coefficients.rows.width()) - 1;
  return remembered(coefficients.rows.all().data(), component, own, [&](double* out) {
    const double* const weight = polynomial(coefficients, last, 0);
    if (component < 0) fill_packs(0, packs(), out);
    if (component >= 0) std::copy_n(polynomial(coefficients, component, own), count, out);
    for_each_sharing<D>(own, [&](std::size_t lower, std::size_t rest, double multiple) {
      if (lower == own) return;
      const double* const earlier = quotient(coefficients, component, lower);
      const double* const slope = polynomial(coefficients, last, rest);
      add_product({earlier, slope}, packs(), false, samples_.resize(packs()));
      add_scaled(-multiple, samples_.data(), out, packs(), out);
    });
    if (component < 0 && own == 0) return reciprocals(weight, packs(), out);
    add_product({out, quotient(coefficients, -1, 0)}, packs(), false, out);
  });
}

template <int D>
void PointSampler<D>::sample_field(const GivenData& given, std::size_t own, double* out) {
  const auto& field = std::get<multipatch::Field>(given.source).on(patch);
  if (own == 0) {
    multipatch::Points points{per_axis<3>([&](Axis axis) { return std::span(position[axis], count); }), {}};
    if (side_ && FieldAccess::may_use_normals(field))
      points.normal = per_axis<3>([&](Axis axis) { return std::span(normals(static_cast<int>(axis)), count); });
    field.sample(points, {out, count});
    if (faults_ == Faults::refused) return require_finite_at(given.name, out);
    // A neighbour's value is one that the integrand accepts.
    if (faults_ == Faults::kept || all_finite(out, packs())) return;
    has_replaced = true;
    for (std::size_t i = 0; i < count; ++i) out[i] = std::isfinite(out[i]) ? out[i] : i >= lanes ? out[i - lanes] : 1;
    return;
  }
  if (field.constant()) return std::fill(out, out + count, 0.0);
  if (side_ && faults_ != Faults::refused) return std::fill(out, out + count, std::nan(""));
  if (side_) fail<InputError>("the derivatives of ", given.name, " are not known on the boundary");
  std::copy_n(own_derivative(given, 0, 0), count, out);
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
void PointSampler<D>::sample_elsewhere(const GivenData& given, int component, std::size_t own, double* out) {
  const BasicSpline<D>& spline = spline_of(given);
  const PerAxis<int, D> counts = own_derivatives<D>[own];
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
const double* PointSampler<D>::normals(int axis) {
  if (!side_) throw InputError("the integrand asks for the normal, which only boundary terms have");
  reads_place = true;
  if (normals_[0] != nullptr) return normals_[axis];
  for (double*& values : normals_) values = pool_.take();
  for (std::size_t i = 0; i < count; ++i) {
    const volume::Point outward = frame().jet(i).outward(*side_);
    for (std::size_t k = 0; k < 3; ++k) normals_[k][i] = outward[axes<3>[k]];
  }
  return normals_[axis];
}

template <int D>
double PointSampler<D>::size(std::size_t point, const volume::Point* direction) {
  reads_place = true;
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
