#include "spacetime/space_time.hpp"

#include <random>

namespace pintcast {

SpaceTime::SpaceTime(MPI_Comm space, MPI_Comm time)
    : space_(space), time_(time), space_alarm_(space), time_alarm_(time), group_(rank_in(time)),
      groups_(size_of(time)) {}

std::uint64_t SpaceTime::random_number() const {
  return static_cast<std::uint64_t>(largest(is_root() ? std::random_device()() : 0));
}

const char *SpaceTime::first_difference(const std::vector<std::pair<const char *, PetscReal>> &values) const {
  std::vector<PetscReal> extremes;
  for (const auto &[name, value] : values) extremes.insert(extremes.end(), {value, -value});
  reduce(time_, MPI_MAX, extremes.data(), extremes.size());
  std::size_t first = 0;
  while (first < values.size() &&
         !(extremes[2 * first] + extremes[2 * first + 1] > 1e-12 * std::abs(extremes[2 * first])))
    ++first;
  first = static_cast<std::size_t>(reduced(space_, MPI_MIN, static_cast<PetscReal>(first)));
  return first < values.size() ? values[first].first : nullptr;
}

void SpaceTime::throw_if_any(const std::optional<Error> &own) const {
  const std::optional<Error> error = first_error(own);
  // A negative code stands for a Python exception, which must surface in the process that holds it.
  if (own && own->code() < 0) throw Error(*own);
  if (error) throw Error(*error);
}

std::optional<Error> SpaceTime::attempt_in_group(const std::function<void()> &body) const {
  std::optional<Error> error = attempt(body);
  if (error) meet_group_or_abort(error->what());
  return error;
}

void SpaceTime::meet_other_groups_or_abort(const std::string &cause) const {
  if (ExitDetector *detector = exit_detector_for(time_))
    detector->skip_together(time_, cause);
  else
    meet_or_abort(time_alarm_, cause);
}

void SpaceTime::notify(const std::string &message) const {
  if (group_ == 0) pintcast::notify(space_, message);
}

} // namespace pintcast
