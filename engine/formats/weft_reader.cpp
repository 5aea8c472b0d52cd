// The checksum finds damage. All that kernels rely on is checked as well, since another program may have written the
// file.
#include <cmath>
#include <cstring>

#include <weft/limits.hpp>

#include "engine/formats/import.hpp"
#include "engine/formats/weft_file.hpp"
#include "engine/mesh/tensor.hpp"

namespace weft::detail {
namespace {

void require_sound(bool holds, std::string_view fault) {
  if (!holds) fail<InputError>("the file is not valid: ", fault);
}

class WeftReader {
 public:
  explicit WeftReader(std::string_view bytes) : rest_(bytes) {}

  bool at_end() const { return rest_.empty(); }

  template <class T>
  T number() {
    T value;
    take(&value, 1);
    return value;
  }
  template <class T>
  int number_in(int least, int most, std::string_view name) {
    const std::int64_t value = number<T>();
    require_sound(least <= value && value <= most, join(name, " is ", value));
    return static_cast<int>(value);
  }
  /// Its size is a multiple of `group`.
  template <class T>
  std::vector<T> array(std::size_t group = 1) {
    const auto count = number<std::uint64_t>();
    require_sound(count <= rest_.size() / sizeof(T) && count % group == 0, "an array has a wrong length");
    std::vector<T> values = large_vector<T>(count);
    take(values.data(), count);
    if constexpr (std::is_floating_point_v<T>)
      require_sound(std::ranges::all_of(values, [](T value) { return std::isfinite(value); }),
                    "a number is not finite");
    return values;
  }
  template <int D>
  std::array<Axis, D> order() {
    std::array<Axis, D> read;
    for (Axis& axis : read) axis = static_cast<Axis>(number_in<std::uint8_t>(0, D - 1, "an axis"));
    require_sound(std::ranges::is_permutation(read, axes<D>), "an axis is listed twice");
    return read;
  }

 private:
  template <class T>
  void take(T* out, std::size_t count) {
    require_sound(count * sizeof(T) <= rest_.size(), "its contents end too soon");
    if (count > 0) std::memcpy(out, rest_.data(), count * sizeof(T));
    rest_.remove_prefix(count * sizeof(T));
  }

  std::string_view rest_;
};

AxisKnots read_axis(WeftReader& in, int degree, Axis axis) {
  const std::vector<double> knots = in.array<double>();
  require_knot_vector(knots, degree, axis);
  require_sound(knots.front() == knots[degree] && knots.back() == knots.rbegin()[degree], "the knots are not open");
  const std::vector<double> pairs = in.array<double>(2);
  std::vector<AxisKnots::Move> moves;
  for (std::size_t i = 0; i < pairs.size(); i += 2) {
    const auto above = std::upper_bound(knots.begin(), knots.end(), pairs[i]);
    const bool is_inside =
        above != knots.begin() && above != knots.end() && strictly_inside(pairs[i + 1], {above[-1], *above});
    require_sound(is_inside && (i == 0 || (pairs[i - 2] < pairs[i] && pairs[i - 1] < pairs[i + 1])),
                  "the moved knots are out of order");
    moves.emplace_back(pairs[i], pairs[i + 1]);
  }
  return AxisKnots(knots, std::move(moves));
}

/// A cell can be halved if it exists, and so do those of its shadow.
template <int D>
void require_valid_cut(const Hierarchy<D>& hierarchy, int level, const Tile<D>& tile) {
  const Axis along = hierarchy.direction(level);
  const TileSet<D>& cells = hierarchy.cells(level);
  require_sound(tile.first != 0 && (tile.first & ~cells.row_at(tile.key)[Hierarchy<D>::leaves]) == 0,
                "a cell is halved that does not exist");
  const int degree = hierarchy.degree()[along];
  const int depth = hierarchy.depth(level, along);
  const Index first = tile.key[along] * tile_side<D>;
  const IndexRange reach{std::max<Index>(first - degree, 0),
                         std::min(first + tile_side<D> - 1 + degree, hierarchy.extent(level)[along].hi)};
  Strip<D> existing(along, reach);
  Place<D> key = tile.key;
  for (key[along] = existing.tiles().lo; key[along] <= existing.tiles().hi; ++key[along])
    existing.set_tile(key[along], cells.row_at(key)[Hierarchy<D>::leaves]);
  for (int j = 0; j < tile_side<D>; ++j) {
    const Bits slice = slice_of<D>(tile.first, along, j);
    if (slice == 0) continue;
    require_sound(hierarchy.knots(along).can_halve(depth) || hierarchy.knots(along).can_halve(depth, first + j),
                  "a cell is too small to be halved");
    for (Index cell = std::max(first + j - degree, reach.lo); cell <= std::min(first + j + degree, reach.hi); ++cell)
      require_sound((slice & ~existing[cell]) == 0, "the mesh is not graded");
  }
}

template <int D>
BasicSpline<D> read_cells(WeftReader& in, const LrPatch<D>& patch) {
  const std::array<Axis, D> order = in.order<D>();
  PerAxis<AxisKnots, D> knots;
  for (const Axis axis : axes<D>) knots[axis] = read_axis(in, patch.degree[axis], axis);
  // Each level has at least the functions of the one before, so a few bytes cannot ask for a huge mesh.
  const std::size_t count = patch.coefficients.size() / patch.components;
  const auto require_count = [&](bool holds) {
    require_sound(holds, "the coefficients are not as many as the functions");
  };
  require_count(product_over<D>([&](Axis axis) {
                  return static_cast<double>(knots[axis].knot_count(0) - patch.degree[axis] - 1);
                }) <= static_cast<double>(count));
  Hierarchy<D> hierarchy(patch.degree, std::move(knots), order);
  const int levels = in.number_in<std::uint32_t>(0, 62 * D, "the number of levels");
  for (int level = 0; level < levels; ++level) {
    const std::vector<Bits> words = in.array<Bits>(D + 1);
    CellLists<D> cuts(level + 1);
    cuts[level] = collect_tiles<D>(words.size() / (D + 1), [&](std::size_t i, TileCollector<D>& out) {
      const auto key = [&](Axis axis) {
        return static_cast<Index>(words[i * (D + 1) + static_cast<std::size_t>(axis)]);
      };
      const Tile<D> tile{per_axis<D>(key), words[i * (D + 1) + D], 0};
      require_valid_cut(hierarchy, level, tile);
      out.add(tile.key, tile.first);
    });
    hierarchy = hierarchy.toggled(cuts);
  }
  require_count(hierarchy.function_count() == count);
  BasicSpline<D> spline = make_spline(Access::make_space(std::move(hierarchy)), patch, patch.coefficients);
  SpaceData<D>& data = Access::writable_data<D>(spline);
  data.is_parametric = patch.is_parametric;
  data.next_expansion = patch.next_expansion;
  data.graded = patch.graded;
  return spline;
}

template <int D>
void read_tables(WeftReader& in, const std::string& name, LrPatch<D> patch, AnySplines& into) {
  const TextFile file(name, "tables");
  patch.place = file.text().data();
  const std::vector<double> lines = in.array<double>(2 * D + 1);
  for (auto at = lines.begin(); at != lines.end(); at += 2 * D + 1) {
    const auto box = per_axis<D>([&](Axis axis) {
      return Interval{at[2 * static_cast<int>(axis)], at[2 * static_cast<int>(axis) + 1]};
    });
    const Axis axis = largest_axis(per_axis<D>([&](Axis each) { return box[each].lo == box[each].hi ? 1 : 0; }));
    require_sound(box[axis].lo == box[axis].hi && at[2 * D] >= 1 && at[2 * D] <= limits::degree + 1,
                  "a meshline is not flat, or has a wrong multiplicity");
    patch.lines.push_back({axis, box[axis].lo, across(box, axis), static_cast<int>(at[2 * D])});
  }
  patch.weights = in.array<double>();
  const std::size_t count = patch.weights.size();
  for (const Axis axis : axes<D>) {
    patch.knots[axis] = in.array<double>();
    require_sound(patch.knots[axis].size() == count * (patch.degree[axis] + 2),
                  "the knots are not as many as the functions need");
  }
  require_sound(patch.coefficients.size() == count * patch.components,
                "the coefficients are not as many as the functions");
  patch.line_places = filled(patch.lines.size(), patch.place);
  patch.function_places = filled(count, patch.place);
  import_lr(file, std::move(patch), into);
}

template <int D>
void read_stored_patch(WeftReader& in, const std::string& name, AnySplines& into) {
  LrPatch<D> patch;
  const auto store = static_cast<StoredAs>(in.number_in<std::uint8_t>(0, 1, "the kind of a patch"));
  const int flags = in.number_in<std::uint8_t>(0, 2 * graded_base_flag - 1, "the flags' byte");
  patch.rational = (flags & rational_flag) != 0;
  patch.is_parametric = (flags & parametric_flag) != 0;
  patch.next_expansion = static_cast<Axis>(in.number_in<std::uint8_t>(0, D - 1, "an axis"));
  for (const Axis axis : axes<D>) patch.degree[axis] = in.number_in<std::uint8_t>(1, limits::degree, "a degree");
  patch.components =
      in.number_in<std::uint32_t>(patch.rational ? 2 : 1, limits::dimension + 1, "the number of components");
  if ((flags & graded_base_flag) != 0) {
    GradedBase<D> base{{}, in.order<D>()};
    for (const Axis axis : axes<D>) base.breaks[axis] = in.array<double>();
    patch.graded = std::make_shared<GradedBase<D>>(std::move(base));
  }
  patch.coefficients = in.array<double>(patch.components);
  if (store == StoredAs::cells) return into.patches<D>().push_back(read_cells(in, patch));
  read_tables(in, name, std::move(patch), into);
}

AnySplines read_contents(const std::string& name, std::string_view bytes) {
  if (!bytes.starts_with(weft_signature)) {
    fail<InputError>(weft_signature.starts_with(bytes) ? "the file is empty or cut off"
                     : bytes.substr(0, 8).find("weft") != std::string::npos
                         ? "the file is damaged, as by a transfer in text mode"
                         : "this is not a .weft file, or its start is damaged");
  }
  if (bytes.size() < weft_signature.size() + 2 * WeftTrailer::size) throw InputError("the file is cut off");
  const std::string_view body = bytes.substr(0, bytes.size() - WeftTrailer::size);
  WeftReader in(body.substr(weft_signature.size()));
  if (const auto version = in.number<std::uint32_t>(); version != weft_format_version)
    fail<InputError>("the file has format version ", version, ", and this release reads version ", weft_format_version,
                     ": it is from a later release, or damaged");
  if (WeftReader(bytes.substr(body.size())).number<std::uint64_t>() != bytes.size())
    throw InputError("the file is cut off or damaged: it does not have the length that it was written with");
  WeftTrailer trailer;
  trailer.add(body);
  if (trailer.bytes() != bytes.substr(body.size())) throw InputError("the file is damaged: its checksum is wrong");
  const int directions = in.number_in<std::uint32_t>(2, 3, "the number of directions");
  AnySplines all;
  for (auto left = in.number<std::uint64_t>(); left > 0; --left)
    (directions == 2 ? read_stored_patch<2> : read_stored_patch<3>)(in, name, all);
  require_sound(all.size() > 0 && in.at_end(), "it has no patch, or more than it says");
  return all;
}

}  // namespace

AnySplines read_weft(const std::string& name, std::string_view bytes) try {
  return read_contents(name, bytes);
} catch (const InputError& error) {
  if (std::string_view(error.what()).starts_with(name + ':')) throw;
  fail<InputError>(name, ": ", error.what());
}

}  // namespace weft::detail
