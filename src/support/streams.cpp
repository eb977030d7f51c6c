#include "support/streams.hpp"

#include "support/python.hpp"

#include <array>
#include <cstdio>
#include <dlfcn.h>
#include <unistd.h>

namespace pintcast {

void flush_streams() {
  flush_python();
  if (const auto flush_unit = reinterpret_cast<void (*)(int *)>(dlsym(RTLD_DEFAULT, "_gfortran_flush_i4")))
    flush_unit(nullptr);
  (void)std::fflush(nullptr);
}

std::string contents_of_descriptor(int descriptor) {
  std::string text;
  std::array<char, 1U << 14U> piece{};
  for (ssize_t got = 0;
       (got = pread(descriptor, piece.data(), piece.size(), static_cast<off_t>(text.size()))) > 0;)
    text.append(piece.data(), got);
  return text;
}

} // namespace pintcast
