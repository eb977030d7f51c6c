// Descriptors of files that the groups still share: those being read, and large ones that may yet be written.
#pragma once

#include "interpose/routing.hpp"

namespace pintcast {

/// `call` takes a location and flags, and returns a descriptor. With `writes_are_seen`, the caller promises
/// that before_write() precedes any change, so a large file need not be copied until then.
int open_file(Name name, int flags, bool writes_are_seen, const std::function<int(const char *, int)> &call);

/// Treats the files that the program opened before the split as if it opened them now.
void adopt_open_files();

/// Returns false, with errno set, if the write must not happen.
bool before_write(int descriptor);
/// Does for the descriptors of `file` what a write would.
void before_change_of(const Place &file);
/// Lets the descriptors of `file` go on at the group's own version of it.
void move_descriptors(const Place &file, const std::string &location);
/// Lets descriptors go on at the versions that the first group has kept.
void release_files();

/// Set while MPI opens a file. Ranks share that one, so they must all leave the original at once.
inline thread_local bool opening_for_mpi = false;

} // namespace pintcast
