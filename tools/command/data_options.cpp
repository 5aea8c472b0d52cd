#include "tools/command/data_options.hpp"

namespace weft::cli {

using namespace detail;

VectorExpression::VectorExpression(const std::string& text) {
  if (text.find(';') == std::string::npos && find_outside(text, ",") != std::string::npos)
    throw InputError("components are separated by ';' and not by commas, in quotes: 'A;B'");
  for (std::size_t first = 0, length = 0; first <= text.size(); first += length + 1) {
    length = std::min(text.find(';', first), text.size()) - first;
    const std::string part(trimmed(std::string_view(text).substr(first, length)));
    components_.push_back(part.empty() ? std::nullopt : std::optional(Expression(part)));
  }
}

void VectorExpression::require(std::string_view option, int count, bool may_be_free) const {
  if (components_.size() != static_cast<std::size_t>(count))
    fail<InputError>(option, " needs ", count, " components, separated by ';' and in quotes, and has ",
                     components_.size());
  const auto empty = std::count(components_.begin(), components_.end(), std::nullopt);
  if (empty > (may_be_free ? count - 1 : 0))
    fail<InputError>(option, may_be_free ? " has no component that is given" : " has an empty component; write 0");
}

PerAxis<multipatch::Field, 3> VectorExpression::fields(bool has_z, bool is_on_boundary) const {
  PerAxis<multipatch::Field, 3> all;
  for (std::size_t k = 0; k < std::min<std::size_t>(3, components_.size()); ++k) {
    if (const auto& own = components_[k]) all[axes<3>[k]] = own->field_on_domain(has_z, is_on_boundary);
  }
  return all;
}

void Coefficient::declare(Options& options, const char* shape, const char* help) {
  const auto add = [this](const std::string& text) {
    const std::size_t colon = find_outside(text, ":");
    const auto list = argument_of("patches", trimmed(std::string_view(text).substr(0, colon)));
    if (list && colon == std::string::npos) throw InputError("a value must follow, as in patches(0,2):1");
    const std::string value = list ? text.substr(colon + 1) : text;
    for (const std::string& number : split_outside(list.value_or(""), ",")) {
      const auto patch = list ? std::optional(to_count(number)) : std::nullopt;
      if (given_.contains(patch))
        throw InputError(list ? "patch " + number + " has a value already"
                              : "it is given twice; write patches(0,2):VALUE for some of the patches");
      is_vector_ ? given_.emplace(patch, VectorExpression(value)) : given_.emplace(patch, Expression(value));
    }
  };
  options.add(name_, shape, otherwise_ ? Options::Arity::repeated : Options::Arity::required_repeated, help, add);
}

PerAxis<forms::Field, 3> Coefficient::fields(std::size_t patches, int directions) const {
  const auto on_patch = [&](std::size_t patch) -> PerAxis<forms::Field, 3> {
    const auto own = given_.find(given_.contains(patch) ? std::optional(patch) : std::nullopt);
    if (own == given_.end() && !otherwise_) fail<InputError>(name_, " has no value on patch ", patch);
    if (own == given_.end()) return {otherwise_.value_or(0)};
    if (!is_vector_) return {std::get<Expression>(own->second).field_on_domain(directions == 3, false)};
    std::get<VectorExpression>(own->second).require(name_, directions);
    return std::get<VectorExpression>(own->second).fields(directions == 3, false);
  };
  const std::optional<std::size_t> last = given_.empty() ? std::nullopt : given_.rbegin()->first;
  if (!last) return on_patch(0);
  if (*last >= patches)
    fail<InputError>(name_, ": there is no patch ", *last, "; the domain has ", patches, ", numbered from 0");
  PerAxis<std::vector<forms::Field>, 3> lists;
  for (std::size_t patch = 0; patch < patches; ++patch) {
    const PerAxis<forms::Field, 3> own = on_patch(patch);
    for (const Axis axis : axes<3>) lists[axis].push_back(own[axis]);
  }
  return per_axis<3>([&](Axis axis) {
    const bool is_zero =
        std::ranges::all_of(lists[axis], [](const forms::Field& own) { return own.constant() == 0.0; });
    return is_zero ? forms::Field() : forms::Field::by_patch(lists[axis]);
  });
}

}  // namespace weft::cli
