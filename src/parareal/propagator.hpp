// What the iteration is made of. Every function is collective over one group unless it says otherwise.
#pragma once

#include "parareal/cost.hpp"
#include "parareal/field_norm.hpp"
#include "spacetime/slicing.hpp"

namespace pintcast {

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
  /// After the first fixed step, and one step past the end. Across an interface the two should agree.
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
  PetscReal fingerprint_at_start = 0, fingerprint_at_next = 0, fingerprint_at_end = 0;
  /// Of the indicators of events.
  PetscReal signs_at_start = 0, signs_at_end = 0;
  /// How much they move, over their size in the slice, for a relative change of the state at its end.
  PetscReal indicator_gain = 0;
};

struct StepTake {
  Vec from, to;
};

class FinePropagator {
public:
  virtual ~FinePropagator() = default;
  virtual void advance(PetscInt slice, const SliceStart &start, FineStates &states, FineRecord &record) = 0;
  /// The derivatives of a slice along `directions`, by differences. It has gone from `start` to `end`, and
  /// what it has left stays as it is.
  virtual std::vector<Handle<Vec>> differentiate(PetscInt /*slice*/, Vec /*start*/, Vec /*end*/,
                                                 const FieldNorm & /*field_norm*/,
                                                 const std::vector<Vec> & /*directions*/) {
    throw PropagationFailure(PETSC_ERR_SUP, "The fine propagator has no derivative");
  }
  /// Whether a step depends on earlier ones in a way that the handover carries.
  virtual bool has_history() const { return false; }
  /// What a wrong history does to all steps, over what it does to the first.
  virtual PetscReal history_gain() const { return 1; }
  /// The relative error that solvers may leave in the change of one step.
  virtual PetscReal solver_tolerance() const { return 0; }
  /// Whether loose solvers explain a larger difference between two takes of the first step of a slice.
  virtual bool is_slack(PetscInt /*slice*/, const StepTake & /*one*/, const StepTake & /*other*/) {
    return false;
  }
  /// For the state at the end of a slice or near its start.
  virtual FieldNorm field_norm_at(PetscReal /*time*/, Vec state) { return {{}, state}; }
  /// The error that an adaptive step may make in each field.
  virtual Reals step_tolerances(const FieldNorm &field_norm, Vec /*state*/) {
    return Reals(field_norm.fields());
  }
};

/// Of a tangent. Few steps suffice for an estimate, and more pay where they save a sweep.
enum Accuracy { low_accuracy, high_accuracy };

/// Of a tangent in one slice.
struct CostEstimate {
  /// Whether its steps are short enough to follow the path.
  bool resolved = false;
  PetscReal steps = 0;
  PetscReal preparing = 0, applying = 0;
  /// Zero where Tangent::apply_refined() is not worth its cost.
  PetscReal refining = 0;
  /// Whether the derivative has been the same wherever it was tested, as that of a linear equation is.
  bool constant = false;
};

/// The derivative of the fine propagator, along the path that it last took through a slice.
class Tangent {
public:
  virtual ~Tangent() = default;
  virtual CostEstimate tangent_cost(PetscInt slice, Accuracy accuracy) const = 0;
  /// Later paths differ too little to matter.
  virtual void keep_paths() = 0;
  /// Does nothing if memory is short, unless the slice is `due`: the next to be applied.
  virtual void prepare(PetscInt slice, Accuracy accuracy, bool due) = 0;
  virtual void apply(PetscInt slice, Vec change) = 0;
  /// The same with more solves, so that it also gets right what the slice nearly damps away.
  virtual void apply_refined(PetscInt slice, Vec change) { apply(slice, change); }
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

} // namespace pintcast
