// Spaces on a domain: what they are, marking and refinement. Ids are those of one patch.
#include "tools/python/binding/objects.hpp"

namespace weft::python {
namespace {

template <int D>
BasicRegion<D> region_from(const RegionText& text) {
  const auto& [kind, numbers, level] = text;
  using Made = BasicRegion<D>;
  if (kind == "point") return Made::point(axes_from<D>(numbers));
  if (kind == "circle" && !numbers.empty())
    return Made::circle(axes_from<D>(std::vector(numbers.begin(), numbers.end() - 1)), numbers.back());
  if (kind == "box") return Made::box(box_from<D>(numbers));
  if (level) return Made::curve(plain_field<D>(*level));
  return kind == "diagonal" ? Made::diagonal() : Made::everywhere();
}

template <int D>
multipatch::Marks marked(const Mesh<D>& mesh, const std::vector<RegionText>& regions, bool takes_elements,
                         bool is_physical, Touch touch) {
  const auto in_space = [&](const auto& list) {
    return takes_elements ? mark_elements(mesh.domain, mesh.spaces, list)
                          : mark_functions(mesh.domain, mesh.spaces, list);
  };
  if (is_physical && mesh.domain.directions() != D) return in_space(regions_from<3>(regions));
  if (is_physical) return in_space(regions_from<D>(regions));
  return each(mesh.spaces, [&, list = regions_from<D>(regions)](const BasicSpace<D>& space) {
    return takes_elements ? mark_elements(space, list) : mark_functions(space, list, touch);
  });
}

/// `patches` are spaces or splines. A negative number of `sweeps` refines.
template <int D, class Patch>
std::vector<Patch> changed(const multipatch::Domain<D>& domain, std::vector<Patch> patches,
                           const multipatch::Marks& marks, bool takes_elements, const RefineOptions& options,
                           int sweeps) {
  if (sweeps >= 0) {
    coarsen(domain, patches, marks, sweeps);
  } else if (takes_elements) {
    refine_elements(domain, patches, marks, options);
  } else {
    refine(domain, patches, marks, options);
  }
  return patches;
}

/// Rows of an axis, a position, the other ranges and a multiplicity.
template <int D>
BasicMeshline<D> line_from(const std::vector<double>& row) {
  if (row.size() != 2 * D + 1 || !(row[0] >= 0 && row[0] < D) || !(std::abs(row.back()) < 1e3))
    throw InputError(D == 2 ? "a line is (axis, at, (from, to)), and then any multiplicity"
                            : "a rectangle is (axis, at, range, range), and then any multiplicity");
  BasicMeshline<D> line{static_cast<Axis>(row[0]), row[1], {}, static_cast<int>(row.back())};
  if constexpr (D == 2) line.along = {row[2], row[3]};
  if constexpr (D == 3) line.along = {{row[2], row[3]}, {row[4], row[5]}};
  return line;
}

template <int D>
std::vector<double> rows_of_lines(const BasicSpace<D>& space) {
  std::vector<double> rows;
  for (const BasicMeshline<D>& line : space.meshlines()) {
    rows.insert(rows.end(), {static_cast<double>(line.axis), line.at});
    if constexpr (D == 2) rows.insert(rows.end(), {line.along.lo, line.along.hi});
    if constexpr (D == 3) append_box<2>(line.along, rows);
    rows.push_back(line.multiplicity);
  }
  return rows;
}

template <int D>
Mesh<D> tensor_mesh(const std::vector<int>& degree, const std::vector<std::vector<double>>& lists, bool are_breaks) {
  const auto make = are_breaks ? BasicSpace<D>::from_breaks : BasicSpace<D>::from_knots;
  std::optional<BasicSpace<D>> space;
  if constexpr (D == 2) space = make(axes_from<D>(degree), lists[0], lists[1]);
  if constexpr (D == 3) space = make(axes_from<D>(degree), lists.at(0), lists.at(1), lists.at(2));
  return {multipatch::Domain<D>::box(space.value().domain()), {space.value()}};
}

template <int D>
void bind_space(nb::module_& module) {
  using Own = BasicSpace<D>;
  // For a query that makes an array.
  const auto listing = [](auto query) {
    return [query](const Own& own) { return array_from(interruptibly([=] { return query(own); })); };
  };
  nb::class_<Own>(module, either<D>("Space2", "Space3"))
      .def("function_count", &Own::function_count)
      .def("element_count", &Own::element_count)
      .def("degree", [](const Own& own) { return each(axes<D>, [&](Axis axis) { return own.degree()[axis]; }); })
      .def("box",
           [](const Own& own) {
             return each(axes<D>, [&](Axis axis) { return std::pair(own.domain()[axis].lo, own.domain()[axis].hi); });
           })
      .def("knots",
           [](const Own& own, Id id) {
             return each(axes<D>,
                         [&](Axis axis) { return copy_of(own.knots(id, axis).data(), own.knots(id, axis).size()); });
           })
      .def("weight", &Own::weight)
      .def("functions_on", [](const Own& own, Id element) { return array_from(own.functions_on(element)); })
      .def("element_at",
           [](const Own& own, const std::vector<double>& point) { return own.element_at(axes_from<D>(point)); })
      .def("extraction",
           [](const Own& own, Id element) {
             const Eigen::MatrixXd columns = bezier_extraction(own, element).transpose();
             return copy_of(columns.data(), columns.size());
           })
      .def("elements", listing([](const Own& own) {
             std::vector<double> ends;
             for (Id id = 0; id < own.element_count(); ++id) append_box<D>(own.element(id), ends);
             return ends;
           }))
      .def("greville", listing([](const Own& own) {
             std::vector<double> rows;
             for (Id id = 0; id < own.function_count(); ++id) {
               for (const Axis axis : axes<D>) rows.push_back(own.greville(id)[axis]);
             }
             return rows;
           }))
      .def("meshlines", listing(rows_of_lines<D>))
      .def("overloaded", listing([](const Own& own) { return overloaded_elements(own); }))
      .def("nested", listing([](const Own& own) {
             std::vector<Id> ids;
             for (const NestedPair pair : nested_pairs(own)) ids.insert(ids.end(), {pair.outer, pair.inner});
             return ids;
           }))
      .def("is_n2s", [](const Own& own) { return interruptibly([=] { return is_n2s(own); }); })
      .def("independence",
           [](const Own& own, bool finds_relations) {
             const Independence found = interruptibly([=] { return check_independence(own, finds_relations); });
             return std::pair(found.nullity, each(found.relations, [](const Relation& relation) {
                                return std::pair(array_from(relation.functions), array_from(relation.coefficients));
                              }));
           })
      .def("basis",
           [](const Own& own, const Input<double>& points, int order) {
             BasisValues found =
                 interruptibly([=, list = points_from<D>(points)] { return evaluate_basis(own, list, order); });
             return nb::make_tuple(array_from(std::move(found.values)), array_from(std::move(found.functions)),
                                   array_from(std::move(found.offsets)));
           })
      .def("transfer_to",
           [](const Own& own, const Own& fine) {
             return rows_from(interruptibly([=] { return forms::Matrix(transfer_matrix(own, fine)); }));
           })
      .def("spline", [](const Own& own, const Input<double>& values, int dimension, bool is_rational) {
        const std::span<const double> all(values.data(), values.size());
        return is_rational ? BasicSpline<D>::rational(own, all, dimension) : BasicSpline<D>(own, all, dimension);
      });
}

template <int D>
void bind_mesh(nb::module_& module) {
  bind_space<D>(module);
  using Marks = std::vector<Input<Id>>;
  nb::class_<Mesh<D>>(module, either<D>("Mesh2", "Mesh3"))
      .def("domain", [](const Mesh<D>& own) { return own.domain; })
      .def("spaces", [](const Mesh<D>& own) { return own.spaces; })
      .def("mark",
           [](const Mesh<D>& own, Job& job, const std::vector<RegionText>& regions, bool takes_elements,
              bool is_physical, bool by_core) {
             multipatch::Marks marks = job.run([=] {
               return marked(own, regions, takes_elements, is_physical, by_core ? Touch::core : Touch::support);
             });
             return each(marks, [](const std::vector<Id>& ids) { return array_from(ids); });
           })
      .def("changed",
           [](const Mesh<D>& own, const Marks& marks, bool takes_elements, const RefinementText& how, int sweeps) {
             return interruptibly([=, ids = each(marks, vector_from<Id>)] {
               return Mesh<D>{own.domain,
                              changed(own.domain, own.spaces, ids, takes_elements, refinement_from(how), sweeps)};
             });
           })
      .def("changed_splines",
           [](const Mesh<D>& own, const multipatch::Splines<D>& splines, const Marks& marks, bool takes_elements,
              const RefinementText& how, int sweeps) {
             return interruptibly([=, ids = each(marks, vector_from<Id>)] {
               return changed(own.domain, splines, ids, takes_elements, refinement_from(how), sweeps);
             });
           })
      .def("with_lines",
           [](const Mesh<D>& own, std::size_t patch, const std::vector<std::vector<double>>& rows) {
             return interruptibly([=, made = own]() mutable {
               insert_lines(made.spaces.at(patch), each(rows, line_from<D>));
               conform(made.domain, made.spaces, {Strategy::structured});
               return made;
             });
           })
      .def("repaired", [](const Mesh<D>& own, int expansion) {
        return interruptibly([=, made = own]() mutable {
          for (BasicSpace<D>& space : made.spaces) make_n2s(space, static_cast<Expansion>(expansion));
          conform(made.domain, made.spaces, {Strategy::n2s2, static_cast<Expansion>(expansion)});
          return made;
        });
      });
}

}  // namespace

template <int D>
std::vector<BasicRegion<D>> regions_from(const std::vector<RegionText>& regions) {
  return each(regions, region_from<D>);
}
template std::vector<Region> regions_from<2>(const std::vector<RegionText>&);
template std::vector<volume::Region> regions_from<3>(const std::vector<RegionText>&);

void bind_meshes(nb::module_& module) {
  bind_mesh<2>(module);
  bind_mesh<3>(module);
  module.def("tensor_mesh",
             [](const std::vector<int>& degree, const std::vector<std::vector<double>>& lists, bool are_breaks) {
               return lists.size() == 2 ? nb::cast(tensor_mesh<2>(degree, lists, are_breaks))
                                        : nb::cast(tensor_mesh<3>(degree, lists, are_breaks));
             });
  module.def("mark_bulk", [](const Input<double>& indicators, double fraction) {
    return array_from(mark_bulk(vector_from(indicators), fraction));
  });
  nb::class_<Loop>(module, "Loop")
      .def(nb::init<RefinementText, double, std::size_t, int, std::optional<double>, double, std::vector<RegionText>>(),
           nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg());
}

}  // namespace weft::python
