// A compressed array is cut into blocks, each deflated by itself. It is stored as two runs of base 64: first the number
// of blocks, their size, that of the last and the compressed size of each, and then the blocks.
#include "kernels/pictures/vtk_array.hpp"

#include <zlib.h>

#include <bit>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "engine/base/parallel.hpp"

namespace weft::detail {
namespace {

constexpr std::size_t block_bytes = std::size_t{1} << 18U;

void write_base64(OutputFile& file, std::span<const std::byte> bytes) {
  constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  file.write_each(chunk_count(bytes.size(), 3), [&](std::size_t group, std::string& text) {
    const std::size_t present = std::min<std::size_t>(3, bytes.size() - 3 * group);
    unsigned bits = 0;
    for (std::size_t k = 0; k < 3; ++k)
      bits = bits << 8U | (k < present ? std::to_integer<unsigned>(bytes[3 * group + k]) : 0);
    for (std::size_t k = 0; k < 4; ++k) text += k <= present ? digits[bits >> (18 - 6 * k) & 63U] : '=';
  });
}

void write_compressed(OutputFile& file, std::span<const std::byte> bytes) {
  static_assert(std::endian::native == std::endian::little);
  std::vector<Buffer<std::byte>> blocks(chunk_count(bytes.size(), block_bytes));
  parallel_ranges(bytes.size(), block_bytes, [&](std::size_t begin, std::size_t end) {
    uLongf size = compressBound(end - begin);
    Buffer<std::byte> room(size);
    if (compress2(reinterpret_cast<Bytef*>(room.data()), &size, reinterpret_cast<const Bytef*>(&bytes[begin]),
                  end - begin, Z_BEST_SPEED) != Z_OK)
      throw LimitError("not enough memory to compress the VTU grid");
    blocks[begin / block_bytes].append(std::span<const std::byte>(room.data(), size));
  });
  std::vector<std::uint64_t> header{blocks.size(), block_bytes, bytes.size() % block_bytes};
  for (const Buffer<std::byte>& block : blocks) header.push_back(block.size());
  write_base64(file, std::as_bytes(std::span(header)));
  write_base64(file, concatenate(blocks));
  file.write("\n");
}

}  // namespace

template <class T>
void write_vtk_array(OutputFile& file, std::string_view name, std::span<const T> values, std::size_t components) {
  const char* const kind = std::is_floating_point_v<T> ? "Float" : std::is_signed_v<T> ? "Int" : "UInt";
  file.write(join("<DataArray type=\"", kind, 8 * sizeof(T), "\" Name=\"", name,
                  components > 1 ? join("\" NumberOfComponents=\"", components) : "", "\" format=\"binary\">\n"));
  write_compressed(file, std::as_bytes(values));
  file.write("</DataArray>\n");
}

template decltype(write_vtk_array<double>) write_vtk_array<double>;
template decltype(write_vtk_array<std::int64_t>) write_vtk_array<std::int64_t>;
template decltype(write_vtk_array<std::uint32_t>) write_vtk_array<std::uint32_t>;
template decltype(write_vtk_array<std::uint8_t>) write_vtk_array<std::uint8_t>;

}  // namespace weft::detail
