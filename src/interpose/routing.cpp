#include "interpose/routing.hpp"

#include <utility>

namespace pintcast {
namespace {

/// The model needs no allocation, which a signal handler must not cause.
__attribute__((tls_model("initial-exec"))) thread_local bool using_real_files = false;

bool is_usable(const Name &name) { return name.path != nullptr && strnlen(name.path, PATH_MAX) < PATH_MAX; }

/// A later group's working folder may be a stand-in.
Answer route_own_file(const Question &question) {
  if (own_group() == Group::first || question.name.path[0] == '/' || question.name.folder != AT_FDCWD)
    return {};
  return ask({Verb::find_real, {}, 0, 0, question.name});
}

} // namespace

bool use_real_files(bool real) { return std::exchange(using_real_files, real); }

bool uses_real_files() { return using_real_files; }

Answer route(const Question &question) {
  if (own_group() == Group::none || !is_usable(question.name) || !is_usable(question.other)) return {};
  // The kernel refuses an empty path, unless the call is about the descriptor.
  if (question.name.path[0] == '\0' && question.name.folder == AT_FDCWD && question.verb != Verb::name)
    return {};
  if (using_real_files) return route_own_file(question);
  if (own_group() == Group::first && question.verb < Verb::open && question.verb != Verb::list) return {};
  return ask(question);
}

} // namespace pintcast
