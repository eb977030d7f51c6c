// Exceptions inside the library, PETSc error codes outside.
#pragma once

#include "support/compat.hpp"

#include <functional>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>

namespace pintcast {

class Error : public std::runtime_error {
public:
  enum class Origin { pintcast, petsc };

  Error(PetscErrorCode code, const std::string &message, Origin origin = Origin::pintcast)
      : std::runtime_error(message), code_(code), origin_(origin) {}

  PetscErrorCode code() const { return code_; }
  /// An error from PETSc or from one of the program's callbacks has been through PETSc's handler.
  bool from_petsc() const { return origin_ == Origin::petsc; }

private:
  PetscErrorCode code_;
  Origin origin_;
};

/// A failure that another start value might have avoided. Any other Error ends the solve.
class PropagationFailure : public Error {
public:
  enum class Kind {
    failed,
    /// The steps were not those that the slices were planned for, or met what only the program can handle.
    left_plan
  };

  PropagationFailure(Kind kind, PetscErrorCode code, const std::string &message)
      : Error(code, message), kind_(kind) {}
  PropagationFailure(PetscErrorCode code, const std::string &message)
      : PropagationFailure(Kind::failed, code, message) {}
  Kind kind() const { return kind_; }

private:
  Kind kind_;
};

template <class... Parts>
std::string text(const Parts &...parts) {
  std::ostringstream stream;
  (stream << ... << parts);
  return stream.str();
}

template <class... Parts>
[[noreturn]] void fail(PetscErrorCode code, const Parts &...parts) {
  throw Error(code, text(parts...));
}

template <class... Parts>
void require(bool condition, PetscErrorCode code, const Parts &...parts) {
  if (!condition) fail(code, parts...);
}

inline void check(PetscErrorCode code) {
  if (code != PETSC_SUCCESS) throw Error(code, " ", Error::Origin::petsc);
}

/// A line for -info.
template <class... Parts>
void inform(const Parts &...parts) {
  if (PetscLogPrintInfo == PETSC_TRUE) check(PetscInfo(nullptr, "Parareal: %s\n", text(parts...).c_str()));
}

inline void check_mpi(int code) {
  require(code == MPI_SUCCESS, PETSC_ERR_MPI, "MPI failed with code ", code);
}

/// Passes the exception being handled to PETSc's error handler.
PetscErrorCode raise_current_exception(MPI_Comm comm, const char *function) noexcept;

/// The boundary to C: no exception leaves it.
template <class Body>
PetscErrorCode guarded(MPI_Comm comm, const char *function, Body &&body) noexcept {
  [[maybe_unused]] const SavedCallStack stack;
  try {
    body();
    return PETSC_SUCCESS;
  } catch (...) {
    return raise_current_exception(comm, function);
  }
}

/// Runs `body` with PETSc's error output held back, and returns its error, if any.
std::optional<Error> attempt(const std::function<void()> &body);

} // namespace pintcast
