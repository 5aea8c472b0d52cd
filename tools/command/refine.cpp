#include "tools/command/outputs.hpp"
#include "tools/command/space_options.hpp"
#include "tools/command/step_options.hpp"
#include "tools/command/step_report.hpp"

namespace weft::cli {
namespace {

class Refine : public Command {
 public:
  Help help() const override {
    return {"refine", "Refine a space, or a stored spline with its coefficients",
            "weft refine --cells 1 --mark diagonal --steps 7 -o mesh.svg -o mesh.lr"};
  }

  void declare(Options& options) override {
    options.text("--geometry", "FILE", "Refine on these patches together; marks are then physical points", geometry_);
    options.flag("--distributed", "Under mpirun, spread a graded or tensor space over the ranks", is_distributed_);
    space_.declare(options);
    steps_.declare(options);
    outputs_.declare(options);
  }

  int run(const Common& common) override {
    Outputs::check(common);
    StepReport report(common);
    space_.load(report.notes);
    if (geometry_) maps_ = space_.files().read(*geometry_, report.notes);
    space_.is_volume() || maps_.has_volumes() ? refine_in<3>(common, report) : refine_in<2>(common, report);
    report.print();
    return 0;
  }

 private:
  template <int D>
  void refine_in(const Common& common, StepReport& report) {
    std::optional<multipatch::Domain<D>> geometry;
    if (geometry_) geometry = space_.files().domain_of<D>(maps_, *geometry_, report.notes);
    multipatch::Splines<D> all = std::move(space_.stored().patches<D>());
    const std::size_t first = chosen_patch(all, geometry, report.notes);
    multipatch::Splines<D> splines =
        first < all.size() ? multipatch::Splines<D>{std::move(all[first])} : std::exchange(all, {});
    multipatch::Spaces<D> bare;  // new spaces whose coefficients no file will hold
    if (!space_.input()) bare = space_.start<D>(unit_box<D>, geometry, report.notes);
    if (!bare.empty() && Outputs::wants_splines(common)) {
      for (const BasicSpace<D>& space : std::exchange(bare, {})) splines.push_back(BasicSpline<D>::identity(space));
      for (BasicSpline<D>& spline : splines) mark_parametric(spline, geometry.has_value());
    }
    if (!geometry && splines.size() == 1 && is_mapped(splines[0]))
      steps_.note_parameters(detail::join(splines[0].space().domain()), report.notes);
    if (is_distributed_ || (D == 3 && geometry && !geometry->interfaces().empty())) steps_.prefer_graded();
    steps_.note_unused(report.notes);
    Outputs::note_unused(common, report.notes);

    const auto take_steps = [&](auto& patches) {
      const multipatch::Domain<D> domain = geometry ? *geometry : parameter_boxes(spaces_in(patches));
      space_.prepare_all(domain, patches);
      if (is_distributed_) steps_.distribute(domain, patches, report.notes);
      steps_.take_steps<D>(domain, geometry.has_value(), patches, [&](double seconds, bool) {
        report.add_step(spaces_in(patches), seconds);
        report.show_steps();
      });
    };
    bare.empty() ? take_steps(splines) : take_steps(bare);

    const auto views = [&](bool in_3d) {
      if (space_.input() && !geometry) return outputs_.views_of(splines, in_3d, report.notes);
      std::vector<BasicView<D>> made;
      for (const BasicSpace<D>& space : bare.empty() ? spaces_in(splines) : bare)
        made.push_back({space, {}, geometry ? std::optional(geometry->patches()[made.size()]) : std::nullopt});
      return made;
    };
    const auto stored = [&] {
      if (all.empty()) return splines;
      all[first] = splines[0];
      return all;
    };
    Products<D> products{stored, views, csv_writer(report.csv())};
    if (!multipatch::shares_of(bare.empty() ? spaces_in(splines) : bare).empty())
      products.gather = [&] { bare.empty() ? multipatch::gather(splines) : multipatch::gather(bare); };
    outputs_.write<D>(common, products, report.notes);
  }

  /// The one stored patch that is refined, or their number for all.
  template <int D>
  std::size_t chosen_patch(multipatch::Splines<D>& all, const std::optional<multipatch::Domain<D>>& geometry,
                           Notes& notes) {
    if (!space_.input()) return all.size();
    const std::string& path = *space_.input();
    if (all.empty()) detail::fail<InputError>(path, " and the geometry are not both surfaces or both volumes");
    const bool is_whole = !notes.was_given("--patch") && all.size() > 1 && (geometry || is_parametric(all[0]));
    if (is_whole && !geometry && steps_.has_places())
      detail::fail<InputError>(path, " holds a solution on ", all.size(),
                               " patches, which must be refined together: give their --geometry");
    if (is_whole) return all.size();
    AnySplines file;
    file.patches<D>() = all;
    if (all.size() > 1 && !notes.was_given("--patch")) notes.add("--geometry would refine all the patches together");
    return space_.files().patch_in(file, path, notes);
  }

  template <int D>
  static multipatch::Domain<D> parameter_boxes(const multipatch::Spaces<D>& spaces) {
    multipatch::Splines<D> boxes;
    for (const BasicSpace<D>& space : spaces) boxes.push_back(multipatch::Domain<D>::box(space.domain()).patches()[0]);
    return multipatch::Domain<D>::unjoined(boxes);
  }

  std::optional<std::string> geometry_;
  bool is_distributed_ = false;
  AnySplines maps_;
  SpaceOptions space_;
  StepOptions steps_{StepOptions::Marks::geometric};
  Outputs outputs_;
};

}  // namespace

std::unique_ptr<Command> make_refine() { return std::make_unique<Refine>(); }

}  // namespace weft::cli
