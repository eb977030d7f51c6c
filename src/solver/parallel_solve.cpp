#include "solver/parallel_solve.hpp"

#include "model/record_file.hpp"
#include "solver/model_loading.hpp"
#include "solver/verification.hpp"
#include "spacetime/output.hpp"
#include "stepping/suitability.hpp"
#include "stepping/time_plan.hpp"
#include "stepping/ts_state.hpp"
#include "support/clock.hpp"
#include "support/log_event.hpp"
#include "support/print.hpp"
#include "support/progress.hpp"

#include <numeric>

namespace pintcast {
namespace {

/// Groups that solved different problems would pass each other nonsense, or wait for ever.
void require_same_problem(TS ts, const SpaceTime &comms, const Settings &settings) {
  const auto real = [](auto value) { return static_cast<PetscReal>(value); };
  const PetscReal size = norm(ts->vec_sol);
  const Stopping &stopping = settings.parareal.stopping;
  const char *different =
      comms.first_difference({{"number of unknowns", real(local_state_size(ts))},
                              {"initial state", std::isfinite(size) ? size : -1},
                              {"start time", ts->ptime},
                              {"step size", ts->time_step},
                              {"final time", ts->max_time},
                              {"step limit", real(step_limit(ts) - ts->steps)},
                              {"number of slices", real(settings.parareal.slices.value_or(0))},
                              {"tolerance", stopping.rtol + stopping.atol},
                              {"use of a model", real(settings.forecast.has_model())}});
  if (different != nullptr)
    fail(PETSC_ERR_ARG_INCOMP, "The time groups differ in their ", different,
         ". Every group must set up the same problem; look for uses of MPI_COMM_WORLD, of the clock and of "
         "unseeded random numbers");
}

Reason reason_for(Verdict verdict) {
  switch (verdict) {
  case Verdict::within_tolerance: return Reason::converged_tolerance;
  case Verdict::all_slices_exact: return Reason::converged_exact;
  case Verdict::too_many_iterations: return Reason::diverged_its;
  case Verdict::jumps_grew: return Reason::diverged_jumps;
  case Verdict::bad_start_value: return Reason::diverged_coarse;
  case Verdict::fine_failed: return Reason::diverged_fine;
  default: return Reason::converged_serial;
  }
}

/// The share of this group's slices that lies before `time`.
double share_done(const Slicing &slicing, int group, PetscReal time) {
  const PetscReal start = slicing.boundary(slicing.first_of(group)).time;
  return (time - start) / (slicing.boundary(slicing.first_of(group + 1)).time - start);
}

} // namespace

ParallelSolve::ParallelSolve(TS ts, const SpaceTime &comms, Settings &settings, Summary &summary,
                             std::set<std::string> &said, PetscInt first_step)
    : ts_(ts), comms_(comms), settings_(settings), summary_(summary),
      commentary_(comms, settings, summary, said), first_step_(first_step), started_(wall_seconds()) {
  summary_ = {};
  summary_.groups = comms.groups();
}

void ParallelSolve::check_start() {
  std::string wish;
  comms_.together([&] {
    refuse_unsupported(ts_);
    summary_.method = choose_method(ts_, settings_);
    wish = unmet_wish_for_guesses(ts_, settings_.forecast);
    collectively(comms_.space(), [&] {
      if (settings_.parareal.report.empty() || !comms_.speaks()) return;
      refuse_to_replace(settings_.parareal.report, {FileKind::run, FileKind::model}, "report");
      const OutputFile can_be_written(settings_.parareal.report);
    });
  });
  require_same_problem(ts_, comms_, settings_);
  if (!wish.empty()) commentary_.notice(wish);
}

std::unique_ptr<Replay> ParallelSolve::iterate(bool watched) {
  const Logged logged(Event::solve);
  check_start();
  const auto plan = plan_slices(ts_, settings_.parareal.slices.value_or(comms_.groups()), comms_.groups());
  if (const auto *slicing = std::get_if<Slicing>(&plan))
    return iterate_on(*slicing, comms_.largest(watched ? 1 : 0) > 0);
  go_on_serially(std::get<std::string>(plan));
  return nullptr;
}

std::unique_ptr<Replay> ParallelSolve::iterate_on(const Slicing &slicing, bool watched) {
  const Method &method = summary_.method;
  summary_.slices = slicing.slices();
  const Handle<Vec> initial = copy_of_state(ts_);
  auto spool = std::make_unique<Spool>(watched ? Spool::Keep::every_step : Spool::Keep::last_two_steps,
                                       local_state_size(ts_));
  IterationResult result;
  {
    const GroupsApart apart;
    SavedStart saved(ts_, initial);
    Relay relay(comms_);
    Progress progress(comms_.speaks(), "parareal sweep");
    const auto after_step = [&] {
      relay.advance();
      progress.update(share_done(slicing, comms_.group(), ts_->ptime));
    };
    Assembly::Problem problem{ts_, comms_, slicing, nullptr, initial};
    std::optional<Assembly> assembly;
    Cost setup;
    comms_.together([&] {
      const CpuTimer timer(setup.seconds);
      check_method(method, settings_, slicing);
      if (settings_.forecast.has_model()) problem.model = &load_model(ts_, settings_.forecast);
      assembly.emplace(problem, method, settings_.parareal,
                       FineStepper::Helpers{spool.get(), nullptr, after_step});
    });
    commentary_.describe(ts_, slicing);

    Iteration iteration(comms_, relay, slicing, assembly->components(), settings_.parareal.stopping,
                        assembly->work());
    result = iteration.run(initial, commentary_);
    summarize(result, setup);
    if (settings_.parareal.verify && !result.error && summary_.reason >= Reason::diverged_its) {
      const double paused = wall_seconds();
      const PetscReal end_time = comms_.largest(assembly->fine().end_time());
      saved.restore_progress();
      summary_.serial = verify(problem, iteration, end_time);
      started_ += wall_seconds() - paused;
    }
  }
  if (!deliver(result)) return nullptr;

  Reals slice_steps;
  for (PetscInt n = 0; n < slicing.slices(); ++n) {
    const Work &work = result.last_of(n).fine;
    slice_steps.push_back(work.steps);
    ts_->snes_its += static_cast<PetscInt>(work.nonlinear_iterations);
    ts_->ksp_its += static_cast<PetscInt>(work.linear_iterations);
    ts_->reject += static_cast<PetscInt>(work.rejected_steps);
  }
  return std::make_unique<Replay>(ts_, comms_, slicing, std::move(spool), std::move(slice_steps));
}

void ParallelSolve::summarize(const IterationResult &result, Cost setup) {
  summary_.reason = reason_for(result.verdict);
  summary_.iterations = result.iterations();
  summary_.setup_seconds = comms_.largest(setup.seconds + result.preparation.seconds);
  summary_.critical_path = critical_path({result.preparation.steps, summary_.setup_seconds}, result.sweeps);
  summary_.nonlinear_iterations = reduced(comms_.time(), MPI_SUM, result.nonlinear_iterations);
  for (PetscInt n = 0; n < summary_.slices; ++n)
    summary_.steps += static_cast<PetscInt>(result.last_of(n).fine.steps);
}

bool ParallelSolve::deliver(const IterationResult &result) {
  const bool errors_wanted = ts_->errorifstepfailed == PETSC_TRUE;
  // A program that handles failed steps itself gets the last sound step, as from a serial run.
  if (result.verdict == Verdict::left_plan || (result.verdict == Verdict::fine_failed && !errors_wanted)) {
    go_on_serially(result.error->what());
    return false;
  }
  if (result.verdict == Verdict::fine_failed)
    diverge(
        Error(result.error->code(),
              text(result.error->what(), ". The fine integrator had an exact start value, so a serial run "
                                         "should fail too; if it does not, use -ts_parareal_coarse none")));
  if (summary_.slices > 1 && is_adaptive(ts_) && summary_.steps > step_limit(ts_) - ts_->steps) {
    go_on_serially("the step limit comes before the final time");
    return false;
  }
  if (summary_.reason > Reason::iterating) return true;
  if (errors_wanted)
    diverge(Error(PETSC_ERR_NOT_CONVERGED,
                  text("Parareal did not converge due to ", name_of(summary_.reason), " after iteration ",
                       summary_.iterations, ". Leave -ts_parareal_safeguard on to get the serial answer")));
  if (summary_.reason != Reason::diverged_its) ts_->reason = TS_DIVERGED_NONLINEAR_SOLVE;
  return summary_.reason == Reason::diverged_its;
}

void ParallelSolve::diverge(const Error &error) {
  ts_->reason = TS_DIVERGED_NONLINEAR_SOLVE;
  conclude();
  throw error;
}

void ParallelSolve::go_on_serially(const std::string &cause) {
  commentary_.notice(text("solving serially from time ", ts_->ptime, ": ", cause));
  summary_.reason = Reason::converged_serial;
  summary_.serial.reset();
  serial_part_ = {ts_->steps, ts_->snes_its, cpu_seconds()};
}

void ParallelSolve::conclude() {
  summary_.steps = ts_->steps > first_step_ ? ts_->steps - first_step_ : summary_.steps;
  summary_.wall_seconds = comms_.largest(wall_seconds() - started_);
  if (serial_part_) {
    summary_.critical_path.steps += static_cast<PetscReal>(ts_->steps - serial_part_->first_step);
    summary_.critical_path.seconds += comms_.largest(cpu_seconds() - serial_part_->cpu_seconds);
    summary_.nonlinear_iterations +=
        static_cast<PetscReal>((ts_->snes_its - serial_part_->first_iteration) * comms_.groups());
    if (ts_->reason < 0) summary_.reason = Reason::diverged_fine;
  }
  if (summary_.reason < Reason::iterating && ts_->reason >= 0) ts_->reason = TS_DIVERGED_NONLINEAR_SOLVE;
  comms_.throw_if_any(attempt([&] {
    if (!comms_.speaks()) return;
    print_outcome(standard_output(PETSC_COMM_SELF), summary_, settings_.parareal.print_reason);
    if (settings_.parareal.report.empty()) return;
    OutputFile report(settings_.parareal.report);
    const std::string json = to_json(summary_);
    report.write(json.data(), json.size());
    report.commit();
  }));
}

} // namespace pintcast
