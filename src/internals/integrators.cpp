#include "internals/integrators.hpp"

#include "support/error.hpp"

#include <map>

namespace pintcast {
namespace {

std::map<std::string, TsConstructor> own_constructors;

TsConstructor registered(const std::string &type) {
  TsConstructor constructor = nullptr;
  check(PetscFunctionListFind(TSList, type.c_str(), &constructor));
  return constructor;
}

std::vector<std::string> registered_types() {
  const char **names = nullptr;
  int length = 0;
  check(PetscFunctionListGet(TSList, &names, &length));
  std::vector<std::string> types;
  // Some versions count a trailing null.
  for (int i = 0; i < length && names[i] != nullptr; ++i) types.emplace_back(names[i]);
  check(PetscFree(names));
  return types;
}

} // namespace

std::vector<std::string> wrap_integrators(TsConstructor wrapper) {
  std::vector<std::string> wrapped;
  for (const std::string &type : registered_types()) {
    if (!is_integrator(type) || registered(type) == wrapper) continue;
    own_constructors[type] = registered(type);
    check(TSRegister(type.c_str(), wrapper));
    wrapped.push_back(type);
  }
  return wrapped;
}

bool is_integrator(const std::string &type) { return type != parareal_type && registered(type) != nullptr; }

TsConstructor constructor_of(const std::string &type) {
  const auto found = own_constructors.find(type);
  return found != own_constructors.end() ? found->second : registered(type);
}

} // namespace pintcast
