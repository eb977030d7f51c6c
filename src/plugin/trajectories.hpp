#pragma once

namespace pintcast {

/// From now on, a trajectory of one of PETSc's types keeps its steps on a tape if its TS uses parareal.
void wrap_trajectory_types();

} // namespace pintcast
