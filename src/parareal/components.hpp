// What the iteration is made of. Every function is collective over one group unless it says otherwise.
#pragma once

#include "parareal/gauge.hpp"
#include "spacetime/slicing.hpp"

namespace pintcast {

/// Counters that integrators advance as they step.
struct Work {
  PetscReal steps = 0;
  PetscReal nonlinear_iterations = 0;
  PetscReal linear_iterations = 0;
  PetscReal rejected_steps = 0;
  /// All kinds of work, weighted to be about proportional to time. It is counted, not timed.
  PetscReal effort = 0;

  void add_difference(const Work &later, const Work &earlier) {
    steps += later.steps - earlier.steps;
    nonlinear_iterations += later.nonlinear_iterations - earlier.nonlinear_iterations;
    linear_iterations += later.linear_iterations - earlier.linear_iterations;
    rejected_steps += later.rejected_steps - earlier.rejected_steps;
    effort += later.effort - earlier.effort;
  }
};

class Meter {
public:
  virtual ~Meter() = default;
  /// `counted`, and the effort that PETSc has counted by itself.
  virtual Work reading() const { return counted; }

  Work counted;
};

/// What a piece of work adds to the critical path.
struct Cost {
  PetscReal steps = 0;
  double seconds = 0;
  PetscReal effort = 0;

  Cost &operator+=(const Cost &other) {
    steps += other.steps;
    seconds += other.seconds;
    effort += other.effort;
    return *this;
  }
};

/// Adds the cost of its scope to `total`.
class Charged {
public:
  Charged(const Meter &meter, Cost &total);
  Charged(const Charged &) = delete;
  Charged &operator=(const Charged &) = delete;
  ~Charged();

private:
  const Meter &meter_;
  Cost &total_;
  double seconds_;
  Work before_;
};

class Propagator {
public:
  virtual ~Propagator() = default;
  virtual std::string name() const = 0;
  /// A propagator that does not cover a slice is not called for it.
  virtual bool covers(PetscInt /*slice*/) const { return true; }
  /// Takes `start` across the slice.
  virtual void advance(PetscInt slice, Vec start, Vec end) = 0;
};

struct SliceStart {
  Vec state;
  /// What the slice before last handed over, or nothing.
  const Reals &handover;
  /// The slice goes on from the handover itself, and so takes the steps of a serial run.
  bool exact;
  /// The start value of the next slice, or null.
  Vec next;
  /// The slice is part of a serial finish, so no path or error of it will be asked for.
  bool final = false;
};

/// The vectors that a fine slice leaves. All but `end` may be missing.
struct FineStates {
  Handle<Vec> end;
  /// Lets another group go on as this one would have.
  Reals handover;
  /// After the first fixed step, and one step past the end. Across a seam the two should agree.
  Handle<Vec> first_step;
  Handle<Vec> overrun;
  /// Of one adaptive step.
  Handle<Vec> local_error;
};

struct FineRecord {
  Work work;
  /// Adaptive steps hand over just before the boundary; the steps after that only serve to reach it.
  PetscReal steps_to_handover = 0;
  /// Also of a slice that was given up for its work, which then tells how many steps seemed to be left.
  PetscReal end_time = 0;
  PetscReal steps_left = 0;
  /// An event lies in the step after the handover, so the slice went no further.
  bool halted = false;
  /// The integrator needs a history, and began without one.
  bool restarted = false;
  /// Fingerprints of the program's function: at the slice's start value, at the next one's, and at its end.
  PetscReal print_at_start = 0, print_at_next = 0, print_at_end = 0;
  /// Of the indicators of events.
  PetscReal signs_at_start = 0, signs_at_end = 0;
};

class FinePropagator {
public:
  virtual ~FinePropagator() = default;
  virtual void advance(PetscInt slice, const SliceStart &start, FineStates &states, FineRecord &record) = 0;
  /// Whether a step depends on earlier ones in a way that the handover carries.
  virtual bool has_history() const { return false; }
  /// What a wrong history does to all steps, over what it does to the first.
  virtual PetscReal history_gain() const { return 1; }
  /// The relative error that solvers may leave in the change of one step.
  virtual PetscReal solver_tolerance() const { return 0; }
  /// For the state at the end of a slice or near its start.
  virtual Gauge gauge(PetscReal /*time*/, Vec state) { return {{}, state}; }
  /// The error that an adaptive step may make in each field.
  virtual Reals step_tolerances(const Gauge &gauge, Vec /*state*/) { return Reals(gauge.fields()); }
};

/// The derivative of the fine propagator, along the path that it last took through a slice.
class Tangent {
public:
  struct Outlook {
    /// Whether its steps are short enough to follow the path.
    bool resolved = false;
    PetscReal steps = 0;
    /// Efforts.
    PetscReal preparing = 0, applying = 0;
  };

  /// Few steps suffice for an estimate, and more pay where they save a sweep.
  enum Care { brisk, thorough };

  virtual ~Tangent() = default;
  virtual Outlook outlook(PetscInt slice, Care care) const = 0;
  /// Later paths differ too little to matter.
  virtual void keep_paths() = 0;
  /// Does nothing if memory is short, unless the slice is `due`: the next to be applied.
  virtual void prepare(PetscInt slice, Care care, bool due) = 0;
  virtual void apply(PetscInt slice, Vec change) = 0;
};

/// Gives states at slice boundaries without going through the slices before.
class Initializer {
public:
  virtual ~Initializer() = default;
  virtual std::string name() const = 0;
  /// The same on all groups.
  virtual bool covers(PetscInt /*boundary*/) const { return true; }
  virtual void state_at(PetscInt boundary, Vec state) = 0;
};

/// The first start values come from `initializer` where it covers them, and else from `first_propagator`.
/// All but `fine` may be null.
struct Components {
  FinePropagator *fine = nullptr;
  Propagator *coarse = nullptr;
  Initializer *initializer = nullptr;
  Propagator *first_propagator = nullptr;
  Tangent *tangent = nullptr;
  /// Whether the tangent also corrects. With `coarse` too, the size of the jumps decides between them.
  bool tangent_corrects = false;
  /// To be expected of a correction by `coarse`, where that is for the iteration to choose.
  PetscReal coarse_effort = 0;
  /// Whether the iteration may end after a lopsided first sweep, to begin again with other slices.
  bool can_slice_anew = false;
};

} // namespace pintcast
