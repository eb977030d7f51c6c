// The program's events (TSSetEventHandler), as far as one can look for them without handling them.
#pragma once

#include "support/dense.hpp"

namespace pintcast {

bool has_events(TS ts);
/// Whether PETSc is locating an event, or has yet to finish the steps that follow one.
bool is_amid_event(TS ts);
/// Whether an event has ended the solve only because the last one, a step before, had made its indicator
/// zero.
bool ended_a_step_after_event(TS ts);

/// This rank's values of the indicator functions.
Reals indicators_at(TS ts, PetscReal time, Vec solution);

/// Follows the program's indicator functions along some states. Collective over one group.
class EventWatch {
public:
  EventWatch(TS ts, PetscReal time, Vec solution);

  /// Whether PETSc would look for an event in the step that led here.
  bool meets_event(PetscReal time, Vec solution);
  /// Tells apart the states whose indicators have other signs.
  PetscReal signs() const;
  /// The most that an indicator differs between two states, over the largest size that it has had.
  PetscReal relative_change(PetscReal time, Vec solution, Vec other) const;

private:
  void evaluate(PetscReal time, Vec solution);

  TS ts_;
  Reals values_;
  Reals earlier_;
  Reals sizes_;
};

} // namespace pintcast
