#include <iostream>
#include <nlohmann/json.hpp>

#include <weft/detail/boxes.hpp>
#include <weft/detail/message.hpp>
#include <weft/error.hpp>

#include "tools/command/outputs.hpp"
#include "tools/command/space_options.hpp"
#include "tools/command/table.hpp"
#include "tools/command/transform.hpp"

namespace weft::cli {
namespace {

using namespace detail;

/// A row for each function. Lists of numbers, whose length varies between patches, have blanks between them.
template <int D>
void write_functions(const std::string& path, const std::vector<BasicSpline<D>>& patches) {
  std::vector<std::size_t> firsts{0};
  for (const BasicSpline<D>& patch : patches) firsts.push_back(firsts.back() + patch.space().function_count());
  const std::string titles =
      join("patch,function,knots_x,knots_y,", D == 2 ? "" : "knots_z,", "scaling_weight,coefficient,rational\n");
  write_text(path, titles, firsts.back(), [&](std::size_t row, std::string& text) {
    const std::size_t patch = std::upper_bound(firsts.begin(), firsts.end(), row) - firsts.begin() - 1;
    const std::size_t i = row - firsts[patch];
    const BasicSpace<D>& space = patches[patch].space();
    const std::size_t width = patches[patch].coefficients().size() / space.function_count();
    const auto list = [&](std::span<const double> values) {
      for (const double value : values) append_all(text, value, ' ');
      text.back() = ',';
    };
    append_all(text, patch, ',', i, ',');
    for (const Axis axis : axes<D>) list(space.knots(static_cast<Id>(i), axis));
    append_all(text, space.weight(static_cast<Id>(i)), ',');
    list(patches[patch].coefficients().subspan(i * width, width));
    text += patches[patch].is_rational() ? "1\n" : "0\n";
  });
}

class Convert : public Command {
 public:
  Help help() const override {
    return {"convert", "Change a file's format, or draw it", "weft convert ring.xml -o ring.g2 -o ring.svg"};
  }

  void declare(Options& options) override {
    options.text("FILE", "", "A spline file", path_, Options::Arity::required);
    files_.declare(options, false);
    transform_.declare(options);
    outputs_.declare(options);
  }

  int run(const Common& common) override {
    if (common.outputs.empty()) throw InputError("convert needs a file to write: -o FILE");
    Outputs::check(common);
    Notes notes(common);
    const AnySplines file = transform_.applied_to(files_.read(path_, notes), notes);
    Outputs::note_unused(common, notes);
    file.has_volumes() ? convert(file.patches<3>(), common, notes) : convert(file.patches<2>(), common, notes);
    return 0;
  }

 private:
  template <int D>
  void convert(const std::vector<BasicSpline<D>>& patches, const Common& common, Notes& notes) const {
    outputs_.write<D>(common,
                      {[&] { return patches; }, [&](bool in_3d) { return outputs_.views_of(patches, in_3d, notes); },
                       [&](const std::string& path) { write_functions(path, patches); }},
                      notes);
    Table table;
    for (const BasicSpline<D>& spline : patches) {
      table.add_row();
      table.set("patch", table.size() - 1);
      table.set("functions", spline.space().function_count());
      table.set("elements", spline.space().element_count());
    }
    if (common.json) {
      print_json({{"patches", table.json()}, {"outputs", common.outputs}, {"notes", notes.all()}});
    } else {
      std::cout << table.text();
    }
  }

  std::string path_;
  FileOptions files_;
  Transform transform_;
  Outputs outputs_;
};

}  // namespace

std::unique_ptr<Command> make_convert() { return std::make_unique<Convert>(); }

}  // namespace weft::cli
