#include "tools/python/binding/program.hpp"

#include <algorithm>
#include <cmath>

#include <weft/error.hpp>

namespace weft::python {
namespace {

struct Operation {
  const char* name;
  void (*run)(std::size_t count, double* out, const double* a, const double* b, const double* c);
};

template <class Function>
constexpr Operation operation(const char* name, Function /*has no state*/) {
  return {name, [](std::size_t count, double* __restrict out, const double* a, const double* b, const double* c) {
            for (std::size_t i = 0; i < count; ++i) {
              if constexpr (std::is_invocable_v<Function, double>) {
                out[i] = Function()(a[i]);
              } else if constexpr (std::is_invocable_v<Function, double, double>) {
                out[i] = Function()(a[i], b[i]);
              } else {
                out[i] = Function()(a[i], b[i], c[i]);
              }
            }
          }};
}

/// A comparison with NaN stays NaN, so that it is reported.
double truth(bool holds, double a, double b) { return std::isunordered(a, b) ? a + b : holds ? 1 : 0; }

constexpr std::array all_operations{
    operation("add", [](double a, double b) { return a + b; }),
    operation("subtract", [](double a, double b) { return a - b; }),
    operation("multiply", [](double a, double b) { return a * b; }),
    operation("divide", [](double a, double b) { return a / b; }),
    operation("power", [](double a, double b) { return std::pow(a, b); }),
    operation("arctan2", [](double a, double b) { return std::atan2(a, b); }),
    operation("hypot", [](double a, double b) { return std::hypot(a, b); }),
    operation("less", [](double a, double b) { return truth(a < b, a, b); }),
    operation("equal", [](double a, double b) { return truth(a == b, a, b); }),
    operation("where", [](double a, double b, double c) { return std::isnan(a) ? a
                                                                 : a != 0      ? b
                                                                               : c; }),
    operation("absolute", [](double a) { return std::abs(a); }),
    operation("sign", [](double a) { return a > 0   ? 1
                                            : a < 0 ? -1
                                                    : a; }),
    operation("floor", [](double a) { return std::floor(a); }),
    operation("sqrt", [](double a) { return std::sqrt(a); }),
    operation("cbrt", [](double a) { return std::cbrt(a); }),
    operation("exp", [](double a) { return std::exp(a); }),
    operation("expm1", [](double a) { return std::expm1(a); }),
    operation("log", [](double a) { return std::log(a); }),
    operation("log1p", [](double a) { return std::log1p(a); }),
    operation("sin", [](double a) { return std::sin(a); }),
    operation("cos", [](double a) { return std::cos(a); }),
    operation("tan", [](double a) { return std::tan(a); }),
    operation("arcsin", [](double a) { return std::asin(a); }),
    operation("arccos", [](double a) { return std::acos(a); }),
    operation("arctan", [](double a) { return std::atan(a); }),
    operation("sinh", [](double a) { return std::sinh(a); }),
    operation("cosh", [](double a) { return std::cosh(a); }),
    operation("tanh", [](double a) { return std::tanh(a); }),
    operation("arcsinh", [](double a) { return std::asinh(a); }),
    operation("arccosh", [](double a) { return std::acosh(a); }),
    operation("arctanh", [](double a) { return std::atanh(a); }),
    operation("erf", [](double a) { return std::erf(a); })};

}  // namespace

Program::Program(std::size_t inputs, std::vector<double> constants, std::vector<Instruction> code,
                 std::vector<std::size_t> outputs)
    : inputs_(inputs),
      constants_(std::move(constants)),
      code_(std::move(code)),
      outputs_(std::move(outputs)),
      slots_(inputs + constants_.size()) {
  const std::size_t first_register = slots_;
  for (const auto& [kind, target, a, b, c] : code_) {
    if (kind >= all_operations.size() || target < first_register || target > slots_ || std::max({a, b, c}) >= slots_ ||
        target == a || target == b || target == c)
      throw InputError("an instruction is out of range");
    slots_ = std::max(slots_, target + 1);
  }
  if (outputs_.empty() || std::ranges::max(outputs_) >= slots_) throw InputError("an output is out of range");
}

std::vector<std::string> Program::operations() {
  std::vector<std::string> names(all_operations.size());
  std::ranges::transform(all_operations, names.begin(), &Operation::name);
  return names;
}

std::vector<const double*> Program::run(std::vector<const double*> inputs, std::size_t count,
                                        std::vector<double>& room) const {
  room.resize(std::max(room.size(), (slots_ - inputs_) * count));
  const auto own = [&](std::size_t slot) { return room.data() + (slot - inputs_) * count; };
  std::vector<const double*> slots = std::move(inputs);
  for (std::size_t slot = inputs_; slot < slots_; ++slot) slots.push_back(own(slot));
  for (std::size_t k = 0; k < constants_.size(); ++k) std::fill_n(own(inputs_ + k), count, constants_[k]);
  for (const auto& [kind, target, a, b, c] : code_)
    all_operations[kind].run(count, own(target), slots[a], slots[b], slots[c]);
  std::vector<const double*> found(outputs_.size());
  std::ranges::transform(outputs_, found.begin(), [&](std::size_t slot) { return slots[slot]; });
  return found;
}

void Program::fill(const std::vector<const double*>& inputs, std::span<double> values) const {
  constexpr std::size_t chunk = 256;
  std::vector<double> room;
  for (std::size_t first = 0; first < values.size(); first += chunk) {
    const std::size_t count = std::min(chunk, values.size() - first);
    std::vector<const double*> own = inputs;
    for (const double*& input : own) input += first;
    std::copy_n(run(std::move(own), count, room)[0], count, values.subspan(first).begin());
  }
}

}  // namespace weft::python
