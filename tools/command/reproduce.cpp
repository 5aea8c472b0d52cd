#include <iostream>
#include <nlohmann/json.hpp>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/files.hpp>

#include "tools/command/command.hpp"
#include "tools/command/experiments.hpp"

namespace weft::cli {
namespace {

class Reproduce : public Command {
 public:
  Help help() const override {
    return {"reproduce", "Compute the paper's experiments, beside its published values",
            "weft reproduce --out results"};
  }

  void declare(Options& options) override {
    options.text("--out", "DIR", "The folder for tables and figures (default weft-results)", folder_);
  }

  int run(const Common& common) override {
    if (!common.outputs.empty())
      throw InputError("reproduce writes many files: name their folder with --out DIR, not -o");
    std::error_code error;
    std::filesystem::create_directories(folder_, error);
    if (error) detail::fail<OutputError>("cannot make the folder ", folder_.string(), ": ", error.message());

    nlohmann::ordered_json object;
    std::string text;
    std::vector<std::string> mismatches;
    for (const Experiment& experiment : run_experiments(folder_)) {
      write_text(folder_ / (experiment.name + ".csv"), experiment.table.csv());
      object[experiment.name] = experiment.table.json();
      detail::append_all(text, experiment.title, "\n\n", experiment.table.text(),
                         experiment.remarks.empty() ? "" : "\n", experiment.remarks, "\n\n");
      mismatches.insert(mismatches.end(), experiment.mismatches.begin(), experiment.mismatches.end());
    }
    object["mismatches"] = mismatches;
    if (common.json) {
      print_json(object);
    } else {
      std::cout << text
                << (mismatches.empty() ? "All results agree with the paper, but for the differences explained above.\n"
                                       : "")
                << "Tables and figures are in " << folder_.string() << '\n';
    }
    for (const std::string& mismatch : mismatches) std::cerr << "weft: mismatch: " << mismatch << '\n';
    return mismatches.empty() ? 0 : 1;
  }

 private:
  std::filesystem::path folder_ = "weft-results";
};

}  // namespace

std::unique_ptr<Command> make_reproduce() { return std::make_unique<Reproduce>(); }

}  // namespace weft::cli
