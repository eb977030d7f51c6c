#include "replay/hook_watch.hpp"

#include "internals/progress.hpp"
#include "internals/snapshot.hpp"
#include "internals/ts_state.hpp"
#include "support/collective.hpp"

#include <cstring>
#include <dlfcn.h>

namespace pintcast {

bool state_was_changed(TS ts, const PetscScalar *rows) {
  Reals present(local_state_size(ts));
  read_state(ts, present.data());
  const bool changed =
      !std::equal(present.begin(), present.end(), rows) || (will_restart(ts) && has_history(ts));
  return reduced(comm_of(ts), MPI_MAX, changed ? 1 : 0) > 0;
}

/// In the middle of the next step, where a hook that looks up data for that step makes a difference.
PetscReal HookWatch::fingerprint() const {
  return equation_->fingerprint({instant_.step, instant_.time + instant_.dt / 2, instant_.dt}, state_);
}

void HookWatch::before_hooks(TS ts) {
  equation_ = std::make_unique<TsEquation>(ts);
  solution_ = Handle<Vec>::share(solution_of(ts));
  state_ = copy_of_state(ts);
  instant_ = current_instant(ts);
  // TSStep() has yet to count the step.
  ++instant_.step;
  fingerprint_ = fingerprint();
}

std::optional<Interference> HookWatch::after_hooks(TS ts) {
  using Kind = Interference::Kind;
  const OnExit done([&] { forget_step(); });
  const Instant now = current_instant(ts);
  if (solution_of(ts) != solution_)
    return Interference{Kind::mesh, "replaced the solution vector or the mesh"};
  if (fingerprints_differ(fingerprint(), fingerprint_))
    return Interference{Kind::function, "changed the function"};
  if (state_was_changed(ts, ReadArray(state_).data())) return Interference{Kind::state, "changed the state"};
  if (now.step != instant_.step || now.time != instant_.time || now.dt != instant_.dt)
    return Interference{Kind::course, "changed the step size"};
  return std::nullopt;
}

void HookWatch::learn(TS ts, std::optional<Interference::Kind> found) {
  using Kind = Interference::Kind;
  if (found == Kind::function)
    ++function_changes_;
  else if (found == Kind::state || (found == Kind::course && is_adaptive(ts) && has_step_hooks(ts)))
    verdict_ = Verdict::act;
  else if (verdict_ == Verdict::none && has_step_hooks(ts))
    verdict_ = Verdict::look_on;
}

bool has_foreign_monitors(TS ts, std::initializer_list<Monitor> own) {
  const std::vector<Monitor> all = monitors_of(ts);
  return std::any_of(all.begin(), all.end(), [&](Monitor monitor) {
    void *address = reinterpret_cast<void *>(monitor);
    Dl_info found{};
    // The bindings for Fortran lie in PETSc's library too, but export no name.
    const bool petscs = dladdr(address, &found) != 0 && found.dli_saddr == address &&
                        std::strstr(found.dli_fname, "libpetsc") != nullptr &&
                        std::strncmp(found.dli_sname, "TSMonitor", std::strlen("TSMonitor")) == 0;
    return !petscs && std::count(own.begin(), own.end(), monitor) == 0;
  });
}

} // namespace pintcast
