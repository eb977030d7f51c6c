#include "solver/driver.hpp"

#include "rom/reduced_model.hpp"
#include "solver/agreement.hpp"
#include "solver/model_loading.hpp"
#include "spacetime/output.hpp"
#include "spacetime/world.hpp"
#include "support/print.hpp"

namespace pintcast {

bool Driver::has_work() const {
  const ForecastSettings &forecast = settings.forecast;
  return parareal || !forecast.record.empty() || forecast.has_model() || !forecast.learn.empty() ||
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
  if (learned_steps_ && step > last_step_) learned_steps_->step_taken(time, state);
  if (memory_ && phase_ == Phase::parallel) memory_->step_taken(time, state);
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
  require_same(*comms_, "use of -ts_forecast_learn", settings.forecast.learn.empty() ? 0 : 1, 0);
  if (!settings.forecast.learn.empty()) open_memory();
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
  if (!forecast.learn.empty() && begin_serial_learning()) return;
  if (!forecast.has_model()) return;
  const Model &model = load_model(ts_, forecast);
  if (memory_) memory_->outline.models_miss = model.assessment.expected();
  const Method method = choose_method(ts_, settings);
  if (method.newton_guess && model.traces.covers(asked(TSGetTime, ts_)))
    guesses_.emplace(ts_, forecast.model, method);
  else if (!method.newton_guess && !forecast.newton_guess && ReducedModel::of(ts_) == nullptr)
    notify_once("this solve makes no use of the model. Add -ts_parareal");
}

void Driver::open_memory() {
  settings.forecast.learned =
      &memory_.emplace(ts_, *comms_, settings.forecast.learn, settings.parareal.stopping);
  first_iteration_ = asked(TSGetSNESIterations, ts_);
}

bool Driver::begin_serial_learning() {
  // Groups that read the memory at different moments would get different answers.
  if (size_of(time_comm()) > 1) {
    notify_once("with several time groups, only a parallel solve learns. Add -ts_parareal");
    return false;
  }
  const std::string obstacle = obstacle_to_learned_guesses(ts_, settings.forecast);
  if (!obstacle.empty())
    notify_once("a serial solve gains from its memory by Newton guesses, but " + obstacle);
  comms_.emplace(comm_of(ts_), MPI_COMM_SELF);
  open_memory();
  const bool guesses =
      relies_on_memory(ts_, settings.forecast) && wants_guesses(settings) && obstacle.empty();
  learned_steps_.emplace(ts_, *memory_, expected_end(ts_).time, guesses);
  return guesses;
}

Learning Driver::end_learning() {
  if (phase_ == Phase::parallel) parallel_->end_replay();
  const bool failed = asked(TSGetConvergedReason, ts_) <= 0 || mesh_changed_ ||
                      (phase_ == Phase::parallel && summary_.reason < Reason::iterating);
  std::string trouble;
  if (comms_->largest(failed ? 1 : 0) == 0) {
    // The guesses of a model must not see the function being evaluated.
    guesses_.reset();
    if (learned_steps_) learned_steps_->keep();
    trouble = memory_->keep();
  }
  if (!trouble.empty()) notify_once(trouble = "this solve is not kept in the memory: " + trouble);
  const Learning learning{memory_->solves_used, memory_->outline.miss, comms_->largest(memory_->seconds)};
  if (phase_ != Phase::parallel) return learning;
  if (!trouble.empty()) summary_.notices.push_back(trouble);
  summary_.learning = learning;
  summary_.critical_path.seconds += learning.seconds;
  return learning;
}

std::string Driver::gain() const {
  const PetscInt steps = asked(TSGetStepNumber, ts_) - first_step_;
  if (phase_ == Phase::parallel && summary_.slices > 1)
    return text(counted(summary_.iterations, "iteration"), ", ", fixed(summary_.critical_path.steps, 0),
                " of ", counted(steps, "step"), " on the critical path");
  return text(counted(asked(TSGetSNESIterations, ts_) - first_iteration_, "Newton iteration"), " in ",
              counted(steps, "step"));
}

void Driver::end_solve() {
  const OnExit done([&] { stop(); });
  if (parareal) note_groups_used();
  const Learning learning = memory_ ? end_learning() : Learning();
  if (phase_ == Phase::parallel) parallel_->conclude();
  if (memory_ && settings.forecast.learn_monitor && comms_->speaks())
    print_learning(standard_output(PETSC_COMM_SELF), learning, gain());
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
  learned_steps_.reset();
  parallel_.reset();
  settings.forecast.learned = nullptr;
  memory_.reset();
  mesh_changed_ = false;
  comms_.reset();
}

void Driver::reset() noexcept {
  experience_.replayed.reset();
  experience_.hooks.forget_step();
  if (!settings.forecast.model_path.empty()) settings.forecast.model.reset();
  // A hook may change the mesh in the middle of a solve, which then goes on serially.
  mesh_changed_ = true;
  if (phase_ == Phase::parallel) return parallel_->note_reset();
  stop();
  recorder_.reset();
}

} // namespace pintcast
