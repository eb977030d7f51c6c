#pragma once

#include "coarse/linearization.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {

/// Derivatives of the program's function at one point, along single directions. Collective over one group.
class Differences {
public:
  /// It keeps copies of the point's vectors.
  Differences(TsEquation &equation, const StatePoint &point);

  StatePoint point() const { return {time_, state_, rate_}; }
  /// result = (state_weight dF/dx + shift dF/dx') direction
  void along(Vec direction, PetscReal state_weight, PetscReal shift, Vec result);
  /// Entries that look random, each of the size of its field.
  Handle<Vec> rough_direction() const;
  /// The norm, with each entry relative to its field.
  PetscReal size_of(Vec vector) const;

private:
  TsEquation &equation_;
  PetscReal time_;
  Handle<Vec> state_, rate_, function_, weights_, moved_state_, moved_rate_;
};

} // namespace pintcast
