// Where the program's calls with a path go. The first group's are made as they are, once the keeper is ready.
#pragma once

#include "interpose/membership.hpp"

#include <type_traits>

namespace pintcast {

/// Lets this thread reach the real files or not, and returns whether it did before.
bool use_real_files(bool real);
bool uses_real_files();
/// Whether this thread sees a later group's view.
inline bool sees_view() { return own_group() == Group::later && !uses_real_files(); }

/// The keeper's answer, if it has a say.
Answer route(const Question &question);
/// For a call on a descriptor.
inline Name name_of_descriptor(int descriptor) { return {descriptor, "", true}; }
inline bool is_read_only(int descriptor) {
  return (syscall(SYS_fcntl, descriptor, F_GETFL) & O_ACCMODE) == O_RDONLY;
}

/// The result of a call that the keeper has settled.
template <class Result>
Result result_of(const Answer &answer) {
  if (answer.error != 0) errno = answer.error;
  if constexpr (std::is_pointer_v<Result>)
    return nullptr;
  else
    return answer.error != 0 ? -1 : 0;
}

/// Makes `call` with the path that the question has for this group, and with the answer. If the file has
/// moved under the call, it is made again, unless `undo` cannot take its result back.
template <class Call, class Undo>
auto routed(const Question &question, Call call, Undo undo) {
  using Result = std::invoke_result_t<Call, const char *, const Answer &>;
  for (const Board *board = own_board();;) {
    const std::uint64_t generation = board != nullptr ? board->generation.load() : 0;
    const Answer answer = route(question);
    if (answer.way == Way::settled) return result_of<Result>(answer);
    const Result result = call(answer.way == Way::as_made ? question.name.path : answer.text.data(), answer);
    if (answer.way != Way::elsewhere_for_now || board == nullptr || generation == board->generation ||
        !undo(result))
      return result;
  }
}

template <class Call>
auto routed(const Question &question, Call call) {
  return routed(
      question, [&](const char *at, const Answer &) { return call(at); }, [](auto) { return true; });
}

} // namespace pintcast
