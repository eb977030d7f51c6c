// What the program's monitors and hooks do to a solve.
#pragma once

#include "stepping/ts_equation.hpp"

namespace pintcast {

struct Interference {
  enum class Kind {
    /// The tolerances or the bounds of adaptive steps.
    control,
    /// The clock, the step size or the limits.
    course,
    state,
    function,
    mesh,
    /// Hooks that ran in the slices act otherwise the second time.
    memory
  };

  Kind kind;
  std::string deed;
};

/// Collective. Whether the state is no longer `rows`, or the integrator has been told to forget its history.
bool state_was_changed(TS ts, const PetscScalar *rows);
inline bool fingerprints_differ(PetscReal first, PetscReal second) { return std::abs(first - second) > 1e-9; }

/// What has been learnt of the hooks of one TS. Hooks that only look on stay out of the slices, and run once
/// per step and in order, as they expect. So do those that change the function, for what they keep of their
/// runs could not be taken back. Only those that change the state or the step run inside. Collective over one
/// group.
class HookWatch {
public:
  /// Serial steps must still show what the hooks do.
  bool on_trial(TS ts) const { return verdict_ == Verdict::none && has_step_hooks(ts); }
  /// Call around the hooks that follow a serial step: inside its TSStep(), and inside the next.
  void before_hooks(TS ts);
  std::optional<Interference> after_hooks(TS ts);
  /// Call with what all groups together have found, in the trial or in a replay.
  void learn(TS ts, std::optional<Interference::Kind> found);

  bool awaits_hooks() const { return equation_ != nullptr; }
  bool run_inside() const { return verdict_ == Verdict::act && function_changes_ == 0; }
  /// How often the function has been seen to change.
  int function_changes() const { return function_changes_; }
  void forget_step() { equation_.reset(); }

private:
  enum class Verdict { none, look_on, act };

  PetscReal fingerprint() const;

  Verdict verdict_ = Verdict::none;
  int function_changes_ = 0;
  std::unique_ptr<TsEquation> equation_;
  Handle<Vec> solution_, state_;
  Instant instant_;
  PetscReal fingerprint_ = 0;
};

/// Whether the TS has monitors of the program's own, which might do more than look.
bool has_foreign_monitors(TS ts, std::initializer_list<Monitor> own);

} // namespace pintcast
