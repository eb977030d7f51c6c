#include "stepping/coarse_stepper.hpp"

#include "stepping/step.hpp"
#include "stepping/ts_state.hpp"
#include "support/log_event.hpp"

namespace pintcast {

CoarseStepper::CoarseStepper(TS ts, const Slicing &slicing, Work &work, std::string type, 
                             PetscInt steps)
    : ts_(ts), slicing_(slicing), work_(work), type_(std::move(type)), steps_(steps) {
  require(is_second_order(ts) == (type_ == TSALPHA2), PETSC_ERR_ARG_INCOMP, "The integrator '", type_,
          "' cannot be the coarse propagator or initializer of a ", is_second_order(ts) ? "second" : "first",
          "-order equation. Choose ", is_second_order(ts) ? TSALPHA2 : TSBEULER, " or none");
  if (const auto error = attempt([&] { integrator_.emplace(ts, type_); }))
    fail(error->code(), "The integrator '", type_, "' cannot be the coarse propagator or initializer here: ",
         error->what(), ". Choose another, such as beuler");
}

void CoarseStepper::advance(PetscInt slice, Vec start, Vec end) {
  const Logged logged(Event::coarse);
 const SecondIntegrator::Turn turn(*integrator_);
  const HiddenOutputTimes hidden(ts_);
  const Override<TSExactFinalTimeOption> uncut(ts_->exact_final_time, TS_EXACTFINALTIME_STEPOVER);
  // A retry with a smaller step would not reach the end of the slice.
  const Override<PetscInt> no_retry(ts_->max_reject, 0);
  const Instant &from = slicing_.boundary(slice);
  const PetscInt steps = slicing_.adaptive() ? steps_ : std::min(steps_, slicing_.steps_in(slice));
  write_state(start, ts_);
  restart_at(ts_, {from.step, from.time,
                   (slicing_.boundary(slice + 1).time - from.time) / static_cast<PetscReal>(steps)});
  speculatively(ts_, [&] {
    while (ts_->steps < from.step + steps) take_step(ts_, work_);
  });
  read_state(ts_, end);
}

} // namespace pintcast
