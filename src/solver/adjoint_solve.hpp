#pragma once

#include "adjoint/adjoint_steps.hpp"
#include "replay/tape.hpp"
#include "solver/commentary.hpp"
#include "support/json.hpp"

namespace pintcast {

/// Stands in for the integrator's adjoint steps. At the first step of a TSAdjointSolve() it goes back over
/// all steps but the last, in parallel; the integrator then takes that one, and so leaves the TS as it always
/// does. Collective over all groups.
class AdjointSolve {
public:
  /// `forward` is the record of the solve that has made the trajectory.
  AdjointSolve(TS ts, const Settings &settings, const Summary &forward, Notices &notices)
      : ts_(ts), settings_(settings), forward_(forward), notices_(notices), tape_(Tape::of(ts)) {}

  void step(const std::function<void()> &integrate);

private:
  struct Outcome {
    /// Why it has failed, or nothing.
    std::string failure;
    PetscInt sweeps = 0;
    PetscInt learned_from = 0;
    PetscReal estimated_error = 0;
    double seconds = 0;
  };

  std::string obstacle() const;
  void go_back(Commentary &commentary, JsonObject &report);
  Outcome go_back_in_parallel(Commentary &commentary);
  /// Returns the processor time of the steps.
  double go_back_serially();
  void go_serial(Commentary &commentary, const std::string &cause) const;

  TS ts_;
  const Settings &settings_;
  const Summary &forward_;
  Notices &notices_;
  Tape *tape_;
  PetscInt top_ = 0;
  PetscInt bottom_ = 0;
};

} // namespace pintcast
