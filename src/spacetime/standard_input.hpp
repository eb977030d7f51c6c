#pragma once

#include <string>

namespace pintcast {

/// For the first rank of each group. What arrives on the first group's standard input also arrives on the
/// others', through a file in `scratch`. Threads do the waiting, so a program that never reads is not held
/// up.
void share_standard_input(const std::string &scratch, int group);

} // namespace pintcast
