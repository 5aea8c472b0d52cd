#include <CLI/CLI.hpp>
#include <iostream>

#include <weft/detail/message.hpp>
#include <weft/error.hpp>
#include <weft/limits.hpp>
#include <weft/threads.hpp>

#include "tools/command/command.hpp"
#include "tools/command/suggestions.hpp"

namespace weft::cli {
namespace {

constexpr int bad_input = 2;
constexpr int other_failure = 1;

class ParserOptions : public Options {
 public:
  explicit ParserOptions(CLI::App& app) : app_(app) {}

  void group(const char* heading) override { heading_ = heading; }

  void add(const char* name, const std::string& value, Arity arity, const char* help, Handler handler) override {
    if (arity == Arity::flag) {
      app_.add_flag_callback(
              name, [handler] { handler({}); }, help)
          ->group(heading_);
      return;
    }
    const CLI::callback_t callback = [name, handler](const CLI::results_t& values) {
      for (const std::string& given : values) {
        try {
          handler(given);
        } catch (const Error& error) {
          detail::fail<InputError>(name, ' ', given, ": ", error.what());
        }
      }
      return true;
    };
    CLI::Option* const option =
        app_.add_option(name, callback, help)->type_name(value)->required(arity >= Arity::required);
    if (name[0] == '-') option->group(heading_);
    if (arity == Arity::repeated || arity == Arity::required_repeated) option->take_all();
    if (arity == Arity::list) option->expected(1, -1)->allow_extra_args()->take_all();
  }

 private:
  CLI::App& app_;
  const char* heading_ = "Options";
};

/// Throws InputError if the first word or an option is not known, with the nearest name that is.
void refuse_unknown_names(const CLI::App& app, const std::vector<std::string>& words) {
  if (words.empty() || words[0].starts_with('-')) return;
  std::vector<std::string> names;
  for (const CLI::App* each : app.get_subcommands({})) names.push_back(each->get_name());
  if (std::find(names.begin(), names.end(), words[0]) == names.end())
    detail::fail<InputError>("there is no subcommand ", words[0], suggestion(words[0], names), " (see --help)");
  names.clear();
  for (const CLI::Option* option : app.get_subcommand(words[0])->get_options()) names.push_back(option->get_name());
  for (const std::string& word : words) {
    const std::string name = word.substr(0, word.find('='));
    if (name.size() > 2 && name.starts_with("--") && std::find(names.begin(), names.end(), name) == names.end())
      detail::fail<InputError>(words[0], " has no option ", name, suggestion(name, names), " (see --help)");
  }
}

int parse_and_run(const std::vector<std::string>& words, bool speaks) {
  const std::array commands{make_reproduce(),  make_refine(), make_approx(),  make_poisson(),
                            make_elasticity(), make_flow(),   make_maxwell(), make_fit(),
                            make_check(),      make_eval(),   make_convert(), make_shape()};
  Common common;
  common.speaks = speaks;
  CLI::App app("Locally linearly independent LR B-splines: refinement, approximation and differential equations.",
               "weft");
  app.footer(
      "Example:\n  weft refine --cells 1 --mark diagonal --steps 7 -o mesh.svg\n\nEach subcommand has its own --help.");
  app.require_subcommand(0, 1);
  app.set_version_flag("--version", "weft " WEFT_VERSION);
  for (const auto& command : commands) {
    const Command::Help help = command->help();
    CLI::App& parser = *app.add_subcommand(help.name, help.summary);
    parser.footer(detail::join("Example:\n  ", help.example));
    parser.set_version_flag("--version", "weft " WEFT_VERSION);
    ParserOptions options(parser);
    options.value("--threads", "N", "Use at most N threads (default: all)", common.threads, to_int);
    options.add("-o,--output", "FILE", Options::Arity::repeated, "Write a file, by its extension (repeatable)",
                [&](const std::string& path) { common.outputs.push_back(path); });
    options.flag("--json", "Print one JSON object instead of a table", common.json);
    command->declare(options);
  }
  try {
    app.parse(std::vector<std::string>(words.rbegin(), words.rend()));
  } catch (const CLI::Success& request) {
    return speaks ? app.exit(request) : 0;
  } catch (const CLI::ParseError&) {
    refuse_unknown_names(app, words);
    throw;
  }
  const Cores cores = available_cores();
  const ThreadLimit limit(common.threads.value_or(cores.count));
  if (common.threads.value_or(limits::threads) > cores.count) common.host_note = cores.note;
  for (const auto& command : commands) {
    if (!app.got_subcommand(command->help().name)) continue;
    for (const CLI::Option* option : app.get_subcommand(command->help().name)->parse_order())
      common.given.insert(option->get_name());
    return command->run(common);
  }
  throw InputError(
      "a subcommand is needed: reproduce, refine, approx, poisson, elasticity, flow, maxwell, fit, check, eval, "
      "convert or shape (see "
      "--help)");
}

}  // namespace

Outcome run_command_line(const std::vector<std::string>& words, bool speaks) {
  try {
    const int status = parse_and_run(words, speaks);
    if (!std::cout.flush()) return {other_failure, "cannot write to standard output"};
    return {status, {}};
  } catch (const CLI::ParseError& error) {
    return {bad_input, detail::join(error.what(), " (see --help)")};
  } catch (const std::bad_alloc&) {
    return {bad_input, "not enough memory"};
  } catch (const Error& error) {
    // The base class alone stands for a fault of weft's own.
    return {typeid(error) == typeid(Error) ? other_failure : bad_input, error.what()};
  } catch (const std::exception& error) {
    return {other_failure, error.what()};
  }
}

}  // namespace weft::cli
