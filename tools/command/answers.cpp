#include "tools/command/answers.hpp"

#include <nlohmann/json.hpp>

#include "tools/command/data_options.hpp"

namespace weft::cli {

using namespace detail;

namespace {

using Json = nlohmann::ordered_json;

volume::Point physical_point(const char* option, const std::vector<double>& numbers, int directions) {
  if (numbers.size() != static_cast<std::size_t>(directions))
    fail<InputError>(option, ": a point of this domain has ", directions, " coordinates, and not ", numbers.size());
  return spatial_point(numbers.data(), numbers.size());
}

std::vector<double> coordinates_of(const volume::Point& point, int directions) {
  const std::array all{point.x, point.y, point.z};
  return {all.begin(), all.begin() + directions};
}

/// A row of the data at each point, or an empty one outside the domain.
template <int D>
std::vector<std::vector<double>> rows_at(const std::vector<volume::Point>& points, const forms::Derived& data,
                                         const multipatch::Domain<D>& domain, const multipatch::Solution<D>& solution) {
  try {
    const std::vector<double> values = forms::derive(domain, solution, data, multipatch::locate(domain, points));
    std::vector<std::vector<double>> rows;
    const auto width = static_cast<std::ptrdiff_t>(values.size() / points.size());
    for (auto at = values.begin(); at != values.end(); at += width) rows.emplace_back(at, at + width);
    return rows;
  } catch (const InputError&) {
    if (points.size() == 1) {
      // Any other fault than a point outside is passed on.
      try {
        multipatch::locate(domain, points);
      } catch (const InputError&) {
        return {{}};
      }
      throw;
    }
    const auto middle = points.begin() + std::ssize(points) / 2;
    auto rows = rows_at({points.begin(), middle}, data, domain, solution);
    for (auto& row : rows_at({middle, points.end()}, data, domain, solution)) rows.push_back(std::move(row));
    return rows;
  }
}

Json object_at(const std::vector<double>& point, const std::vector<double>& row, const std::vector<Column>& columns) {
  Json object{{"point", point}};
  for (const Column& column : row.empty() ? std::vector<Column>() : columns) {
    if (column.part.empty()) object[column.array] = row[column.position];
    if (!column.part.empty()) object[column.array].push_back(row[column.position]);
  }
  return object;
}

std::string sentence_on(const std::vector<double>& point, const std::vector<double>& row,
                        const std::vector<Column>& columns) {
  std::string text = "At " + tuple_text(point) + ':';
  std::vector<double> numbers;
  for (std::size_t k = 0; k < columns.size(); ++k) {
    numbers.push_back(row[columns[k].position]);
    if (k + 1 < columns.size() && columns[k + 1].array == columns[k].array) continue;
    append_all(text, ' ', columns[k].array, numbers.size() == 6 ? " (xx, yy, zz, xy, yz, xz) " : " ",
               tuple_text(numbers), k + 1 < columns.size() ? "," : ".\n");
    numbers.clear();
  }
  return text;
}

}  // namespace

std::vector<Column> columns_of(const forms::Derived& data, int directions) {
  constexpr std::array vector{"x", "y", "z"};
  constexpr std::array tensor{"xx", "yy", "zz", "xy", "yz", "xz"};
  std::vector<Column> columns;
  std::size_t first = 0;
  for (const auto& [name, width] : data.arrays) {
    for (std::size_t k = 0; k < (width == 3 ? static_cast<std::size_t>(directions) : width); ++k)
      columns.push_back({name, width == 1 ? "" : width == 3 ? vector.at(k) : tensor.at(k), first + k});
    first += width;
  }
  return columns;
}

void Answers::declare(Options& options, const std::string& reaction) {
  options.add("--probe", "X,Y[,Z]", Options::Arity::repeated, "Report the solution at a physical point (repeatable)",
              [this](const std::string& text) { probes_.push_back(to_numbers(text, 2, 3)); });
  options.value("--along", "X0,Y0[,Z0]:X1,Y1[,Z1]", "The same along a line; a .csv file then has these values", along_,
                [](std::string_view text) {
                  const std::vector<std::string> ends = split_outside(text, ":");
                  if (ends.size() != 2) throw InputError("a line has two ends, with ':' between them");
                  return std::array{to_numbers(ends[0], 2, 3), to_numbers(ends[1], 2, 3)};
                });
  options.value("--samples", "N", "Points on that line, with its ends (default 101)", samples_,
                [](std::string_view text) {
                  if (to_count(text) < 2 || to_count(text) > 1'000'000) throw InputError("it takes 2 to a million");
                  return to_count(text);
                });
  options.text("--plot", "FILE", "Plot what --show names along that line, as SVG", plot_);
  if (reaction == "flux")
    declare_sides(options, "--flux", "The flux a du/dn through those sides, from the residual (repeatable)",
                  reaction_sides_);
  if (reaction == "force")
    declare_sides(options, "--force-on", "The force that the surroundings exert there, from the residual (repeatable)",
                  reaction_sides_);
  options.choice<std::string, std::string>("--goal", "What --mark error refines for, and --tolerance bounds", goal_,
                                           {{"probe", "probe"}, {"flux", "flux"}, {"force", "force"}});
}

template <int D>
void Answers::prepare(const Common& common, const Model<D>& model, Setting<D>& setting, Notes& notes) {
  const int directions = setting.domain.directions();
  for (const std::vector<double>& probe : probes_)
    probe_points_.push_back(physical_point("--probe", probe, directions));
  if (!probes_.empty()) multipatch::locate(setting.domain, probe_points_);
  for (std::size_t i = 0; along_ && i < samples_; ++i) {
    const volume::Point from = physical_point("--along", (*along_)[0], directions);
    const volume::Point to = physical_point("--along", (*along_)[1], directions);
    const double share = static_cast<double>(i) / static_cast<double>(samples_ - 1);
    line_points_.push_back(per_axis<3>([&](Axis axis) { return std::lerp(from[axis], to[axis], share); }));
  }
  if (plot_ && !along_) throw InputError("--plot needs a line: --along X0,Y0:X1,Y1");
  if (plot_ && extension_of(*plot_) != ".svg") throw InputError("--plot writes a .svg file");
  if (plot_ && common.speaks) Outputs::check_writable(*plot_);
  notes.unused_if(!along_, {"--samples"}, "without --along");
  for (const Sides& sides : reaction_sides_) {
    const Selection found = setting.select(sides);
    std::vector<forms::Quantity>& parts = reactions_.emplace_back();
    for (const Selection::Piece& piece : found.pieces) parts.push_back({.flux = piece.sides, .where = piece.where});
    if (!found.edges.empty()) parts.push_back({.edges = found.edges});
  }

  if (goal_.empty()) return;
  if (goal_ != "probe" && goal_ != model.reaction) fail<InputError>("this equation has no ", goal_, " to be a --goal");
  for (int c = 0; c < model.equation.fields[0].components; ++c) {
    for (std::size_t k = 0; goal_ == "probe" && k < probes_.size(); ++k)
      goals_.push_back({.points = {probe_points_[k]}, .component = c});
    for (std::size_t k = 0; goal_ != "probe" && k < reactions_.size(); ++k) {
      for (const forms::Quantity& part : reactions_[k]) goals_.emplace_back(part).component = c;
    }
  }
  if (goals_.empty()) fail<InputError>("--goal ", goal_, " needs --", goal_, goal_ == "force" ? "-on" : "");
  if (goal_ == "probe")
    notes.add(join("the goal is the ", model.shown.arrays[0].first, " at the probes; their ",
                   model.shown.arrays.back().first, " is not bounded by the tolerance"));
}

template <int D>
void Answers::add_to(StepReport& report, Presentation<D>& files, const Model<D>& model,
                     const multipatch::Domain<D>& domain, const multipatch::Solution<D>& solution,
                     const SolveOptions& solving, const std::string& plotted) const {
  const std::vector<Column> columns = columns_of(model.shown, domain.directions());
  const auto sample = [&](const std::vector<volume::Point>& points) {
    std::vector<std::vector<double>> rows = rows_at(points, model.shown, domain, solution);
    if (std::ranges::any_of(rows, [](const auto& row) { return !std::isfinite(std::reduce(row.begin(), row.end())); }))
      report.notes.add("the map is singular at a point that was asked for, so derivatives have no value there");
    return rows;
  };
  if (!probes_.empty()) {
    Json list;
    std::string sentences;
    for (const std::vector<double>& row : sample(probe_points_)) {
      sentences += sentence_on(probes_[list.size()], row, columns);
      list.push_back(object_at(probes_[list.size()], row, columns));
    }
    report.add_json("probes", list, sentences);
  }

  Json totals;
  std::string sentences;
  for (std::size_t k = 0; k < reactions_.size(); ++k) {
    std::vector<double> total(model.equation.fields[0].components);
    for (forms::Quantity part : reactions_[k]) {
      for (double& sum : total) {
        sum += measure(part, model.equation, domain, solution, solving);
        ++part.component;
      }
    }
    const std::string& name = reaction_sides_[k].text();
    totals[name] = total.size() == 1 ? Json(total[0]) : Json(total);
    append_all(sentences, total.size() == 1 ? "The outward flux a du/dn through " : "The force on ", name, " is ",
               tuple_text(total), ".\n");
  }
  if (!reactions_.empty()) report.add_json(model.reaction == "flux" ? "flux" : "forces", totals, sentences);

  if (!along_) return;
  Json list;
  Table table;
  Chart chart{"", {"distance along the line", plotted}, {}, false};
  std::vector<Column> drawn = columns;
  std::erase_if(drawn, [&](const Column& own) { return own.array != plotted && own.name() != plotted; });
  for (const Column& column : drawn) chart.series.push_back({column.name(), {}});
  std::size_t outside = 0;
  for (const std::vector<double>& row : sample(line_points_)) {
    const std::vector<double> point = coordinates_of(line_points_[list.size()], domain.directions());
    const double way = distance(line_points_[0], line_points_[list.size()]);
    list.push_back(object_at(point, row, columns));
    list.back()["distance"] = way;
    table.add_row();
    table.set("distance", way);
    for (std::size_t k = 0; k < point.size(); ++k) table.set(join(axes<3>[k]), point[k]);
    for (const Column& column : columns)
      table.set(column.name(), row.empty() ? Table::Value() : Table::Value(row[column.position]));
    for (std::size_t k = 0; k < drawn.size(); ++k)
      chart.series[k].points.push_back({way, row.empty() ? std::nan("") : row[drawn[k].position]});
    outside += row.empty() ? 1 : 0;
  }
  if (outside > 0) report.notes.add(join(outside, " points of the line are outside the domain, and have no values"));
  report.add_json("along", list, table.text());
  files.csv = table.csv();
  if (plot_) files.more.emplace_back(*plot_, [chart](const std::string& path) { write_chart(path, chart); });
}

template void Answers::prepare(const Common&, const Model<2>&, Setting<2>&, Notes&);
template void Answers::prepare(const Common&, const Model<3>&, Setting<3>&, Notes&);
template void Answers::add_to(StepReport&, Presentation<2>&, const Model<2>&, const multipatch::Domain<2>&,
                              const multipatch::Solution<2>&, const SolveOptions&, const std::string&) const;
template void Answers::add_to(StepReport&, Presentation<3>&, const Model<3>&, const multipatch::Domain<3>&,
                              const multipatch::Solution<3>&, const SolveOptions&, const std::string&) const;

}  // namespace weft::cli
