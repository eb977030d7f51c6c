#pragma once

#include "forecast/stored/solve_store.hpp"
#include "stepping/fine_stepper.hpp"

namespace pintcast {

/// Why stored solves give a TS no Newton guesses, or nothing. The user may have `insisted` on them.
std::string obstacle_to_stored_guesses(TS ts, bool insisted);

/// The store's part in steps that one group takes one after the other: it gives Newton guesses, and keeps
/// enough of the states for later ones. Every function is collective over that group.
class StoredSteps : public SliceObserver {
public:
  /// `ts` is about to take the first step, and will stop by the time `until`.
  StoredSteps(TS ts, SolveStore &store, PetscReal until, bool guesses);

  void step_taken(PetscReal time, Vec state) { path_.add(time, state); }
  void begin_slice(PetscInt) override {}
  void step_taken() override { step_taken(asked(TSGetTime, ts_), solution_of(ts_)); }
  /// Null without guesses.
  GuessPath *guess_path() const { return guess_path_.get(); }
  /// The TS is at the end of the last step.
  void keep();

private:
  TS ts_;
  SolveStore &store_;
  TsEquation equation_;
  Instant start_;
  SampledPath path_;
  AffineFit *affine_fit_ = nullptr;
  PetscReal forecast_until_ = 0;
  std::unique_ptr<GuessPath> guess_path_;
};

} // namespace pintcast
