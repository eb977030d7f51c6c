#pragma once

#include <string>

namespace pintcast {

/// For the first rank of each group. What arrives on the first group's standard input also arrives on the
/// others', through a file in `scratch`. Threads do the waiting, so a program that never reads is not held
/// up.
void share_standard_input(const std::string &scratch, int group);

/// For later groups without the launcher. MPICH's mpiexec gives them a pipe that it never writes to or
/// closes, so a program that reads there would wait for ever. This lets that input end, as it does under Open
/// MPI.
void end_unfed_standard_input();

} // namespace pintcast
