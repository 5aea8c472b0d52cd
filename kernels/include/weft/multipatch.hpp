// Whole domains: several patches, or one that meets itself, has collapsed sides or slits, or is a surface in space.
//
// Functions on a domain are continuous across its interfaces. Each list of spaces, splines or marks has one entry for
// each patch. The same templates serve surfaces and volumes, and take D from the domain.
#pragma once

#include <map>

#include <weft/adaptivity.hpp>
#include <weft/approximation.hpp>
#include <weft/files.hpp>

namespace weft::detail {
template <int D>
struct DomainData;
struct DomainAccess;
struct FieldAccess;
struct GradedHalvings {
  /// It has no default, so that other braces stay RefineOptions.
  struct Count {
    Count(int given) : value(given) {}
    int value;
  } halvings;
};
}  // namespace weft::detail

namespace weft::multipatch {

struct PatchSide {
  std::size_t patch = 0;
  Side side = Side::left;

  bool operator==(const PatchSide&) const = default;
  bool operator<(const PatchSide& other) const { return std::pair(patch, side) < std::pair(other.patch, other.side); }
};

inline constexpr std::array<std::string_view, 6> side_names{"left", "right", "bottom", "top", "back", "front"};
/// As in messages and in the command, such as "0.left".
inline std::string name_of(PatchSide side) {
  return std::to_string(side.patch) + '.' + std::string(side_names.at(static_cast<std::size_t>(side.side)));
}

/// Two sides that meet. On one patch they are a seam.
using Interface = std::pair<PatchSide, PatchSide>;

/// Maps, and which of their sides meet. It never changes, and copies cost nothing.
template <int D>
class Domain {
 public:
  /// Joins the sides that are `listed`, or without a list all that have the same points in the same parametrisation.
  /// Throws InputError, with the patches and the place, if a map folds, if patches overlap, or if sides touch without
  /// matching.
  explicit Domain(std::vector<BasicSpline<D>> patches, const std::optional<std::vector<Interface>>& listed = {});
  /// One patch, whose parameters are its physical points.
  static Domain box(const BoxIn<D>& box);
  /// As read_splines(), with the interfaces that the file lists, if it does.
  static Domain read(const std::filesystem::path& path, const SplineReadOptions& options = {});

  /// The same for a file that has been read. Its notes are not repeated.
  static Domain of(const AnySplines& file);
  /// Patches that are not joined, so that all their sides are boundary. Only their maps are checked.
  static Domain unjoined(std::vector<BasicSpline<D>> patches);

  /// With each pair of boundary sides joined. Throws InputError unless they are a translation apart.
  Domain with_periodic(const std::vector<Interface>& sides) const;
  /// Without the interfaces that have one of these sides.
  Domain cut_along(const std::vector<PatchSide>& sides) const;

  /// 2 for a planar domain, and else 3.
  int directions() const;
  const std::vector<BasicSpline<D>>& patches() const;
  // Each side is in one of these three.
  const std::vector<Interface>& interfaces() const;
  /// To a point, or in a volume to a line. Those are no boundary.
  const std::vector<PatchSide>& collapsed() const;
  const std::vector<PatchSide>& boundary() const;
  /// By the names or numbers that its file gives them.
  const std::map<std::string, std::vector<PatchSide>>& named_boundaries() const;
  /// What is unusual about it, in words for the user.
  const std::vector<std::string>& notes() const;

 private:
  friend struct detail::DomainAccess;
  Domain(std::shared_ptr<const detail::DomainData<D>> data, const detail::DomainAccess& /*tag*/)
      : data_(std::move(data)) {}

  std::shared_ptr<const detail::DomainData<D>> data_;
};

template <int D>
using Spaces = std::vector<BasicSpace<D>>;
template <int D>
using Splines = std::vector<BasicSpline<D>>;
using Marks = std::vector<std::vector<Id>>;

/// As weft::solution_space(). Directions that face each other get the knots, the degree and the cells that any of them
/// needs, and a slit ends where the map's does.
template <int D>
Spaces<D> solution_spaces(const Domain<D>& domain, DegreeIn<D> degree, PerAxis<std::size_t, D> cells);

/// The functions on the elements whose images meet a region of physical space. A region for surfaces sees x and y only;
/// use volume::Region on a surface in space.
template <int D, int E>
Marks mark_functions(const Domain<D>& domain, const Spaces<D>& spaces, const std::vector<BasicRegion<E>>& regions);

/// The elements themselves.
template <int D, int E>
Marks mark_elements(const Domain<D>& domain, const Spaces<D>& spaces, const std::vector<BasicRegion<E>>& regions);

/// As weft::refine(), and then whatever else makes both sides of each interface match. `patches` is a list of spaces or
/// of splines. Volumes need the graded strategy, unless all is marked.
template <int D, class Patch>
void refine(const Domain<D>& domain, std::vector<Patch>& patches, const Marks& marks,
            const RefineOptions& options = {.strategy = Strategy::graded});
/// These take the options {.halvings = n}, which would otherwise lose the graded strategy that they are for.
void refine(const Domain<2>& domain, Spaces<2>& patches, const Marks& marks, detail::GradedHalvings options);
void refine(const Domain<3>& domain, Spaces<3>& patches, const Marks& marks, detail::GradedHalvings options);
void refine(const Domain<2>& domain, Splines<2>& patches, const Marks& marks, detail::GradedHalvings options);
void refine(const Domain<3>& domain, Splines<3>& patches, const Marks& marks, detail::GradedHalvings options);
/// The same as weft::refine_elements().
template <int D, class Patch>
void refine_elements(const Domain<D>& domain, std::vector<Patch>& patches, const Marks& marks,
                     const RefineOptions& options);
/// Makes the interfaces of surfaces match after insert_lines(), and with the N2S2 strategy repairs them.
template <int D, class Patch>
void conform(const Domain<D>& domain, std::vector<Patch>& patches, const RefineOptions& options);
/// As weft::coarsen(). Cuts stay where the facing side needs them, and splines come out continuous.
template <int D, class Patch>
bool coarsen(const Domain<D>& domain, std::vector<Patch>& patches, const Marks& marks, int sweeps = 1);

/// For each point, the components of the splines. With `gradient`, those are followed by their derivatives by x, y and
/// z, which on a surface are along it. On a planar domain z is not looked at. A point outside throws InputError, unless
/// it is on the boundary to four digits. Where the map is singular the derivatives are NaN.
template <int D>
std::vector<double> evaluate(const Domain<D>& domain, const Splines<D>& splines,
                             const std::vector<volume::Point>& points, bool gradient = false);

/// A point of a domain, by its parameters.
template <int D>
struct Place {
  std::size_t patch = 0;
  PointIn<D> parameter;
};
/// Takes points as evaluate() does.
template <int D>
std::vector<Place<D>> locate(const Domain<D>& domain, const std::vector<volume::Point>& points);
/// As weft::evaluate(), with derivatives by the domain's directions(): up to order 8, or 1 on a surface in space.
template <int D>
std::vector<double> evaluate_at(const Domain<D>& domain, const Splines<D>& splines, const std::vector<Place<D>>& places,
                                int order = 0);

/// Where a Field is sampled. The outward unit normal is given on the boundary only, and is empty elsewhere.
struct Points {
  PerAxis<std::span<const double>, 3> position;
  PerAxis<std::span<const double>, 3> normal;
};

/// A constant, a callable f(x, y) or f(x, y, z), or a callable f(points, values) that fills a span. See weft::Field.
class Field {
 public:
  Field(double constant = 0) : Field(volume::Field(constant)) {}
  template <class F>
  requires std::invocable<F, double, double> Field(F f) : Field(weft::Field(std::move(f))) {}
  template <class F>
  requires(std::invocable<F, double, double, double> && !std::invocable<F, double, double>) Field(F f)
      : Field(volume::Field(std::move(f))) {}
  template <class F>
  requires(!std::invocable<F, double, double> && std::invocable<F, const Points&, std::span<double>>) Field(F f)
      : batch_(std::move(f)), is_general_(true) {}
  template <int D>
  Field(const BasicField<D>& field)
      : batch_([field](const Points& at, std::span<double> values) {
          if constexpr (D == 2) field.sample(at.position.x, at.position.y, values);
          if constexpr (D == 3) field.sample(at.position.x, at.position.y, at.position.z, values);
        }),
        constant_(field.constant()) {}

  /// A coefficient or a load with a field for each patch, such as a material. Conditions and references take none.
  static Field by_patch(std::vector<Field> fields) {
    Field whole([](const Points&, std::span<double>) {
      throw InputError("a field that is given by patch can be a coefficient or a load, and nothing else");
    });
    whole.by_patch_ = std::make_shared<const std::vector<Field>>(std::move(fields));
    return whole;
  }
  /// Itself, unless it is given by patch.
  const Field& on(std::size_t patch) const {
    if (by_patch_ && patch >= by_patch_->size()) throw InputError("a field is given on fewer patches than there are");
    return by_patch_ ? (*by_patch_)[patch] : *this;
  }

  void sample(const Points& points, std::span<double> values) const { batch_(points, values); }
  std::optional<double> constant() const { return constant_; }

 private:
  friend struct detail::FieldAccess;
  std::function<void(const Points&, std::span<double>)> batch_;
  std::optional<double> constant_;
  bool is_general_ = false;
  std::shared_ptr<const std::vector<Field>> by_patch_;
};

/// One component, as a function of physical points. It inverts the map at each, so integrands should take a
/// forms::Given.
template <int D>
Field field_of(const Domain<D>& domain, const Splines<D>& splines, int component = 0);

struct Condition {
  ConditionKind kind = ConditionKind::dirichlet;
  Field data = 0.0;
  /// Of a Neumann condition: r in a du/dn + r u = data.
  Field robin = 0.0;
};

/// -div(a grad u) + b . grad u + c u = f, with a > 0 and c of either sign. On a surface in space the gradient and the
/// divergence are the surface's own.
struct PoissonProblem {
  Field source = 0.0;
  /// On all of the boundary that is not in `sides`.
  Condition boundary = {};
  /// A condition on a side of an interface cuts the domain there. One on a collapsed side throws InputError.
  std::map<PatchSide, Condition> sides = {};
  Field diffusion = 1.0;
  Field reaction = 0.0;
  /// b. Where it dominates on an element it is stabilised, and the solution has a note.
  PerAxis<Field, 3> advection = {};
};

/// What is continuous in a field of an equation, across interfaces and across the kinks of a map.
enum class Conformity : std::uint8_t {
  continuous,
  /// The normal part of a vector. It is J u / |det J|, where J is the Jacobian for parameters that run from 0 to 1.
  divergence,
  /// The tangential part. It is J^-T u.
  curl,
  discontinuous
};

template <int D>
struct FieldSplines {
  /// One for each patch. With a Piola map, scalars: u along x on each patch, then u along y on each, and so on.
  Splines<D> splines;
  Conformity conformity = Conformity::continuous;
};

/// As weft::Solution.
template <int D>
struct Solution {
  /// Where the fields have spaces of their own, the first field alone, or nothing if that has a Piola map.
  Splines<D> splines;
  int iterations = 0;
  bool up_to_constant = false;
  Timings seconds = {};
  std::vector<std::string> notes = {};
  /// There, all the fields, and the spaces that theirs were derived from. Else both are empty.
  std::vector<FieldSplines<D>> fields = {};
  Spaces<D> mesh = {};
};

/// All components of a solution, however they are stored. Pass splines or a solution; they convert by themselves.
template <int D>
struct Fields {
  Fields(Splines<D> splines) : list{{std::move(splines)}} {}
  Fields(const Solution<D>& solution) : list(solution.fields) {
    if (list.empty()) list.push_back({solution.splines});
  }
  explicit Fields(std::vector<FieldSplines<D>> fields) : list(std::move(fields)) {}

  std::vector<FieldSplines<D>> list;
};

template <int D>
struct Step {
  Solution<D> solution;
  double estimate = 0;
};

template <int D>
struct Adapted {
  Step<D> last;
  Stop stop = Stop::tolerance;
  std::vector<std::string> notes = {};
};

/// Throws InputError if the spaces do not match on an interface.
template <int D>
Solution<D> solve(const Domain<D>& domain, const Spaces<D>& spaces, const PoissonProblem& problem,
                  const SolveOptions& options = {});

/// As weft::adapt_poisson(). `progress` sees all patches at once.
template <int D>
Adapted<D> adapt_poisson(const Domain<D>& domain, const Spaces<D>& start, const PoissonProblem& problem,
                         const BasicAdaptOptions<D>& options = {}, const SolveOptions& solve_options = {},
                         const std::type_identity_t<std::function<bool(const Step<D>&)>>& progress = {});

/// Against a field for each component. With `up_to_constant`, the mean error of a scalar is taken off.
template <int D>
ErrorNorms error_norms(const Domain<D>& domain, const Splines<D>& splines, const std::vector<Field>& exact,
                       bool up_to_constant = false);

/// The integral of a du/dn over these sides, with the outward normal n, from the gradient. forms::measure() is far more
/// accurate.
template <int D>
double flux(const Domain<D>& domain, const Splines<D>& solution, const std::vector<PatchSide>& sides,
            const Field& diffusion = 1.0);

}  // namespace weft::multipatch
