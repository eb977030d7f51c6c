#pragma once

#include "spacetime/space_time.hpp"
#include "support/dense.hpp"
#include "support/vec.hpp"

#include <array>
#include <deque>

namespace pintcast {

/// The messages of an iteration: states to the next group, and tables among all groups. Neither blocks
/// its sender.
class Relay {
public:
  /// A state sent `ahead` also tells that the iteration goes on.
  enum class Timing { in_turn = 1, ahead = 2 };

  explicit Relay(const SpaceTime &comms) : comms_(comms) {}
  Relay(const Relay &) = delete;
  Relay &operator=(const Relay &) = delete;
  ~Relay();

  void send(Vec state, Timing timing);
  void receive(Vec state);
  bool state_sent_ahead() const;

  /// Starts to take the largest value of each entry over all ranks. Tables arrive in the order posted.
  void post_table(Reals table);
  bool table_arrived();
  /// Waits for the oldest table that has not been dropped.
  const Reals &table();
  void drop_table() { tables_.pop_front(); }

  /// Lets MPI move on with messages in flight; call it during long work.
  void advance();

private:
  struct Transfer {
    Reals values;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  static bool test(Transfer &transfer);
  static void wait(Transfer &transfer);

  const SpaceTime &comms_;
  Transfer outgoing_;
  std::deque<Transfer> tables_;
};

} // namespace pintcast
