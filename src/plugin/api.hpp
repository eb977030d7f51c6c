// What the C functions share.
#pragma once

#include "plugin/attachment.hpp"
#include "plugin/values.hpp"

#include <pintcast.h>

namespace pintcast {

template <class Pointer>
Pointer given(Pointer pointer, const char *what) {
  require(pointer != nullptr, PETSC_ERR_ARG_NULL, "The argument '", what, "' is NULL");
  return pointer;
}

inline std::string or_empty(const char *word) { return word != nullptr ? word : ""; }

inline const char *or_null(const std::string &word) { return word.empty() ? nullptr : word.c_str(); }

/// Runs `body` on the attachment of `ts`, as the C function `function`.
PetscErrorCode with_attachment(TS ts, const char *function, const std::function<void(Attachment &)> &body);
PetscErrorCode change_settings(TS ts, const char *function, const std::function<void(Settings &)> &change);

/// Stores in `result` what `get` makes of the driver.
template <class Value, class Get>
PetscErrorCode query(TS ts, const char *function, Value *result, Get get) {
  return with_attachment(ts, function,
                         [&](Attachment &self) { *given(result, "result") = get(self.driver); });
}

/// The library's enumerator with the value of a C one.
template <class Choice, std::size_t length>
Choice checked_choice(int value, const std::array<const char *, length> &, const char *what) {
  require(value >= 0 && value < static_cast<int>(length), PETSC_ERR_ARG_OUTOFRANGE, "There is no ", what, " ",
          value);
  return static_cast<Choice>(value);
}

} // namespace pintcast
