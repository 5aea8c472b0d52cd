// GeoPDEs' geometry files, versions 0.6 to 2.1.
#include <sstream>

#include <weft/limits.hpp>

#include "engine/formats/formats.hpp"
#include "engine/formats/import.hpp"

namespace weft::detail {
namespace {

/// A record is one line, so a wrong count cannot shift the ones after it.
std::vector<double> read_record(Scanner& in, std::size_t count, std::string_view what) {
  if (in.at_end()) in.unexpected(what);
  Scanner record(in.file(), in.line());
  std::vector<double> values;
  record.append_numbers(count, what, values);
  if (!record.at_end()) record.unexpected(join("the line to end after ", count, " numbers"));
  return values;
}

bool is_all_numbers(std::string_view line) {
  std::istringstream words{std::string(line.substr(0, line.find('#')))};
  for (std::string word; words >> word;) {
    if (!parse_number(word)) return false;
  }
  return true;
}

template <int D>
TensorPatch<D> read_patch(Scanner& in, std::size_t dimension) {
  TensorPatch<D> patch;
  patch.place = in.place();
  if (!in.at_end() && !is_all_numbers(Scanner(in).line())) in.line();  // its name
  for (const Axis axis : axes<D>) patch.degree[axis] = static_cast<int>(in.integer("the degree", 1, limits::degree));
  const PerAxis<std::size_t, D> counts = per_axis<D>([&](Axis) { return in.count("the number of control points"); });
  for (const Axis axis : axes<D>) patch.knots[axis] = read_record(in, counts[axis] + patch.degree[axis] + 1, "a knot");
  in.require_room("the number of control points",
                  product_over<D>([&](Axis axis) { return static_cast<double>(counts[axis]); }), dimension + 1);
  std::vector<std::vector<double>> rows;
  for (std::size_t c = 0; c <= dimension; ++c)
    rows.push_back(read_record(in, product_of(counts), c < dimension ? "a coordinate" : "a weight"));

  patch.rational = std::any_of(rows.back().begin(), rows.back().end(), [](double weight) { return weight != 1; });
  patch.components = static_cast<int>(dimension) + (patch.rational ? 1 : 0);
  for (std::size_t i = 0; i < rows[0].size(); ++i) {
    for (int c = 0; c < patch.components; ++c) patch.coefficients.push_back(rows[c][i]);
  }
  return patch;
}

/// Each record is its name, a line for each side with a patch and a side from 1, and a line with the orientation, which
/// the geometry tells as well. Names are free, so only a header without a `count` leaves them to be told by the usual
/// one. A faulty list must not keep the patches from being read.
void read_interfaces(Scanner& in, std::size_t parameters, std::optional<std::size_t> count, AnySplines& result) try {
  std::vector<std::array<std::pair<std::size_t, Side>, 2>> listed;
  while (count ? listed.size() < *count : !in.at_end() && lower_case(in.rest().substr(0, 9)) == "interface") {
    if (in.at_end()) in.unexpected(join("the header's ", count.value_or(0), " interfaces"));
    in.line();
    for (auto& [patch, side] : listed.emplace_back()) {
      patch = in.integer("the patch of an interface", 1, result.size()) - 1;
      side = static_cast<Side>(in.integer("the side of an interface", 1, 2 * parameters) - 1);
    }
    if (!in.at_end()) in.line();
  }
  if (count && !in.at_end() && lower_case(in.rest().substr(0, 9)) == "interface")
    result.notes.push_back(
        join(in.file().where(in.place()), ": not used: the interfaces beyond the header's ", *count));
  // Most files of one patch say nothing of its seams.
  if (!listed.empty() || (result.size() > 1 && !in.at_end())) result.interfaces = listed;
} catch (const InputError& error) {
  result.notes.push_back(join(error.what(), "; the list of interfaces is not used"));
}

/// A subdomain is its name and a line of patches. A boundary is its name, its number of sides, and a patch and a side
/// for each. It goes by its number from 1, and by its name unless that is the usual one. The sides of a single patch
/// have their own numbers.
void read_boundaries(Scanner& in, std::size_t parameters, std::optional<std::size_t> subdomains,
                     AnySplines& result) try {
  std::size_t skipped = 0;
  for (; !in.at_end() && (skipped < subdomains.value_or(0) || lower_case(in.rest().substr(0, 9)) == "subdomain");
       ++skipped) {
    in.line();
    if (!in.at_end()) in.line();
  }
  if (skipped > 1) result.notes.push_back(join(in.file().name(), ": not used: the subdomains"));
  decltype(result.boundaries) found;
  for (std::size_t number = 1; !in.at_end(); ++number) {
    const std::string_view line = in.line();
    const std::string name(trimmed(line.substr(0, line.find('#'))));
    std::vector<std::pair<std::size_t, Side>> listed(in.count("the number of a boundary's sides", 2));
    for (auto& [patch, side] : listed) {
      patch = in.integer("the patch of a boundary", 1, result.size()) - 1;
      side = static_cast<Side>(in.integer("the side of a boundary", 1, 2 * parameters) - 1);
    }
    if (!lower_case(name).starts_with("boundary") && !parse_number(name)) found[name] = listed;
    found[join(number)] = listed;
  }
  const bool numbers_sides = found.empty() && result.size() == 1;
  for (std::size_t k = 0; k < 2 * parameters && numbers_sides; ++k) found[join(k + 1)] = {{0, static_cast<Side>(k)}};
  result.boundaries = std::move(found);
} catch (const InputError& error) {
  result.notes.push_back(join(error.what(), "; the boundaries are not used"));
}

}  // namespace

AnySplines read_geopdes(const TextFile& file) {
  Scanner in(file);
  const std::string_view comments(file.text().data(), in.place());
  if (in.at_end()) in.unexpected("a GeoPDEs header");
  Scanner header(file, in.line());
  const char* const place = header.place();
  const std::size_t parameters = header.integer("the parametric dimension of a GeoPDEs file", 1, 3);
  if (parameters == 1) file.refuse(place, "this is a curve; only surfaces and volumes are supported");
  // Before version 2 the second number counted the patches.
  std::size_t dimension = header.count("the physical dimension", 0);
  std::size_t patches = 1;
  if (comments.find("v.0.") != std::string_view::npos || dimension == 1) {
    patches = std::exchange(dimension, parameters);
  } else if (!header.at_end()) {
    patches = header.count("the number of patches", 0);
  }
  std::optional<std::size_t> interfaces;
  if (!header.at_end()) interfaces = header.count("the number of interfaces", 0);
  std::optional<std::size_t> subdomains;
  if (!header.at_end()) subdomains = header.count("the number of subdomains", 0);
  if (dimension < parameters || dimension > 3 || patches == 0)
    file.refuse(place, "the header must give ", parameters == 2 ? "2 or 3" : "3",
                " coordinates and at least one patch");
  AnySplines result;
  for (std::size_t i = 0; i < patches; ++i) {
    if (parameters == 2) import_tensor(file, read_patch<2>(in, dimension), result);
    if (parameters == 3) import_tensor(file, read_patch<3>(in, dimension), result);
  }
  if (interfaces.value_or(0) == 0 && !in.at_end() && lower_case(in.rest().substr(0, 5)) == "patch")
    in.unexpected(join("no more than the header's ", patches, " patches"));
  if (in.at_end()) file.note_open_end(result.notes);
  read_interfaces(in, parameters, interfaces, result);
  read_boundaries(in, parameters, subdomains, result);
  return result;
}

}  // namespace weft::detail
