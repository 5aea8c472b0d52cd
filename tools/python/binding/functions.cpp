// Functions on a domain: values, pictures, quasi-interpolation and fitting.
#include "tools/python/binding/objects.hpp"

namespace weft::python {
namespace {

template <int D>
using FieldList = std::vector<std::pair<multipatch::Splines<D>, int>>;

template <int D>
Function<D> function_from(const Mesh<D>& mesh, const FieldList<D>& fields, bool has_several_spaces) {
  Function<D> made{mesh.domain, {fields.at(0).first}};
  if (!has_several_spaces) return made;
  made.solution.mesh = mesh.spaces;
  for (const auto& [splines, conformity] : fields)
    made.solution.fields.push_back({splines, static_cast<forms::Conformity>(std::clamp(conformity, 0, 3))});
  return made;
}

/// Values, and with `order` 1 or more the derivatives as derive() or evaluate_at() give them.
template <int D>
std::vector<double> values_at(const Function<D>& own, const std::vector<multipatch::Place<D>>& places, int order) {
  if (order == 1) return forms::derive(own.domain, own.solution, {}, places);
  if (!own.solution.fields.empty()) throw InputError("a field with a space of its own has first derivatives alone");
  return evaluate_at(own.domain, own.solution.splines, places, order);
}

template <int D>
void draw(const std::filesystem::path& path, const Mesh<D>& mesh, const multipatch::Splines<D>& colours, bool is_mapped,
          const SvgOptions& options) {
  std::vector<BasicView<D>> views;
  for (const BasicSpace<D>& space : mesh.spaces) {
    const std::size_t i = views.size();
    views.push_back({space});
    if (!colours.empty()) views[i].field = colours.at(i);
    if (is_mapped || D == 3) views[i].geometry = mesh.domain.patches()[i];
  }
  using volume::write_vtu;
  using weft::write_vtu;
  if (path.extension() != ".svg") return write_vtu(path, views);
  if constexpr (D == 2) {
    write_svg(path, views, options);
  } else {
    volume::write_outside_svg(
        path, views,
        each(mesh.domain.boundary(), [](forms::PatchSide side) { return std::pair(side.patch, side.side); }), options);
  }
}

/// Each field as a scalar or as a vector of three, under its name.
template <int D>
void write_fields(const std::filesystem::path& path, const Function<D>& own,
                  const std::vector<std::pair<std::string, std::size_t>>& fields) {
  forms::Derived data;
  for (const auto& [name, components] : fields) data.arrays.emplace_back(name, components == 2 ? 3 : components);
  data.compute = [&](std::size_t, const std::vector<volume::Point>& points, const std::vector<double>& values) {
    std::vector<double> rows;
    for (std::size_t i = 0; i < points.size(); ++i) {
      const double* next = &values[i * (values.size() / points.size())];
      for (const auto& field : fields) {
        rows.insert(rows.end(), next, next + field.second);
        next += field.second;
        if (field.second == 2) rows.push_back(0);
      }
    }
    return rows;
  };
  forms::write_derived(path, own.domain, own.solution, data);
}

template <int D>
void bind_function(nb::module_& module) {
  using Own = Function<D>;
  nb::class_<Own>(module, either<D>("Function2", "Function3"))
      .def("mesh", &Own::mesh)
      .def("fields",
           [](const Own& own) {
             return each(multipatch::Fields<D>(own.solution).list, [](const multipatch::FieldSplines<D>& field) {
               return std::pair(field.splines, static_cast<int>(field.conformity));
             });
           })
      .def("given",
           [](const Own& own) {
             return own.solution.fields.empty() ? forms::Given(own.solution.splines)
                                                : forms::Given(multipatch::Fields<D>(own.solution));
           })
      .def("finest_mesh",
           [](const Own& own) {
             return Mesh<D>{own.domain, forms::finest_spaces<D>(own.solution)};
           })
      // It throws unless the splines suit the domain.
      .def("components",
           [](const Own& own) {
             const BoxIn<D> box = own.domain.patches()[0].space().domain();
             return values_at<D>(own, {{0, detail::centre(box)}}, 1).size() / 4;
           })
      .def("notes", [](const Own& own) { return each(own.solution.notes, text_from); })
      .def("iterations", [](const Own& own) { return own.solution.iterations; })
      .def("at_points",
           [](const Own& own, const Input<double>& points, int order) {
             return array_from(interruptibly([=, list = points_from<3>(points)] {
               return values_at(own, multipatch::locate(own.domain, list), order);
             }));
           })
      .def("at_parameters",
           [](const Own& own, std::size_t patch, const Input<double>& parameters) {
             const auto places = each(points_from<D>(parameters), [&](PointIn<D> at) {
               return multipatch::Place<D>{patch, at};
             });
             return array_from(interruptibly([=] { return values_at(own, places, 1); }));
           })
      .def("projected",
           [](const Own& own, const std::vector<std::size_t>& columns) {
             return interruptibly([=] { return forms::project_derived(own.domain, own.solution, {}, columns); });
           })
      .def("write_vtu", [](const Own& own, const std::filesystem::path& path,
                           const std::vector<std::pair<std::string, std::size_t>>& fields) {
        interruptibly([=] { return write_fields(path, own, fields), true; });
      });
  module.def("function_of", function_from<D>);
  module.def("draw", [](const std::filesystem::path& path, const Mesh<D>& mesh, const multipatch::Splines<D>& colours,
                        bool is_mapped, const std::string& title, int highlight) {
    interruptibly([=] {
      return draw(path, mesh, colours, is_mapped, {title, static_cast<Highlight>(highlight)}), true;
    });
  });
  module.def("quasi_interpolate", [](Job& job, const BasicSpace<D>& space, const forms::Field& field) {
    return job.run([=] { return quasi_interpolate(space, plain_field<D>(field)); });
  });
  module.def("approximate", [](Job& job, const BasicSpace<D>& space, const forms::Field& field, const Loop& loop,
                               nb::handle progress) {
    BasicAdaptOptions<D> options = loop.options<D>();
    options.progress = [watch = StepWatcher(job, progress)](const BasicStep<D>& step) {
      return watch(multipatch::Spaces<D>{step.solution.spline.space()}, step.estimate.total);
    };
    const BasicAdapted<D> found = job.run([=] { return adapt_approximation(space, plain_field<D>(field), options); });
    return std::tuple(found.last.solution.spline, static_cast<int>(found.stop), found.notes);
  });
}

std::vector<DataPoint> data_from(const Input<double>& rows) {
  return each(points_from<3>(rows), [](const volume::Point& point) { return DataPoint{point.x, point.y, point.z}; });
}

void bind_fitting(nb::module_& module) {
  module.def("bounding_box",
             [](const Input<double>& points) { return multipatch::Domain<2>::box(bounding_box(data_from(points))); });
  module.def("suspects", [](const Input<double>& points) {
    return each(interruptibly([data = data_from(points)] { return find_suspects(data); }),
                [](const Suspect& own) { return own.point; });
  });
  module.def("fit", [](Job& job, const Space& start, const Input<double>& points, bool by_least_squares,
                       double smoothing, bool stops_at_noise, const Loop& loop, nb::handle progress) {
    const FitOptions options{by_least_squares ? FitMethod::least_squares : FitMethod::local,
                             loop.tolerance,
                             loop.max_functions,
                             loop.max_steps,
                             refinement_from(loop.refinement),
                             smoothing,
                             [watch = StepWatcher(job, progress)](const Step& step, const FitQuality& quality) {
                               return watch(multipatch::Spaces<2>{step.solution.spline.space()}, quality.max);
                             },
                             stops_at_noise};
    const Fit found = job.run([=, data = data_from(points)] { return fit(start, data, options); });
    const std::map<std::string, double> quality{{"max", found.quality.max},
                                                {"rms", found.quality.rms},
                                                {"within_tolerance", found.quality.within_tolerance},
                                                {"tolerance", found.tolerance},
                                                {"noise", found.noise},
                                                {"left_out_rms", found.left_out_rms},
                                                {"left_out_max", found.left_out_max}};
    return std::tuple(found.spline, static_cast<int>(found.stop), found.notes, quality);
  });
  module.def("read_points", [](const std::filesystem::path& path, const std::vector<std::string>& columns,
                               const std::string& mark, const std::vector<double>& nodata) {
    const PointFile file = interruptibly([=] {
      return read_points(path, {columns, mark.empty() ? std::nullopt : std::optional(mark[0]), true, nodata});
    });
    std::vector<double> rows;
    for (const DataPoint& point : file.points) rows.insert(rows.end(), {point.x, point.y, point.z});
    return std::pair(array_from(std::move(rows)), each(file.notes, text_from));
  });
}

}  // namespace

void bind_functions(nb::module_& module) {
  bind_function<2>(module);
  bind_function<3>(module);
  bind_fitting(module);
}

}  // namespace weft::python
