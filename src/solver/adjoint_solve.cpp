#include "solver/adjoint_solve.hpp"

#include "adjoint/adjoint_iteration.hpp"
#include "internals/adjoints.hpp"
#include "propagators/ts_tangent.hpp"
#include "solver/agreement.hpp"
#include "solver/report.hpp"
#include "spacetime/output.hpp"
#include "spacetime/world.hpp"
#include "support/clock.hpp"
#include "support/print.hpp"

namespace pintcast {
namespace {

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
    const auto distance = [](Vec truth, Vec found) {
      return truth != nullptr ? relative_distance(truth, found, duplicate(truth)) : 0;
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

} // namespace

void AdjointSolve::step(const std::function<void()> &integrate) {
  // The forward solve has said so if it was serial.
  if (tape_ == nullptr || tape_->comms() == nullptr || GroupsApart::now()) return integrate();
  const SpaceTime &comms = *tape_->comms();
  const GroupsInStep in_step;
  const bool in_loop = std::exchange(tape_->read_by_adjoint_solve, false);
  if (adjoint_count(ts_).taken == 0) {
    Summary summary = forward_;
    Commentary commentary(comms, settings_, summary, notices_);
    JsonObject figures;
    top_ = asked(TSGetStepNumber, ts_) + 1;
    bottom_ = top_ - adjoint_count(ts_).wanted + 1;
    const std::string cause = in_loop ? obstacle() : "the program calls TSAdjointStep() itself";
    require_same(comms, "adjoint solves", cause.empty() ? static_cast<PetscReal>(top_ - bottom_) : -1, 0);
    if (is_adaptive(ts_) && forward_.windows > 0 && forward_.slices > 1 &&
        !settings_.parareal.stopping.wants_exact())
      commentary.notice(
          "the gradients are those of other adaptive steps than a serial run takes, and differ by "
          "the integrator's error. Use -ts_adapt_type none or -ts_parareal_rtol 0 to compare");
    cause.empty() ? go_back(commentary, figures) : go_serial(commentary, cause);
    write_report(ts_, comms, settings_.parareal.report, summary, figures);
  }
  integrate();
  if (adjoint_count(ts_).taken + 1 == adjoint_count(ts_).wanted) share_first_groups_gradients(ts_, comms);
}

std::string AdjointSolve::obstacle() const {
  if (has_adjoint_monitors(ts_)) return "its monitors see, and may change, the gradients of every step";
  if (has_second_order_adjoint(ts_)) return "it is of second order";
  if (has_recorded_events(ts_)) return "the handler of an event may change the gradients";
  if (!tape_->slices.obstacle.empty()) return tape_->slices.obstacle;
  if (top_ - bottom_ < tape_->slices.number) return "it has fewer steps than slices";
  for (PetscInt step = top_; step >= bottom_; --step)
    if (step < 1 || tape_->places().count(step) == 0) return "it goes beyond the trajectory";
  return "";
}

void AdjointSolve::go_serial(Commentary &commentary, const std::string &cause) const {
  if (tape_->slices.number == 1) return;
  require(!settings_.parareal.error_if_serial, PETSC_ERR_NOT_CONVERGED,
          "The adjoint would be serial, which -ts_parareal_error_if_serial forbids: ", cause,
          ". Remove that option, or run on one time group");
  commentary.notice("the adjoint is serial: " + cause);
}

double AdjointSolve::go_back_serially() {
  double seconds = 0;
  for (PetscInt step = top_; step > bottom_; --step) {
    const StageFrame &frame = tape_->shared_frame(step);
    const CpuTimer timer(seconds);
    take_adjoint_step(ts_, step, frame);
  }
  return tape_->comms()->largest(seconds);
}

AdjointSolve::Outcome AdjointSolve::go_back_in_parallel(Commentary &commentary) {
  const PararealSettings &settings = settings_.parareal;
  const PetscReal rtol = settings.stopping.rtol();
  Outcome outcome;
  const auto listener = [&](PetscReal error) {
    if (settings.monitor && tape_->comms()->speaks())
      print_line(standard_output(PETSC_COMM_SELF), cell(outcome.sweeps, 3),
                 " Parareal adjoint estimated error ", scientific(error));
    ++outcome.sweeps;
  };
  AdjointIteration iteration(ts_, *tape_, top_, bottom_,
                             {rtol, forward_.method.coarse != no_method,
                              forward_.method.coarse == tangent_method ? settings.coarse_steps : std::nullopt,
                              settings.coarse_solver, settings_.forecast.learn, listener});
  bool converged = false;
  outcome.failure = failure_of([&] { converged = iteration.run(); });
  if (!converged && outcome.failure.empty()) outcome.failure = "its iteration converges too slowly";
  if (converged) {
    const PetscReal noise = iteration.solver_noise();
    outcome.estimated_error = iteration.estimated_error() + noise;
    if (noise > std::max<PetscReal>(rtol, 1e-10))
      commentary.notice(
          text("the program's linear solver leaves errors in the gradients, as in a serial run. The "
               "two may differ by about ",
               scientific(std::pow(10, std::round(std::log10(noise))), 0), ". Tighten -ksp_rtol"));
    if (const std::string trouble = failure_of([&] { iteration.keep(); }); !trouble.empty())
      commentary.notice("this adjoint is not kept in the memory: " + trouble);
  }
  outcome.learned_from = iteration.learned_from();
  outcome.seconds = iteration.critical_path_seconds();
  return outcome;
}

void AdjointSolve::go_back(Commentary &commentary, JsonObject &report) {
  const SpaceTime &comms = *tape_->comms();
  const AdjointResults given(ts_);
  const bool sliced = tape_->slices.number > 1;
  const Outcome outcome = sliced ? go_back_in_parallel(commentary) : Outcome();
  const bool converged = sliced && outcome.failure.empty();
  const AdjointResults found(ts_);
  if (!outcome.failure.empty()) go_serial(commentary, outcome.failure);
  double serial_seconds = 0;
  if (!converged || settings_.parareal.verify) {
    given.restore(ts_);
    serial_seconds = go_back_serially();
  }
  const double seconds = outcome.seconds + (converged ? 0 : serial_seconds);
  const PetscInt iterations = std::max<PetscInt>(0, outcome.sweeps - 1);
  report.add("adjoint_iterations", static_cast<PetscReal>(iterations));
  report.add("adjoint_estimated_error", outcome.estimated_error);
  report.add("adjoint_critical_path_seconds", seconds);
  if (!settings_.forecast.learn.empty()) {
    report.add("adjoint_learned_from", static_cast<PetscReal>(outcome.learned_from));
    if (settings_.forecast.learn_monitor && converged && comms.speaks())
      print_line(standard_output(PETSC_COMM_SELF), "Adjoint learned from ",
                 counted(outcome.learned_from, "solve"), ": ", counted(iterations, "iteration"));
  }
  if (settings_.parareal.verify) {
    const PetscReal error = converged ? comms.largest(AdjointResults(ts_).distance_to(found)) : 0;
    if (converged) found.restore(ts_);
    report.add("adjoint_true_error", error);
    report.add("adjoint_serial_cpu_seconds", serial_seconds);
    if (comms.speaks())
      print_line(standard_output(PETSC_COMM_SELF), "Parareal adjoint true error ", scientific(error),
                 ", modelled speedup ", fixed(serial_seconds / seconds), " on ",
                 counted(tape_->slices.number, "group"));
  }
  load_for_adjoint(tape_->shared_frame(bottom_), ts_);
  turn_back_at(ts_, bottom_, top_ - bottom_);
}

} // namespace pintcast
