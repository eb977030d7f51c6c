// Defining a function in place of a library's, and reaching the library's own.
#pragma once

#include <dlfcn.h>

#define PINTCAST_INTERPOSED extern "C" __attribute__((visibility("default")))

/// The definition of `name` that this library hides, as `find` finds it.
#define PINTCAST_HIDDEN(name, find)                                                                          \
  ([] {                                                                                                      \
    static const auto hidden = reinterpret_cast<decltype(&::name)>(find(#name));                             \
    return hidden;                                                                                           \
  }())

#define PINTCAST_NEXT(name) PINTCAST_HIDDEN(name, pintcast::next_symbol)

namespace pintcast {

inline void *next_symbol(const char *name) { return dlsym(RTLD_NEXT, name); }

} // namespace pintcast
