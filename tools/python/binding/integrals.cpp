#include "tools/python/binding/integrals.hpp"

namespace weft::python {
namespace {

template <class Operand>
Operand part_of(Operand operand, const Part& part) {
  for (const int axis : {part[1], part[2]}) operand = axis < 0 ? operand : operand.d(axis);
  return operand;
}

/// Calls add(k, values) with each output at the points of a batch.
template <class Add>
void run_on(forms::Batch at, const Integral& integral, const std::optional<forms::Given>& iterate, const Add& add) {
  using Kind = Integral::Kind;
  integral.channel->check();
  std::vector<const double*> inputs;
  std::vector<std::vector<double>> made;
  for (const auto& [number, index, part] : integral.sources) {
    const auto kind = static_cast<Kind>(number);
    if (kind == Kind::position) inputs.push_back(at.position(axes<3>.at(index)).data());
    if (kind == Kind::normal) inputs.push_back(at.normal(axes<3>.at(index)).data());
    if (kind == Kind::iterate) inputs.push_back(at(part_of(iterate.value()[part[0]], part)).data());
    if (kind == Kind::given) inputs.push_back(at(part_of(integral.givens.at(index)[part[0]], part)).data());
    if (kind != Kind::size && kind != Kind::patch) continue;
    std::vector<double>& values = made.emplace_back(at.size(), static_cast<double>(at[0].patch()));
    for (std::size_t i = 0; i < at.size() && kind == Kind::size; ++i) values[i] = at[i].size();
    inputs.push_back(values.data());
  }
  // Nothing between here and the end can call another program.
  thread_local std::vector<double> room;
  const std::vector<const double*> outputs = integral.program.run(std::move(inputs), at.size(), room);
  for (std::size_t k = 0; k < outputs.size(); ++k) add(k, forms::Batch::Values(outputs[k], at.size()));
}

/// Rows of x, y and z, and then of the normal. What is not known is zero.
std::vector<double> rows_of(const multipatch::Points& at, std::size_t count) {
  std::vector<double> rows(6 * count);
  for (std::size_t k = 0; k < 6; ++k)
    std::ranges::copy((k < 3 ? at.position : at.normal)[axes<3>[k % 3]], rows.data() + k * count);
  return rows;
}

/// `rows` has for each input its row in rows_of().
forms::Field field_of_program(Job& job, const Program& program, const std::vector<std::size_t>& rows) {
  if (rows.size() != program.inputs()) throw InputError("each input needs a row");
  return [channel = job.channel(), program, rows](const multipatch::Points& at, std::span<double> values) {
    channel->check();
    std::vector<double> zeros;
    program.fill(each(rows,
                      [&](std::size_t row) {
                        const std::span<const double> own = (row < 3 ? at.position : at.normal)[axes<3>[row % 3]];
                        if (own.empty() && row >= 3 && !values.empty())
                          throw InputError("the normal is known on sides alone");
                        if (own.empty()) zeros.resize(values.size());
                        return own.empty() ? zeros.data() : own.data();
                      }),
                 values);
  };
}

forms::Field field_of_callback(Job& job, nb::handle function) {
  return
      [channel = job.channel(), number = job.keep(function)](const multipatch::Points& at, std::span<double> values) {
        if (values.empty()) return;
        std::vector<double> rows = rows_of(at, values.size());
        channel->ask(number, [&](nb::handle callback) {
          const auto found = nb::cast<Input<double>>(callback(array_from(std::move(rows))));
          if (found.size() != values.size()) throw InputError("a callback must return a value for each point");
          std::copy_n(found.data(), values.size(), values.begin());
        });
      };
}

}  // namespace

forms::Integrand Integral::integrand(const std::optional<forms::Given>& iterate) const {
  const auto own = std::make_shared<const Integral>(*this);
  if (trials.empty()) {
    return [own, iterate](forms::Batch at, forms::Test v) {
      run_on(at, *own, iterate, [&](std::size_t k, forms::Batch::Values values) {
        at.right(part_of(v[own->tests[k][0]], own->tests[k]), values);
      });
    };
  }
  return [own, iterate](forms::Batch at, forms::Trial u, forms::Test v) {
    run_on(at, *own, iterate, [&](std::size_t k, forms::Batch::Values values) {
      at.left(part_of(u[own->trials[k][0]], own->trials[k]) * part_of(v[own->tests[k][0]], own->tests[k]), values);
    });
  };
}

forms::Form form_of(const std::vector<Integral>& integrals, const std::optional<forms::Given>& iterate) {
  forms::Form form;
  for (const Integral& integral : integrals) {
    if (integral.sides) form.boundary.push_back({*integral.sides, integral.integrand(iterate)});
    if (!integral.sides) form.interior += integral.integrand(iterate);
  }
  return form;
}

void bind_programs(nb::module_& module) {
  nb::class_<Job>(module, "Job").def(nb::init<>());
  module.def("operations", &Program::operations);
  nb::class_<Program>(module, "Program")
      .def(nb::init<std::size_t, std::vector<double>, std::vector<Program::Instruction>, std::vector<std::size_t>>())
      .def("evaluate", [](const Program& program, const Input<double>& rows, std::size_t count) {
        if (rows.size() != program.inputs() * count) throw InputError("each input needs a row");
        std::vector<const double*> inputs(program.inputs());
        for (std::size_t k = 0; k < inputs.size(); ++k) inputs[k] = rows.data() + k * count;
        std::vector<double> values(count);
        program.fill(inputs, values);
        return array_from(std::move(values));
      });
  nb::class_<forms::Field>(module, "Field")
      .def(nb::init<double>())
      .def_static("of_program", field_of_program)
      .def_static("of_callback", field_of_callback);
  nb::class_<forms::Given>(module, "Given").def(nb::init<forms::Field, std::string>());
  nb::class_<Integral>(module, "Integral")
      .def(
          "__init__",
          [](Integral* self, Job& job, const std::optional<std::vector<SidePair>>& sides, const Program& program,
             const std::vector<Integral::Source>& sources, const std::vector<forms::Given>& givens,
             const std::vector<Part>& tests, const std::vector<Part>& trials) {
            if (sources.size() != program.inputs() || tests.size() != program.outputs() ||
                (!trials.empty() && trials.size() != tests.size()))
              throw InputError("the program does not suit its terms");
            new (self) Integral{job.channel(), sides ? std::optional(each(*sides, side_from)) : std::nullopt,
                                program,       sources,
                                givens,        tests,
                                trials};
          },
          nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
}

}  // namespace weft::python
