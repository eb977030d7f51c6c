#include "internals/recovery.hpp"

#include "internals/private.hpp"

namespace pintcast {
namespace {

/// An error leaves the solvers' own named vectors checked out, on every level of multigrid.
void return_named_vectors(DM finest) {
  for (DM dm = finest; dm != nullptr; dm = dm->coarseMesh)
    for (const bool global : {true, false})
      for (DMNamedVecLink link = global ? dm->namedglobal : dm->namedlocal; link != nullptr;
           link = link->next) {
        const std::string name = link->name;
        if (link->status == DMVEC_STATUS_IN || (name.rfind("SNES", 0) != 0 && name.rfind("TS", 0) != 0))
          continue;
        Vec vec = link->X;
        unlock(vec);
        check((global ? DMRestoreNamedGlobalVector : DMRestoreNamedLocalVector)(dm, link->name, &vec));
      }
}

} // namespace

WorkVectorGuard::WorkVectorGuard(DM dm) : dm_(Handle<DM>::share(dm)) {
  static_assert(work_vectors == DM_MAX_WORK_VECTORS);
  std::copy_n(dm->localout, local_.size(), local_.begin());
  std::copy_n(dm->globalout, global_.size(), global_.begin());
}

WorkVectorGuard::~WorkVectorGuard() {
  DM dm = dm_;
  for (std::size_t i = 0; i < local_.size(); ++i) {
    Vec local = dm->localout[i];
    Vec global = dm->globalout[i];
    if (local != nullptr && local_[i] == nullptr) (void)DMRestoreLocalVector(dm, &local);
    if (global != nullptr && global_[i] == nullptr) (void)DMRestoreGlobalVector(dm, &global);
  }
}

void speculatively(TS ts, const std::function<void()> &body) {
  const WorkVectorGuard guard(ts->dm);
  DM dm = ts->dm;
  std::exception_ptr own;
  const std::optional<Error> error = attempt([&] {
    try {
      body();
    } catch (const Error &thrown) {
      if (thrown.from_petsc()) throw;
      own = std::current_exception();
    }
  });
  if (own) std::rethrow_exception(own);
  if (!error) return;
  // A Python exception stays pending, so no further callback may run.
  if (error->code() < 0) throw Error(error->code(), "A Python callback raised an exception");
  // Multigrid lends the solvers a coarse DM while it calls the program.
  ts->dm = dm;
  if (ts->snes != nullptr) ts->snes->dm = dm;
  return_named_vectors(dm);
  unlock(ts->vec_sol);
  if (ts->snes != nullptr) unlock(ts->snes->vec_sol);
  throw PropagationFailure(error->code(), error->what());
}

} // namespace pintcast
