#pragma once

#include "solver/summary.hpp"

namespace pintcast {

struct Advice {
  /// What keeps the speedup furthest below the number of slices.
  std::string limit;
  /// The one thing to try next.
  std::string remedy;
};

Advice advise(const Summary &summary);

} // namespace pintcast
