#pragma once

#include "forecast/source.hpp"
#include "forecast/stored/slice_ends.hpp"
#include "forecast/stored/stored_steps.hpp"

namespace pintcast {

/// Forecasts from the solves in a store, and adds the window to what it will store. It is fitted also where
/// another source is chosen, to find out which of them does better.
class StoredSource : public ForecastSource {
public:
  struct Options {
    /// Whether it may be chosen, and whether the coarse solve is to take over where that has done better.
    bool leads;
    bool may_yield;
    bool guesses;
    /// The solve has one group and one slice.
    bool serial;
  };

  /// Collective over all groups.
  StoredSource(Window &window, SolveStore &store, const Options &options);

  std::string name() const override { return learned_method; }
  bool serves() const override;
  bool fit() override;
  void state_at(PetscInt boundary, Vec state) override { ends_->state_at(boundary, state); }
  StateAt history() override { return interiors_ ? interiors_->history() : StateAt(); }
  GuessPath *guess_path(PetscInt slice) override {
    return steps_ ? steps_->guess_path() : interiors_->guess_path(slice);
  }
  SliceObserver *observer() override;
  bool review(const WindowSolution &solution) override;
  void update(const WindowSolution &solution) override;

private:
  Window &window_;
  SolveStore &store_;
  Options options_;
  /// A serial solve has the first of these, and any other the last two.
  std::unique_ptr<StoredSteps> steps_;
  std::unique_ptr<SliceInteriors> interiors_;
  std::unique_ptr<SliceEnds> ends_;
};

} // namespace pintcast
