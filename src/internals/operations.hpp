// The operations and the data that make up the type of a TS.
#pragma once

#include "support/compat.hpp"

#include <array>
#include <memory>
#include <string>

namespace pintcast {

/// Those that pintcast stands in for.
struct Operations {
  PetscErrorCode (*set_from_options)(TS, OptionItems) = nullptr;
  PetscErrorCode (*set_up)(TS) = nullptr;
  PetscErrorCode (*step)(TS) = nullptr;
  PetscErrorCode (*solve)(TS) = nullptr;
  PetscErrorCode (*interpolate)(TS, PetscReal, Vec) = nullptr;
  PetscErrorCode (*roll_back)(TS) = nullptr;
  PetscErrorCode (*view)(TS, PetscViewer) = nullptr;
  PetscErrorCode (*reset)(TS) = nullptr;
  PetscErrorCode (*destroy)(TS) = nullptr;
  /// Only tells one integrator from another.
  PetscErrorCode (*solver_function)(SNES, Vec, Vec, TS) = nullptr;
  /// PETSc's whole table, for the operations that have no name here.
  std::array<void (*)(), 48> table{};
};

Operations operations_of(TS ts);
void set_operations(TS ts, const Operations &operations);

/// Exchanges the name of the type for one that PetscMalloc() has made, or null.
void swap_type_name(TS ts, char *&name);
bool is_being_destroyed(TS ts);
/// The options database that the TS reads.
PetscOptions options_of(TS ts);

/// An integrator that TSSetType() was about to destroy, with all its settings.
class DismissedIntegrator {
public:
  explicit DismissedIntegrator(TS ts);
  DismissedIntegrator(const DismissedIntegrator &) = delete;
  DismissedIntegrator &operator=(const DismissedIntegrator &) = delete;
  ~DismissedIntegrator();

  const std::string &type() const { return type_; }
  /// One of these two must follow.
  void reinstate();
  void destroy();

private:
  struct Parts;

  TS ts_;
  std::string type_;
  std::unique_ptr<Parts> parts_;
};

/// From now until PETSc ends, `created` is called inside every TSCreate(), unless PETSc was built without
/// logging. The TS has only its header then.
void watch_creation(void (*created)(TS));

} // namespace pintcast
