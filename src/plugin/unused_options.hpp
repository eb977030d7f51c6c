// Under the launcher, tells of pintcast's options that had no effect. PETSc does so only if asked.
#pragma once

#include "support/compat.hpp"

namespace pintcast {

/// For the remedy. `declined` is whether an option or the program has turned parareal off for this TS.
void note_options_read(TS ts, bool declined);

/// While PETSc starts, since the program may free them afterwards.
void note_arguments();

/// While PETSc ends.
void warn_of_unused_options();

} // namespace pintcast
