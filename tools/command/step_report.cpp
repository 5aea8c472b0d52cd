#include "tools/command/step_report.hpp"

#include <unistd.h>

#include <iostream>
#include <nlohmann/json.hpp>

#include "engine/base/message.hpp"

namespace weft::cli {

void StepReport::add_step(const Space& space, double refine_seconds) {
  if (common_.speaks && isatty(STDERR_FILENO) != 0) {
    std::cerr << detail::join("step ", steps_.size(), ": ", space.function_count(), " functions\n");
  }
  steps_.add_row();
  set("step", steps_.size() - 1);
  set("functions", space.function_count());
  set("elements", space.element_count());
  set("seconds.refine", refine_seconds);
}

void StepReport::set_stop(Stop stop) {
  constexpr std::array<std::pair<const char*, const char*>, 6> reasons{{{"tolerance", "the tolerance is met"},
                                                                        {"size", "the size limit is reached"},
                                                                        {"steps", "all steps are taken"},
                                                                        {"cancelled", "the run was cancelled"},
                                                                        {"data", "the data allow no more"},
                                                                        {"precision", "doubles allow no finer mesh"}}};
  const auto [word, sentence] = reasons.at(static_cast<std::size_t>(stop));
  add_fact("stop", word, detail::join("Stopped because ", sentence, '.'));
}

void StepReport::add_fact(const std::string& key, Table::Value value, const std::string& sentence) {
  if (facts_.size() == 0) facts_.add_row();
  facts_.set(key, std::move(value));
  sentences_ += sentence + '\n';
}

void StepReport::add_notes(const std::vector<std::string>& notes) {
  print_notes(common_, notes);
  notes_.insert(notes_.end(), notes.begin(), notes.end());
}

void StepReport::print() const {
  if (!common_.speaks) return;
  if (!common_.json) {
    std::cout << steps_.text() << sentences_;
    return;
  }
  nlohmann::ordered_json object{{"steps", steps_.json()}};
  if (facts_.size() > 0) object.update(facts_.json()[0]);
  if (!notes_.empty()) object["notes"] = notes_;
  print_json(object);
}

void print_notes(const Common& common, const std::vector<std::string>& notes) {
  for (const std::string& note : notes) {
    if (common.speaks) std::cerr << "weft: note: " + note + '\n';
  }
}

}  // namespace weft::cli
