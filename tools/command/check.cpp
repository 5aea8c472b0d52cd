#include <iostream>
#include <nlohmann/json.hpp>

#include "tools/command/outputs.hpp"
#include "tools/command/relation_text.hpp"
#include "tools/command/sides.hpp"
#include "tools/command/space_options.hpp"
#include "tools/command/table.hpp"

namespace weft::cli {
namespace {

using detail::join;
using Json = nlohmann::ordered_json;

const char* method_name(Independence::Method method) {
  return std::array{"n2s", "peeling", "elimination"}.at(static_cast<std::size_t>(method));
}

template <int D>
Json relation_json(const BasicSpace<D>& space, const Relation& relation) {
  Json terms = Json::array();
  for (std::size_t i = 0; i < relation.functions.size(); ++i) {
    const Id id = relation.functions[i];
    Json& term = terms.emplace_back(Json{{"function", id}});
    for (const Axis axis : detail::axes<D>) term[join("knots_", axis)] = space.knots(id, axis);
    term["coefficient"] = relation.coefficients[i];
    if (!relation.integers.empty()) term["integer"] = relation.integers[i];
  }
  return terms;
}

class Check : public Command {
 public:
  Help help() const override {
    return {"check", "Report sizes, N2S, overloading, linear independence and how patches meet",
            "weft check surface.lr --relations"};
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
    const AnySplines file = files_.read(path_, notes);
    Outputs::note_unused(common, notes);
    const Json patches = file.has_volumes() ? examine_all(file.patches<3>(), common, notes)
                                            : examine_all(file.patches<2>(), common, notes);
    Json result{{"patches", patches}};
    file.has_volumes() ? add_topology<3>(file, result, notes) : add_topology<2>(file, result, notes);
    if (common.json) {
      result["notes"] = notes.all();
      print_json(result);
    } else {
      std::cout << table_.text() << remarks_;
    }
    return 0;
  }

 private:
  /// Of maps. A file that is no domain can still be checked.
  template <int D>
  void add_topology(const AnySplines& file, Json& result, Notes& notes) try {
    const auto is_map = [](const BasicSpline<D>& spline) {
      return spline.dimension() >= D && spline.space().is_open();
    };
    if (!std::all_of(file.patches<D>().begin(), file.patches<D>().end(), is_map)) return;
    const multipatch::Domain<D> domain = multipatch::Domain<D>::of(file);
    notes.add_all(domain.notes());
    for (const char* key : {"interfaces", "seams", "collapsed"}) result[key] = Json::array();
    for (const auto& [first, second] : domain.interfaces())
      result[first.patch == second.patch ? "seams" : "interfaces"].push_back(
          Json::array({name_of(first), name_of(second)}));
    for (const multipatch::PatchSide side : domain.collapsed()) result["collapsed"].push_back(name_of(side));
    if (const std::string text = domain_text(domain, true); !text.empty()) remarks_ += text + '\n';
    for (const auto& [name, named] : domain.named_boundaries()) {
      detail::append_all(remarks_, "named(", name, "):");
      for (const multipatch::PatchSide side : named) {
        result["boundaries"][name].push_back(name_of(side));
        detail::append_all(remarks_, ' ', name_of(side));
      }
      remarks_ += '\n';
    }
  } catch (const InputError& error) {
    notes.add(join("this is no domain to solve on: ", error.what()));
  }

  template <int D>
  Json examine_all(const std::vector<BasicSpline<D>>& splines, const Common& common, Notes& notes) {
    Json patches = Json::array();
    for (const BasicSpline<D>& spline : splines) patches.push_back(examine(spline));
    outputs_.write<D>(common,
                      {[&] { return splines; }, [&](bool in_3d) { return outputs_.views_of(splines, in_3d, notes); },
                       csv_writer(table_.csv())},
                      notes);
    return patches;
  }

  template <int D>
  Json examine(const BasicSpline<D>& spline) {
    const BasicSpace<D>& space = spline.space();
    const Independence independence = check_independence(space, wants_relations_);
    const bool independent = independence.nullity == 0;
    std::vector<int> degrees;
    std::vector<double> domain;
    std::string degree_text;
    for (const Axis axis : detail::axes<D>) {
      degrees.push_back(space.degree()[axis]);
      domain.insert(domain.end(), {space.domain()[axis].lo, space.domain()[axis].hi});
      detail::append_all(degree_text, axis == Axis::x ? "" : ",", degrees.back());
    }
    Json patch{{"degree", degrees},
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
               {"domain", domain}};

    const std::size_t number = table_.size();
    table_.add_row();
    table_.set("patch", number);
    table_.set("degree", degree_text);
    for (const char* key :
         {"functions", "meshlines", "elements", "open", "n2s", "overloaded_elements", "independent", "nullity"}) {
      table_.set(key, patch[key].is_boolean() ? Table::Value(patch[key].template get<bool>() ? "yes" : "no")
                                              : patch[key].template get<std::size_t>());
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
