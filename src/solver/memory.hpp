#pragma once

#include "forecast/recollection.hpp"
#include "model/memory_folder.hpp"
#include "parareal/stopping.hpp"
#include "solver/learned_trail.hpp"

namespace pintcast {

/// The solves that -ts_forecast_learn has kept, as one TSSolve() finds them, and what it will add.
class Memory {
public:
  /// Collective over all groups. `ts` is about to take its first step.
  Memory(TS ts, const SpaceTime &comms, const std::string &path, const Stopping &stopping);

  /// The newest solve that goes on from this time, or null.
  const KeptSolve *newest_from(PetscReal time) const;
  PetscInt solves_with_knots(const Reals &times) const;
  /// The relative one of an adaptive step, or else of the iteration.
  PetscReal tolerance() const { return tolerance_; }
  /// Whether its forecasts are to be preferred to those of a trained model.
  bool beats_model() const;
  /// Whether its last forecasts were clearly worse than start values that need no memory.
  bool trails_survey() const;

  /// Collective over all groups. Fits a forecast for all `times`, of which this group takes the `own`. Null
  /// if no solve covers them. It is valid until the next call.
  Recollection *recollect(Equation &equation, PetscReal anchor, Vec state, const Reals &times,
                          const Reals &own);
  /// Collective over one group.
  void read(const KeptSolve &solve, PetscReal time, Part part, Vec values);

  /// For steps that all groups take alike. Those before the first window are its lead.
  void step_taken(PetscReal time, Vec state);
  const Trail &lead() const { return lead_; }
  PetscInt first_step() const { return start_.step; }

  /// Drops the knots from this time on, which the program did not accept.
  void go_back_to(PetscReal time);
  /// All groups announce each knot in turn, and the owner alone gives vectors. The correction may be null.
  void add_knot(Equation &equation, const Instant &instant, int owner, Vec state, Vec correction);
  /// The same for a knot inside a slice, which has a correction on all groups or on none.
  void add_inner_knot(Equation &equation, const Instant &instant, int owner, Vec state, Vec correction);
  /// Collective over all groups. Writes the knots as a new solve, and forgets those that help least. Returns
  /// why that failed, or nothing.
  std::string keep();

  /// What will be written about this solve.
  Outline outline;
  /// How many solves its forecast came from.
  PetscInt solves_used = 0;
  /// Processor time on the critical path.
  double seconds = 0;

private:
  /// Collective over one group.
  const Reals &mass(Equation &equation, Vec like);
  void add_start(Equation &equation, PetscReal next_time);
  void append_knot(Equation &equation, const Instant &instant, int owner, Vec state, Vec correction,
                   bool inner);

  struct Knot {
    int owner;
    bool ends_slice;
    /// This rank's rows of each part, in the order of files, and a spare entry after each.
    Reals rows;
  };

  void open_solves();
  void require_same_problem(const KeptSolve &solve) const;
  void write();
  void forget_surplus() const;

  const SpaceTime &comms_;
  MemoryFolder folder_;
  Ordering ordering_;
  Discretization discretization_;
  Reals numbers_;
  std::vector<KeptSolve> solves_;
  std::optional<Recollection> recollection_;
  Instant start_;
  PetscReal tolerance_;
  /// Until the first knot is added.
  Handle<Vec> start_state_;
  Trail lead_;
  std::vector<Knot> knots_;
  std::optional<Reals> mass_;
  Handle<Vec> zero_, function_;
  bool sound_ = true;
};

} // namespace pintcast
