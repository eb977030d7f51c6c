#pragma once

#include "forecast/stored/affine_fit.hpp"
#include "forecast/stored/sampled_path.hpp"
#include "model/store_folder.hpp"
#include "parareal/convergence_test.hpp"

namespace pintcast {

/// The solves that -ts_forecast_learn has kept, as one TSSolve() finds them, and what it will add.
class SolveStore {
public:
  /// Collective over all groups. `ts` is about to take its first step.
  SolveStore(TS ts, const SpaceTime &comms, const std::string &path, const ConvergenceTest &test);

  const StoreFolder &folder() const { return folder_; }
  /// Also those that have been evicted.
  std::int64_t solves_so_far() const { return numbers_.empty() ? 0 : StoreFolder::count_in(numbers_.back()); }
  /// The newest solve that goes on from this time, or null.
  const StoredSolve *newest_from(PetscReal time) const;
  PetscInt solves_with_knots(const Reals &times) const;
  /// Of an adaptive step; empty for fixed ones.
  std::optional<PetscReal> step_rtol() const { return step_rtol_; }
  /// Whether its forecasts are to be preferred to those of a trained model.
  bool beats_model() const;
  /// Whether its last forecasts were clearly worse than start values that need no store.
  bool trails_coarse_solve() const;

  /// Collective over all groups. Fits a forecast for all `times`, of which this group takes the `own`. Null
  /// if no solve covers them. It is valid until the next call.
  AffineFit *fit(Equation &equation, PetscReal anchor, Vec state, const Reals &times, const Reals &own);
  /// Collective over one group.
  void read(const StoredSolve &solve, PetscReal time, Part part, Vec values);

  /// For steps that all groups take alike. Those before the first window are its lead.
  void step_taken(PetscReal time, Vec state);
  const SampledPath &lead() const { return lead_; }
  PetscInt first_step() const { return start_.step; }

  /// Collective over all groups, at the end of a solve. Adds the steps that no window has, which they took
  /// alike.
  void add_serial_steps(Equation &equation, PetscReal time, Vec state);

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
  void require_same_problem(const StoredSolve &solve) const;
  void write();
  void forget_surplus() const;

  const SpaceTime &comms_;
  StoreFolder folder_;
  Ordering ordering_;
  Discretization discretization_;
  Reals numbers_;
  std::vector<StoredSolve> solves_;
  std::optional<AffineFit> affine_fit_;
  Instant start_;
  std::optional<PetscReal> step_rtol_;
  PetscReal noise_;
  /// Until the first knot is added.
  Handle<Vec> start_state_;
  SampledPath lead_;
  /// The steps after the last knot.
  std::unique_ptr<SampledPath> tail_;
  std::vector<Knot> knots_;
  std::optional<Reals> mass_;
  Handle<Vec> zero_, function_;
  bool sound_ = true;
};

} // namespace pintcast
