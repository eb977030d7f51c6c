#include "solver/parallel_solve.hpp"

#include "internals/adjoints.hpp"
#include "internals/events.hpp"
#include "model/record_file.hpp"
#include "propagators/suitability.hpp"
#include "solver/agreement.hpp"
#include "solver/model_loading.hpp"
#include "solver/report.hpp"
#include "support/clock.hpp"
#include "support/print.hpp"

namespace pintcast {
namespace {

/// A program that changes the solve this often will go on doing so.
constexpr PetscInt most_interferences = 3;

constexpr const char *remedy_for_memory = "Callbacks run out of order in the slices, and what they keep "
                                          "cannot be taken back. Keep such state in the "
                                          "solution vector, or solve with -ts_parareal 0";

} // namespace

ParallelSolve::ParallelSolve(TS ts, const SpaceTime &comms, Settings &settings, Summary &summary,
                             Experience &experience, PetscInt first_step)
    : ts_(ts), comms_(comms), settings_(settings), summary_(summary), experience_(experience),
      commentary_(comms, settings, summary, experience.notices), meter_(ts), first_step_(first_step),
      started_(wall_seconds()) {
  summary_ = {};
  summary_.groups = comms.groups();
}

void ParallelSolve::begin(const Audience &audience) {
  std::string wish;
  comms_.together([&] {
    summary_.method = choose_method(ts_, settings_);
    wish = unmet_wish_for_guesses(ts_, settings_.forecast);
    collectively(comms_.space(), [&] {
      if (settings_.parareal.report.empty() || !comms_.speaks()) return;
      refuse_to_replace(settings_.parareal.report, {FileKind::run, FileKind::model}, "report");
      const OutputFile can_be_written(settings_.parareal.report);
    });
  });
  require_same_settings(ts_, comms_, settings_, summary_.method);
  if (!wish.empty()) commentary_.notice(wish);
  if (settings_.parareal.verify) verifier_.emplace(ts_, comms_);
  const bool watched = audience.watched || has_trajectory(ts_) || forward_integrals(ts_) != nullptr;
  audience_ = {comms_.largest(watched ? 1 : 0) > 0, comms_.largest(audience.foreign_monitors ? 1 : 0) > 0};
  experience_.hooks.forget_step();
  const std::string cause = obstacle();
  require_same(comms_, "use of trajectories, sensitivities or resizing",
               (cause.empty() ? 0 : 1) + (has_trajectory(ts_) ? 2 : 0) + (has_cost_integral(ts_) ? 4 : 0), 0);
  if (!cause.empty()) return go_serial(cause);
  if (!experience_.lasting_obstacle.empty()) return go_serial(experience_.lasting_obstacle);

  if (Tape *tape = Tape::of(ts_)) tape->join(comms_);
  if (is_adaptive(ts_) && has_cost_integral(ts_))
    return go_serial(
        "a cost integral depends on where adaptive steps fall, since they do not control its error. "
        "Use -ts_adapt_type none");

  take_snapshot(ts_, start_);
  double loading = 0;
  comms_.together([&] {
    const CpuTimer timer(loading);
    if (settings_.forecast.has_model()) load_model(ts_, settings_.forecast);
  });
  summary_.critical_path.seconds = summary_.setup_seconds = comms_.largest(loading);
  schedule_.emplace(ts_, settings_, summary_.method, settings_.parareal.slices.value_or(comms_.groups()),
                    audience_.foreign_monitors || has_step_hooks(ts_) || has_events(ts_));
  if (!schedule_->obstacle().empty()) go_serial(schedule_->obstacle());
}

std::string ParallelSolve::obstacle() const {
  if (has_trajectory(ts_) && Tape::of(ts_) == nullptr)
    return "the trajectory is of the program's own type, or was set up before parareal was turned on";
  return obstacle_to_slices(ts_);
}

void ParallelSolve::step(const std::function<void()> &integrate) {
  if (was_reset_ && stage_ != Stage::serial) {
    end_replay();
    go_serial("a step hook replaced the solution vector or the mesh");
  }
  if (stage_ == Stage::replaying && replay_step()) return;
  if (stage_ == Stage::between_windows && experience_.hooks.awaits_hooks()) judge_hooks();
  if (stage_ == Stage::between_windows && !experience_.hooks.on_trial(ts_) && schedule_->is_due()) {
    open_window();
    if (asked(TSGetConvergedReason, ts_) < 0) return;
    if (stage_ == Stage::replaying && replay_step()) return;
  }
  serial_step(integrate);
}

void ParallelSolve::judge_hooks() {
  using Kind = Interference::Kind;
  std::optional<Interference> found;
  comms_.together([&] { found = experience_.hooks.after_hooks(ts_); });
  const PetscReal worst = comms_.largest(found ? static_cast<PetscReal>(found->kind) : -1);
  const std::optional<Kind> kind = worst < 0 ? std::nullopt : std::optional(static_cast<Kind>(worst));
  experience_.hooks.learn(ts_, kind);
  if (kind == Kind::mesh) go_serial("a step hook replaced the solution vector or the mesh");
  if (experience_.hooks.function_changes() >= most_interferences)
    go_serial(experience_.lasting_obstacle =
                  "a step hook keeps changing the function, which thus depends on more "
                  "than the time and the state");
}

void ParallelSolve::open_window() {
  experience_.resume_integrator();
  WindowRequest request;
  schedule_->plan(request);
  request.watched = audience_.watched;
  request.hooks_inside = experience_.hooks.run_inside();
  request.function_may_change = has_step_hooks(ts_) || audience_.foreign_monitors;
  const PetscReal iterations_before = meter_.counted.nonlinear_iterations;
  Tape *tape = Tape::of(ts_);
  if (tape != nullptr) tape->open_window();
  const OnExit close([&] {
    if (tape != nullptr) tape->close_window();
  });
  WindowOutcome outcome = solve_window(
      {ts_, comms_, settings_, summary_.method, commentary_, meter_, verifier_ ? &*verifier_ : nullptr},
      request);
  summary_.nonlinear_iterations +=
      reduced(comms_.time(), MPI_SUM, meter_.counted.nonlinear_iterations - iterations_before);
  may_have_drifted_ = solver_of(ts_) != nullptr;
  account_for(outcome);
  schedule_->window_done(outcome);
  if (tape != nullptr && comms_.largest(tape->close_window() ? 1 : 0) > 0)
    return go_serial(experience_.lasting_obstacle = "a callback reads the trajectory while it is being made");
  effort_ += outcome.work.effort;
  if (!outcome.result.sweeps.empty()) accept(outcome);
}

void ParallelSolve::account_for(const WindowOutcome &outcome) {
  const IterationResult &result = outcome.result;
  summary_.setup_seconds += outcome.setup.seconds;
  summary_.critical_path += outcome.setup;
  if (result.sweeps.empty()) return;
  ++summary_.windows;
  summary_.slices = std::max(summary_.slices, outcome.slices);
  summary_.iterations = std::max(summary_.iterations, result.iterations());
  for (const Sweep &sweep : result.sweeps) add_sweep(sweep, summary_);
}

void ParallelSolve::accept(WindowOutcome &outcome) {
  const IterationResult &result = outcome.result;
  const bool errors_wanted = fails_with_error(ts_);
  const Limits limits = limits_of(ts_);
  switch (result.verdict) {
  case Verdict::open_seam: {
    const std::string cause = text(
        "at time ", outcome.seam_time,
        ", two slices disagree about the same step. The time groups differ, or a step depends on more than "
        "the time and the state, as with a lagged Jacobian in a Rosenbrock method or a function with a "
        "memory");
    if (outcome.lasting_change > 1e-4 || experience_.hooks.run_inside())
      diverge(Reason::diverged_fine,
              Error(PETSC_ERR_SUP, text("The program has hidden state: ", cause, ". ", remedy_for_memory)));
    may_have_drifted_ = true;
    return go_serial(experience_.lasting_obstacle = cause);
  }
  case Verdict::fine_failed:
    // A program that handles failed steps itself gets the last sound step, as from a serial run.
    // One that reads its trajectory in a callback may have failed only for lack of the earlier steps.
    if (!errors_wanted || has_trajectory(ts_)) return go_serial(result.error->what());
    diverge(
        Reason::diverged_fine,
        Error(result.error->code(),
              text(result.error->what(), ". The fine integrator had an exact start value, so a serial run "
                                         "should fail too; if it does not, use -ts_parareal_coarse none")));
  case Verdict::left_plan: return go_serial(result.error->what());
  default: break;
  }
  const bool unfinished = outcome.end_time < limits.time * (1 - 1e-14) && !settings_.parareal.window;
  const PetscReal steps_over =
      outcome.work.steps - static_cast<PetscReal>(limits.step - asked(TSGetStepNumber, ts_));
  if (is_adaptive(ts_) && outcome.slices > 1 && !settings_.parareal.window &&
      steps_over + (unfinished ? 1 : 0) > 0)
    return go_serial("the step limit comes before the final time");

  const Reason reason = reason_for(result.verdict);
  summary_.reason = weaker(reason, summary_.reason);
  if (reason < Reason::iterating && errors_wanted)
    diverge(reason,
            Error(PETSC_ERR_NOT_CONVERGED,
                  text("Parareal did not converge due to ", name_of(reason), " after iteration ",
                       result.iterations(), ". Leave -ts_parareal_safeguard on to get the serial answer")));
  if (reason < Reason::diverged_its) check(TSSetConvergedReason(ts_, TS_DIVERGED_NONLINEAR_SOLVE));
  if (!outcome.replay) return;
  summary_.estimated_error = summary_.estimated_error * result.estimate.amplification + result.estimate.error;
  summary_.serial_steps += outcome.serial_steps;
  add_counts(ts_, {static_cast<PetscInt>(outcome.work.nonlinear_iterations),
                   static_cast<PetscInt>(outcome.work.linear_iterations),
                   static_cast<PetscInt>(outcome.work.rejected_steps)});
  replay_ = std::move(outcome.replay);
  experience_.replayed.emplace(ts_);
  stage_ = Stage::replaying;
}

bool ParallelSolve::replay_step() {
  if (!replaying_since_) replaying_since_ = cpu_seconds();
  const std::optional<Interference> interference = replay_->step(*experience_.replayed);
  if (interference || replay_->finished()) end_replay();
  if (interference) react_to(*interference);
  may_have_drifted_ = false;
  return !interference;
}

void ParallelSolve::end_replay() {
  if (replaying_since_)
    summary_.replay_seconds += cpu_seconds() - *std::exchange(replaying_since_, std::nullopt);
  const bool early = replay_ && !replay_->finished();
  replay_.reset();
  if (stage_ == Stage::replaying) stage_ = Stage::between_windows;
  if (early) comms_.meet_other_groups_or_abort("one time group left TSSolve() early");
}

void ParallelSolve::react_to(const Interference &interference) {
  using Kind = Interference::Kind;
  const std::string deed = "a monitor or hook of the program " + interference.deed;
  const PetscReal time = asked(TSGetTime, ts_);
  if (interference.kind == Kind::memory)
    diverge(Reason::diverged_fine,
            Error(PETSC_ERR_SUP,
                  text("The program has hidden state: at time ", time,
                       ", its step hooks act otherwise than they did in the slices. ", remedy_for_memory)));
  if (verifier_) verifier_->forget_states();
  experience_.hooks.learn(ts_, interference.kind);
  schedule_->window_cut_short();
  if (interference.kind == Kind::mesh) {
    experience_.replayed.reset();
    check(TSRestartStep(ts_));
  }
  if (interference.kind == Kind::mesh || ++interferences_ == most_interferences) return go_serial(deed);
  commentary_.notice(text(deed, " at time ", time, ", so the later steps are solved again"));
}

void ParallelSolve::serial_step(const std::function<void()> &integrate) {
  experience_.resume_integrator();
  if (Tape *tape = Tape::of(ts_)) tape->expect(std::nullopt);
  const PetscInt iterations_before = asked(TSGetSNESIterations, ts_);
  const double wall = wall_seconds();
  const auto effort = [&] { return has_trajectory(ts_) ? meter_.reading().effort : 0; };
  effort_ -= effort();
  double cpu = 0;
  {
    const CpuTimer timer(cpu);
    integrate();
  }
  effort_ += effort();
  const auto iterations = static_cast<PetscReal>(asked(TSGetSNESIterations, ts_) - iterations_before);
  if (verifier_) verifier_->count_own_step(cpu, wall_seconds() - wall, iterations);
  own_seconds_ += cpu;
  summary_.nonlinear_iterations += iterations * comms_.groups();
  ++summary_.critical_path.steps;
  ++summary_.serial_steps;
  may_have_drifted_ = may_have_drifted_ || (summary_.windows > 0 && solver_of(ts_) != nullptr);
  if (stage_ == Stage::serial) return;
  if (std::exchange(may_have_drifted_, false)) follow_first_group(ts_, comms_);
  if (const TSConvergedReason reason = asked(TSGetConvergedReason, ts_); reason < 0) {
    if (summary_.windows == 0 || !fails_with_error(ts_)) return;
    diverge(
        Reason::diverged_fine,
        Error(PETSC_ERR_NOT_CONVERGED,
              text("The step from time ", asked(TSGetTime, ts_), " failed with ", TSConvergedReasons[reason],
                   ". It was taken outside the slices, so a serial run should fail too")));
  }
  schedule_->serial_step_taken();
  if (experience_.hooks.on_trial(ts_)) comms_.together([&] { experience_.hooks.before_hooks(ts_); });
}

void ParallelSolve::go_serial(const std::string &cause) {
  stage_ = Stage::serial;
  summary_.reason = Reason::converged_serial;
  commentary_.solving_serially(asked(TSGetTime, ts_), cause);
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
  tape.slices = {summary_.windows > 0 ? summary_.slices : settings_.parareal.slices.value_or(comms_.groups()),
                 comms_.largest(effort_) / static_cast<PetscReal>(std::max<PetscInt>(1, summary_.steps)),
                 was_reset_ ? "the mesh has changed" : experience_.lasting_obstacle};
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
    commentary_.notice("the solve was serial, since it ended or met events before slices could be of use");
  }
  const bool ends_at_a_step =
      ended_a_step_after_event(ts_) || asked(TSGetConvergedReason, ts_) == TS_CONVERGED_USER;
  if (ends_at_a_step && is_adaptive(ts_) && summary_.windows > 0 && summary_.slices > 1)
    commentary_.notice(
        "the solve ends one step after an event or when the program says so, and adaptive steps "
        "fall elsewhere than in a serial run. So its final time may differ");
  const Stopping &stopping = settings_.parareal.stopping;
  const bool bounded =
      stopping.norm == JumpNorm::error && stopping.atol == 0 && (stopping.given_rtol || !is_adaptive(ts_));
  if (summary_.windows > 1 && bounded && !failed && summary_.estimated_error > 2 * stopping.rtol())
    commentary_.notice(text("the equation has amplified the error of earlier windows to about ",
                            scientific(summary_.estimated_error, 0), ". Tighten -ts_parareal_rtol"));

  summary_.steps = asked(TSGetStepNumber, ts_) - first_step_;
  if (Tape *tape = Tape::of(ts_)) prepare_adjoint(*tape);
  const double own_seconds = comms_.largest(own_seconds_);
  summary_.serial_seconds += own_seconds;
  summary_.critical_path.seconds += own_seconds;
  summary_.replay_seconds = comms_.largest(summary_.replay_seconds);
  summary_.wall_seconds =
      comms_.largest(wall_seconds() - started_ - (verifier_ ? verifier_->wall_seconds_spent() : 0));
  if (verifier_ && summary_.reason >= Reason::diverged_its) summary_.serial = verifier_->figures();
  comms_.throw_if_any(attempt([&] {
    if (!comms_.speaks()) return;
    print_outcome(standard_output(PETSC_COMM_SELF), summary_, settings_.parareal.print_reason);
  }));
  write_report(ts_, comms_, settings_.parareal.report, summary_);
}

} // namespace pintcast
