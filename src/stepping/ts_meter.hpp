#pragma once

#include "internals/progress.hpp"
#include "parareal/cost.hpp"
#include "stepping/prices.hpp"

namespace pintcast {

/// Counts the work of a program's TS and of the propagators beside it, and prices it.
class TsMeter : public Meter {
public:
  explicit TsMeter(const Prices &given) : prices(given) {}

  /// One TSStep() of any TS, counted. Each attempt costs `price`, or each Newton iteration if those are more.
  /// Throws a PropagationFailure if it fails.
  void take_step(TS ts, PetscReal price);

  Prices prices;
};

} // namespace pintcast
