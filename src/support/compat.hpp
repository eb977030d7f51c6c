// The differences between the public headers of the PETSc versions that pintcast builds with. For the private
// ones, cmake/PetscFeatures.cmake defines PINTCAST_HAS_*.
#pragma once

#include <cstdint>
#include <petscdm.h>
#include <petscts.h>
#include <slepcbv.h>
#include <type_traits>

static_assert(std::is_same_v<PetscScalar, double>,
              "pintcast needs PETSc with real scalars in double precision");

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

#define PINTCAST_HAS_LOG_HANDLERS PETSC_VERSION_GE(3, 20, 0)
// A member of ARKIMEX's data, which no header declares, so configuring cannot test for it.
#define PINTCAST_HAS_ALGEBRAIC_ROWS PETSC_VERSION_GE(3, 21, 3)

namespace pintcast {

#if PETSC_VERSION_LT(3, 23, 0)
using OptionItems = PetscOptionItems *;
#else
using OptionItems = PetscOptionItems;
#endif

/// Whether VecLockReadPush() does anything.
#if PETSC_VERSION_GE(3, 22, 0) || defined(PETSC_USE_DEBUG)
constexpr bool locks_vectors = true;
#else
constexpr bool locks_vectors = false;
#endif

/// A debugging PETSc checks its call stack on every return, and an error leaves that uneven. This puts it
/// back at the end of the scope.
class SavedCallStack {
public:
  SavedCallStack() = default;
  SavedCallStack(const SavedCallStack &) = delete;
  SavedCallStack &operator=(const SavedCallStack &) = delete;
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
  ~SavedCallStack() { petscstack = saved_; }

private:
  PetscStack saved_ = petscstack;
#endif
};

/// PETSc's versions declare the functions of colourings and shells with different types.
struct AnyFunction {
  void (*function)();

  template <class Function>
  operator Function *() const {
    return reinterpret_cast<Function *>(function);
  }
};

inline PetscErrorCode solutions_at_output_times(TS ts, PetscInt *length, Vec **solutions) {
#if PETSC_VERSION_LT(3, 23, 0)
  return TSGetTimeSpanSolutions(ts, length, solutions);
#else
  return TSGetEvaluationSolutions(ts, length, nullptr, solutions);
#endif
}

/// Call when PETSC_COMM_WORLD has changed. The log of -log_view's nested formats is started before plugins
/// load, and a debugging PETSc refuses events on other ranks than those it was started on.
inline PetscErrorCode move_nested_log_to_world() {
#if PINTCAST_HAS_LOG_HANDLERS && defined(PETSC_USE_LOG)
  for (const PetscLogHandlerHot &started : PetscLogHandlers) {
    PetscBool is_nested = PETSC_FALSE;
    PetscLogDouble threshold = 0;
    PetscCall(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(started.handler), PETSCLOGHANDLERNESTED,
                                     &is_nested));
    if (is_nested == PETSC_FALSE) continue;
    PetscCall(PetscLogSetThreshold(0, &threshold));
    PetscCall(PetscLogHandlerStop(started.handler));
    PetscCall(PetscLogNestedBegin());
    return PetscLogSetThreshold(threshold, nullptr);
  }
#endif
  return PETSC_SUCCESS;
}

/// Makes `object` own `payload` and delete it when the object is destroyed.
template <class Payload>
PetscErrorCode compose_owned(PetscObject object, const char *key, Payload *payload) {
  PetscContainer container = nullptr;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, payload));
#if PETSC_VERSION_LT(3, 23, 0)
  PetscCall(PetscContainerSetUserDestroy(container, [](void *pointer) -> PetscErrorCode {
    delete static_cast<Payload *>(pointer);
    return PETSC_SUCCESS;
  }));
#else
  PetscCall(PetscContainerSetCtxDestroy(container, [](auto address) -> PetscErrorCode {
    delete *reinterpret_cast<Payload **>(address);
    return PETSC_SUCCESS;
  }));
#endif
  PetscCall(PetscObjectCompose(object, key, reinterpret_cast<PetscObject>(container)));
  return PetscContainerDestroy(&container);
}

} // namespace pintcast
