// The expressions that options give: vectors, coefficients by patch, and data on sides.
#pragma once

#include <variant>

#include "tools/command/options.hpp"
#include "tools/command/sides.hpp"

namespace weft::cli {

/// The components of `A;B` or `A;B;C`. One that is empty has no expression.
class VectorExpression {
 public:
  explicit VectorExpression(const std::string& text);

  /// Throws InputError unless there are `count`, and unless it `may_be_free` none is empty.
  void require(std::string_view option, int count, bool may_be_free = false) const;
  const std::optional<Expression>& operator[](int component) const { return components_[component]; }
  /// The others are zero.
  PerAxis<multipatch::Field, 3> fields(bool has_z, bool is_on_boundary) const;

 private:
  std::vector<std::optional<Expression>> components_;
};

inline VectorExpression to_vector_expression(const std::string& text) { return VectorExpression(text); }

/// A repeatable option `[patches(0,2):]VALUE`, whose value is an Expression or a VectorExpression.
class Coefficient {
 public:
  /// Without `otherwise` it is required, on all patches.
  Coefficient(const char* name, std::optional<double> otherwise, bool is_vector = false)
      : name_(name), otherwise_(otherwise), is_vector_(is_vector) {}

  void declare(Options& options, const char* shape, const char* help);
  explicit operator bool() const { return !given_.empty(); }

  template <int D>
  forms::Field on(const multipatch::Domain<D>& domain) const {
    return fields(domain.patches().size(), domain.directions()).x;
  }
  template <int D>
  PerAxis<forms::Field, 3> vector_on(const multipatch::Domain<D>& domain) const {
    return fields(domain.patches().size(), domain.directions());
  }

 private:
  PerAxis<forms::Field, 3> fields(std::size_t patches, int directions) const;

  const char* name_;
  std::optional<double> otherwise_;
  bool is_vector_;
  /// By patch, and without one for the rest.
  std::map<std::optional<std::size_t>, std::variant<Expression, VectorExpression>> given_;
};

/// A repeatable option `[SIDES:]VALUE`.
template <class Value>
struct OnSides {
  struct Entry {
    /// Without them, for the rest.
    std::optional<Sides> sides;
    Value value;
  };

  void declare(Options& options, const char* name, const char* shape, const char* help) {
    options.add(name, shape, Options::Arity::repeated, help, [this](const std::string& text) {
      const auto [sides, value] = Sides::split_off(text);
      entries.push_back({sides, Value(value)});
    });
  }

  std::vector<Entry> entries;
};

/// A repeatable option `SIDES`.
inline void declare_sides(Options& options, const char* name, const char* help, std::vector<Sides>& list) {
  options.add(name, "SIDES", Options::Arity::repeated, help,
              [&list](const std::string& text) { list.emplace_back(text); });
}

}  // namespace weft::cli
