// The library's side of `pintcast run`.
#pragma once

#include "support/interposer.hpp"

#include <dlfcn.h>

namespace pintcast {

/// Null unless `pintcast run` started the program.
inline const Interposer *interposer() {
  static const auto *const found = static_cast<const Interposer *>(dlsym(RTLD_DEFAULT, interposer_symbol));
  return found;
}

/// While it lives, paths lead to the real files on every group. For pintcast's own files.
class RealFiles {
public:
  RealFiles() : outer_(interposer() != nullptr && interposer()->use_real_files(true)) {}
  RealFiles(const RealFiles &) = delete;
  RealFiles &operator=(const RealFiles &) = delete;
  ~RealFiles() {
    if (interposer() != nullptr) interposer()->use_real_files(outer_);
  }

private:
  bool outer_;
};

} // namespace pintcast
