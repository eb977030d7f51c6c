// Owners for PETSc objects and for borrowed state.
#pragma once

#include "support/error.hpp"

#include <utility>

namespace pintcast {

template <class Object>
PetscObject as_object(Object object) {
  return reinterpret_cast<PetscObject>(object);
}

template <class Object>
MPI_Comm comm_of(Object object) {
  return PetscObjectComm(as_object(object));
}

template <class Object>
bool has_type(Object object, const char *type) {
  PetscBool match = PETSC_FALSE;
  check(PetscObjectTypeCompare(as_object(object), type, &match));
  return match == PETSC_TRUE;
}

/// Null if the object has no type yet.
template <class Object>
const char *type_of(Object object) {
  const char *type = nullptr;
  check(PetscObjectGetType(as_object(object), &type));
  return type;
}

/// The result of one of PETSc's getters.
template <class Object, class Value>
Value asked(PetscErrorCode (*get)(Object, Value *), const std::common_type_t<Object> &object) {
  Value value{};
  check(get(object, &value));
  return value;
}

/// What compose_owned() put on `object` under `key`, or null.
template <class Payload, class Object>
Payload *find_composed(Object object, const char *key) {
  PetscObject container = nullptr;
  void *pointer = nullptr;
  check(PetscObjectQuery(as_object(object), key, &container));
  if (container != nullptr)
    check(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(container), &pointer));
  return static_cast<Payload *>(pointer);
}

/// Holds one reference to a PETSc or SLEPc object.
template <class Object>
class Handle {
public:
  Handle() = default;
  Handle(const Handle &) = delete;
  Handle(Handle &&other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  Handle &operator=(const Handle &) = delete;
  Handle &operator=(Handle &&other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Handle() { reset(); }

  static Handle share(Object object) {
    check(PetscObjectReference(as_object(object)));
    Handle handle;
    handle.object_ = object;
    return handle;
  }

  operator Object() const { return object_; }
  Object get() const { return object_; }
  Object release() { return std::exchange(object_, nullptr); }

  /// For PETSc's constructors, which write through a pointer.
  Object *out() {
    reset();
    return &object_;
  }

private:
  void reset() noexcept {
    PetscObject object = as_object(release());
    if (object != nullptr) (void)PetscObjectDestroy(&object);
  }

  Object object_ = nullptr;
};

/// Gives a variable another value until the end of the scope.
template <class Value>
class Override {
public:
  /// Only restores the present value.
  explicit Override(Value &variable) : variable_(variable), saved_(variable) {}
  Override(Value &variable, const std::common_type_t<Value> &value)
      : variable_(variable), saved_(std::exchange(variable, value)) {}
  Override(const Override &) = delete;
  Override &operator=(const Override &) = delete;
  ~Override() { variable_ = saved_; }

private:
  Value &variable_;
  Value saved_;
};

template <class Action>
class OnExit {
public:
  explicit OnExit(Action action) : action_(std::move(action)) {}
  OnExit(const OnExit &) = delete;
  OnExit &operator=(const OnExit &) = delete;
  ~OnExit() { action_(); }

private:
  Action action_;
};

} // namespace pintcast
