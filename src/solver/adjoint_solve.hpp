#pragma once

#include "adjoint/adjoint_steps.hpp"
#include "replay/tape.hpp"
#include "report/logger.hpp"
#include "solver/settings.hpp"

namespace pintcast {

/// Of the TSAdjointSolve() in hand. The TS holds it.
struct AdjointRecord {
  /// The forward solve's, with the notices of both.
  Summary summary;
  /// For the first step of each stretch that is taken in parallel, its last.
  std::map<PetscInt, PetscInt> stretches;
  PetscInt iterations = 0;

  PetscReal estimated_error = 0;
  PetscReal true_error = 0;
  /// Processor time: of the stretches on the critical path and in a serial run, and of all other steps.
  double seconds = 0;
  double serial_seconds = 0;
  double other_seconds = 0;
};

/// Stands in for the integrator's adjoint steps. At the first step of a TSAdjointSolve(), and after an event,
/// it goes back in parallel over all steps to the next event or the end but the last. The integrator then
/// takes that one, and so leaves the TS as it always does. Collective over all groups.
class AdjointSolve {
public:
  /// `forward` is the record of the solve that has made the trajectory.
  AdjointSolve(TS ts, const Settings &settings, const Summary &forward, Notices &notices)
      : ts_(ts), settings_(settings), forward_(forward), notices_(notices), tape_(Tape::of(ts)) {}

  void step(const std::function<void()> &integrate);

private:
  void begin(bool in_loop);
  std::string obstacle(PetscInt top, PetscInt bottom) const;
  void go_back(PetscInt top, PetscInt bottom);
  /// Returns why it has failed, or nothing.
  std::string go_back_in_parallel(PetscInt top, PetscInt bottom);
  /// Returns the processor time of the steps.
  double go_back_serially(PetscInt top, PetscInt bottom);
  void go_serial(const std::string &cause);
  void notice(const std::string &message);
  void conclude();

  TS ts_;
  const Settings &settings_;
  const Summary &forward_;
  Notices &notices_;
  Tape *tape_;
  AdjointRecord *record_ = nullptr;
};

} // namespace pintcast
