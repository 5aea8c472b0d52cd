#include "tools/command/expression.hpp"

#include <muParser.h>
#include <tbb/enumerable_thread_specific.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <mutex>
#include <numbers>

#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "tools/command/suggestions.hpp"

namespace weft::cli {
namespace {

/// muparser keeps its stack in the parser, so each thread needs its own.
class Formula {
 public:
  explicit Formula(const std::string& expression) {
    // Its constructors and its tokenizer touch static data.
    static std::mutex construction;
    const std::lock_guard lock(construction);
    parser_ = std::make_unique<mu::Parser>();
    parser_->DefineVar("x", &at_.x);
    parser_->DefineVar("y", &at_.y);
    parser_->DefineVar("z", &at_.z);
    for (const Axis axis : detail::axes<3>) parser_->DefineVar(detail::join('n', axis), &normal_[axis]);
    parser_->DefineConst("pi", std::numbers::pi);
    parser_->DefineConst("e", std::numbers::e);
    using Unary = double (*)(double);
    using Binary = double (*)(double, double);
    // Some versions take log for log10, and some compute the inverse hyperbolic functions carelessly.
    const std::array<std::pair<const char*, Unary>, 9> unary{{{"log", std::log},
                                                              {"floor", std::floor},
                                                              {"ceil", std::ceil},
                                                              {"cbrt", std::cbrt},
                                                              {"erf", std::erf},
                                                              {"erfc", std::erfc},
                                                              {"asinh", std::asinh},
                                                              {"acosh", std::acosh},
                                                              {"atanh", std::atanh}}};
    for (const auto& [name, function] : unary) parser_->DefineFun(name, function);
    const std::array<std::pair<const char*, Binary>, 3> binary{
        {{"pow", std::pow}, {"hypot", std::hypot}, {"mod", std::fmod}}};
    for (const auto& [name, function] : binary) parser_->DefineFun(name, function);
    // The optimiser reorders arithmetic, such as (x - 5e5) / 3 to x / 3 - 5e5 / 3, which loses digits.
    parser_->EnableOptimizer(false);
    parser_->SetExpr(expression);
    is_constant_ = parser_->GetUsedVar().empty();
    has_z_ = parser_->GetUsedVar().contains("z");
    for (const auto& variable : parser_->GetUsedVar()) has_normal_ = has_normal_ || variable.first[0] == 'n';
    parser_->Eval();
    if (parser_->GetNumResults() != 1) throw InputError("a comma separates arguments; the decimal mark is a point");
  }
  Formula(const Formula&) = delete;
  Formula& operator=(const Formula&) = delete;

  std::vector<std::string> names() const {
    std::vector<std::string> known{"x", "y", "z", "nx", "ny", "nz", "pi", "e"};
    for (const auto& function : parser_->GetFunDef()) known.push_back(function.first);
    return known;
  }
  bool is_constant() const { return is_constant_; }
  bool has_z() const { return has_z_; }
  bool has_normal() const { return has_normal_; }
  void set_normal(const volume::Point& normal) { normal_ = normal; }
  double operator()(double x, double y, double z = 0) {
    at_ = {x, y, z};
    return parser_->Eval();
  }

 private:
  volume::Point at_;
  volume::Point normal_;
  bool has_z_ = false;
  bool has_normal_ = false;
  bool is_constant_ = false;
  std::unique_ptr<mu::Parser> parser_;
};

bool assigns(std::string_view expression) {
  for (std::size_t at = expression.find('='); at != std::string_view::npos; at = expression.find('=', at + 2)) {
    const bool compares = expression.substr(at).starts_with("==") ||
                          (at > 0 && std::string_view("<>!").find(expression[at - 1]) != std::string_view::npos);
    if (!compares) return true;
  }
  return false;
}

/// For the usual habits from other languages, and for the first name that is not known.
std::string advice_on(const std::string& expression) {
  if (expression.find("**") != std::string::npos) return "; did you mean ^ for the power?";
  const std::vector<std::string> names = Formula("0").names();
  const auto is_letter = [](char c) { return std::isalpha(static_cast<unsigned char>(c)) != 0 || c == '_'; };
  const auto is_digit = [](char c) { return std::isdigit(static_cast<unsigned char>(c)) != 0; };
  for (auto at = expression.begin(); (at = std::find_if(at, expression.end(), is_letter)) != expression.end();) {
    const auto end = std::find_if_not(at, expression.end(), [&](char c) { return is_letter(c) || is_digit(c); });
    const std::string name(at, end);
    const bool follows_number = at != expression.begin() && (is_digit(at[-1]) || at[-1] == '.');
    const bool is_known = std::find(names.begin(), names.end(), name) != names.end();
    at = end;
    if (follows_number && (name[0] == 'e' || name[0] == 'E') && name != "exp") continue;
    if (follows_number && is_known) return "; did you mean *" + name + '?';
    if (!is_known) return suggestion(name.starts_with("arc") ? 'a' + name.substr(3) : name, names);
  }
  return {};
}

}  // namespace

Expression::Expression(std::string text) : text_(std::move(text)) {
  if (assigns(text_)) throw InputError("an expression has no '='; for the curve a = b, write a - (b)");
  try {
    Formula formula(text_);
    if (formula.is_constant() && !std::isfinite(formula(0, 0))) throw InputError("the value is not finite");
  } catch (const mu::ParserError& error) {
    detail::fail<InputError>("not an expression in x and y (and z, in a volume): ", error.GetMsg(), advice_on(text_));
  }
}

template <int D>
BasicField<D> Expression::field() const {
  using Coordinates = std::span<const double>;
  Formula first(text_);
  if (first.is_constant()) return first(0, 0);
  if (first.has_normal() && (D == 3 || !first.has_z()))
    detail::fail<InputError>("the expression ", text_, " has the normal, which only boundary conditions know");
  const auto formulas = std::make_shared<tbb::enumerable_thread_specific<Formula>>(text_);
  const auto fill = [formulas](std::span<double> values, auto... coordinates) {
    Formula& formula = formulas->local();
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = formula(coordinates[i]...);
  };
  if constexpr (D == 2) {
    if (first.has_z())
      detail::fail<InputError>(
          "the expression ", text_,
          " has z, but the space is a surface; for a volume give a third direction, as in --cells 4,4,4");
    return [fill](Coordinates x, Coordinates y, std::span<double> values) { fill(values, x, y); };
  } else {
    return [fill](Coordinates x, Coordinates y, Coordinates z, std::span<double> values) { fill(values, x, y, z); };
  }
}

multipatch::Field Expression::field_on_domain(bool has_z, bool is_on_boundary) const {
  const Formula first(text_);
  if (!is_on_boundary || !first.has_normal() || (first.has_z() && !has_z))
    return has_z ? multipatch::Field(field<3>()) : field<2>();
  const auto formulas = std::make_shared<tbb::enumerable_thread_specific<Formula>>(text_);
  return [formulas](const multipatch::Points& at, std::span<double> values) {
    Formula& formula = formulas->local();
    for (std::size_t i = 0; i < values.size(); ++i) {
      formula.set_normal({at.normal.x[i], at.normal.y[i], at.normal.z[i]});
      values[i] = formula(at.position.x[i], at.position.y[i], at.position.z[i]);
    }
  };
}

template Field Expression::field<2>() const;
template volume::Field Expression::field<3>() const;

}  // namespace weft::cli
