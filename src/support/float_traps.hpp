// Programs that trap floating-point exceptions, by -fp_trap, a compiler's flag or feenableexcept().
#pragma once

#include <cfenv>
#include <csignal>

namespace pintcast {

/// Masks the program's traps until the end of the scope, and then forgets what they would have caught.
class MaskedTraps {
public:
  MaskedTraps();
  MaskedTraps(const MaskedTraps &) = delete;
  MaskedTraps &operator=(const MaskedTraps &) = delete;
  ~MaskedTraps();

  /// Whether the program has any, and whether one would have sprung in this scope.
  bool any() const { return traps_ != 0; }
  bool sprung() const { return std::fetestexcept(traps_) != 0; }

private:
  int enabled_;
  int outer_traps_;
  int traps_;
  std::fenv_t environment_{};
  struct sigaction handler_ {};
};

} // namespace pintcast
