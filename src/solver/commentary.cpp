#include "solver/commentary.hpp"

#include "propagators/suitability.hpp"
#include "support/print.hpp"

namespace pintcast {

void Notices::say(MPI_Comm space, MPI_Comm time, const std::string &message) {
  if (said_.insert(message).second && rank_in(time) == 0) notify(space, message);
}

void Commentary::describe(TS ts, const Slicing &slicing, const Model *model) {
  model_ = model;
  if (slicing.slices() < comms_.groups())
    notice(text("there ", slicing.slices() == 1 ? "is " : "are ", counted(slicing.slices(), "slice"), " for ",
                comms_.groups(), " time groups, so some groups are idle"));
  if (slicing.slices() == 1) return;
  for (const std::string &difference : differences_from_serial(ts)) notice(difference);
}

void Commentary::sweep_done(const Sweep &sweep, const Estimate &estimate) {
  if (sweep.serial) return;
  summary_.jumps.push_back(sweep.largest_jump());
  summary_.jump_sums.push_back(sweep.jump_sum());
  if (settings_.parareal.monitor && comms_.speaks())
    print_line(standard_output(PETSC_COMM_SELF), cell(sweep.first, 3), " Parareal largest jump ",
               scientific(sweep.largest_jump(), 6), " sum ", scientific(sweep.jump_sum(), 6),
               " estimated error ", scientific(estimate.error));
  if (sweep.first == 0 && model_ != nullptr) judge_model(sweep, estimate);
}

/// Held-out runs are harder to forecast than cases between the runs, so a larger miss means a new kind of
/// case.
void Commentary::judge_model(const Sweep &sweep, const Estimate &estimate) {
  const Model &model = *model_;
  const PetscReal expected = std::max(model.assessment.held_out_worst, model.assessment.held_out_half);
  PetscReal miss = 0;
  for (const SliceRecord &slice : sweep.slices)
    if (slice.direct) miss = std::max(miss, slice.plain_jump);
  const PetscReal surprising = expected < 0 ? 1e-2 : std::clamp<PetscReal>(10 * expected, 1e-5, 5e-2);
  if (estimate.excess > 1 && miss > surprising)
    notice(text("this case lies outside what the model knows: its forecast misses by ", scientific(miss, 1),
                ". Record runs nearer to it, with the same integrator and step size"));
}

void Commentary::notice(const std::string &message) {
  if (std::count(summary_.notices.begin(), summary_.notices.end(), message) == 0)
    summary_.notices.push_back(message);
  notices_.say(comms_.space(), comms_.time(), message);
}

void Commentary::allow_serial(const std::string &cause) const {
  require(!settings_.parareal.error_if_serial, PETSC_ERR_NOT_CONVERGED,
          "Parareal would go on serially, which ", "-ts_parareal_error_if_serial forbids: ", cause,
          ". Remove that option, or run on one time group");
}

void Commentary::solving_serially(PetscReal time, const std::string &cause) {
  allow_serial(cause);
  notice(text("solving serially from time ", time, ": ", cause,
              comms_.groups() > 1 ? ". The ranks of the other time groups do nothing useful meanwhile" : ""));
}

void Commentary::about_to_finish_serially() { allow_serial(summary_.notices.back()); }

} // namespace pintcast
