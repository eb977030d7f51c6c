#include "support/error.hpp"

#include "support/handle.hpp"

#include <new>

namespace pintcast {
namespace {

/// Attempts within an attempt share its handler, since pushing one allocates.
std::string *innermost_message = nullptr;

PetscErrorCode keep_first_message(MPI_Comm, int, const char *function, const char *, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *) {
  std::string &kept = *innermost_message;
  if (type == PETSC_ERROR_INITIAL || kept.empty()) {
    const char *generic = nullptr;
    (void)PetscErrorMessage(code, &generic, nullptr);
    const bool blank = message == nullptr || message[0] == '\0' || std::string(message) == " ";
    kept = text(blank ? (generic != nullptr ? generic : "An error") : message, " (in ", function, ")");
  }
  return code;
}

} // namespace

PetscErrorCode raise_current_exception(MPI_Comm comm, const char *function) noexcept {
  const auto raise = [&](PetscErrorCode code, PetscErrorType type, const char *message) {
    return PetscError(comm, 0, function, "pintcast", code, type, "%s", message);
  };
  try {
    throw;
  } catch (const Error &error) {
    if (!error.from_petsc()) return raise(error.code(), PETSC_ERROR_INITIAL, error.what());
    comm = PETSC_COMM_SELF;
    return raise(error.code(), PETSC_ERROR_REPEAT, " ");
  } catch (const std::bad_alloc &) {
    comm = PETSC_COMM_SELF;
    return raise(PETSC_ERR_LIB, PETSC_ERROR_INITIAL, "Out of memory. Use more ranks or fewer modes");
  } catch (const std::exception &error) {
    comm = PETSC_COMM_SELF;
    return raise(PETSC_ERR_LIB, PETSC_ERROR_INITIAL, error.what());
  } catch (...) {
    comm = PETSC_COMM_SELF;
    return raise(PETSC_ERR_LIB, PETSC_ERROR_INITIAL, "A callback threw an exception");
  }
}

std::optional<Error> attempt(const std::function<void()> &body) {
  std::string message;
  std::optional<Error> outcome;
  const bool outermost = innermost_message == nullptr;
  const Override<std::string *> kept_here(innermost_message, &message);
  if (outermost) check(PetscPushErrorHandler(keep_first_message, nullptr));
  try {
    [[maybe_unused]] const SavedCallStack stack;
    body();
  } catch (const Error &error) {
    outcome = error.from_petsc() ? Error(error.code(), message, Error::Origin::petsc) : error;
  } catch (const std::exception &error) {
    outcome = Error(PETSC_ERR_LIB, error.what());
  }
  if (outermost) check(PetscPopErrorHandler());
  return outcome;
}

} // namespace pintcast
