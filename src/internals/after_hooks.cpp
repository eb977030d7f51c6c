#include "internals/after_hooks.hpp"

#include "internals/private.hpp"

#include <map>

namespace pintcast {
namespace {

/// A hook has no context.
std::map<TS, AfterHooks *> &waiting() {
  static std::map<TS, AfterHooks *> all;
  return all;
}

} // namespace

AfterHooks::AfterHooks(TS ts, std::function<void()> action)
    : ts_(ts), hook_(std::exchange(ts->poststep, run)), action_(std::move(action)) {
  waiting()[ts] = this;
}

AfterHooks::~AfterHooks() {
  put_back();
  waiting().erase(ts_);
}

/// The program may have set another hook meanwhile.
void AfterHooks::put_back() const {
  if (ts_->poststep == run) ts_->poststep = hook_;
}

PetscErrorCode AfterHooks::run(TS ts) {
  if (const auto found = waiting().find(ts); found != waiting().end()) found->second->put_back();
  if (ts->poststep != nullptr && ts->poststep != run)
    if (const PetscErrorCode code = ts->poststep(ts); code != PETSC_SUCCESS) return code;
  const auto found = waiting().find(ts);
  return found == waiting().end() ? PETSC_SUCCESS
                                  : guarded(comm_of(ts), "TSPostStep", found->second->action_);
}

} // namespace pintcast
