#include "solver/driver.hpp"

#include "rom/reduced_model.hpp"
#include "solver/model_loading.hpp"
#include "spacetime/output.hpp"
#include "spacetime/world.hpp"
#include "support/print.hpp"

namespace pintcast {

bool Driver::has_work() const {
  const ForecastSettings &forecast = settings.forecast;
  return parareal || !forecast.record.empty() || forecast.has_model() ||
         forecast.newton_guess.value_or(false);
}

MPI_Comm Driver::time_comm() const {
  return settings.parareal.time != MPI_COMM_NULL ? settings.parareal.time : world_time_comm();
}

bool Driver::watch() {
  if (!has_work() || has_monitor(ts_, last_monitor)) return false;
  set_first_monitor(ts_, first_monitor, this);
  check(TSMonitorSet(ts_, last_monitor, this, nullptr));
  return true;
}

PetscErrorCode Driver::first_monitor(TS ts, PetscInt, PetscReal, Vec, void *driver) {
  return guarded(comm_of(ts), "TSSolve", [&] {
    static_cast<Driver *>(driver)->at_end_ = asked(TSGetConvergedReason, ts) != TS_CONVERGED_ITERATING;
  });
}

PetscErrorCode Driver::last_monitor(TS ts, PetscInt step, PetscReal time, Vec state, void *driver) {
  return guarded(comm_of(ts), "TSSolve", [&] { static_cast<Driver *>(driver)->observe(step, time, state); });
}

void Driver::observe(PetscInt step, PetscReal time, Vec state) {
  // Step -1 shows the interpolated final state.
  if (step < 0) return;
  // An error in the program has ended the last solve, and this is a new one.
  if (phase_ != Phase::idle && step < last_step_) stop();
  if (phase_ == Phase::idle) {
    phase_ = Phase::announced;
    first_step_ = step;
  }
  if (guesses_ && step > last_step_) guesses_->step_taken(time, state);
  last_step_ = step;
  record(time, state);
  if (at_end_ && !in_own_loop_) end_solve();
}

void Driver::record(PetscReal time, Vec state) {
  const std::string &path = settings.forecast.record;
  if (recorder_ && recorder_->path() != path) recorder_.reset();
  if (path.empty() || rank_in(time_comm()) != 0) return;
  if (!recorder_) recorder_.emplace(ts_, path);
  recorder_->observe(time, state, parareal);
}

void Driver::step(const std::function<void()> &integrate) {
  // The program has cancelled all monitors. Whether this is TSSolve() shows at the next step.
  if (watch()) {
    record(asked(TSGetTime, ts_), solution_of(ts_));
  } else if (phase_ == Phase::idle && has_work()) {
    notify_once(text("the program calls TSStep() itself, so these steps are ",
                     parareal ? "serial" : "as usual",
                     " and are neither forecast nor recorded. Call TSSolve() instead"));
  }
  if (phase_ == Phase::announced) begin_solve();
  if (phase_ == Phase::parallel) return parallel_->step(integrate);
  experience_.resume_integrator();
  integrate();
}

void Driver::solve(const std::function<void()> &integrate) {
  stop();
  first_step_ = last_step_ = asked(TSGetStepNumber, ts_);
  const Override<bool> inside(in_own_loop_, true);
  begin_solve();
  phase_ == Phase::parallel ? parallel_->step(integrate) : integrate();
  end_solve();
}

void Driver::begin_solve() {
  phase_ = Phase::serial;
  if (!parareal)
    begin_serial();
  else if (GroupsApart::now())
    notify_once("a solve inside a callback of a parareal solve is serial. Give its TS a prefix");
  else
    begin_parallel();
}

void Driver::begin_parallel() {
  const PetscInt groups = size_of(time_comm());
  require(settings.parareal.groups.value_or(groups) == groups, PETSC_ERR_ARG_INCOMP,
          "-ts_parareal_groups asks for ", counted(settings.parareal.groups.value_or(0), "time group"),
          ", but the ranks are split into ", groups,
          ". Give the option before PETSc starts, and start it by PintcastInitialize() or with -dll_append");
  if (settings.parareal.time == MPI_COMM_NULL) meet_world_groups();
  note_groups_used();
  comms_.emplace(comm_of(ts_), time_comm());
  comms_->throw_if_any(recorder_ ? recorder_->held_error() : std::nullopt);
  parallel_.emplace(ts_, *comms_, settings, summary_, experience_, first_step_);
  // Two monitors are the driver's.
  const bool watched = monitors_of(ts_).size() > 2 || has_step_hooks(ts_) || has_output_times(ts_) ||
                       !settings.forecast.record.empty();
  parallel_->begin({watched, has_foreign_monitors(ts_, {first_monitor, last_monitor})});
  phase_ = Phase::parallel;
}

void Driver::begin_serial() {
  ForecastSettings &forecast = settings.forecast;
  if (const std::string wish = unmet_wish_for_guesses(ts_, forecast); !wish.empty()) notify_once(wish);
  if (!forecast.has_model()) return;
  const Model &model = load_model(ts_, forecast);
  const Method method = choose_method(ts_, settings);
  if (method.newton_guess && model.traces.covers(asked(TSGetTime, ts_)))
    guesses_.emplace(ts_, forecast.model, method);
  else if (!method.newton_guess && !forecast.newton_guess && ReducedModel::of(ts_) == nullptr)
    notify_once("this solve makes no use of the model. Add -ts_parareal");
}

void Driver::end_solve() {
  const OnExit done([&] { stop(); });
  if (parareal) note_groups_used();
  if (phase_ == Phase::parallel) parallel_->conclude();
  const auto end_run = [&] {
    if (recorder_) recorder_->end_solve(asked(TSGetConvergedReason, ts_) > 0);
  };
  phase_ == Phase::parallel && !settings.forecast.record.empty() ? comms_->together(end_run) : end_run();
}

void Driver::stop() noexcept {
  phase_ = Phase::idle;
  try {
    if (parallel_) parallel_->end_replay();
    if (recorder_) recorder_->end_solve(false);
  } catch (const std::exception &error) {
    (void)std::fprintf(stderr, "pintcast: %s\n", error.what());
  }
  experience_.hooks.forget_step();
  guesses_.reset();
  parallel_.reset();
  comms_.reset();
}

void Driver::reset() noexcept {
  experience_.replayed.reset();
  experience_.hooks.forget_step();
  if (!settings.forecast.model_path.empty()) settings.forecast.model.reset();
  // A hook may change the mesh in the middle of a solve, which then goes on serially.
  if (phase_ == Phase::parallel) return parallel_->note_reset();
  stop();
  recorder_.reset();
}

} // namespace pintcast
