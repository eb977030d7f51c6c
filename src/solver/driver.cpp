#include "solver/driver.hpp"

#include "rom/reduced_model.hpp"
#include "solver/agreement.hpp"
#include "solver/model_loading.hpp"
#include "spacetime/output.hpp"
#include "spacetime/world.hpp"
#include "support/float_traps.hpp"
#include "support/print.hpp"

namespace pintcast {

bool Driver::has_work() const {
  const ForecastSettings &forecast = settings.forecast;
  return parareal || on_trial || !forecast.record.empty() || forecast.has_model() ||
         !forecast.learn.empty() || forecast.newton_guess.value_or(false);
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
    Driver &self = *static_cast<Driver *>(driver);
    if (self.experience_.replayed) self.experience_.replayed->mend_previous_time();
    self.at_end_ = asked(TSGetConvergedReason, ts) != TS_CONVERGED_ITERATING;
  });
}

PetscErrorCode Driver::last_monitor(TS ts, PetscInt step, PetscReal time, Vec state, void *driver) {
  return guarded(comm_of(ts), "TSSolve", [&] { static_cast<Driver *>(driver)->observe(step, time, state); });
}

void Driver::observe(PetscInt step, PetscReal time, Vec state) {
  // Step -1 shows the interpolated final state.
  if (step < 0) return;
  const MaskedTraps traps;
  // An error in the program has ended the last solve, and this is a new one.
  if (phase_ != Phase::idle && step < last_step_) stop();
  if (phase_ == Phase::idle) {
    phase_ = Phase::announced;
    first_step_ = step;
  }
  if (guesses_ && step > last_step_) guesses_->step_taken(time, state);
  if (stored_steps_ && step > last_step_) stored_steps_->step_taken(time, state);
  if (store_ && phase_ == Phase::parallel) store_->step_taken(time, state);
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
  if (phase_ == Phase::too_short && experience_.short_solves.is_outgrown(ts_)) {
    experience_.short_solves.forget();
    phase_ = Phase::announced;
  }
  if (phase_ == Phase::announced) begin_solve();
  if (phase_ == Phase::parallel) return step_in_parallel(integrate);
  experience_.resume_integrator();
  take_own_step(integrate);
}

/// Only the program's own steps are left to its floating-point traps.
void Driver::step_in_parallel(const std::function<void()> &integrate) {
  std::optional<MaskedTraps> traps(std::in_place);
  parallel_->step([&] {
    traps.reset();
    take_own_step(integrate);
    traps.emplace();
  });
}

void Driver::take_own_step(const std::function<void()> &integrate) {
  if (trial_) return trial_->step(integrate);
  last_calls_.reset();
  // Storing the solve will evaluate the function.
  const bool may_be_last = store_ && !in_own_loop_ && may_end_with_next_step(ts_);
  may_be_last ? last_calls_.emplace(ts_).record(integrate) : integrate();
}

void Driver::solve(const std::function<void()> &integrate) {
  stop();
  first_step_ = last_step_ = asked(TSGetStepNumber, ts_);
  const Override<bool> inside(in_own_loop_, true);
  begin_solve();
  phase_ == Phase::parallel ? step_in_parallel(integrate) : take_own_step(integrate);
  end_solve();
}

void Driver::begin_solve() {
  const MaskedTraps traps;
  phase_ = Phase::serial;
  if (!parareal)
    begin_serial();
  else if (GroupsApart::now())
    notify_once("a solve inside a callback of a parareal solve is serial. Give its TS a prefix");
  else if (const bool is_short = experience_.short_solves.begin(ts_) && may_skip_slices();
           is_short && is_plain())
    begin_short();
  else
    begin_parallel(is_short);
}

/// These settings ask for the iteration itself, whatever it costs.
bool Driver::may_skip_slices() const {
  const PararealSettings &given = settings.parareal;
  return given.control.safeguard && !given.verify && !ConvergenceTest(given.tolerances).wants_exact() &&
         settings.forecast.learn.empty();
}

/// Whether a serial solve needs nothing of the other groups.
bool Driver::is_plain() const {
  const PararealSettings &given = settings.parareal;
  return given.report.empty() && !given.print_reason && !given.logging.error_if_serial &&
         given.groups.value_or(size_of(time_comm())) == size_of(time_comm()) &&
         settings.forecast.record.empty() && !has_trajectory(ts_);
}

void Driver::begin_short() {
  phase_ = Phase::too_short;
  summary_ = {};
  summary_.groups = size_of(time_comm());
  summary_.reason = Reason::converged_serial;
  announce_short_solves(ts_, time_comm(), experience_.chain.give_up());
}

void Driver::begin_parallel(bool is_short) {
  const PetscInt groups = size_of(time_comm());
  require(settings.parareal.groups.value_or(groups) == groups, PETSC_ERR_ARG_INCOMP,
          "-ts_parareal_groups asks for ", counted(settings.parareal.groups.value_or(0), "time group"),
          ", but the ranks are split into ", groups,
          ". Give the option before PETSc starts, and start it by PintcastInitialize() or with -dll_append");
  if (settings.parareal.time == MPI_COMM_NULL && settings.parareal.logging.error_if_serial)
    meet_world_groups();
  else if (settings.parareal.time == MPI_COMM_NULL && !try_to_meet_world_groups())
    return begin_alone();
  note_groups_used();
  comms_.emplace(comm_of(ts_), time_comm());
  comms_->throw_if_any(recorder_ ? recorder_->held_error() : std::nullopt);
  require_same(*comms_, "use of -ts_forecast_learn", settings.forecast.learn.empty() ? 0 : 1, 0);
  if (!settings.forecast.learn.empty()) open_store();
  parallel_.emplace(ts_, *comms_, settings, summary_, experience_, store_.get(), first_step_);
  parallel_->begin(audience(), is_short);
  phase_ = Phase::parallel;
}

ParallelSolve::Audience Driver::audience() const {
  // Two monitors are the driver's.
  const bool watched = monitors_of(ts_).size() > 2 || has_step_hooks(ts_) || has_output_times(ts_) ||
                       !settings.forecast.record.empty();
  return {watched, has_foreign_monitors(ts_, {first_monitor, last_monitor}), monitors_of(ts_).size() > 2};
}

/// Groups that ask a clock between their solves may leave at different times. The first must keep its work.
void Driver::begin_alone() {
  summary_ = {};
  summary_.reason = Reason::converged_serial;
  notify_once("solving serially, since another time group has ended the program");
}

void Driver::begin_serial() {
  if (on_trial) {
    const ParallelSolve::Audience watchers = audience();
    if (!Trial::is_under_way()) trial_.emplace(ts_, settings, watchers.watched, watchers.foreign_monitors);
    return;
  }
  if (const std::string cause = why_no_guesses(ts_, settings.forecast); !cause.empty()) notify_once(cause);
  if (!settings.forecast.learn.empty()) begin_serial_learning();
  if (GuessPath *path = serial_guesses()) guesses_.emplace(ts_, *path, expected_end(ts_).time);
}

GuessPath *Driver::serial_guesses() {
  ForecastSettings &forecast = settings.forecast;
  if (stored_steps_ && stored_steps_->guess_path() != nullptr) return stored_steps_->guess_path();
  if (!forecast.has_model()) return nullptr;
  const Model &model = load_model(ts_, forecast);
  if (store_) store_->outline.models_miss = model.assessment.expected();
  const TrainedOptions options = choose_method(ts_, settings, nullptr).global;
  if (options.newton_guess && model.traces.covers(asked(TSGetTime, ts_)))
    trained_path_ = serial_guess_path(ts_, forecast.model, options);
  else if (!options.newton_guess && !forecast.newton_guess && ReducedModel::of(ts_) == nullptr)
    notify_once("this solve makes no use of the model. Add -ts_parareal");
  return trained_path_.get();
}

void Driver::open_store() {
  store_ = std::make_unique<SolveStore>(ts_, *comms_, settings.forecast.learn,
                                        ConvergenceTest(settings.parareal.tolerances));
  first_iteration_ = asked(TSGetSNESIterations, ts_);
}

void Driver::begin_serial_learning() {
  // Groups that read the store at different moments would get different answers.
  if (size_of(time_comm()) > 1)
    return notify_once("with several time groups, only a parallel solve learns. Add -ts_parareal");
  const std::string obstacle = obstacle_to_stored_guesses(ts_, settings.forecast.newton_guess.has_value());
  if (!obstacle.empty())
    notify_once("a serial solve gains from stored ones by Newton guesses, but " + obstacle);
  comms_.emplace(comm_of(ts_), MPI_COMM_SELF);
  open_store();
  const bool leads = choose_method(ts_, settings, store_.get()).init == learned_method;
  stored_steps_ = std::make_unique<StoredSteps>(ts_, *store_, expected_end(ts_).time,
                                                leads && wants_guesses(settings) && obstacle.empty());
}

Learning Driver::end_learning() {
  if (phase_ == Phase::parallel) parallel_->end_replay();
  const bool failed = asked(TSGetConvergedReason, ts_) <= 0 || mesh_changed_ ||
                      (phase_ == Phase::parallel && summary_.reason < Reason::iterating);
  std::string trouble;
  if (comms_->largest(failed ? 1 : 0) == 0) {
    // The guesses must not see the function being evaluated.
    guesses_.reset();
    if (stored_steps_) stored_steps_->keep();
    if (phase_ == Phase::parallel) {
      TsEquation equation(ts_);
      store_->add_serial_steps(equation, asked(TSGetTime, ts_), copy_of(solution_of(ts_)));
    }
    trouble = store_->keep();
  }
  if (!trouble.empty()) notify_once(trouble = "this solve is not stored: " + trouble);
  const Learning learning{store_->solves_used, store_->outline.miss, comms_->largest(store_->seconds)};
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
  const MaskedTraps traps;
  if (trial_) on_trial([&] { trial_->conclude(); });
  const Learning learning = store_ ? end_learning() : Learning();
  if (std::optional<LastCalls> &calls = experience_.replayed ? experience_.replayed->last_calls : last_calls_;
      store_ && calls && !mesh_changed_)
    calls->repeat(asked(TSGetStepNumber, ts_) - 1);
  if (phase_ == Phase::parallel) parallel_->conclude();
  if (phase_ == Phase::too_short)
    summary_.critical_path.steps =
        static_cast<PetscReal>(summary_.steps = summary_.serial_steps = last_step_ - first_step_);
  if (store_ && settings.forecast.learn_monitor && comms_->is_root())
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
  trained_path_.reset();
  stored_steps_.reset();
  parallel_.reset();
  last_calls_.reset();
  trial_.reset();
  store_.reset();
  mesh_changed_ = false;
  comms_.reset();
}

void Driver::reset() noexcept {
  experience_.replayed.reset();
  experience_.hooks.forget_step();
  experience_.short_solves.forget();
  if (!settings.forecast.model_path.empty()) settings.forecast.model.reset();
  // A hook may change the mesh in the middle of a solve, which then goes on serially.
  mesh_changed_ = true;
  if (phase_ == Phase::parallel) return parallel_->note_reset();
  if (trial_) return trial_->note_reset();
  stop();
  recorder_.reset();
}

} // namespace pintcast
