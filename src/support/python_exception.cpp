#include "support/python_exception.hpp"

#include <dlfcn.h>

namespace pintcast {
namespace {

/// The interpreter is the program's, so it is neither linked nor needed to build. These names are in its
/// stable ABI.
template <class Type>
Type *in_python(const char *name) {
  return reinterpret_cast<Type *>(dlsym(RTLD_DEFAULT, name));
}

} // namespace

bool drop_python_exception() {
  auto *const ordinary = in_python<void *>("PyExc_Exception");
  if (ordinary == nullptr || in_python<int()>("Py_IsInitialized")() == 0) return true;
  const int lock = in_python<int()>("PyGILState_Ensure")();
  const bool drops = in_python<void *()>("PyErr_Occurred")() == nullptr ||
                     in_python<int(void *)>("PyErr_ExceptionMatches")(*ordinary) != 0;
  if (drops) in_python<void()>("PyErr_Clear")();
  in_python<void(int)>("PyGILState_Release")(lock);
  return drops;
}

} // namespace pintcast
