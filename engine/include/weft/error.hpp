#pragma once

#include <stdexcept>

namespace weft {

/// Base of the library's errors. An operation that throws leaves its arguments as they were.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// An argument, a file or a value from a user's function is not acceptable.
class InputError : public Error {
 public:
  using Error::Error;
};

/// The request is valid, but exceeds one of weft::limits or the available memory.
class LimitError : public Error {
 public:
  using Error::Error;
};

/// A linear system is singular, or an iteration did not converge.
class SolverError : public Error {
 public:
  using Error::Error;
};

/// A file could not be written. Whatever was at its path is still there.
class OutputError : public Error {
 public:
  using Error::Error;
};

}  // namespace weft
