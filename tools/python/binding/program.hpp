// An expression graph as straight-line code. Each instruction runs over a whole batch of points, so the cost of
// interpreting it is shared by them.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace weft::python {

/// Its slots are the inputs, then the constants, and then registers.
class Program {
 public:
  /// The operation's position in operations(), the slot that it writes, and three that it may read.
  using Instruction = std::array<std::size_t, 5>;

  /// Throws InputError if a number is out of range.
  Program(std::size_t inputs, std::vector<double> constants, std::vector<Instruction> code,
          std::vector<std::size_t> outputs);

  /// By NumPy's names.
  static std::vector<std::string> operations();

  std::size_t inputs() const { return inputs_; }
  std::size_t outputs() const { return outputs_.size(); }

  /// The outputs at `count` points. They point into the inputs or into `room`.
  std::vector<const double*> run(std::vector<const double*> inputs, std::size_t count, std::vector<double>& room) const;
  /// The first output at any number of points.
  void fill(const std::vector<const double*>& inputs, std::span<double> values) const;

 private:
  std::size_t inputs_;
  std::vector<double> constants_;
  std::vector<Instruction> code_;
  std::vector<std::size_t> outputs_;
  std::size_t slots_;
};

}  // namespace weft::python
