// G+Smo's XML: tensor B-spline and NURBS surfaces and volumes, in the order of the file.
#include <map>
#include <pugixml.hpp>

#include <weft/limits.hpp>

#include "engine/formats/formats.hpp"
#include "engine/formats/import.hpp"

namespace weft::detail {
namespace {

class GeometryReader {
 public:
  explicit GeometryReader(const TextFile& file) : file_(file) {}

  const char* place_of(pugi::xml_node node) const {
    return file_.text().data() + std::max<std::ptrdiff_t>(node.offset_debug(), 0);
  }
  static std::string_view attribute(pugi::xml_node node, const char* name) {
    return trimmed(node.attribute(name).value());
  }

  template <int D>
  TensorPatch<D> read(pugi::xml_node geometry) const {
    const std::string_view type = attribute(geometry, "type");
    if (type != join("TensorBSpline", D) && type != join("TensorNurbs", D)) {
      file_.refuse(place_of(geometry), "the geometry ", in_quotes(type),
                   " is not supported; only TensorBSpline and TensorNurbs of dimension 2 or 3 can be read");
    }
    if (const pugi::xml_node transform = geometry.child("transform"))
      file_.refuse(place_of(transform), "<transform> is not supported");
    TensorPatch<D> patch;
    patch.place = place_of(geometry);
    patch.rational = type.starts_with("TensorNurbs");
    const pugi::xml_node outer = child(geometry, "Basis");
    const pugi::xml_node tensor = patch.rational ? child(outer, "Basis") : outer;
    pugi::xml_node basis = child(tensor, "Basis");
    std::size_t count = 1;
    for (const Axis axis : axes<D>) {
      if (!basis)
        file_.refuse(place_of(tensor), D == 2 ? "a surface needs two" : "a volume needs three", " univariate bases");
      const pugi::xml_node knots = child(basis, "KnotVector");
      if (!attribute(knots, "mode").empty())
        file_.refuse(place_of(knots), "a knot vector with a mode is not supported; list its knots");
      patch.degree[axis] = integer(knots, "degree", limits::degree);
      patch.knots[axis] = numbers(knots);
      if (patch.knots[axis].size() > limits::functions / std::max<std::size_t>(count, 1))
        file_.refuse(place_of(knots), "the knots call for too many functions");
      count *= std::max<std::size_t>(patch.knots[axis].size(), patch.degree[axis] + 1) - patch.degree[axis] - 1;
      basis = basis.next_sibling("Basis");
    }

    const pugi::xml_node coefs = child(geometry, "coefs");
    const std::size_t dimension = integer(coefs, "geoDim", limits::dimension - 1);
    const std::vector<double> points = counted_numbers(coefs, count * dimension);
    const std::vector<double> weights =
        patch.rational ? counted_numbers(child(outer, "weights"), count) : std::vector<double>();
    const bool by_coordinate = attribute(coefs, "order") == "coordinates";
    patch.components = static_cast<int>(dimension) + (patch.rational ? 1 : 0);
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t c = 0; c < dimension; ++c) {
        patch.coefficients.push_back(points[by_coordinate ? c * count + i : i * dimension + c] *
                                     (patch.rational ? weights[i] : 1));
      }
      if (patch.rational) patch.coefficients.push_back(weights[i]);
    }
    return patch;
  }

  /// From a <MultiPatch> that names all the patches, whose ids are given. An interface is two pairs of a patch and a
  /// side, from 1, and then their orientation, which the geometry tells as well. Returns false if it says nothing.
  bool read_interfaces(pugi::xml_node node, const std::vector<std::string_view>& ids, AnySplines& result) const try {
    std::map<double, std::size_t> positions;
    for (std::size_t i = 0; i < ids.size(); ++i) positions.emplace(parse_number(ids[i]).value_or(-1), i);
    const std::vector<double> named = numbers(child(node, "patches"));
    const bool is_range = attribute(node.child("patches"), "type") == "id_range" && named.size() == 2;
    const double count = is_range ? named[1] - named[0] + 1 : static_cast<double>(named.size());
    std::vector<double> records;
    for (const pugi::xml_node list : node.children("interfaces")) {
      const std::vector<double> own = numbers(list);
      records.insert(records.end(), own.begin(), own.end());
    }
    if (count != static_cast<double>(ids.size()) || (records.empty() && !node.child("boundary"))) return false;
    const std::size_t parameters = result.has_volumes() ? 3 : 2;
    const std::size_t width = 4 + 2 * parameters;
    if (records.size() % width != 0) file_.refuse(place_of(node), "an interface needs ", width, " numbers");
    std::vector<std::array<std::pair<std::size_t, Side>, 2>> listed(records.size() / width);
    for (std::size_t k = 0; k < 2 * listed.size(); ++k) {
      const double id = records[k / 2 * width + k % 2 * 2];
      const double side = records[k / 2 * width + k % 2 * 2 + 1];
      if (std::isnan(id) || !positions.contains(id) || !(side >= 1 && side <= 2.0 * parameters))
        file_.refuse(place_of(node), "an interface names side ", side, " of patch ", id, ", and there is none such");
      listed[k / 2][k % 2] = {positions.at(id), static_cast<Side>(static_cast<int>(side) - 1)};
    }
    result.interfaces = listed;
    read_boundaries(node, positions, result);
    return true;
  } catch (const InputError& error) {
    result.notes.push_back(join(error.what(), "; the list of interfaces is not used"));
    return false;
  }

 private:
  /// One without a name has its number, from 1.
  void read_boundaries(pugi::xml_node node, const std::map<double, std::size_t>& positions, AnySplines& result) const
      try {
    decltype(result.boundaries) found;
    int number = 0;
    for (const pugi::xml_node list : node.children("boundary")) {
      const std::vector<double> pairs = numbers(list);
      const std::string name =
          attribute(list, "name").empty() ? join(number + 1) : std::string(attribute(list, "name"));
      ++number;
      for (std::size_t k = 0; k < pairs.size(); k += 2) {
        if (k + 1 == pairs.size() || std::isnan(pairs[k]) || !positions.contains(pairs[k]) ||
            !(pairs[k + 1] >= 1 && pairs[k + 1] <= (result.has_volumes() ? 6 : 4)))
          file_.refuse(place_of(list), "the boundary ", in_quotes(name), " names a side that is not there");
        found[name].emplace_back(positions.at(pairs[k]), static_cast<Side>(static_cast<int>(pairs[k + 1]) - 1));
      }
    }
    result.boundaries = std::move(found);
  } catch (const InputError& error) {
    result.notes.push_back(join(error.what(), "; the boundaries are not used"));
  }

  pugi::xml_node child(pugi::xml_node parent, const char* name) const {
    const pugi::xml_node found = parent.child(name);
    if (!found) file_.refuse(place_of(parent), '<', parent.name(), "> has no <", name, '>');
    return found;
  }

  int integer(pugi::xml_node node, const char* name, int highest) const {
    const double value = parse_number(attribute(node, name)).value_or(0);
    if (!(value >= 1 && value <= highest && value == std::floor(value))) {
      file_.refuse(place_of(node), name, " must be a whole number from 1 to ", highest, ", not ",
                   in_quotes(attribute(node, name)));
    }
    return static_cast<int>(value);
  }

  std::vector<double> numbers(pugi::xml_node node) const {
    const std::string format = lower_case(attribute(node, "format"));
    if (!format.empty() && format != "ascii")
      file_.refuse(place_of(node), "the format ", in_quotes(format), " is not supported; save as ascii");
    std::vector<double> values;
    for (const pugi::xml_node text : node.children()) {
      // Nothing was unescaped, so the file has the same characters there, and a refusal gets its line.
      for (Scanner in(file_, {place_of(text), std::string_view(text.value()).size()}); !in.at_end();) {
        values.push_back(in.number(node.name()));
        if (in.accept('/')) values.back() /= in.number("a denominator");
      }
    }
    return values;
  }

  std::vector<double> counted_numbers(pugi::xml_node node, std::size_t count) const {
    std::vector<double> values = numbers(node);
    if (values.size() != count)
      file_.refuse(place_of(node), '<', node.name(), "> has ", values.size(), " numbers, and the knots call for ",
                   count);
    return values;
  }

  const TextFile& file_;
};

}  // namespace

AnySplines read_gismo(const TextFile& file) {
  const std::string_view text = file.text();
  pugi::xml_document document;
  const pugi::xml_parse_result parsed =
      document.load_buffer(text.data(), text.size(), pugi::parse_cdata, pugi::encoding_utf8);
  if (!parsed)
    file.refuse(text.data() + std::min<std::size_t>(parsed.offset, text.size()),
                "the XML is not well formed: ", parsed.description());
  const GeometryReader reader(file);
  AnySplines result;
  std::map<std::string, std::size_t> unused;
  std::vector<std::string_view> ids;
  for (const pugi::xml_node node : document.document_element().children()) {
    const std::string_view name = node.name();
    if (name == "TrimSurface" || name == "Solid") {
      file.refuse(reader.place_of(node), '<', name, "> holds trimmed surfaces, which are not supported");
    }
    const std::string_view type = GeometryReader::attribute(node, "type");
    if (name == "Geometry") ids.push_back(GeometryReader::attribute(node, "id"));
    if (name == "Geometry" && type.ends_with('3')) {
      import_tensor(file, reader.read<3>(node), result);
    } else if (name == "Geometry") {
      import_tensor(file, reader.read<2>(node), result);
    } else if (node.type() == pugi::node_element) {
      ++unused[join('<', name, type.empty() ? "" : " type=" + in_quotes(type), '>')];
    }
  }
  const auto multipatch = unused.find("<MultiPatch>");
  if (multipatch != unused.end() && multipatch->second == 1 && !ids.empty() &&
      reader.read_interfaces(document.document_element().child("MultiPatch"), ids, result)) {
    unused.erase(multipatch);
  }
  std::string list;
  for (const auto& [tag, count] : unused) append_all(list, list.empty() ? "" : ", ", count, ' ', tag);
  if (result.size() == 0) {
    file.refuse(
        reader.place_of(document.document_element()), "the file has no <Geometry>",
        list.empty() ? "" : join(" of its own, but ", list, "; only tensor splines with coefficients are read"));
  }
  if (!list.empty()) result.notes.push_back(join(file.name(), ": not used: ", list));
  return result;
}

}  // namespace weft::detail
