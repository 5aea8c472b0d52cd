// Single splines, their files, domains and shapes.
#include "tools/command/sides.hpp"
#include "tools/command/space_options.hpp"
#include "tools/python/binding/objects.hpp"

namespace weft::python {
namespace {

using Joint = std::pair<SidePair, SidePair>;
using Names = std::map<std::string, std::vector<SidePair>>;

multipatch::Interface interface_from(const Joint& joint) { return {side_from(joint.first), side_from(joint.second)}; }
Joint joint_from(const multipatch::Interface& both) { return {pair_from(both.first), pair_from(both.second)}; }

template <int D>
multipatch::Domain<D> domain_from(const multipatch::Splines<D>& patches,
                                  const std::optional<std::vector<Joint>>& joints, const Names& names) {
  AnySplines file;
  file.patches<D>() = patches;
  const auto plain = [](SidePair side) { return std::pair(side.first, side_from(side).side); };
  if (joints)
    file.interfaces = each(*joints, [&](const Joint& joint) {
      return std::array{plain(joint.first), plain(joint.second)};
    });
  for (const auto& [name, sides] : names) file.boundaries[name] = each(sides, plain);
  return interruptibly([file] { return multipatch::Domain<D>::of(file); });
}

/// Pieces, edges, whether elements must end with them, and notes.
template <int D>
auto select(const multipatch::Domain<D>& domain, const std::string& text) {
  std::vector<std::string> notes;
  const cli::Selection found = cli::Sides(text).on(domain, notes);
  return std::tuple(
      each(found.pieces,
           [](const cli::Selection::Piece& piece) { return std::pair(each(piece.sides, pair_from), piece.where); }),
      found.edges,
      each(found.knots,
           [](const cli::Knot& knot) { return std::tuple(knot.patch, static_cast<int>(knot.axis), knot.at); }),
      notes);
}

template <int D>
void bind_spline_and_domain(nb::module_& module) {
  using Patch = BasicSpline<D>;
  using Whole = multipatch::Domain<D>;
  nb::class_<Patch>(module, either<D>("Spline2", "Spline3"))
      .def("coefficients",
           [](const Patch& own) { return copy_of(own.coefficients().data(), own.coefficients().size()); })
      .def("dimension", &Patch::dimension)
      .def("is_rational", &Patch::is_rational)
      .def("is_parametric", [](const Patch& own) { return is_parametric(own); })
      .def("is_mapped", [](const Patch& own) { return cli::is_mapped(own); })
      .def("parameter_box", [](const Patch& own) { return Whole::box(own.space().domain()); })
      .def("evaluate", [](const Patch& own, const Input<double>& points, int order) {
        return array_from(interruptibly([=, list = points_from<D>(points)] { return evaluate(own, list, order); }));
      });
  module.def("write", [](const std::filesystem::path& path, multipatch::Splines<D> patches, bool on_map) {
    for (Patch& patch : patches) mark_parametric(patch, on_map);
    interruptibly([=] { return write_splines(path, patches), true; });
  });
  module.def("domain_of", domain_from<D>, nb::arg(), nb::arg().none(), nb::arg());
  module.def("placed", [](const multipatch::Splines<D>& patches, const std::vector<double>& scale,
                          const std::vector<double>& shift) {
    return shapes::placed(patches, axes_from<3>(scale), axes_from<3>(shift));
  });

  nb::class_<Whole>(module, either<D>("Domain2", "Domain3"))
      .def("parameters", [](const Whole&) { return D; })
      .def("directions", &Whole::directions)
      .def("patches", [](const Whole& own) { return own.patches(); })
      .def("notes", [](const Whole& own) { return each(own.notes(), text_from); })
      .def("interfaces", [](const Whole& own) { return each(own.interfaces(), joint_from); })
      .def("boundary", [](const Whole& own) { return each(own.boundary(), pair_from); })
      .def("collapsed", [](const Whole& own) { return each(own.collapsed(), pair_from); })
      .def("names",
           [](const Whole& own) {
             return each(own.named_boundaries(), [](const auto& named) {
               return std::pair(text_from(named.first), each(named.second, pair_from));
             });
           })
      .def("select", select<D>)
      .def("periodic_pairs",
           [](const Whole& own, const std::string& text) { return each(cli::periodic_pairs(text, own), joint_from); })
      .def("with_periodic",
           [](const Whole& own, const std::vector<Joint>& joints) {
             return own.with_periodic(each(joints, interface_from));
           })
      .def("mesh",
           [](const Whole& own, const std::vector<int>& degree, const std::vector<std::size_t>& cells) {
             return interruptibly([=] {
               return Mesh<D>{own, solution_spaces(own, axes_from<D>(degree), axes_from<D>(cells))};
             });
           })
      .def("mesh_of", [](const Whole& own, const multipatch::Splines<D>& splines) {
        return Function<D>{own, {splines}}.mesh();
      });
}

Point pair_as_point(const std::array<double, 2>& pair) { return {pair[0], pair[1]}; }

void bind_shapes(nb::module_& module) {
  using Pair = std::array<double, 2>;
  module.def("quadrilateral", [](const std::array<Pair, 4>& c) {
    return shapes::quadrilateral({pair_as_point(c[0]), pair_as_point(c[1]), pair_as_point(c[2]), pair_as_point(c[3])});
  });
  module.def("disc", shapes::disc);
  module.def("annulus", [](Pair inner, Pair outer, double angle) {
    return shapes::annulus(pair_as_point(inner), pair_as_point(outer), angle);
  });
  module.def("plate_with_hole", [](Pair size, double radius, Pair centre) {
    return shapes::plate_with_hole(pair_as_point(size), radius, pair_as_point(centre));
  });
  module.def("l_shape", shapes::l_shape);
  module.def("shell", shapes::shell);
  module.def("extruded", shapes::extruded);
  module.def("revolved", shapes::revolved);
}

}  // namespace

void bind_domains(nb::module_& module) {
  const nb::class_<forms::Edge> edge(module, "Edge");
  bind_spline_and_domain<2>(module);
  bind_spline_and_domain<3>(module);
  bind_shapes(module);
  module.def("box", [](const std::vector<double>& ends) {
    return ends.size() == 4 ? nb::cast(multipatch::Domain<2>::box(box_from<2>(ends)))
                            : nb::cast(multipatch::Domain<3>::box(box_from<3>(ends)));
  });
  module.def("read", [](const std::filesystem::path& path, bool rational) {
    const AnySplines file = interruptibly([=] { return AnySplines::read(path, {rational}); });
    const auto numbered = [](const std::pair<std::size_t, Side>& side) { return pair_from({side.first, side.second}); };
    std::optional<std::vector<Joint>> joints;
    if (file.interfaces)
      joints = each(*file.interfaces, [&](const auto& both) { return Joint(numbered(both[0]), numbered(both[1])); });
    return nb::make_tuple(
        file.has_volumes() ? nb::cast(file.patches<3>()) : nb::cast(file.patches<2>()), joints,
        each(file.boundaries,
             [&](const auto& named) { return std::pair(text_from(named.first), each(named.second, numbered)); }),
        each(file.notes, text_from));
  });
}

}  // namespace weft::python
