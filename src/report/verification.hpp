#pragma once

#include "internals/snapshot.hpp"
#include "parareal/iteration.hpp"
#include "report/summary.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {

/// Compares a solve with PETSc's plain steps, which the first group takes while the others sleep so as not to
/// slow it. Every function is collective over all groups, and leaves the TS as it finds it.
class Verifier {
public:
  Verifier(TS ts, const SpaceTime &comms) : ts_(ts), comms_(comms) {}

  /// Before anything is done in parallel: solves to the very end, and keeps the states that will be compared.
  /// Also estimates the integrator's own error.
  void solve_ahead(const Slicing &slicing);
  /// After a window. One that solve_ahead() does not reach, because the end was not known or the program has
  /// changed the course, is solved again from `origin`.
  void compare(TsEquation &equation, const Slicing &slicing, const Snapshot &origin, Iteration &iteration,
               const IterationResult &result, PetscReal end_time, bool end_alone);
  /// The program has done something that the plain steps did not know of.
  void forget_states() { ahead_ = false; }
  /// A serial step of the solve itself.
  void count_own_step(double cpu, double wall, PetscReal nonlinear_iterations);

  const Verification &figures() const { return figures_; }
  /// That it has held up the solve.
  double wall_seconds_spent() const { return wall_spent_; }

private:
  /// To the boundaries of fixed slices, and to `end`.
  void solve_plainly(const Slicing &slicing, PetscInt slices, std::optional<PetscReal> end);
  void take_plain_steps(const Slicing &slicing, PetscInt slices, std::optional<PetscReal> end,
                        Verification &spent);
  void measure_integrator();
  void await_first_group() const;

  TS ts_;
  const SpaceTime &comms_;
  /// The first group's plain states, and their times, which all groups know.
  std::vector<Handle<Vec>> states_;
  Reals times_;
  /// That the first group took for them.
  PetscInt steps_ = 0;
  bool ahead_ = false;
  /// Whether the figures already cover the steps to come.
  bool timed_to_end_ = false;
  Verification figures_;
  double wall_spent_ = 0;
};

} // namespace pintcast
