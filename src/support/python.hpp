// Calls into the interpreter of a Python program.
#pragma once

#include "support/error.hpp"

namespace pintcast {

/// petsc4py returns a negative code from a callback that raises, and leaves the exception pending.
inline bool is_python_exception(const Error &error) { return error.code() < 0; }

/// Drops a pending exception, so that callbacks can run again. Returns false for one that asks the program to
/// end, as KeyboardInterrupt and SystemExit do; that stays pending.
bool drop_python_exception();

/// Its sys.stdout.
void flush_python();

} // namespace pintcast
