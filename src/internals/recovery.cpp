#include "internals/recovery.hpp"

#include "internals/private.hpp"
#include "support/float_traps.hpp"
#include "support/python.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/vecimpl.h>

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

/// An error inside a linear solve leaves its vectors locked, and only the method knows its own.
void renew_krylov_vectors(KSP ksp) {
  if (ksp == nullptr || ksp->vec_rhs == nullptr || locks_on(ksp->vec_rhs) == 0) return;
  unlock(ksp->vec_rhs);
  for (PetscInt i = 0; i < ksp->nwork; ++i) unlock(ksp->work[i]);
  if (ksp->ops->reset == nullptr) return;
  check(ksp->ops->reset(ksp));
  ksp->setupstage = KSP_SETUP_NEW;
}

/// A Jacobian by colouring lends an array to the vector that the function fills.
void return_colouring_array(SNES snes) {
  struct VecData {
    VECHEADER
  };
  PetscErrorCode (*jacobian)(SNES, Vec, Mat, Mat, void *) = nullptr;
  Mat matrix = nullptr;
  void *context = nullptr;
  check(SNESGetJacobian(snes, nullptr, &matrix, &jacobian, &context));
  auto *colouring = jacobian == SNESComputeJacobianDefaultColor ? static_cast<PetscObject>(context) : nullptr;
  for (const char *key : {"SNESMatFDColoring", "TSMatFDColoring"})
    if (colouring == nullptr && matrix != nullptr)
      check(PetscObjectQuery(as_object(matrix), key, &colouring));
  Vec result = colouring != nullptr ? reinterpret_cast<MatFDColoring>(colouring)->w2 : nullptr;
  if (result == nullptr || !(has_type(result, VECSEQ) || has_type(result, VECMPI))) return;
  if (static_cast<VecData *>(result->data)->unplacedarray != nullptr) check(VecResetArray(result));
}

/// The SSP methods lend their vectors to the step, and refuse to do so again.
void return_ssp_vectors(TS ts) {
  struct SspData {
    void (*step)();
    char *name;
    PetscInt stages;
    Vec *vectors;
    PetscInt count;
    PetscBool lent;
  };
  if (PINTCAST_KNOWS_INTEGRATOR_DATA && has_type(ts, TSSSP))
    static_cast<SspData *>(ts->data)->lent = PETSC_FALSE;
}

/// The alpha methods start with steps of backward Euler, and an error in those would leave them so.
class AlphaParameters {
public:
  explicit AlphaParameters(TS ts) : ts_(ts) {
    if (has_type(ts, TSALPHA)) check(TSAlphaGetParams(ts, &mass_, &force_, &gamma_));
    if (has_type(ts, TSALPHA2)) check(TSAlpha2GetParams(ts, &mass_, &force_, &gamma_, &beta_));
  }

  void restore() const {
    if (has_type(ts_, TSALPHA)) check(TSAlphaSetParams(ts_, mass_, force_, gamma_));
    if (has_type(ts_, TSALPHA2)) check(TSAlpha2SetParams(ts_, mass_, force_, gamma_, beta_));
  }

private:
  TS ts_;
  PetscReal mass_ = 0, force_ = 0, gamma_ = 0, beta_ = 0;
};

/// PETSc locks a state while the function sees it, and an error skips the unlocking. That state may be any
/// private vector of the integrator or its solvers, so this stands in the way of the error and unlocks it.
class Unlocker {
public:
  explicit Unlocker(TS ts)
      : ts_(ts), callbacks_(asked(DMGetDMTS, ts->dm)), function_(callbacks_->ops->rhsfunction),
        residual_(ts->ops->snesfunction), outer_(std::exchange(innermost, this)) {
    // PETSc knows its linear helper by the address.
    if (function_ != nullptr && function_ != TSComputeRHSFunctionLinear)
      callbacks_->ops->rhsfunction = function;
    if (residual_ != nullptr) ts->ops->snesfunction = residual;
  }
  Unlocker(const Unlocker &) = delete;
  Unlocker &operator=(const Unlocker &) = delete;
  ~Unlocker() {
    if (callbacks_->ops->rhsfunction == function) callbacks_->ops->rhsfunction = function_;
    if (ts_->ops->snesfunction == residual) ts_->ops->snesfunction = residual_;
    innermost = outer_;
  }

private:
  static PetscErrorCode unlocking(Vec state, PetscErrorCode code) {
    if (code != PETSC_SUCCESS && locks_on(state) > 0) (void)VecLockReadPop(state);
    return code;
  }

  static PetscErrorCode function(TS ts, PetscReal time, Vec state, Vec result, void *context) {
    DMTS callbacks = nullptr;
    PetscCall(DMGetDMTS(ts->dm, &callbacks));
    const Unlocker *self = innermost;
    while (self->outer_ != nullptr && (self->callbacks_ != callbacks || self->function_ == function))
      self = self->outer_;
    return unlocking(state, self->function_(ts, time, state, result, context));
  }

  static PetscErrorCode residual(SNES snes, Vec state, Vec result, TS ts) {
    const Unlocker *self = innermost;
    while (self->outer_ != nullptr && (self->ts_ != ts || self->residual_ == residual)) self = self->outer_;
    return unlocking(state, self->residual_(snes, state, result, ts));
  }

  static inline const Unlocker *innermost = nullptr;

  TS ts_;
  DMTS callbacks_;
  decltype(&function) function_;
  decltype(&residual) residual_;
  const Unlocker *outer_;
};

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
  const MaskedTraps traps;
  const WorkVectorGuard guard(ts->dm);
  const AlphaParameters alpha(ts);
  std::optional<Unlocker> unlocker;
  if (locks_vectors) unlocker.emplace(ts);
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
  if (is_python_exception(*error) && !drop_python_exception())
    throw Error(error->code(), "A Python callback ends the program");
  // Multigrid lends the solvers a coarse DM while it calls the program.
  ts->dm = dm;
  if (ts->snes != nullptr) ts->snes->dm = dm;
  return_named_vectors(dm);
  unlock(ts->vec_sol);
  return_ssp_vectors(ts);
  alpha.restore();
  if (ts->snes != nullptr) {
    unlock(ts->snes->vec_sol);
    renew_krylov_vectors(ts->snes->ksp);
    return_colouring_array(ts->snes);
  }
  // Where the state is a real one, a serial step will raise it again for the program to catch.
  if (is_python_exception(*error))
    throw PropagationFailure(PropagationFailure::Kind::left_plan, PETSC_ERR_LIB,
                             "a Python callback raises an exception");
  throw PropagationFailure(error->code(), error->what());
}

} // namespace pintcast
