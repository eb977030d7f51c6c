#pragma once

#include "spacetime/space_time.hpp"
#include "support/dense.hpp"

namespace pintcast {

/// Messages from each group to the next. They do not block their sender.
class Relay {
public:
  explicit Relay(const SpaceTime &comms) : comms_(comms) {}
  Relay(const Relay &) = delete;
  Relay &operator=(const Relay &) = delete;
  ~Relay();

  void send(Reals message);
  Reals receive() const;
  /// Lets MPI move on with the message in flight; call it during long work.
  void advance();

private:
  const SpaceTime &comms_;
  Reals outgoing_;
  MPI_Request request_ = MPI_REQUEST_NULL;
};

} // namespace pintcast
