#include "tools/command/step_report.hpp"

#include <unistd.h>

#include <cmath>
#include <iostream>
#include <nlohmann/json.hpp>

#include <weft/detail/message.hpp>

namespace weft::cli {

void StepReport::add_row(std::size_t functions, std::size_t elements, double refine_seconds) {
  show_steps();
  const bool sees_rows = !common_.json && isatty(STDOUT_FILENO) != 0;
  if (common_.speaks && !sees_rows && isatty(STDERR_FILENO) != 0) {
    std::cerr << detail::join("step ", steps_.size(), ": ", functions, " functions\n");
  }
  steps_.add_row();
  elements_ = static_cast<double>(elements);
  set("step", steps_.size() - 1);
  set("functions", functions);
  set("elements", elements);
  set("seconds.refine", refine_seconds);
}

void StepReport::set_order(const std::string& name, double error, int directions) {
  const auto [before, elements] = std::exchange(last_errors_[name], {error, elements_});
  const double order = directions * std::log(before / error) / std::log(elements_ / elements);
  set("order_" + name, std::isfinite(order) ? Table::Value(order) : Table::Value());
}

void StepReport::show_steps() {
  notes.clear_progress();
  for (; common_.speaks && !common_.json && shown_ < steps_.size(); ++shown_)
    std::cout << steps_.line(shown_) << std::flush;
}

void StepReport::set_stop(Stop stop, const std::string& reason) {
  constexpr std::array<std::pair<const char*, const char*>, 7> reasons{
      {{"tolerance", "the tolerance is met"},
       {"size", "the size limit is reached"},
       {"steps", "all steps are taken"},
       {"cancelled", "the run was cancelled"},
       {"data", "the data allow no more"},
       {"precision", "doubles allow no more"},
       {"noise", "more functions would only fit noise"}}};
  const auto [word, sentence] = reasons.at(static_cast<std::size_t>(stop));
  add_fact("stop", word, detail::join("Stopped because ", reason.empty() ? sentence : reason, '.'));
}

void StepReport::add_fact(const std::string& key, Table::Value value, const std::string& sentence) {
  if (facts_.size() == 0) facts_.add_row();
  facts_.set(key, std::move(value));
  if (!sentence.empty()) sentences_ += sentence + '\n';
}

void StepReport::add_json(const std::string& key, const nlohmann::ordered_json& value, const std::string& sentences) {
  if (!lists_) lists_ = std::make_shared<nlohmann::ordered_json>();
  (*lists_)[key] = value;
  sentences_ += sentences;
}

void StepReport::print() {
  if (!common_.speaks) return;
  notes.clear_progress();
  if (!common_.json) {
    show_steps();
    std::cout << sentences_;
    return;
  }
  nlohmann::ordered_json object{{"steps", steps_.json()}};
  if (facts_.size() > 0) object.update(facts_.json()[0]);
  if (lists_) object.update(*lists_);
  for (const multipatch::RankShare& share : shares_)
    object["ranks"].push_back(
        {{"functions", share.functions}, {"ghosts", share.ghosts}, {"peak_bytes", share.peak_bytes}});
  if (!notes.all().empty()) object["notes"] = notes.all();
  print_json(object);
}

}  // namespace weft::cli
