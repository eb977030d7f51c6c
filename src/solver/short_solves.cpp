#include "solver/short_solves.hpp"

#include "internals/features.hpp"
#include "internals/progress.hpp"
#include "solver/tuning.hpp"
#include "support/print.hpp"

namespace pintcast {

bool ShortSolves::begin(TS ts) {
  const Limits limits = limits_of(ts);
  first_step_ = asked(TSGetStepNumber, ts);
  length_ = limits.time - asked(TSGetTime, ts);
  const PetscReal most_steps = std::max(tuning::hopeless_steps, tuning::similar_length * short_steps_);
  if (static_cast<PetscReal>(limits.step - first_step_) <= most_steps) return true;
  return length_ <= (is_adaptive(ts) ? tuning::similar_length * short_length_
                                     : (most_steps + 0.5) * asked(TSGetTimeStep, ts));
}

bool ShortSolves::is_outgrown(TS ts) const {
  return static_cast<PetscReal>(asked(TSGetStepNumber, ts) - first_step_) >
         tuning::outgrown_length * std::max(tuning::hopeless_steps, short_steps_);
}

void ShortSolves::learn(const Summary &summary, PetscInt slices, PetscReal serial_cost, bool continues) {
  forget();
  const auto steps = static_cast<PetscReal>(summary.steps);
  const bool few_steps = steps <= tuning::later_steps_per_slice * static_cast<PetscReal>(slices) &&
                         summary.critical_path.steps >= steps;
  // Solves that go on from one another come in numbers, so what each may lose is no longer negligible.
  const bool cheap =
      serial_cost > 0 && serial_cost < (continues ? tuning::negligible_cost : tuning::least_parallel_cost);
  if (!few_steps && !cheap) return;
  short_steps_ = steps;
  short_length_ = std::min(length_, PETSC_MAX_REAL / tuning::similar_length);
}

void announce_short_solves(TS ts, MPI_Comm time, PetscReal earlier_error) {
  static bool said = false;
  static bool warned = false;
  const bool warns = earlier_error > tuning::least_increment;
  if (warns ? std::exchange(warned, true) : said) return;
  said = true;
  if (rank_in(time) != 0) return;
  notify(comm_of(ts),
         text("solves like this one are too short to gain, and are serial",
              warns ? text(". The one before was parallel and has an error of about ",
                           scientific(earlier_error, 0),
                           ", which later ones may amplify and finite differences would show. Give its TS "
                           "-ts_parareal 0")
                    : ""));
}

} // namespace pintcast
