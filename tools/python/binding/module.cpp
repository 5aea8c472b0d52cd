// weft._core: the public C++ interface, as the package needs it. Users see the package alone.
#include <iostream>

#include "tools/command/command.hpp"
#include "tools/python/binding/objects.hpp"

namespace weft::python {
namespace {

void translate(const std::exception_ptr& failure, void* /*unused*/) {
  const auto raise = [](const char* name, const Error& error) {
    PyErr_SetObject(nb::module_::import_("weft._errors").attr(name).ptr(), text_from(error.what()).ptr());
  };
  try {
    std::rethrow_exception(failure);
  } catch (const InputError& error) {
    raise("InputError", error);
  } catch (const LimitError& error) {
    raise("LimitError", error);
  } catch (const SolverError& error) {
    raise("SolverError", error);
  } catch (const OutputError& error) {
    raise("OutputError", error);
  } catch (const Error& error) {
    raise("Error", error);
  }
}

int run_command(const std::vector<nb::bytes>& arguments) {
  const auto words = each(arguments, [](const nb::bytes& word) { return std::string(word.c_str(), word.size()); });
  cli::Outcome outcome{2, "this installation has no PETSc; build weft with CMake for that, or use --solver multigrid"};
  if (!cli::asks_for_petsc(words)) outcome = cli::run_command_line(words, true);
  if (!outcome.message.empty()) std::cerr << "weft: error: " << outcome.message << '\n';
  return outcome.status;
}

}  // namespace
}  // namespace weft::python

NB_MODULE(_core, module) {
  using namespace weft::python;
  // Objects that a notebook or a traceback still holds at the exit are no fault.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate);
  module.attr("version") = WEFT_VERSION;
  module.def("run_command", run_command);
  module.def("thread_count", weft::thread_count);
  module.def("available_cores", [] { return weft::available_cores().count; });
  nb::class_<weft::ThreadLimit>(module, "ThreadLimit").def(nb::init<int>());
  bind_programs(module);
  bind_domains(module);
  bind_meshes(module);
  bind_functions(module);
  bind_equations(module);
}
