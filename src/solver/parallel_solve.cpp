#include "solver/parallel_solve.hpp"

#include "internals/adjoints.hpp"
#include "internals/events.hpp"
#include "model/record_file.hpp"
#include "report/report.hpp"
#include "solver/agreement.hpp"
#include "solver/model_loading.hpp"
#include "solver/tuning.hpp"
#include "stepping/suitability.hpp"
#include "support/clock.hpp"
#include "support/print.hpp"

namespace pintcast {
namespace {

constexpr const char *remedy_for_hidden_state =
    "Callbacks run out of order in the slices, and what they keep "
    "cannot be taken back. Keep such state in the "
    "solution vector, or solve with -ts_parareal 0";

} // namespace

ParallelSolve::ParallelSolve(TS ts, const SpaceTime &comms, Settings &settings, Summary &summary,
                             Experience &experience, SolveStore *store, PetscInt first_step)
    : ts_(ts), comms_(comms), settings_(settings), summary_(summary), experience_(experience), store_(store),
      logger_(comms, settings.parareal.logging, summary, experience.notices),
      meter_(settings.parareal.prices), first_step_(first_step), started_(wall_seconds()) {
  summary_ = {};
  summary_.groups = comms.groups();
  summary_.rtol = settings.parareal.tolerances.rtol();
}

void ParallelSolve::begin(const Audience &audience, bool is_short) {
  std::string no_guesses;
  comms_.together([&] {
    method_ = choose_method(ts_, settings_, store_);
    summary_.fine = method_.fine;
    summary_.init = method_.init;
    summary_.coarse = method_.coarse;
    summary_.has_model = method_.uses(global_method);
    no_guesses = why_no_guesses(ts_, settings_.forecast);
    collectively(comms_.space(), [&] {
      if (settings_.parareal.report.empty() || !comms_.is_root()) return;
      refuse_to_replace(settings_.parareal.report, {FileKind::run, FileKind::model}, "report");
      const OutputFile can_be_written(settings_.parareal.report);
    });
  });
  require_same_settings(ts_, comms_, settings_, method_);
  if (!no_guesses.empty()) logger_.notice(no_guesses);
  if (settings_.parareal.verify) verifier_.emplace(ts_, comms_);
  const bool watched = audience.watched || has_trajectory(ts_) || forward_integrals(ts_) != nullptr;
  std::array<PetscReal, 3> any{watched ? 1.0 : 0.0, audience.foreign_monitors ? 1.0 : 0.0,
                               audience.monitors ? 1.0 : 0.0};
  comms_.reduce_all(MPI_MAX, any.data(), any.size());
  audience_ = {any[0] > 0, any[1] > 0, any[2] > 0};
  experience_.hooks.forget_step();
  experience_.chain.begin(ts_);
  summary_.estimated_error = experience_.chain.error();
  const std::string cause = obstacle();
  require_same(comms_, "use of trajectories, sensitivities or resizing",
               (cause.empty() ? 0 : 1) + (has_trajectory(ts_) ? 2 : 0) + (has_cost_integral(ts_) ? 4 : 0), 0);
  if (!cause.empty()) return go_serial(cause);
  if (!experience_.lasting_obstacle.empty()) return go_serial(experience_.lasting_obstacle);

  if (Tape *tape = Tape::of(ts_)) tape->join(comms_);
  if (is_short) return go_serial("the solve is too short to gain");

  take_snapshot(ts_, start_);
  double loading = 0;
  comms_.together([&] {
    const CpuTimer timer(loading);
    if (settings_.forecast.has_model()) load_model(ts_, settings_.forecast);
  });
  summary_.critical_path.seconds = summary_.setup_seconds = comms_.largest(loading);
  schedule_.emplace(ts_, settings_, method_, wanted_slices(),
                    audience_.foreign_monitors || has_step_hooks(ts_) || has_events(ts_));
  summary_.local_monitors = shows_steps_locally();
  using Watchers = DelayBound::Watchers;
  delay_.emplace(comms_, settings_.parareal,
                 may_be_stopped()     ? Watchers::may_stop
                 : audience_.monitors ? Watchers::looking
                                      : Watchers::none,
                 wanted_slices());
  if (!schedule_->obstacle().empty()) go_serial(schedule_->obstacle());
}

std::string ParallelSolve::obstacle() const {
  if (has_trajectory(ts_) && Tape::of(ts_) == nullptr)
    return "the trajectory is of the program's own type, or was set up before parareal was turned on";
  return obstacle_to_slices(ts_);
}

/// On meshes of their own the groups cannot be kept in step, once their solvers have drifted apart.
bool ParallelSolve::shares_stops() const {
  return comms_.groups() > 1 && may_be_stopped() && !(was_reset_ && summary_.windows > 0);
}

/// Local monitors must not end the solve.
bool ParallelSolve::may_be_stopped() const {
  return has_step_hooks(ts_) || (audience_.foreign_monitors && !summary_.local_monitors);
}

void ParallelSolve::step(const std::function<void()> &integrate) {
  after_hooks_.reset();
  if (shares_stops()) follow_first_groups_stop(ts_, comms_);
  advance(integrate);
  if (shares_stops() && has_step_hooks(ts_))
    after_hooks_.emplace(ts_, [this] { follow_first_groups_stop(ts_, comms_); });
}

void ParallelSolve::advance(const std::function<void()> &integrate) {
  if (was_reset_ && stage_ != Stage::serial) {
    end_replay();
    go_serial("a step hook replaced the solution vector or the mesh");
  }
  if (stage_ == Stage::replaying && replay_step()) return;
  if (stage_ == Stage::between_windows && experience_.hooks.awaits_hooks()) check_hooks();
  if (stage_ == Stage::between_windows && !experience_.hooks.on_trial(ts_) && schedule_->is_due() &&
      delay_->allows_window(schedule_->steps_in_reach())) {
    open_window();
    if (asked(TSGetConvergedReason, ts_) < 0) return;
    if (stage_ == Stage::replaying && replay_step()) return;
  }
  serial_step(integrate);
}

void ParallelSolve::check_hooks() {
  using Kind = Interference::Kind;
  std::optional<Interference> found;
  comms_.together([&] { found = experience_.hooks.after_hooks(ts_); });
  const PetscReal worst = comms_.largest(found ? static_cast<PetscReal>(found->kind) : -1);
  const std::optional<Kind> kind = worst < 0 ? std::nullopt : std::optional(static_cast<Kind>(worst));
  experience_.hooks.learn(ts_, kind);
  if (kind == Kind::mesh) go_serial("a step hook replaced the solution vector or the mesh");
  if (experience_.hooks.function_changes() >= tuning::most_interferences)
    go_serial(experience_.lasting_obstacle =
                  "a step hook keeps changing the function, which thus depends on more "
                  "than the time and the state");
}

bool ParallelSolve::shows_steps_locally() {
  if (settings_.parareal.monitors != Monitors::local || !audience_.watched || comms_.groups() == 1)
    return false;
  const std::array<std::pair<bool, const char *>, 5> obstacles{
      {{!launched() || settings_.parareal.time != MPI_COMM_NULL,
        "only the time groups of pintcast run can hand over their files"},
       {has_step_hooks(ts_) || has_events(ts_), "step hooks and events must see every step in order"},
       {has_output_times(ts_), "every group needs the states at the output times"},
       {has_trajectory(ts_) || forward_integrals(ts_) != nullptr,
        "a trajectory or a cost integral needs every step"},
       {!settings_.forecast.record.empty(), "-ts_forecast_record needs every step"}}};
  const auto *const first =
      std::find_if(obstacles.begin(), obstacles.end(), [](const auto &one) { return one.first; });
  const auto found =
      static_cast<std::size_t>(-comms_.largest(static_cast<PetscReal>(obstacles.begin() - first)));
  if (found < obstacles.size())
    logger_.notice(text("going without -ts_parareal_monitors local: ", obstacles[found].second));
  return found == obstacles.size();
}

void ParallelSolve::open_window() {
  experience_.resume_integrator();
  WindowRequest request;
  delay_->open_window();
  schedule_->plan(request, delay_->most_steps(), store_);
  request.control = settings_.parareal.control;
  request.control.deadline = delay_->deadline();
  if (experience_.chain.continues())
    request.tolerance_share *=
        std::max(tuning::least_continued_share,
                 tuning::continued_share *
                     ConvergenceTest(settings_.parareal.tolerances).share_left_by(experience_.chain.error()));
  request.watched = audience_.watched;
  summary_.local_monitors = request.local_monitors = shows_steps_locally();
  request.hooks_inside = experience_.hooks.run_inside();
  request.function_may_change = has_step_hooks(ts_) || audience_.foreign_monitors;
  const PetscReal iterations_before = meter_.counted.nonlinear_iterations;
  Tape *tape = Tape::of(ts_);
  if (tape != nullptr) tape->open_window();
  const OnExit close([&] {
    if (tape != nullptr) tape->close_window();
  });
  WindowOutcome outcome = solve_window(
      {ts_, comms_, settings_, method_, logger_, meter_, verifier_ ? &*verifier_ : nullptr, store_}, request);
  summary_.nonlinear_iterations +=
      reduced(comms_.time(), MPI_SUM, meter_.counted.nonlinear_iterations - iterations_before);
  may_have_drifted_ = solver_of(ts_) != nullptr;
  account_for(outcome);
  schedule_->window_done(outcome);
  delay_->window_done(outcome.work.steps, outcome.setup.cost + outcome.result.critical_path().cost);
  if (tape != nullptr && comms_.largest(tape->close_window() ? 1 : 0) > 0)
    return go_serial(experience_.lasting_obstacle = "a callback reads the trajectory while it is being made");

  if (!outcome.result.sweeps.empty()) accept(outcome);
}

void ParallelSolve::account_for(const WindowOutcome &outcome) {
  const IterationResult &result = outcome.result;
  summary_.setup_seconds += outcome.setup.seconds;
  summary_.critical_path += outcome.setup;
  if (result.sweeps.empty()) return;
  if (summary_.windows++ == 0) {
    summary_.init = outcome.init;
    digest_.problem = outcome.fingerprints;
    summary_.linearization = outcome.linearization;
    if (outcome.slices > 1 && outcome.linearization == no_method && method_.coarse == tangent_method)
      summary_.coarse = no_method;
  }
  summary_.slices = std::max(summary_.slices, outcome.slices);
  summary_.iterations = std::max(summary_.iterations, result.iterations());
  for (const Sweep &sweep : result.sweeps) add_sweep(sweep, summary_);
  if (!outcome.had_guesses) return;
  for (const SliceRecord &slice : result.sweeps.front().slices) summary_.guessed += slice.after;
}

void ParallelSolve::accept(WindowOutcome &outcome) {
  const IterationResult &result = outcome.result;
  const bool errors_wanted = fails_with_error(ts_);
  const Limits limits = limits_of(ts_);
  switch (result.ending) {
  case Ending::open_interface: {
    const std::string cause = text(
        "at time ", outcome.interface_time,
        ", two slices disagree about the same step. The time groups differ, or a step depends on more than "
        "the time and the state, as with a lagged Jacobian in a Rosenbrock method or a function with a "
        "memory");
    if (outcome.lasting_change > tuning::same_function || experience_.hooks.run_inside())
      diverge(Reason::diverged_fine, Error(PETSC_ERR_SUP, text("The program has hidden state: ", cause, ". ",
                                                               remedy_for_hidden_state)));
    may_have_drifted_ = true;
    return go_serial(experience_.lasting_obstacle = cause);
  }
  case Ending::fine_failed:
    // A program that handles failed steps itself gets the last sound step, as from a serial run.
    // One that reads its trajectory in a callback may have failed only for lack of the earlier steps.
    if (!errors_wanted || has_trajectory(ts_)) return go_serial(result.error->what());
    diverge(
        Reason::diverged_fine,
        Error(result.error->code(),
              text(result.error->what(), ". The fine integrator had an exact start value, so a serial run "
                                         "should fail too; if it does not, use -ts_parareal_coarse none")));
  case Ending::left_plan: return go_serial(result.error->what());
  default: break;
  }
  const bool unfinished = outcome.end_time < limits.time * (1 - 1e-14) && !settings_.parareal.window;
  const PetscReal steps_over =
      outcome.work.steps - static_cast<PetscReal>(limits.step - asked(TSGetStepNumber, ts_));
  if (is_adaptive(ts_) && outcome.slices > 1 && !settings_.parareal.window &&
      steps_over + (unfinished ? 1 : 0) > 0)
    return go_serial("the step limit comes before the final time");

  const Reason reason = reason_for(result.ending);
  summary_.reason = weaker(reason, summary_.reason);
  if (reason < Reason::iterating && errors_wanted)
    diverge(reason,
            Error(PETSC_ERR_NOT_CONVERGED,
                  text("Parareal did not converge due to ", name_of(reason), " after iteration ",
                       result.iterations(), ". Leave -ts_parareal_safeguard on to get the serial answer")));
  if (reason < Reason::diverged_its) check(TSSetConvergedReason(ts_, TS_DIVERGED_NONLINEAR_SOLVE));
  if (!outcome.output) return;
  summary_.estimated_error = summary_.estimated_error * result.estimate.amplification + result.estimate.error;
  slack_ = std::max(slack_, result.estimate.slack);
  serial_cost_ += outcome.work.cost;
  summary_.serial_steps += outcome.serial_steps;
  // A replay of every step counts as it goes.
  if (!audience_.watched)
    add_counts(ts_, {static_cast<PetscInt>(outcome.work.nonlinear_iterations),
                     static_cast<PetscInt>(outcome.work.linear_iterations),
                     static_cast<PetscInt>(outcome.work.rejected_steps)});
  output_ = std::move(outcome.output);
  experience_.replayed.emplace(ts_);
  stage_ = Stage::replaying;
}

bool ParallelSolve::replay_step() {
  if (!replaying_since_) replaying_since_ = cpu_seconds();
  std::optional<Interference> interference;
  try {
    interference = output_->step(*experience_.replayed);
  } catch (const Error &error) {
    if (!output_->finished()) throw;
    diverge(Reason::diverged_fine, error);
  }
  if (interference || output_->finished()) end_replay();
  if (interference) react_to(*interference);
  may_have_drifted_ = false;
  return !interference;
}

void ParallelSolve::end_replay() {
  if (replaying_since_)
    summary_.replay_seconds += cpu_seconds() - *std::exchange(replaying_since_, std::nullopt);
  const bool early = output_ && !output_->finished();
  output_.reset();
  if (stage_ == Stage::replaying) stage_ = Stage::between_windows;
  if (early) comms_.meet_other_groups_or_abort("one time group left TSSolve() early");
}

void ParallelSolve::react_to(const Interference &interference) {
  using Kind = Interference::Kind;
  const std::string deed = "a monitor or hook of the program " + interference.deed;
  const PetscReal time = asked(TSGetTime, ts_);
  if (interference.kind == Kind::memory)
    diverge(Reason::diverged_fine,
            Error(PETSC_ERR_SUP, text("The program has hidden state: at time ", time,
                                      ", its step hooks act otherwise than they did in the slices. ",
                                      remedy_for_hidden_state)));
  if (verifier_) verifier_->forget_states();
  experience_.hooks.learn(ts_, interference.kind);
  schedule_->window_cut_short();
  if (interference.kind == Kind::mesh) {
    experience_.replayed.reset();
    check(TSRestartStep(ts_));
  }
  if (interference.kind == Kind::mesh || ++interferences_ == tuning::most_interferences)
    return go_serial(deed);
  logger_.notice(text(deed, " at time ", time, ", so the later steps are solved again"));
}

void ParallelSolve::serial_step(const std::function<void()> &integrate) {
  experience_.resume_integrator();
  if (Tape *tape = Tape::of(ts_)) tape->expect(std::nullopt);
  const PetscInt iterations_before = asked(TSGetSNESIterations, ts_);
  const double wall = wall_seconds();

  // The trial evaluates the function between the step and its hooks.
  std::optional<LastCalls> calls;
  if (stage_ != Stage::serial && experience_.hooks.on_trial(ts_)) calls.emplace(ts_);
  double cpu = 0;
  {
    const CpuTimer timer(cpu);
    calls ? calls->record(integrate) : integrate();
  }

  const auto iterations = static_cast<PetscReal>(asked(TSGetSNESIterations, ts_) - iterations_before);
  const double seconds = wall_seconds() - wall;
  if (verifier_) verifier_->count_own_step(cpu, seconds, iterations);
  own_seconds_ += cpu;
  ++own_steps_;
  summary_.nonlinear_iterations += iterations * comms_.groups();
  ++summary_.critical_path.steps;
  ++summary_.serial_steps;
  may_have_drifted_ = may_have_drifted_ || (summary_.windows > 0 && solver_of(ts_) != nullptr);
  if ((stage_ != Stage::serial || shares_stops()) && std::exchange(may_have_drifted_, false))
    follow_first_group(ts_, comms_);
  if (stage_ == Stage::serial) return;
  delay_->serial_step_taken(seconds);
  if (const TSConvergedReason reason = asked(TSGetConvergedReason, ts_); reason < 0) {
    if (summary_.windows == 0 || !fails_with_error(ts_)) return;
    diverge(
        Reason::diverged_fine,
        Error(PETSC_ERR_NOT_CONVERGED,
              text("The step from time ", asked(TSGetTime, ts_), " failed with ", TSConvergedReasons[reason],
                   ". It was taken outside the slices, so a serial run should fail too")));
  }
  schedule_->serial_step_taken();
  if (!calls) return;
  comms_.together([&] {
    experience_.hooks.before_hooks(ts_);
    calls->repeat(asked(TSGetStepNumber, ts_));
  });
}

void ParallelSolve::go_serial(const std::string &cause) {
  stage_ = Stage::serial;
  summary_.reason = Reason::converged_serial;
  logger_.solving_serially(asked(TSGetTime, ts_), cause);
}

void ParallelSolve::diverge(Reason reason, const Error &error) {
  summary_.reason = reason;
  experience_.replayed.reset();
  restore_snapshot(start_, ts_);
  check(TSSetConvergedReason(ts_, TS_DIVERGED_NONLINEAR_SOLVE));
  conclude();
  throw error;
}

void ParallelSolve::prepare_adjoint(Tape &tape) const {
  tape.slices = {summary_.windows > 0 ? summary_.slices : wanted_slices(),
                 was_reset_ ? "the mesh has changed" : experience_.lasting_obstacle};
}

void ParallelSolve::warn_of_errors() {
  const ConvergenceTest test(settings_.parareal.tolerances, {is_adaptive(ts_)});
  const PetscReal error = summary_.estimated_error;
  const bool inherits = experience_.chain.error() > 0;
  if (test.is_given() && test.is_exceeded_by(slack_))
    logger_.notice(text("the program's solvers leave errors of about ", scientific(slack_, 0),
                        " in a step, which is more than -ts_parareal_rtol. Tighten -snes_rtol or -ksp_rtol"));
  if ((summary_.windows > 1 || inherits) && test.is_exceeded_by(error - slack_))
    logger_.notice(text("the equation has amplified the error of earlier ", inherits ? "solves" : "windows",
                        " to about ", scientific(error, 0), ". Tighten -ts_parareal_rtol"));
  experience_.chain.end(ts_, error - slack_);

  // Programs often make a new TS for each solve. A store compares the solves itself.
  static SolveDigest last;
  if (store_ != nullptr || summary_.windows == 0) return;
  digest_.result = FieldNorm({}, solution_of(ts_)).fingerprint(solution_of(ts_));
  digest_.error = error;
  if (spoils_difference(std::exchange(last, digest_), digest_))
    logger_.notice(
        text("this case is very near the last, and the difference of their answers may be off by more "
             "than 1%. For finite differences, take a larger increment or give -ts_parareal_rtol 0"));
}

void ParallelSolve::conclude() {
  end_replay();
  if (may_have_drifted_ && !was_reset_) follow_first_group(ts_, comms_);
  if (Vec integrals = summary_.windows > 0 && !was_reset_ ? forward_integrals(ts_) : nullptr)
    broadcast(comms_.time(), 0, WriteArray(integrals).data(), local_size(integrals));
  const bool failed = asked(TSGetConvergedReason, ts_) < 0;
  if (failed && summary_.reason >= Reason::iterating) summary_.reason = Reason::diverged_fine;
  if (summary_.reason < Reason::iterating && !failed)
    check(TSSetConvergedReason(ts_, TS_DIVERGED_NONLINEAR_SOLVE));
  if (summary_.reason == Reason::iterating) {
    summary_.reason = Reason::converged_serial;
    logger_.notice("the solve was serial, since it ended or met events before slices could be of use");
  }
  const bool ends_at_a_step =
      ended_a_step_after_event(ts_) || asked(TSGetConvergedReason, ts_) == TS_CONVERGED_USER;
  if (ends_at_a_step && is_adaptive(ts_) && summary_.windows > 0 && summary_.slices > 1)
    logger_.notice("the solve ends one step after an event or when the program says so, and adaptive steps "
                   "fall elsewhere than in a serial run. So its final time may differ");
  if (!failed && !was_reset_) warn_of_errors();

  summary_.prices = meter_.prices;
  summary_.steps = asked(TSGetStepNumber, ts_) - first_step_;
  if (Tape *tape = Tape::of(ts_)) prepare_adjoint(*tape);
  if (schedule_ && !failed)
    experience_.short_solves.learn(summary_, wanted_slices(),
                                   serial_cost_ +
                                       meter_.prices[Prices::step] * static_cast<PetscReal>(own_steps_),
                                   experience_.chain.continues());
  const double own_seconds = comms_.largest(own_seconds_);
  summary_.serial_seconds += own_seconds;
  summary_.critical_path.seconds += own_seconds;
  summary_.replay_seconds = comms_.largest(summary_.replay_seconds);
  summary_.wall_seconds =
      comms_.largest(wall_seconds() - started_ - (verifier_ ? verifier_->wall_seconds_spent() : 0));
  if (verifier_ && summary_.reason >= Reason::diverged_its) summary_.serial = verifier_->figures();
  comms_.throw_if_any(attempt([&] {
    if (!comms_.is_root()) return;
    print_outcome(standard_output(PETSC_COMM_SELF), summary_, settings_.parareal.print_reason);
  }));
  write_report(ts_, comms_, settings_.parareal.report, summary_);
}

} // namespace pintcast
