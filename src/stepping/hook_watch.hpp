#pragma once

#include "stepping/ts_internals.hpp"

namespace pintcast {

/// Tells whether the program's step hooks only look on. Such hooks can stay out of the slices, and run once
/// per step and in order, as they expect. Collective over one group.
class HookWatch {
public:
  /// Call inside TSStep(), with the step taken.
  void step_taken(TS ts);
  /// Whether the state, the clock or the program's function has changed since.
  bool hooks_acted(TS ts);

private:
  static bool evaluate(TS ts, Vec rate, Vec result);

  bool evaluated_ = false;
  PetscObjectState writes_ = 0;
  Instant instant_;
  Handle<Vec> solution_, rate_, before_, after_;
};

/// Takes the step hooks off a TS until the end of the scope.
class HiddenHooks {
public:
  explicit HiddenHooks(TS ts)
      : before_(ts->prestep, nullptr), evaluated_(ts->postevaluate, nullptr), after_(ts->poststep, nullptr) {}

private:
  Override<PetscErrorCode (*)(TS)> before_, evaluated_, after_;
};

} // namespace pintcast
