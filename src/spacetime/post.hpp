#pragma once

#include "spacetime/space_time.hpp"
#include "support/dense.hpp"

#include <list>
#include <map>

namespace pintcast {

/// Messages between any two groups, or within one, that are taken by their label in any order. They do not
/// block their sender. Each must be received.
class Post {
public:
  using Label = std::array<PetscInt, 4>;

  explicit Post(const SpaceTime &comms) : comms_(comms) {}
  Post(const Post &) = delete;
  Post &operator=(const Post &) = delete;
  ~Post();

  void send(int group, const Label &label, Reals message);
  Reals receive(int group, const Label &label);

private:
  const SpaceTime &comms_;
  std::map<Label, Reals> arrived_;
  std::list<std::pair<Reals, MPI_Request>> outgoing_;
};

} // namespace pintcast
