#include "tools/command/mark.hpp"

#include <weft/detail/vectors.hpp>

#include "tools/command/space_options.hpp"
#include "tools/command/suggestions.hpp"

namespace weft::cli {

Mark::Mark(const std::string& text) : kind_(text.substr(0, text.find(':'))) {
  const std::string rest = text.substr(std::min(text.size(), kind_.size() + 1));
  if (kind_ == "point") {
    numbers_ = to_numbers(rest, 2, 3);
  } else if (kind_ == "circle") {
    numbers_ = to_numbers(rest, 3, 3);
  } else if (kind_ == "sphere") {
    numbers_ = to_numbers(rest, 4, 4);
  } else if (kind_ == "box") {
    numbers_ = to_numbers(rest, 4, 6);
  } else if (kind_ == "curve" || kind_ == "level") {
    level_.emplace(rest);
  } else if (text != "all" && text != "diagonal") {
    throw InputError(
        "a mark is all, diagonal, error, point:X,Y[,Z], circle:CX,CY,R, sphere:CX,CY,CZ,R, box:X0,X1,Y0,Y1[,Z0,Z1] or "
        "curve:EXPR" +
        suggestion(kind_, {"all", "diagonal", "error", "point", "circle", "sphere", "box", "curve", "level"}));
  }
}

template <int D>
BasicRegion<D> Mark::region() const {
  using Made = BasicRegion<D>;
  if (level_) return Made::curve(level_->field<D>());
  if (numbers_.empty()) return is_everywhere() ? Made::everywhere() : Made::diagonal();
  const bool is_round = kind_ == "circle" || kind_ == "sphere";
  if (is_round && numbers_.size() != D + 1) throw InputError("--mark circle is for a surface, and sphere for a volume");
  if (is_round) return Made::circle(detail::point_from<D>(numbers_.data()), numbers_.back());
  require_numbers("--mark " + kind_, numbers_.size(), D, kind_ == "box" ? 2 : 1);
  return kind_ == "box" ? Made::box(box_from<D>(numbers_)) : Made::point(detail::point_from<D>(numbers_.data()));
}

template Region Mark::region<2>() const;
template volume::Region Mark::region<3>() const;

}  // namespace weft::cli
