#pragma once

#include <weft/adaptivity.hpp>
#include <weft/distribution.hpp>
#include <weft/multipatch.hpp>

#include "tools/command/mark.hpp"
#include "tools/command/notes.hpp"

namespace weft::cli {

/// The options that describe the refinement steps.
class StepOptions {
 public:
  enum class Marks : std::uint8_t { geometric, both, error };
  explicit StepOptions(Marks marks) : allowed_(marks), by_error_(marks == Marks::error) {}

  void declare(Options& options);

  /// Over the MPI ranks, or with a note why not.
  template <int D, class Patch>
  void distribute(const multipatch::Domain<D>& domain, std::vector<Patch>& patches, Notes& notes) const {
    const bool is_graded = strategy() == Strategy::graded || (!by_error_ && steps_.value_or(0) == 0);
    const std::string obstacle =
        is_graded ? multipatch::distribute(domain, patches) : "only --strategy graded is distributed";
    if (!obstacle.empty()) notes.add("every rank holds the whole space here, since " + obstacle);
  }
  void note_unused(Notes& notes) const;
  /// For a mapped domain.
  void note_parameters(const std::string& domain, Notes& notes) const;
  bool by_error() const { return by_error_; }
  std::optional<double> tolerance() const { return tolerance_; }
  Strategy strategy() const {
    return strategy_.value_or(by_error_ || coarsens_ || prefers_graded_ ? Strategy::graded : Strategy::n2s2);
  }
  /// Where no strategy is given.
  void prefer_graded() { prefers_graded_ = true; }
  bool has_places() const;

  /// The marks as regions of the parameters.
  template <int D>
  std::vector<BasicRegion<D>> regions() const;
  RefineOptions refinement(int directions) const;
  /// For --mark error. With a domain the marks are physical.
  template <int D>
  BasicAdaptOptions<D> adaptivity(const multipatch::Domain<D>* physical = nullptr) const;
  std::optional<std::size_t> resolution() const { return resolution_; }
  /// For the other marks: calls after(seconds, is_last) on the starting spaces or splines, and after each step.
  template <int D, class Patch>
  void take_steps(const multipatch::Domain<D>& domain, bool is_physical, std::vector<Patch>& patches,
                  const std::function<void(double, bool)>& after) const;

 private:
  void add_mark(const std::string& text);
  template <int D>
  multipatch::Marks marked(const multipatch::Domain<D>& domain, bool is_physical, const multipatch::Spaces<D>& spaces,
                           bool takes_elements) const;

  Marks allowed_;
  bool by_error_;
  bool coarsens_ = false;
  bool prefers_graded_ = false;
  std::vector<Mark> marks_;
  Touch touch_ = Touch::support;
  std::optional<int> steps_;
  std::optional<Strategy> strategy_;
  Expansion expansion_ = Expansion::ordered;
  std::optional<int> halvings_;
  int multiplicity_ = 1;
  std::optional<double> tolerance_;
  std::optional<std::size_t> max_functions_;
  Marking marking_ = Marking::bulk;
  std::optional<double> fraction_;
  std::optional<std::size_t> resolution_;
};

}  // namespace weft::cli
