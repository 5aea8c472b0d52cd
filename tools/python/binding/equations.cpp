// Equations, and all that takes one: solving, adapting, modes, matrices and quantities.
#include "tools/python/binding/integrals.hpp"

namespace weft::python {
namespace {

using Integrals = std::vector<Integral>;
/// Components, mean, conformity, extra degree, and whether it is halved.
using FieldText = std::tuple<int, int, int, int, bool>;

/// An equation, with the options of its solves.
struct Task {
  forms::Equation equation;
  SolveOptions solving;
  std::vector<double> guess;
  std::function<void(const SolverProgress&)> watch;

  /// They refer to this task.
  SolveOptions options() const {
    SolveOptions own = solving;
    own.guess = guess;
    if (watch) own.progress = &watch;
    return own;
  }
};

Task task_from(const std::vector<FieldText>& fields, const Integrals& linear, const Integrals& nonlinear,
               bool allows_kinks) {
  Task task{{form_of(linear)}, {}, {}, {}};
  task.equation.form.allows_kinks = allows_kinks;
  task.equation.fields = each(fields, [](const FieldText& text) {
    const auto [components, mean, conformity, extra_degree, is_halved] = text;
    return forms::Unknown{components, static_cast<forms::Mean>(mean), static_cast<forms::Conformity>(conformity),
                          extra_degree, is_halved};
  });
  if (nonlinear.empty()) return task;
  task.equation.linearisation = [=](const forms::Given& iterate) {
    forms::Form form = form_of(nonlinear, iterate);
    form.allows_kinks = allows_kinks;
    return form;
  };
  return task;
}

void bind_task(nb::module_& module) {
  using Sides = std::vector<SidePair>;
  using Maybe = std::optional<forms::Field>;
  const auto any = nb::arg().none();
  nb::class_<Task>(module, "Task")
      .def_static("of", task_from)
      .def(
          "fix",
          [](Task& task, const Sides& sides, const std::vector<forms::Edge>& edges, const Maybe& where,
             const forms::Field& value, int component, const Maybe& slope, bool is_weak, bool is_normal) {
            task.equation.fixed.push_back(
                {each(sides, side_from), value, component, slope, edges, is_weak, where, is_normal});
          },
          any, any, any, any, any, any, any, any)
      .def("set_solver",
           [](Task& task, Job& job, int solver, int kind, double tolerance, int max_iterations, int quadrature) {
             task.solving = {static_cast<Solver>(solver), quadrature, tolerance, max_iterations};
             if (kind >= 0) task.solving.operator_kind = static_cast<OperatorKind>(kind);
             task.watch = [channel = job.channel()](const SolverProgress&) { channel->check(); };
           })
      .def("set_guess", [](Task& task, const Input<double>& values) { task.guess = vector_from(values); });
  nb::class_<forms::Quantity>(module, "Quantity")
      .def(
          "__init__",
          [](forms::Quantity* self, const Integrals& integrals, const Input<double>& points, const Sides& sides,
             const std::vector<forms::Edge>& edges, const Maybe& where, int component) {
            new (self) forms::Quantity{
                form_of(integrals), points_from<3>(points), each(sides, side_from), component, where, edges};
          },
          any, any, any, any, any, any);
  nb::class_<forms::FreeOperator>(module, "Operator")
      .def("load",
           [](const forms::FreeOperator& own, Job& job) { return array_from(job.run([=] { return own.load(); })); })
      .def("apply", [](const forms::FreeOperator& own, Job& job, const Input<double>& values, bool is_cycle) {
        return array_from(job.run([=, x = eigen_from(values)] { return is_cycle ? own.precondition(x) : own * x; }));
      });
}

template <int D>
nb::object modes_as_tuple(const Mesh<D>& mesh, const forms::Modes<D>& found) {
  return nb::make_tuple(array_from(found.eigenvalues),
                        each(found.shapes,
                             [&](const forms::Solution<D>& shape) {
                               return Function<D>{mesh.domain, shape};
                             }),
                        static_cast<int>(found.stop), found.notes);
}

/// On the elements of `finest`, and summed over those of `mesh`.
template <int D>
std::vector<double> integrate_on(const Mesh<D>& mesh, const Mesh<D>& finest, const Integrals& integrals) {
  forms::ByElement sums =
      each(mesh.spaces, [](const BasicSpace<D>& space) { return std::vector<double>(space.element_count()); });
  for (const Integral& integral : integrals) {
    forms::Density density([](forms::At) { return 0.0; });
    density.integrand = integral.integrand();
    const forms::ByElement parts = integrate_elements(mesh.domain, finest.spaces, density, integral.sides);
    for (std::size_t i = 0; i < parts.size(); ++i) {
      const bool is_same = parts[i].size() == sums[i].size();
      for (Id id = 0; id < parts[i].size(); ++id)
        sums[i][is_same ? id : mesh.spaces[i].element_at(detail::centre(finest.spaces[i].element(id)))] += parts[i][id];
    }
  }
  std::vector<double> all;
  for (const std::vector<double>& own : sums) all.insert(all.end(), own.begin(), own.end());
  return all;
}

template <int D>
forms::Unknowns<D> unknowns_of(const Mesh<D>& mesh, const Task& task, bool is_rational = true) {
  int components = 0;
  for (const forms::Unknown& field : task.equation.fields) components += field.components;
  return {mesh.domain, mesh.spaces, task.equation.fixed, components, is_rational};
}

/// For each coefficient of each patch its unknown, or -1.
template <int D>
std::vector<std::int64_t> numbers_of(const Mesh<D>& mesh, Task task) {
  for (forms::Fixed& fixed : task.equation.fixed) {
    fixed.value = 0.0;
    if (fixed.slope) fixed.slope = 0.0;
  }
  const auto counting = [](auto size) {
    return Eigen::VectorXd::LinSpaced(static_cast<Eigen::Index>(size), 1, static_cast<double>(size));
  };
  multipatch::Splines<D> splines;
  if (std::ranges::any_of(task.equation.fixed,
                          [](const forms::Fixed& own) { return own.is_weak || own.where || own.is_normal; })) {
    // Only an equation knows which of those fix coefficients.
    const Eigen::Index size =
        forms::system_of(task.equation, mesh.domain, mesh.spaces, {.rational = false}).load.size();
    splines =
        forms::solution_from(task.equation, mesh.domain, mesh.spaces, counting(size), {.rational = false}).splines;
  } else {
    const forms::Unknowns<D> unknowns = unknowns_of(mesh, task, false);
    splines = unknowns.splines(counting(unknowns.size()));
  }
  std::vector<std::int64_t> numbers;
  for (const BasicSpline<D>& spline : splines) {
    for (const double value : spline.coefficients()) numbers.push_back(std::llround(value) - 1);
  }
  return numbers;
}

template <int D>
void bind_solving(nb::module_& module) {
  using On = const Mesh<D>&;
  module.def("solve", [](Job& job, On mesh, const Task& task) {
    return job.run([=] {
      return Function<D>{mesh.domain, forms::solve(task.equation, mesh.domain, mesh.spaces, task.options())};
    });
  });
  module.def("adapt", [](Job& job, On mesh, const Task& task, const std::vector<forms::Quantity>& goals,
                         const Loop& loop, nb::handle progress) {
    const forms::Progress<D> watch = [domain = mesh.domain,
                                      own = StepWatcher(job, progress)](const forms::Step<D>& step) {
      return own(Function<D>{domain, step.solution}.mesh().spaces, step.estimate, step.solution.iterations);
    };
    const forms::Adapted<D> found = job.run([=] {
      return goals.empty()
                 ? forms::adapt(task.equation, mesh.domain, mesh.spaces, loop.options<D>(), task.options(), watch)
                 : forms::adapt(task.equation, goals, mesh.domain, mesh.spaces, loop.options<D>(), task.options(),
                                watch);
    });
    return std::tuple(Function<D>{mesh.domain, found.last.solution}, static_cast<int>(found.stop), found.notes);
  });
  module.def("modes", [](Job& job, On mesh, const Task& task, const Integrals& mass, std::size_t count) {
    return modes_as_tuple(mesh, job.run([=] {
      return forms::modes(task.equation, form_of(mass), mesh.domain, mesh.spaces, count, task.options());
    }));
  });
  module.def("adapt_modes", [](Job& job, On mesh, const Task& task, const Integrals& mass, std::size_t count,
                               const Loop& loop, nb::handle progress) {
    return modes_as_tuple(mesh, job.run([=, watch = StepWatcher(job, progress)] {
      return forms::adapt_modes(task.equation, form_of(mass), mesh.domain, mesh.spaces, count, loop.options<D>(),
                                task.options(), [&](const forms::Modes<D>& step) {
                                  return watch(Function<D>{mesh.domain, step.shapes[0]}.mesh().spaces, step.estimate);
                                });
    }));
  });
  module.def("system", [](Job& job, On mesh, const Task& task, const Input<std::int64_t>& order) {
    // Eigen's sparse matrices are copied where they should move.
    const auto system = job.run([=] {
      return std::shared_ptr<forms::System>(
          new forms::System(forms::system_of(task.equation, mesh.domain, mesh.spaces, task.options())));
    });
    return std::pair(rows_from(system->matrix, {order.data(), order.size()}), array_from(system->load));
  });
  module.def("function_from", [](Job& job, On mesh, const Task& task, const Input<double>& values) {
    return job.run([=, x = eigen_from(values)] {
      return Function<D>{mesh.domain, forms::solution_from(task.equation, mesh.domain, mesh.spaces, x, task.options())};
    });
  });
  module.def("numbers", [](Job& job, On mesh, const Task& task) {
    return array_from(job.run([=] { return numbers_of(mesh, task); }));
  });
  module.def("load", [](Job& job, On mesh, const Task& task) {
    return array_from(job.run([=] {
      forms::Form form = task.equation.form;
      form.quadrature = task.solving.quadrature;
      return assemble_load(unknowns_of(mesh, task), form);
    }));
  });
  module.def("operator", [](Job& job, On mesh, const Task& task) {
    return job.run([=] { return forms::FreeOperator(unknowns_of(mesh, task), task.equation.form); });
  });
  module.def("integrate", [](Job& job, On mesh, On finest, const Integrals& integrals) {
    return array_from(job.run([=] { return integrate_on(mesh, finest, integrals); }));
  });
  module.def("measure", [](Job& job, const Function<D>& function, const Task& task, const forms::Quantity& quantity) {
    return job.run(
        [=] { return forms::measure(quantity, task.equation, function.domain, function.solution, task.options()); });
  });
}

}  // namespace

void bind_equations(nb::module_& module) {
  bind_task(module);
  bind_solving<2>(module);
  bind_solving<3>(module);
}

}  // namespace weft::python
