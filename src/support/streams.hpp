#pragma once

#include <string>

namespace pintcast {

/// Those of C and of GNU Fortran, and the standard output of Python.
void flush_streams();

/// All of a file, wherever its descriptor stands.
std::string contents_of_descriptor(int descriptor);

} // namespace pintcast
