#pragma once

#include "report/summary.hpp"

namespace pintcast {

/// Tells which solves of one TS are too short to gain from slices, as those of operator splitting are. It
/// sends nothing: it goes by steps and by prices, so all ranks decide alike.
class ShortSolves {
public:
  /// The TS is at the start of a solve. Returns whether that is short.
  bool begin(TS ts);
  /// Whether adaptive steps have shown that it is not.
  bool is_outgrown(TS ts) const;
  /// After a parallel solve, which would have taken `serial_cost` serially. `continues` tells whether it
  /// began where the last one ended.
  void learn(const Summary &summary, PetscInt slices, PetscReal serial_cost, bool continues);
  void forget() { short_steps_ = short_length_ = 0; }

private:
  /// Of the solve in hand.
  PetscInt first_step_ = 0;
  PetscReal length_ = 0;
  /// Of the last that was too short.
  PetscReal short_steps_ = 0, short_length_ = 0;
};

/// Once in a process, since programs often make a new TS for each such solve. `earlier_error` is that of the
/// parallel solve before.
void announce_short_solves(TS ts, MPI_Comm time, PetscReal earlier_error);

} // namespace pintcast
