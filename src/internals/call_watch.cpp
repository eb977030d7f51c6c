#include "internals/call_watch.hpp"

#include "internals/private.hpp"

namespace pintcast {
namespace {

/// Stands between a TS and its functions. A callback may solve with another TS, so these can nest.
class Interceptor {
public:
  Interceptor(TS ts, const CallObserver &observer)
      : ts_(ts), dm_(ts->dm), callbacks_(asked(DMGetDMTS, ts->dm)), given_(*callbacks_->ops),
        observer_(observer), outer_(std::exchange(innermost, this)) {
    _DMTSOps &ops = *callbacks_->ops;
    // PETSc knows its linear helper by the address.
    if (ops.rhsfunction != nullptr && ops.rhsfunction != TSComputeRHSFunctionLinear)
      ops.rhsfunction = right_side;
    if (ops.ifunction != nullptr) ops.ifunction = implicit;
    if (ops.i2function != nullptr) ops.i2function = second_order;
  }
  Interceptor(const Interceptor &) = delete;
  Interceptor &operator=(const Interceptor &) = delete;
  ~Interceptor() {
    _DMTSOps &ops = *callbacks_->ops;
    if (ops.rhsfunction == right_side) ops.rhsfunction = given_.rhsfunction;
    if (ops.ifunction == implicit) ops.ifunction = given_.ifunction;
    if (ops.i2function == second_order) ops.i2function = given_.i2function;
    innermost = outer_;
  }

private:
  /// The outermost one on these callbacks holds the program's.
  static const _DMTSOps &show(TS ts, FunctionKind kind, PetscReal time, const FunctionArguments &arguments) {
    DMTS callbacks = asked(DMGetDMTS, ts->dm);
    const Interceptor *holder = innermost;
    for (const Interceptor *one = innermost; one != nullptr; one = one->outer_) {
      if (one->callbacks_ == callbacks) holder = one;
      if (one->ts_ == ts && one->dm_ == ts->dm) one->observer_(kind, time, arguments);
    }
    if (holder == nullptr)
      fail(PETSC_ERR_PLIB, "A copy of the TS's callbacks has outlived the watch on them");
    return holder->given_;
  }

  template <class Call>
  static PetscErrorCode pass_on(TS ts, FunctionKind kind, PetscReal time, const FunctionArguments &arguments,
                                Call call) {
    const _DMTSOps *given = nullptr;
    const PetscErrorCode code =
        guarded(PETSC_COMM_SELF, "TSStep", [&] { given = &show(ts, kind, time, arguments); });
    return given != nullptr ? call(*given) : code;
  }

  static PetscErrorCode right_side(TS ts, PetscReal time, Vec state, Vec result, void *context) {
    return pass_on(ts, FunctionKind::right_side, time, {state},
                   [&](const _DMTSOps &ops) { return ops.rhsfunction(ts, time, state, result, context); });
  }

  static PetscErrorCode implicit(TS ts, PetscReal time, Vec state, Vec rate, Vec result, void *context) {
    return pass_on(ts, FunctionKind::implicit, time, {state, rate}, [&](const _DMTSOps &ops) {
      return ops.ifunction(ts, time, state, rate, result, context);
    });
  }

  static PetscErrorCode second_order(TS ts, PetscReal time, Vec state, Vec rate, Vec acceleration, Vec result,
                                     void *context) {
    return pass_on(ts, FunctionKind::implicit, time, {state, rate, acceleration}, [&](const _DMTSOps &ops) {
      return ops.i2function(ts, time, state, rate, acceleration, result, context);
    });
  }

  static inline const Interceptor *innermost = nullptr;

  TS ts_;
  DM dm_;
  DMTS callbacks_;
  _DMTSOps given_;
  const CallObserver &observer_;
  const Interceptor *outer_;
};

} // namespace

bool has_function(TS ts, FunctionKind kind) {
  const _DMTSOps &ops = *asked(DMGetDMTS, ts->dm)->ops;
  return kind == FunctionKind::right_side ? ops.rhsfunction != nullptr
                                          : ops.ifunction != nullptr || ops.i2function != nullptr;
}

void watch_calls(TS ts, const CallObserver &observer, const std::function<void()> &body) {
  const Interceptor interceptor(ts, observer);
  body();
}

} // namespace pintcast
