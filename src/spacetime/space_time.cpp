#include "spacetime/space_time.hpp"

namespace pintcast {

SpaceTime::SpaceTime(MPI_Comm space, MPI_Comm time)
    : space_(space), time_(time), space_alarm_(space), time_alarm_(time), group_(rank_in(time)),
      groups_(size_of(time)) {}

void SpaceTime::throw_if_any(const std::optional<Error> &own) const {
  const std::optional<Error> error = share_error(time_, share_error(space_, own));
  // A negative code stands for a Python exception, which must surface in the process that holds it.
  if (own && own->code() < 0) throw Error(*own);
  if (error) throw Error(*error);
}

std::optional<Error> SpaceTime::attempt_in_group(const std::function<void()> &body) const {
  std::optional<Error> error = attempt(body);
  if (error) meet_group_or_abort(error->what());
  return error;
}

void SpaceTime::notify(const std::string &message) const {
  if (group_ == 0) pintcast::notify(space_, message);
}

} // namespace pintcast
