#include "solver/adjoint_solve.hpp"

#include "adjoint/adjoint_iteration.hpp"
#include "coarse/ts_tangent.hpp"
#include "internals/adjoints.hpp"
#include "report/report.hpp"
#include "solver/agreement.hpp"
#include "solver/method.hpp"
#include "solver/tuning.hpp"
#include "spacetime/output.hpp"
#include "spacetime/world.hpp"
#include "support/clock.hpp"
#include "support/float_traps.hpp"
#include "support/print.hpp"

namespace pintcast {
namespace {

constexpr const char *record_key = "pintcast_adjoint";

/// Copies of all that an adjoint solve changes.
struct AdjointResults {
  explicit AdjointResults(TS ts) : gradients(copies_of(gradients_of(ts))) {
    if (backward_integrals(ts) != nullptr) integrals = copy_of(backward_integrals(ts));
  }

  void restore(TS ts) const {
    assign(gradients, gradients_of(ts));
    if (integrals != nullptr) check(VecCopy(integrals, backward_integrals(ts)));
  }

  PetscReal distance_to(const AdjointResults &other) const {
    PetscReal largest = std::numeric_limits<PetscReal>::min();
    for (const Gradient &gradient : gradients)
      for (Vec part : {gradient.state.get(), gradient.parameters.get()})
        if (part != nullptr) largest = std::max(largest, norm(part));
    // Round-off in a gradient that is zero counts beside the others.
    const auto distance = [&](Vec truth, Vec found) -> PetscReal {
      if (truth == nullptr) return 0;
      return norm(truth) > 0 ? relative_distance(truth, found, duplicate(truth))
                             : std::min<PetscReal>(1, norm(found) / largest);
    };
    PetscReal worst = distance(integrals, other.integrals);
    for (std::size_t cost = 0; cost < gradients.size(); ++cost)
      worst = std::max({worst, distance(gradients[cost].state, other.gradients[cost].state),
                        distance(gradients[cost].parameters, other.gradients[cost].parameters)});
    return worst;
  }

  Gradients gradients;
  Handle<Vec> integrals;
};

/// The message of its error, or nothing.
std::string failure_of(const std::function<void()> &work) {
  try {
    work();
    return "";
  } catch (const Error &error) {
    // A Python exception stays pending, so no further callback may run.
    if (error.code() < 0) throw;
    return error.what();
  }
}

/// An optimizer must take the same course on every group.
void share_first_groups_gradients(TS ts, const SpaceTime &comms) {
  for (const Gradient &gradient : gradients_of(ts))
    for (Vec part : {gradient.state.get(), gradient.parameters.get()})
      if (part != nullptr) broadcast(comms.time(), 0, WriteArray(part).data(), local_size(part));
}

/// The groups have taken the same step from the same gradients, each with its own derivatives of the function
/// and of the cost.
void require_same_step(TS ts, const SpaceTime &comms, const Gradients &before) {
  PetscReal solver_error = 1e-12;
  if (SNES snes = solver_of(ts)) {
    check(KSPGetTolerances(asked(SNESGetKSP, snes), &solver_error, nullptr, nullptr, nullptr));
    solver_error *= tuning::interface_slack;
  }
  const Gradients after = copies_of(gradients_of(ts));
  share_first_groups_gradients(ts, comms);
  const Gradients first = gradients_of(ts);
  bool differs = false;
  for (std::size_t cost = 0; cost < first.size(); ++cost) {
    after[cost].add(-1, first[cost]);
    before[cost].add(-1, first[cost]);
    for (const auto part : {&Gradient::state, &Gradient::parameters})
      differs = differs || (first[cost].*part != nullptr &&
                            norm(after[cost].*part) > tuning::same_adjoint_step * norm(before[cost].*part) +
                                                          solver_error * norm(first[cost].*part));
  }
  require_same(comms, "derivatives of the function or the cost", differs ? 1 : 0, 0);
}

/// The steps from `top` down to `bottom`, cut where the handler of an event will run. Such a step is never
/// one of a slice. Stretches that are too short for slices are left out.
std::map<PetscInt, PetscInt> stretches_between_events(TS ts, Tape &tape, PetscInt top, PetscInt bottom) {
  const Reals events = recorded_event_times(ts);
  const auto has_event = [&](PetscInt step) {
    if (events.empty() || tape.places().at(step).owner != Tape::every_group) return false;
    const PetscReal time = tape.own_frame(step).time();
    return std::any_of(events.begin(), events.end(),
                       [&](PetscReal event) { return std::abs(event - time) <= PETSC_SMALL; });
  };
  std::map<PetscInt, PetscInt> stretches;
  for (PetscInt step = top; step >= bottom; --step) {
    if (step > bottom && !has_event(step - 1)) continue;
    if (top - step >= (events.empty() ? 1 : 4) * tape.slices.number) stretches[top] = step;
    top = step - 1;
  }
  return stretches;
}

} // namespace

void AdjointSolve::step(const std::function<void()> &integrate) {
  // The forward solve has said so if it was serial.
  if (tape_ == nullptr || tape_->comms() == nullptr || GroupsApart::now()) return integrate();
  const GroupsInStep in_step;
  const bool in_loop = std::exchange(tape_->read_by_adjoint_solve, false);
  record_ = find_composed<AdjointRecord>(ts_, record_key);
  if (adjoint_count(ts_).taken == 0 || record_ == nullptr) begin(in_loop);
  const PetscInt top = asked(TSGetStepNumber, ts_) + 1;
  const bool turns = in_loop && record_->stretches.count(top) > 0;
  if (turns) go_back(top, record_->stretches[top]);
  const Gradients before = turns ? copies_of(gradients_of(ts_)) : Gradients();
  {
    const CpuTimer timer(record_->other_seconds);
    integrate();
  }
  if (turns) require_same_step(ts_, *tape_->comms(), before);
  if (adjoint_count(ts_).taken + 1 != adjoint_count(ts_).wanted) return;
  share_first_groups_gradients(ts_, *tape_->comms());
  if (!record_->stretches.empty()) conclude();
}

void AdjointSolve::begin(bool in_loop) {
  record_ = new AdjointRecord{forward_, {}};
  check(compose_owned(as_object(ts_), record_key, record_));
  const PetscInt top = asked(TSGetStepNumber, ts_) + 1;
  const PetscInt bottom = top - adjoint_count(ts_).wanted + adjoint_count(ts_).taken + 1;
  std::string cause = in_loop ? obstacle(top, bottom) : "the program calls TSAdjointStep() itself";
  if (cause.empty()) record_->stretches = stretches_between_events(ts_, *tape_, top, bottom);
  PetscInt parallel_steps = 0;
  for (const auto &[first, last] : record_->stretches) parallel_steps += first - last;
  if (cause.empty() && 2 * parallel_steps < top - bottom) cause = "it has too few steps between its events";
  require_same(*tape_->comms(), "adjoint solves", static_cast<PetscReal>(parallel_steps), 0);
  if (is_adaptive(ts_) && forward_.windows > 0 && forward_.slices > 1 &&
      !ConvergenceTest(settings_.parareal.tolerances).wants_exact())
    notice("the gradients are those of other adaptive steps than a serial run takes, and differ by "
           "the integrator's error. Use -ts_adapt_type none or -ts_parareal_rtol 0 to compare");
  if (cause.empty()) return;
  record_->stretches.clear();
  go_serial(cause);
  write_report(ts_, *tape_->comms(), settings_.parareal.report, record_->summary);
}

std::string AdjointSolve::obstacle(PetscInt top, PetscInt bottom) const {
  if (monitors_see_gradients(ts_)) return "its monitors see, and may change, the gradients of every step";
  if (has_second_order_adjoint(ts_)) return "it is of second order";
  if (!tape_->slices.obstacle.empty()) return tape_->slices.obstacle;
  if (top - bottom < tape_->slices.number) return "it has fewer steps than slices";
  for (PetscInt step = top; step >= bottom; --step)
    if (step < 1 || tape_->places().count(step) == 0) return "it goes beyond the trajectory";
  return "";
}

void AdjointSolve::notice(const std::string &message) {
  Logger(*tape_->comms(), settings_.parareal.logging, record_->summary, notices_).notice(message);
}

void AdjointSolve::go_serial(const std::string &cause) {
  if (tape_->slices.number == 1) return;
  require(!settings_.parareal.logging.error_if_serial, PETSC_ERR_NOT_CONVERGED,
          "The adjoint would be serial, which -ts_parareal_error_if_serial forbids: ", cause,
          ". Remove that option, or run on one time group");
  notice("the adjoint is serial: " + cause);
}

double AdjointSolve::go_back_serially(PetscInt top, PetscInt bottom) {
  double seconds = 0;
  for (PetscInt step = top; step > bottom; --step) {
    const StageFrame &frame = tape_->shared_frame(step);
    const CpuTimer timer(seconds);
    take_adjoint_step(ts_, step, frame);
  }
  return tape_->comms()->largest(seconds);
}

std::string AdjointSolve::go_back_in_parallel(PetscInt top, PetscInt bottom) {
  const PararealSettings &settings = settings_.parareal;
  const ConvergenceTest test(settings.tolerances);
  PetscInt sweeps = 0;
  const auto listener = [&](PetscReal error) {
    if (settings.logging.monitor && tape_->comms()->is_root())
      print_line(standard_output(PETSC_COMM_SELF), cell(sweeps, 3), " Parareal adjoint estimated error ",
                 scientific(error));
    record_->iterations = std::max(record_->iterations, sweeps++);
  };
  TsMeter meter(record_->summary.prices);
  AdjointIteration iteration(ts_, *tape_, top, bottom, meter,
                             {test.adjoint_tolerance(count(record_->stretches)), forward_.coarse != no_method,
                              forward_.coarse == tangent_method ? settings.coarse_steps : std::nullopt,
                              settings.coarse_solver, listener});
  const OnExit account([&] { record_->seconds += iteration.critical_path_seconds(); });
  bool converged = false;
  const std::string failure = failure_of([&] { converged = iteration.run(); });
  record_->summary.prices = meter.prices;
  if (!converged) return failure.empty() ? "its iteration converges too slowly" : failure;

  const PetscReal noise = iteration.solver_noise();
  record_->estimated_error += iteration.estimated_error() + noise;

  // That estimate may be a few times too low.
  if (noise > std::max<PetscReal>(test.adjoint_tolerance(4), 1e-10))
    notice(text("the program's linear solver leaves errors in the gradients, as in a plain run. The two may "
                "differ by up to about ",
                scientific(std::pow(10, std::round(std::log10(noise))), 0), ". Tighten -ksp_rtol"));
  return "";
}

void AdjointSolve::go_back(PetscInt top, PetscInt bottom) {
  const MaskedTraps traps;
  // The cost is the first group's, whatever random numbers the others have drawn.
  share_first_groups_gradients(ts_, *tape_->comms());
  const AdjointResults given(ts_);
  const PetscInt taken = adjoint_count(ts_).taken;
  const bool sliced = tape_->slices.number > 1;
  const std::string failure = sliced ? go_back_in_parallel(top, bottom) : "";
  const bool converged = sliced && failure.empty();
  const AdjointResults found(ts_);
  if (!failure.empty()) go_serial(failure);
  if (!converged || settings_.parareal.verify) {
    given.restore(ts_);
    const double seconds = go_back_serially(top, bottom);
    record_->serial_seconds += seconds;
    if (!converged) record_->seconds += seconds;
  }
  if (converged && settings_.parareal.verify) {
    record_->true_error += tape_->comms()->largest(AdjointResults(ts_).distance_to(found));
    found.restore(ts_);
  }
  for (PetscInt step = has_adjoint_monitors(ts_) ? top - 1 : bottom; step >= bottom; --step) {
    load_for_adjoint(tape_->shared_frame(step), ts_);
    call_adjoint_monitors(ts_, step);
  }
  turn_back_at(ts_, bottom, taken + top - bottom);
}

void AdjointSolve::conclude() {
  const SpaceTime &comms = *tape_->comms();
  const AdjointRecord &record = *record_;
  const double other_seconds = comms.largest(record.other_seconds);
  const double seconds = record.seconds + other_seconds;
  JsonObject report;
  report.add("adjoint_iterations", static_cast<PetscReal>(record.iterations));
  report.add("adjoint_estimated_error", record.estimated_error);
  report.add("adjoint_critical_path_seconds", seconds);
  // Adjoint solves draw on no stored ones.
  if (!settings_.forecast.learn.empty()) report.add("adjoint_learned_from", 0.0);
  if (settings_.parareal.verify) {
    const double serial_seconds = record.serial_seconds + other_seconds;
    report.add("adjoint_true_error", record.true_error);
    report.add("adjoint_serial_cpu_seconds", serial_seconds);
    if (comms.is_root())
      print_line(standard_output(PETSC_COMM_SELF), "Parareal adjoint true error ",
                 scientific(record.true_error), ", modelled speedup ", fixed(serial_seconds / seconds),
                 " on ", counted(tape_->slices.number, "group"));
  }
  write_report(ts_, comms, settings_.parareal.report, record.summary, report);
}

} // namespace pintcast
