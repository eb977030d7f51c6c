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

void Driver::notify_once(const std::string &message) {
  if (said_.insert(message).second && rank_in(time_comm()) == 0) notify(comm_of(ts_), message);
}

bool Driver::watch() {
  const auto *monitors = ts_->monitor;
  if (!has_work() || std::count(monitors, monitors + ts_->numbermonitors, monitor) > 0) return false;
  check(TSMonitorSet(ts_, monitor, this, nullptr));
  return true;
}

PetscErrorCode Driver::monitor(TS ts, PetscInt step, PetscReal time, Vec state, void *driver) {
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
  if (ts_->reason != TS_CONVERGED_ITERATING) end_solve();
}

void Driver::record(PetscReal time, Vec state) {
  const std::string &path = settings.forecast.record;
  if (recorder_ && recorder_->path() != path) recorder_.reset();
  if (path.empty() || rank_in(time_comm()) != 0) return;
  if (!recorder_) recorder_.emplace(ts_, path);
  const auto observe = [&] { recorder_->observe(time, state); };
  if (!parareal)
    observe();
  else if (!record_error_)
    record_error_ = attempt(std::cref(observe));
}

bool Driver::step_is_first() {
  // The program has cancelled all monitors. Whether this is TSSolve() shows at the next step.
  if (watch()) {
    record(ts_->ptime, ts_->vec_sol);
  } else if (phase_ == Phase::idle && has_work()) {
    notify_once(text("the program calls TSStep() itself, so these steps are ",
                     parareal ? "serial" : "as usual",
                     " and are neither forecast nor recorded. Call TSSolve() instead"));
  }
  const bool watching = watches_hooks();
  if (watching) hooks_ = hook_watch_.hooks_acted(ts_) ? Hooks::act : Hooks::look_on;
  if (watching && replay_ && hooks_ == Hooks::act) {
    // The steps to come were made without the hooks.
    end_replay();
    phase_ = Phase::announced;
  }
  return phase_ == Phase::announced;
}

void Driver::start() {
  if (parareal && GroupsApart::now()) {
    phase_ = Phase::started;
    return notify_once("a solve inside a callback of a parareal solve is serial. Give its TS a prefix");
  }
  // One serial step shows what the hooks do.
  if (parareal && hooks_ == Hooks::unknown && has_step_hooks(ts_)) {
    hooks_ = Hooks::on_trial;
    return;
  }
  phase_ = Phase::started;
  parareal ? start_parallel() : start_serial();
}

void Driver::step_taken() {
  if (ts_->reason >= 0 && watches_hooks()) hook_watch_.step_taken(ts_);
}

void Driver::start_parallel() {
  const PetscInt groups = size_of(time_comm());
  require(settings.parareal.groups.value_or(groups) == groups, PETSC_ERR_ARG_INCOMP,
          "-ts_parareal_groups asks for ", counted(settings.parareal.groups.value_or(0), "time group"),
          ", but the ranks are split into ", groups,
          ". Give the option before PETSc starts, and start it by PintcastInitialize() or with -dll_append");
  if (settings.parareal.time == MPI_COMM_NULL) meet_world_groups();
  note_groups_used();
  parallel_.reset();
  comms_.emplace(comm_of(ts_), time_comm());
  if (!settings.forecast.record.empty()) comms_->throw_if_any(record_error_);
  parallel_.emplace(ts_, *comms_, settings, summary_, said_, first_step_);
  // One monitor is the driver's.
  const bool watched = ts_->numbermonitors > 1 || has_step_hooks(ts_) || has_output_times(ts_) ||
                       !settings.forecast.record.empty();
  replayed_.reset();
  if (comms_->largest(hooks_ == Hooks::act ? 1 : 0) > 0) hooks_ = Hooks::act;
  std::optional<HiddenHooks> hidden;
  if (hooks_ != Hooks::act) hidden.emplace(ts_);
  replay_ = parallel_->iterate(watched);
  ts_->steprestart = PETSC_TRUE;
}

void Driver::start_serial() {
  ForecastSettings &forecast = settings.forecast;
  if (const std::string wish = unmet_wish_for_guesses(ts_, forecast); !wish.empty()) notify_once(wish);
  if (!forecast.has_model()) return;
  const Model &model = load_model(ts_, forecast);
  const Method method = choose_method(ts_, settings);
  if (method.newton_guess && model.traces.covers(ts_->ptime))
    guesses_.emplace(ts_, forecast.model, method);
  else if (!method.newton_guess && !forecast.newton_guess && ReducedModel::of(ts_) == nullptr)
    notify_once("this solve makes no use of the model. Add -ts_type parareal");
}

bool Driver::replay_step() {
  if (replay_) {
    const std::string change = replay_->finished() ? "prolonged the solve" : replay_->interference();
    if (change.empty()) {
      if (!replayed_) replayed_.emplace(ts_);
      replayed_->remember_start();
      replay_->step();
      return true;
    }
    end_replay();
    parallel_->go_on_serially("a monitor or hook of the program " + change);
  }
  // The integrator's stages and history are not those of the last step.
  if (replayed_) ts_->steprestart = PETSC_TRUE;
  replayed_.reset();
  return ts_->reason < 0;
}

/// Groups that leave a replay early must all do so, or the others would wait for its steps.
void Driver::end_replay() {
  const bool early = replay_ && !replay_->finished();
  replay_.reset();
  if (early) comms_->meet_other_groups_or_abort("one time group left TSSolve() early");
}

void Driver::end_solve() {
  const OnExit done([&] { stop(); });
  end_replay();
  if (parareal) note_groups_used();
  if (parallel_) parallel_->conclude();
  const auto end_run = [&] {
    if (record_error_) throw Error(record_error_->code(), record_error_->what());
    if (recorder_) recorder_->end_solve(ts_->reason > 0);
  };
  parallel_ && !settings.forecast.record.empty() ? comms_->together(end_run) : end_run();
}

void Driver::stop() noexcept {
  phase_ = Phase::idle;
  if (hooks_ == Hooks::on_trial) hooks_ = Hooks::unknown;
  try {
    end_replay();
    if (recorder_) recorder_->end_solve(false);
  } catch (const std::exception &error) {
    (void)std::fprintf(stderr, "pintcast: %s\n", error.what());
  }
  record_error_.reset();
  guesses_.reset();
  parallel_.reset();
  comms_.reset();
}

void Driver::reset() noexcept {
  stop();
  replayed_.reset();
  hook_watch_ = {};
  recorder_.reset();
  if (!settings.forecast.model_path.empty()) settings.forecast.model.reset();
}

} // namespace pintcast
