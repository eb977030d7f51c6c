#include "support/python.hpp"

#include <dlfcn.h>

namespace pintcast {
namespace {

/// The interpreter is the program's, so it is neither linked nor needed to build. These names are in its
/// stable ABI.
template <class Type>
Type *in_python(const char *name) {
  return reinterpret_cast<Type *>(dlsym(RTLD_DEFAULT, name));
}

/// Runs `calls` under the interpreter's lock, if the program has one running.
template <class Calls>
void with_interpreter(Calls calls) {
  const auto runs = in_python<int()>("Py_IsInitialized");
  if (runs == nullptr || runs() == 0) return;
  const int lock = in_python<int()>("PyGILState_Ensure")();
  calls();
  in_python<void(int)>("PyGILState_Release")(lock);
}

} // namespace

bool drop_python_exception() {
  bool drops = true;
  with_interpreter([&] {
    drops = in_python<void *()>("PyErr_Occurred")() == nullptr ||
            in_python<int(void *)>("PyErr_ExceptionMatches")(*in_python<void *>("PyExc_Exception")) != 0;
    if (drops) in_python<void()>("PyErr_Clear")();
  });
  return drops;
}

void flush_python() {
  with_interpreter([] {
    void *stream = in_python<void *(const char *)>("PySys_GetObject")("stdout");
    if (stream == nullptr) return;
    void *result = in_python<void *(void *, const char *, const char *, ...)>("PyObject_CallMethod")(
        stream, "flush", nullptr);
    result != nullptr ? in_python<void(void *)>("Py_DecRef")(result) : in_python<void()>("PyErr_Clear")();
  });
}

} // namespace pintcast
