#include "internals/operations.hpp"

#include "internals/private.hpp"

#include <cstring>

namespace pintcast {
namespace {

template <class Ours, class Theirs, class Visit>
void pair_up(Ours &ours, Theirs &theirs, Visit visit) {
  visit(ours.set_from_options, theirs.setfromoptions);
  visit(ours.set_up, theirs.setup);
  visit(ours.step, theirs.step);
  visit(ours.solve, theirs.solve);
  visit(ours.interpolate, theirs.interpolate);
  visit(ours.roll_back, theirs.rollback);
  visit(ours.view, theirs.view);
  visit(ours.reset, theirs.reset);
  visit(ours.destroy, theirs.destroy);
  visit(ours.solver_function, theirs.snesfunction);
}

#if defined(PETSC_USE_LOG)
void (*on_creation)(TS) = nullptr;
PetscErrorCode (*petscs_own_logger)(PetscObject) = nullptr;

PetscErrorCode object_created(PetscObject object) {
  if (petscs_own_logger != nullptr) PetscCall(petscs_own_logger(object));
  if (object->classid != TS_CLASSID) return PETSC_SUCCESS;
  return guarded(PETSC_COMM_SELF, "TSCreate", [&] { on_creation(reinterpret_cast<TS>(object)); });
}
#endif

} // namespace

Operations operations_of(TS ts) {
  Operations operations;
  static_assert(sizeof(_TSOps) <= sizeof operations.table);
  std::memcpy(operations.table.data(), ts->ops, sizeof(_TSOps));
  pair_up(operations, *ts->ops, [](auto &ours, auto theirs) { ours = theirs; });
  // Here TSRollBack() works without the operation, but a replay must still hear of it.
  if (PINTCAST_HAS_STEP_START && operations.roll_back == nullptr)
    operations.roll_back = [](TS) -> PetscErrorCode { return PETSC_SUCCESS; };
  return operations;
}

void set_operations(TS ts, const Operations &operations) {
  std::memcpy(ts->ops, operations.table.data(), sizeof(_TSOps));
  pair_up(operations, *ts->ops, [](auto ours, auto &theirs) { theirs = ours; });
}

void swap_type_name(TS ts, char *&name) { std::swap(as_object(ts)->type_name, name); }

bool is_being_destroyed(TS ts) { return as_object(ts)->refct == 0; }

PetscOptions options_of(TS ts) { return as_object(ts)->options; }

struct DismissedIntegrator::Parts {
  _TSOps ops;
  void *data;
  PetscBool uses_snes;
  TSAdaptType default_adapt_type;
  decltype(_p_TS::setupcalled) set_up;
};

DismissedIntegrator::DismissedIntegrator(TS ts)
    : ts_(ts), type_(type_of(ts)),
      parts_(new Parts{*ts->ops, ts->data, ts->usessnes, ts->default_adapt_type, ts->setupcalled}) {}

DismissedIntegrator::~DismissedIntegrator() = default;

void DismissedIntegrator::reinstate() {
  *ts_->ops = parts_->ops;
  ts_->data = parts_->data;
  ts_->usessnes = parts_->uses_snes;
  ts_->default_adapt_type = parts_->default_adapt_type;
  ts_->setupcalled = parts_->set_up;
}

void DismissedIntegrator::destroy() {
  const Override<void *> its_data(ts_->data, parts_->data);
  if (parts_->ops.destroy != nullptr) check(parts_->ops.destroy(ts_));
}

void watch_creation([[maybe_unused]] void (*created)(TS)) {
#if defined(PETSC_USE_LOG)
  on_creation = created;
#if !PINTCAST_HAS_LOG_HANDLERS
  if (PetscLogPHC != object_created) petscs_own_logger = std::exchange(PetscLogPHC, object_created);
#else
  Handle<PetscLogHandler> handler;
  check(
      PetscLogHandlerCreateLegacy(PETSC_COMM_SELF, nullptr, nullptr, object_created, nullptr, handler.out()));
  check(PetscLogHandlerStart(handler));
#endif
#endif
}

} // namespace pintcast
