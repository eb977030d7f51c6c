// Defining a function in place of a library's, and reaching the library's own.
#pragma once

#include <dlfcn.h>

#define PINTCAST_INTERPOSED extern "C" __attribute__((visibility("default")))

/// The C library's definition of `name`, which this library hides.
#define PINTCAST_NEXT(name)                                                                                  \
  ([] {                                                                                                      \
    struct Tag {                                                                                             \
      static const char *spelling() { return #name; }                                                        \
    };                                                                                                       \
    return reinterpret_cast<decltype(&::name)>(pintcast::Next<Tag>::get());                                  \
  }())

namespace pintcast {

/// Looked up when this library is loaded, since a signal handler must not do that. The constructor of another
/// library may call earlier.
template <class Tag>
struct Next {
  static void *look_up() { return dlsym(RTLD_NEXT, Tag::spelling()); }
  static inline void *const found = look_up();
  static void *get() { return *static_cast<void *const volatile *>(&found) != nullptr ? found : look_up(); }
};

} // namespace pintcast
