#pragma once

#include "internals/features.hpp"

#include <functional>

namespace pintcast {

/// Runs an action once, after the next post-step hook of a TS and before TSSolve() asks whether to go on. The
/// program's hook is back in its place by the time that it runs, and at the end of the scope.
class AfterHooks {
public:
  AfterHooks(TS ts, std::function<void()> action);
  AfterHooks(const AfterHooks &) = delete;
  AfterHooks &operator=(const AfterHooks &) = delete;
  ~AfterHooks();

private:
  static PetscErrorCode run(TS ts);
  void put_back() const;

  TS ts_;
  StepHook hook_;
  std::function<void()> action_;
};

} // namespace pintcast
