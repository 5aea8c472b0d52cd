#include <zlib.h>

#include <bit>

#include "engine/formats/weft_file.hpp"
#include "engine/formats/whole_order.hpp"
#include "engine/space_data.hpp"

namespace weft::detail {
namespace {

static_assert(std::endian::native == std::endian::little);

template <class T>
std::string_view bytes_of(std::span<const T> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

class WeftWriter {
 public:
  explicit WeftWriter(OutputFile* file) : file_(file) {}

  void raw(std::string_view bytes) {
    trailer_.add(bytes);
    if (file_ != nullptr) file_->write(bytes);
  }
  template <class T, class From>
  void number(From value) {
    const auto own = static_cast<T>(value);
    raw(bytes_of<T>({&own, 1}));
  }
  template <class T>
  void array(std::span<const T> values) {
    number<std::uint64_t>(values.size());
    raw(bytes_of(values));
  }
  void finish() { raw(trailer_.bytes()); }

 private:
  OutputFile* file_;
  WeftTrailer trailer_;
};

template <int D>
void write_order(WeftWriter& out, const std::array<Axis, D>& order) {
  for (const Axis axis : order) out.number<std::uint8_t>(axis);
}

template <int D>
void write_cells(WeftWriter& out, const SpaceData<D>& space) {
  const Hierarchy<D>& hierarchy = *space.hierarchy();
  write_order<D>(out, hierarchy.order());
  for (const Axis axis : axes<D>) {
    const AxisKnots& own = space.part ? space.part->shares->knots[axis] : hierarchy.knots(axis);
    out.array<double>(LevelKnots{&own, 0, hierarchy.degree()[axis]}.run(0, own.knot_count(0)));
    std::vector<double> moves;
    for (const auto& [from, to] : own.moves()) moves.insert(moves.end(), {from, to});
    out.array<double>(moves);
  }
  const CellLists<D> cuts = whole_cuts(space);
  out.number<std::uint32_t>(cuts.size());
  for (const Tiles<D>& level : cuts) {
    Buffer<Bits> words;
    for (const Tile<D>& tile : level) {
      for (const Axis axis : axes<D>) words.push_back(tile.key[axis]);
      words.push_back(tile.first);
    }
    out.array<Bits>(words);
  }
}

template <int D>
void write_tables_of(WeftWriter& out, const BasicSpace<D>& space) {
  const MeshTables<D>& tables = data_of(space).mesh();
  Buffer<double> numbers;
  for (const BasicMeshline<D>& line : space.meshlines()) {
    for (const Axis axis : axes<D>) numbers.append(std::array{box_of(line)[axis].lo, box_of(line)[axis].hi});
    numbers.push_back(line.multiplicity);
  }
  out.array<double>(numbers);
  numbers.resize(space.function_count());
  parallel_each(numbers.size(), light_grain, [&](std::size_t id) { numbers[id] = tables.weight(static_cast<Id>(id)); });
  out.array<double>(numbers);
  for (const Axis axis : axes<D>) {
    const KnotColumn& knots = tables.functions.coordinates[axis];
    numbers.resize(space.function_count() * knots.width());
    parallel_each(space.function_count(), light_grain,
                  [&](std::size_t id) { knots[id].copy_to(&numbers[id * knots.width()]); });
    out.array<double>(numbers);
  }
}

}  // namespace

void WeftTrailer::add(std::string_view bytes) {
  length_ += bytes.size();
  // For no data at all, zlib would start again.
  if (!bytes.empty()) checksum_ = crc32_z(checksum_, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

std::string WeftTrailer::bytes() const {
  const std::uint64_t length = length_ + size;
  WeftTrailer whole = *this;
  whole.add(bytes_of<std::uint64_t>({&length, 1}));
  return std::string(bytes_of<std::uint64_t>({&length, 1})).append(bytes_of<std::uint32_t>({&whole.checksum_, 1}));
}

template <int D>
void write_weft(OutputFile* file, const std::vector<BasicSpline<D>>& patches) {
  WeftWriter out(file);
  out.raw(weft_signature);
  out.number<std::uint32_t>(weft_format_version);
  out.number<std::uint32_t>(D);
  out.number<std::uint64_t>(patches.size());
  for (const BasicSpline<D>& spline : patches) {
    const SpaceData<D>& space = data_of(spline.space());
    out.number<std::uint8_t>(space.hierarchy() != nullptr ? StoredAs::cells : StoredAs::tables);
    out.number<std::uint8_t>((spline.is_rational() ? rational_flag : 0) | (space.is_parametric ? parametric_flag : 0) |
                             (space.graded ? graded_base_flag : 0));
    out.number<std::uint8_t>(space.next_expansion);
    for (const Axis axis : axes<D>) out.number<std::uint8_t>(space.degree[axis]);
    out.number<std::uint32_t>(Access::coefficients(spline).width());
    if (space.graded) {
      write_order<D>(out, space.graded->order);
      for (const Axis axis : axes<D>) out.array<double>(space.graded->breaks[axis]);
    }
    stream_coefficients(
        spline, [&](std::uint64_t count) { out.number<std::uint64_t>(count); },
        [&](std::span<const double> values) { out.raw(bytes_of(values)); });
    space.hierarchy() != nullptr ? write_cells(out, space) : write_tables_of(out, spline.space());
  }
  out.finish();
}

WEFT_IN_BOTH_DIMENSIONS(write_weft);

}  // namespace weft::detail
