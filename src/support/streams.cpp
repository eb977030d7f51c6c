#include "support/streams.hpp"

#include <array>
#include <cstdio>
#include <dlfcn.h>
#include <unistd.h>

namespace pintcast {
namespace {

template <class Function>
Function *loaded(const char *name) {
  return reinterpret_cast<Function *>(dlsym(RTLD_DEFAULT, name));
}

void flush_python() {
  const auto runs = loaded<int()>("Py_IsInitialized");
  if (runs == nullptr || runs() == 0) return;
  const int state = loaded<int()>("PyGILState_Ensure")();
  if (void *stream = loaded<void *(const char *)>("PySys_GetObject")("stdout")) {
    void *result = loaded<void *(void *, const char *, const char *, ...)>("PyObject_CallMethod")(
        stream, "flush", nullptr);
    result != nullptr ? loaded<void(void *)>("Py_DecRef")(result) : loaded<void()>("PyErr_Clear")();
  }
  loaded<void(int)>("PyGILState_Release")(state);
}

} // namespace

void flush_streams() {
  flush_python();
  if (const auto flush_unit = loaded<void(int *)>("_gfortran_flush_i4")) flush_unit(nullptr);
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
