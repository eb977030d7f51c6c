// Going on after an error in one of the program's callbacks.
#pragma once

#include "support/handle.hpp"

#include <array>

namespace pintcast {

/// An error in a callback leaves work vectors checked out of the DM. This returns them when the scope ends.
class WorkVectorGuard {
public:
  explicit WorkVectorGuard(DM dm);
  WorkVectorGuard(const WorkVectorGuard &) = delete;
  WorkVectorGuard &operator=(const WorkVectorGuard &) = delete;
  ~WorkVectorGuard();

private:
  static constexpr std::size_t work_vectors = 100;

  Handle<DM> dm_;
  std::array<Vec, work_vectors> local_{};
  std::array<Vec, work_vectors> global_{};
};

/// Runs code of the program on a state that may be far from any that a serial run meets. An error that it
/// raises becomes a PropagationFailure, and its floating-point traps are masked.
void speculatively(TS ts, const std::function<void()> &body);

} // namespace pintcast
