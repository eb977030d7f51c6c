#include "solver/commentary.hpp"

#include "stepping/suitability.hpp"
#include "support/print.hpp"

namespace pintcast {

void Commentary::describe(TS ts, const Slicing &slicing) {
  if (slicing.slices() < comms_.groups())
    notice(text("there ", slicing.slices() == 1 ? "is " : "are ", counted(slicing.slices(), "slice"), " for ",
                comms_.groups(), " time groups, so some groups are idle"));
  if (slicing.slices() == 1) return;
  for (const std::string &difference : differences_from_serial(ts)) notice(difference);
  const Model *model = settings_.forecast.model.get();
  if (summary_.method.forecasts() && !model->traces.covers(slicing.boundary(slicing.slices() - 1).time))
    notice(text("the model ends at time ", model->traces.knots().back(),
                ", so later slices go without forecasts"));
}

void Commentary::sweep_done(const Sweep &sweep) {
  if (sweep.serial) return;
  summary_.jumps.push_back(sweep.largest_jump());
  summary_.jump_sums.push_back(sweep.jump_sum());
  if (settings_.parareal.monitor && comms_.speaks())
    print_line(standard_output(PETSC_COMM_SELF), cell(sweep.first, 3), " Parareal largest jump ",
               scientific(sweep.largest_jump(), 6), " sum ", scientific(sweep.jump_sum(), 6));
  if (sweep.first == 0 && summary_.method.init == global_method) judge_model(sweep);
}

/// Held-out runs are harder to forecast than cases between the runs, so a larger miss means a new kind of
/// case.
void Commentary::judge_model(const Sweep &sweep) {
  const Model &model = *settings_.forecast.model;
  const PetscReal expected = std::max(model.assessment.held_out_worst, model.assessment.held_out_half);
  PetscReal miss = 0;
  bool matters = false;
  for (const SliceRecord &slice : sweep.slices) {
    if (!slice.direct) continue;
    miss = std::max(miss, slice.jump);
    matters = matters || slice.excess > 1;
  }
  const PetscReal surprising = expected < 0 ? 1e-2 : std::clamp<PetscReal>(10 * expected, 1e-7, 5e-2);
  if (matters && miss > surprising)
    notice(text("this case lies outside what the model knows: its forecast misses by ", scientific(miss, 1),
                ". Record runs nearer to it, with the same integrator and step size"));
}

void Commentary::notice(const std::string &message) {
  summary_.notices.push_back(message);
  if (said_.insert(message).second) comms_.notify(message);
}

} // namespace pintcast
