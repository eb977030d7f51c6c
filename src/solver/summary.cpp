#include "solver/summary.hpp"

#include "support/json.hpp"
#include "support/print.hpp"

namespace pintcast {

const char *name_of(Reason reason) {
  constexpr std::array<const char *, 8> names{"DIVERGED_FINE",   "DIVERGED_COARSE",     "DIVERGED_JUMPS",
                                              "DIVERGED_ITS",    "CONVERGED_ITERATING", "CONVERGED_TOLERANCE",
                                              "CONVERGED_EXACT", "CONVERGED_SERIAL"};
  return names[static_cast<int>(reason) - static_cast<int>(Reason::diverged_fine)];
}

std::string to_json(const Summary &summary) {
  JsonObject json;
  const auto add_count = [&](const char *key, PetscInt value) {
    json.add(key, static_cast<PetscReal>(value));
  };
  json.add("reason", name_of(summary.reason));
  add_count("iterations", summary.iterations);
  add_count("steps", summary.steps);
  add_count("slices", summary.slices);
  add_count("groups", summary.groups);
  json.add("fine", summary.method.fine);
  json.add("init", summary.method.init);
  json.add("coarse", summary.method.coarse);
  json.add("jumps", summary.jumps);
  json.add("jump_sums", summary.jump_sums);
  json.add("nonlinear_iterations", summary.nonlinear_iterations);
  json.add("wall_seconds", summary.wall_seconds);
  json.add("setup_seconds", summary.setup_seconds);
  json.add("critical_path_steps", summary.critical_path.steps);
  json.add("critical_path_seconds", summary.critical_path.seconds);
  if (summary.serial) {
    json.add("true_error", summary.serial->error);
    json.add("serial_wall_seconds", summary.serial->wall_seconds);
    json.add("serial_cpu_seconds", summary.serial->cpu_seconds);
    json.add("serial_nonlinear_iterations", summary.serial->nonlinear_iterations);
  }
  json.add("notices", summary.notices);
  return json.str();
}

void print_outcome(PetscViewer viewer, const Summary &summary, bool with_reason) {
  if (with_reason)
    print_line(viewer, "Parareal solve ",
               summary.reason > Reason::iterating ? "converged" : "did not converge", " due to ",
               name_of(summary.reason), " iterations ", summary.iterations);
  if (!summary.serial) return;
  const Verification &serial = *summary.serial;
  print_line(viewer, "Parareal true error ", scientific(serial.error), ", measured speedup ",
             fixed(serial.wall_seconds / summary.wall_seconds), " on ", counted(summary.groups, "group"),
             ", modelled speedup ", fixed(serial.cpu_seconds / summary.critical_path.seconds), " on ",
             counted(summary.slices, "group"), " (training not included)");
}

} // namespace pintcast
