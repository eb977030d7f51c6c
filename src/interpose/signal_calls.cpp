// PETSc takes every signal for a crash. A later group keeps the keeper's, and only pretends to give it away.
#include "interpose/membership.hpp"
#include "interpose/next.hpp"

namespace {

bool is_kept(int number) {
  return number == pintcast::board_signal && pintcast::own_group() == pintcast::Group::later;
}

} // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier)

PINTCAST_INTERPOSED int sigaction(int number, const struct sigaction *action, struct sigaction *old) {
  return PINTCAST_NEXT(sigaction)(number, is_kept(number) ? nullptr : action, old);
}

#define SETS_HANDLER(function)                                                                               \
  PINTCAST_INTERPOSED sighandler_t function(int number, sighandler_t handler) {                              \
    return is_kept(number) ? SIG_DFL : PINTCAST_NEXT(function)(number, handler);                             \
  }
SETS_HANDLER(signal)
SETS_HANDLER(sysv_signal)
SETS_HANDLER(__sysv_signal)

// NOLINTEND(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier)
