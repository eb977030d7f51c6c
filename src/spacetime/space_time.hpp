#pragma once

#include "support/exit_detector.hpp"

namespace pintcast {

/// The communicators of one solver. `space` joins the ranks of a time group, and `time` the ranks that
/// hold the same rows in all groups. Functions are collective over all groups unless they are const getters.
/// Once the program's code has run, wait on `time` only through the functions of collective.hpp: they
/// notice a group that has left.
class SpaceTime {
public:
  SpaceTime(MPI_Comm space, MPI_Comm time);

  MPI_Comm space() const { return space_; }
  MPI_Comm time() const { return time_; }
  int group() const { return group_; }
  int groups() const { return groups_; }
  /// True on one rank of all.
  bool is_root() const { return group_ == 0 && rank_in(space_) == 0; }

  /// The largest value on any rank.
  PetscReal largest(PetscReal value) const {
    return reduced(time_, MPI_MAX, reduced(space_, MPI_MAX, value));
  }
  /// Over all ranks, in place.
  void reduce_all(MPI_Op operation, PetscReal *values, std::size_t count) const {
    reduce(space_, operation, values, count);
    reduce(time_, operation, values, count);
  }
  /// The same on all ranks, and most likely on no other job's.
  std::uint64_t random_number() const;
  /// The name of the first value on which groups differ by more than round-off, or null.
  const char *first_difference(const std::vector<std::pair<const char *, PetscReal>> &values) const;

  /// On every rank, the error of the lowest that has one.
  std::optional<Error> first_error(const std::optional<Error> &own) const {
    return share_error(time_, share_error(space_, own));
  }
  /// Throws on every rank of every group if any has an error.
  void throw_if_any(const std::optional<Error> &own) const;
  /// Runs `body`, which is collective over the group, and returns its error on all of the group's ranks.
  std::optional<Error> attempt_in_group(const std::function<void()> &body) const;
  /// The same, and then throws on every rank of every group if any group failed.
  void together(const std::function<void()> &body) const { throw_if_any(attempt_in_group(body)); }
  /// See meet_or_abort().
  void meet_group_or_abort(const std::string &cause) const { meet_or_abort(space_alarm_, cause); }
  /// For groups that skip calls on time(). Aborts the job unless all of them do.
  void meet_other_groups_or_abort(const std::string &cause) const;

  void notify(const std::string &message) const;

private:
  OwnedComm space_;
  WatchedComm time_;
  OwnedComm space_alarm_;
  OwnedComm time_alarm_;
  int group_;
  int groups_;
};

} // namespace pintcast
