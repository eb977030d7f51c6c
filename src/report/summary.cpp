#include "report/summary.hpp"

#include "report/advice.hpp"
#include "support/json.hpp"
#include "support/print.hpp"

namespace pintcast {
namespace {

/// What one core would gain, from the time that a step took in the slices and in the serial solve.
double guess_speedup(const Summary &summary) {
  if (summary.guessed.seconds == 0) return 1;
  return summary.serial->cpu_seconds / static_cast<double>(summary.steps) /
         (summary.guessed.seconds / summary.guessed.steps);
}

void print_verification(PetscViewer viewer, const Summary &summary) {
  const Verification &serial = *summary.serial;
  const double measured = serial.wall_seconds / summary.wall_seconds;
  const double modelled = serial.cpu_seconds / summary.critical_path.seconds;
  print_line(viewer, "Parareal true error ", scientific(serial.error),
             serial.field.empty() ? "" : " in field " + serial.field, ", measured speedup ", fixed(measured),
             " on ", counted(summary.groups, "group"), ", modelled speedup ", fixed(modelled), " on ",
             counted(summary.slices, "group"), " (training not included)");
  if (const double guesses = guess_speedup(summary); summary.guessed.seconds > 0)
    print_line(viewer, "Parareal speedup: Newton guesses give ", fixed(guesses),
               " on one core too; the groups give ", fixed(measured / guesses), " measured, ",
               fixed(modelled / guesses), " modelled");
  if (serial.integrator_error)
    print_line(viewer, "Parareal integrator's own error ", scientific(*serial.integrator_error, 1),
               ", matched by -ts_parareal_rtol ",
               scientific(matching_tolerance(*serial.integrator_error), 0));
  const Advice advice = advise(summary);
  print_line(viewer, "Parareal limit: ", advice.limit);
  print_line(viewer, "Parareal advice: ", advice.remedy);
}

} // namespace

const char *name_of(Reason reason) {
  constexpr std::array<const char *, 8> names{"DIVERGED_FINE",   "DIVERGED_COARSE",     "DIVERGED_JUMPS",
                                              "DIVERGED_ITS",    "CONVERGED_ITERATING", "CONVERGED_TOLERANCE",
                                              "CONVERGED_EXACT", "CONVERGED_SERIAL"};
  return names[static_cast<int>(reason) - static_cast<int>(Reason::diverged_fine)];
}

Reason reason_for(Ending ending) {
  switch (ending) {
  case Ending::within_tolerance: return Reason::converged_tolerance;
  case Ending::all_slices_exact: return Reason::converged_exact;
  case Ending::too_many_iterations: return Reason::diverged_its;
  case Ending::jumps_grew: return Reason::diverged_jumps;
  case Ending::bad_start_value: return Reason::diverged_coarse;
  default: return Reason::converged_serial;
  }
}

Reason weaker(Reason first, Reason second) {
  if (std::min(first, second) < Reason::iterating) return std::min(first, second);
  if (first == Reason::converged_serial || second == Reason::converged_serial)
    return Reason::converged_serial;
  return first == Reason::converged_tolerance || second == Reason::converged_tolerance
             ? Reason::converged_tolerance
             : Reason::converged_exact;
}

void add_sweep(const Sweep &sweep, Summary &summary) {
  const PathLength path = sweep.critical_path();
  summary.critical_path += path;
  if (sweep.serial) {
    summary.serial_seconds += path.seconds;
    return;
  }
  double slowest = 0;
  double mean = 0;
  for (PetscInt n = sweep.first; n < sweep.end; ++n) {
    slowest = std::max(slowest, sweep.slices[n].after.seconds);
    mean += sweep.slices[n].after.seconds / static_cast<double>(sweep.end - sweep.first);
  }
  summary.imbalance_seconds += slowest - mean;
  summary.coarse_seconds += path.seconds - slowest;
}

std::string to_json(const Summary &summary) {
  JsonObject json;
  const auto add_count = [&](const char *key, PetscInt value) {
    json.add(key, static_cast<PetscReal>(value));
  };
  json.add("reason", name_of(summary.reason));
  add_count("iterations", summary.iterations);
  add_count("steps", summary.steps);
  add_count("serial_steps", summary.serial_steps);
  add_count("windows", summary.windows);
  add_count("slices", summary.slices);
  add_count("groups", summary.groups);
  json.add("fine", summary.fine);
  json.add("init", summary.init);
  json.add("coarse", summary.coarse);
  json.add("linearization", summary.linearization);
  json.add("prices", summary.prices.str());
  json.add("estimated_error", summary.estimated_error);
  json.add("jumps", summary.jumps);
  json.add("jump_sums", summary.jump_sums);
  json.add("nonlinear_iterations", summary.nonlinear_iterations);
  json.add("wall_seconds", summary.wall_seconds);
  json.add("setup_seconds", summary.setup_seconds);
  json.add("critical_path_steps", summary.critical_path.steps);
  json.add("critical_path_seconds", summary.critical_path.seconds);
  json.add("replay_seconds", summary.replay_seconds);
  if (summary.learning) {
    add_count("learned_from", summary.learning->solves);
    if (summary.learning->error >= 0) json.add("learned_error", summary.learning->error);
    json.add("learning_seconds", summary.learning->seconds);
  }
  if (summary.serial) {
    json.add("true_error", summary.serial->error);
    json.add("worst_field", summary.serial->field);
    if (const auto error = summary.serial->integrator_error) json.add("integrator_error", *error);
    json.add("guess_speedup", guess_speedup(summary));
    json.add("serial_wall_seconds", summary.serial->wall_seconds);
    json.add("serial_cpu_seconds", summary.serial->cpu_seconds);
    json.add("serial_nonlinear_iterations", summary.serial->nonlinear_iterations);
  }
  json.add("notices", summary.notices);
  return json.str();
}

void print_learning(PetscViewer viewer, const Learning &learning, const std::string &gain) {
  const bool measured = learning.solves > 0 && learning.error >= 0;
  print_line(viewer, "Learned from ", counted(learning.solves, "solve"),
             measured ? ", forecast error " + scientific(learning.error, 1) : "", ": ", gain);
}

void print_outcome(PetscViewer viewer, const Summary &summary, bool with_reason) {
  if (with_reason)
    print_line(viewer, "Parareal solve ",
               summary.reason > Reason::iterating ? "converged" : "did not converge", " due to ",
               name_of(summary.reason), " iterations ", summary.iterations, ", estimated error ",
               scientific(summary.estimated_error, 1));
  if (summary.serial) print_verification(viewer, summary);
}

} // namespace pintcast
