#pragma once

namespace pintcast {

/// For later groups without the launcher. MPICH's mpiexec gives them a pipe that it never writes to or
/// closes, so a program that reads there would wait for ever. This lets that input end, as it does under Open
/// MPI.
void end_unfed_standard_input();

} // namespace pintcast
