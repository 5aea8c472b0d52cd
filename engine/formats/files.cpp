#include <weft/files.hpp>

#include "engine/formats/formats.hpp"
#include "engine/formats/weft_file.hpp"
#include "engine/space_data.hpp"

namespace weft {

using namespace detail;

namespace {

AnySplines read_by_contents(const TextFile& file, const SplineReadOptions& options) {
  Scanner in(file);
  const std::string_view comments(file.text().data(), in.place());
  const std::string extension = extension_of(file.name());
  if (in.accept('<')) return read_gismo(file);
  if (comments.find("LRSPLINE") != std::string_view::npos) return read_lr(file, options);
  // A GoTools class has three digits. The other formats start with a dimension or an order.
  const std::string_view first = in.rest().substr(0, in.rest().find_first_of(" \t\n"));
  if (parse_number(first).value_or(0) >= 100 || extension == ".g2") return read_g2(file);
  if (extension == ".lr" || in.rest().find(": [") != std::string_view::npos) return read_lr(file, options);
  if (extension == ".xml") return read_gismo(file);
  return read_geopdes(file);
}

template <int D>
BasicSplineFile<D> read_patches(const std::filesystem::path& path, const SplineReadOptions& options) {
  AnySplines all = AnySplines::read(path, options);
  if (all.patches<D>().empty()) {
    fail<InputError>(path.string(), D == 2 ? ": this is a volume; read it with weft::volume::read_splines"
                                           : ": this is a surface; read it with weft::read_splines");
  }
  if (all.interfaces && !all.interfaces->empty())
    all.notes.push_back(join(path.string(), ": not used: the interfaces, which weft::multipatch::Domain reads"));
  return {std::move(all.patches<D>()), std::move(all.notes)};
}

template <int D>
void write_patches(const std::filesystem::path& path, const std::vector<BasicSpline<D>>& patches) {
  const std::string extension = extension_of(path);
  if (extension != ".lr" && extension != ".g2" && extension != ".weft") {
    fail<InputError>("cannot write splines to ", path.string(), ": the extension must be .lr or .g2, or .weft");
  }
  if (patches.empty()) fail<InputError>("there are no patches to write to ", path.string());
  const Ranks* ranks = nullptr;
  for (const BasicSpline<D>& patch : patches) {
    if (extension != ".weft") require_whole(data_of(patch.space()));
    if (ranks == nullptr) ranks = ranks_of(data_of(patch.space()));
  }
  together(ranks, [&] {
    const auto file = ranks == nullptr || ranks->rank() == 0 ? std::make_unique<OutputFile>(path) : nullptr;
    if (extension == ".weft") {
      write_weft(file.get(), patches);
    } else {
      for (const BasicSpline<D>& patch : patches) (extension == ".lr" ? write_lr<D> : write_g2<D>)(*file, patch);
    }
    if (file) file->commit();
    return true;
  });
}

}  // namespace

AnySplines detail::read_any_splines(const TextFile& file, const SplineReadOptions& options) {
  AnySplines all = read_by_contents(file, options);
  if (all.has_volumes() && !all.patches<2>().empty())
    fail<InputError>(file.name(), ": the file holds both surfaces and volumes; keep them in separate files");
  return all;
}

AnySplines detail::read_any_splines(const std::string& name, std::string bytes, const SplineReadOptions& options) {
  if (bytes.starts_with(weft_signature.substr(0, 5)) || extension_of(name) == ".weft") return read_weft(name, bytes);
  return read_any_splines(TextFile(name, std::move(bytes)), options);
}

AnySplines AnySplines::read(const std::filesystem::path& path, const SplineReadOptions& options) {
  return read_any_splines(path.string(), read_bytes(path), options);
}

template <int D>
bool is_parametric(const BasicSpline<D>& spline) {
  return data_of(spline.space()).is_parametric;
}

template <int D>
void mark_parametric(BasicSpline<D>& spline, bool is_marked) {
  if (is_marked != is_parametric(spline)) Access::writable_data<D>(spline).is_parametric = is_marked;
}

WEFT_IN_BOTH_DIMENSIONS(is_parametric);
WEFT_IN_BOTH_DIMENSIONS(mark_parametric);

void write_text(const std::filesystem::path& path, std::string_view head, std::size_t rows,
                const std::function<void(std::size_t, std::string&)>& row) {
  OutputFile file(path);
  file.write(head);
  file.write_each(rows, row);
  file.commit();
}

void require_writable(const std::filesystem::path& path) { OutputFile::require_writable(path); }

PointFile read_points(const std::filesystem::path& path, const PointReadOptions& options) {
  const TextFile file(path);
  PointFile points = extension_of(path) == ".g2" ? read_g2_points(file, options) : read_point_table(file, options);
  file.note_open_end(points.notes);
  return points;
}

SplineFile read_splines(const std::filesystem::path& path, const SplineReadOptions& options) {
  return read_patches<2>(path, options);
}
void write_splines(const std::filesystem::path& path, const std::vector<Spline>& patches) {
  write_patches(path, patches);
}

volume::SplineFile volume::read_splines(const std::filesystem::path& path, const SplineReadOptions& options) {
  return read_patches<3>(path, options);
}
void volume::write_splines(const std::filesystem::path& path, const std::vector<Spline>& patches) {
  write_patches(path, patches);
}

}  // namespace weft
