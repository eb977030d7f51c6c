#pragma once

#include "solver/driver.hpp"

namespace pintcast {

/// pintcast's part of -ts_view, which is empty for a TS that does not use it.
void view_settings(PetscViewer viewer, TS ts, const Driver &driver);

} // namespace pintcast
