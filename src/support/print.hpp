// Text for people.
#pragma once

#include "support/error.hpp"

#include <iomanip>
#include <petscviewer.h>

namespace pintcast {

template <class... Parts>
void print_line(PetscViewer viewer, const Parts &...parts) {
  check(PetscViewerASCIIPrintf(viewer, "%s\n", text(parts...).c_str()));
}

inline std::string scientific(double value, int decimals = 2) {
  return text(std::scientific, std::setprecision(decimals), value);
}

inline std::string fixed(double value, int decimals = 2) {
  return text(std::fixed, std::setprecision(decimals), value);
}

inline std::string counted(PetscInt64 number, const char *noun) {
  return text(number, " ", noun, number == 1 ? "" : "s");
}

/// A cell of a table, flush right.
template <class Value>
std::string cell(const Value &value, int width) {
  return text(std::setw(width), value);
}

inline PetscViewer standard_output(MPI_Comm comm) {
  PetscViewer viewer = nullptr;
  check(PetscViewerASCIIGetStdout(comm, &viewer));
  return viewer;
}

} // namespace pintcast
