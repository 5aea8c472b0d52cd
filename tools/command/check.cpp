#include <iostream>
#include <nlohmann/json.hpp>

#include "tools/command/outputs.hpp"
#include "tools/command/relation_text.hpp"
#include "tools/command/space_options.hpp"
#include "tools/command/table.hpp"

namespace weft::cli {
namespace {

using detail::join;
using Json = nlohmann::ordered_json;

const char* method_name(Independence::Method method) {
  return std::array{"n2s", "peeling", "elimination"}.at(static_cast<std::size_t>(method));
}

Json relation_json(const Space& space, const Relation& relation) {
  Json terms = Json::array();
  for (std::size_t i = 0; i < relation.functions.size(); ++i) {
    const Id id = relation.functions[i];
    Json& term = terms.emplace_back(Json{{"function", id},
                                         {"knots_x", space.knots(id, Axis::x)},
                                         {"knots_y", space.knots(id, Axis::y)},
                                         {"coefficient", relation.coefficients[i]}});
    if (!relation.integers.empty()) term["integer"] = relation.integers[i];
  }
  return terms;
}

class Check : public Command {
 public:
  Help help() const override {
    return {"check", "Report sizes, N2S, overloading and linear independence", "weft check surface.lr --relations"};
  }

  void declare(Options& options) override {
    options.text("FILE", "", "A spline file", path_, Options::Arity::required);
    options.flag("--relations", "List the linear relations, if there are any", wants_relations_);
    files_.declare(options, false);
    outputs_.declare(options);
  }

  int run(const Common& common) override {
    Outputs::check(common);
    Notes notes(common);
    const SplineFile file = files_.read(path_, notes);
    Outputs::note_unused(common, notes);
    Json patches = Json::array();
    for (const Spline& spline : file.patches) patches.push_back(examine(spline));

    outputs_.write(
        common, {[&] { return file.patches; },
                 [&](bool in_3d) { return outputs_.views_of(file.patches, in_3d, notes); }, csv_writer(table_.csv())});
    if (common.json) {
      print_json({{"patches", patches}, {"notes", notes.all()}});
    } else {
      std::cout << table_.text() << remarks_;
    }
    return 0;
  }

 private:
  Json examine(const Spline& spline) {
    const Space& space = spline.space();
    const Independence independence = check_independence(space, wants_relations_);
    const bool independent = independence.nullity == 0;
    const Box domain = space.domain();
    Json patch{{"degree", {space.degree().x, space.degree().y}},
               {"functions", space.function_count()},
               {"meshlines", space.meshline_count()},
               {"elements", space.element_count()},
               {"n2s", is_n2s(space)},
               {"overloaded_elements", overloaded_elements(space).size()},
               {"independent", independent},
               {"nullity", independence.nullity},
               {"method", method_name(independence.method)},
               {"certainty", independent ? "proved" : "modulo two 61-bit primes"},
               {"open", space.is_open()},
               {"dimension", spline.dimension()},
               {"rational", spline.is_rational()},
               {"domain", {domain.x.lo, domain.x.hi, domain.y.lo, domain.y.hi}}};

    const std::size_t number = table_.size();
    table_.add_row();
    table_.set("patch", number);
    table_.set("degree", join(space.degree().x, ',', space.degree().y));
    for (const char* key :
         {"functions", "meshlines", "elements", "open", "n2s", "overloaded_elements", "independent", "nullity"}) {
      table_.set(key, patch[key].is_boolean() ? Table::Value(patch[key].get<bool>() ? "yes" : "no")
                                              : patch[key].get<std::size_t>());
    }
    table_.set("method", method_name(independence.method));
    if (!independent)
      remarks_ += join("Patch ", number, " is linearly dependent. Its nullity is exact modulo two 61-bit primes.\n");
    if (wants_relations_) patch["relations"] = Json::array();
    for (const Relation& relation : independence.relations) {
      patch["relations"].push_back(relation_json(space, relation));
      remarks_ += relation_text(space, relation);
    }
    return patch;
  }

  std::string path_;
  bool wants_relations_ = false;
  FileOptions files_;
  Outputs outputs_;
  Table table_;
  std::string remarks_;
};

}  // namespace

std::unique_ptr<Command> make_check() { return std::make_unique<Check>(); }

}  // namespace weft::cli
