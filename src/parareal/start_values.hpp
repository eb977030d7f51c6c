#pragma once

#include "parareal/correction.hpp"

namespace pintcast {

class FrozenEquation;
class Probes;

/// What an iteration is made of. All but `fine` may be missing.
struct Components {
  FinePropagator *fine = nullptr;
  /// The first start values come from the first of these three that covers them.
  Initializer *initializer = nullptr;
  Propagator *first_propagator = nullptr;
  Propagator *coarse = nullptr;
  /// For the controller to choose from.
  std::vector<Correction *> corrections;
  /// Whether the iteration may end after an imbalanced first sweep, to begin again with other slices.
  bool can_reslice = false;
  /// Whether iterations may follow each other without a decision between them.
  bool can_overlap = false;
  Probes *probes = nullptr;
  /// Whether a GrowthCheck comes before a sweep is accepted, and what it may use.
  bool checks_growth = false;
  Tangent *tangent = nullptr;
  FrozenEquation *equation = nullptr;
};

/// Collective over all groups.
void initialize_starts(OwnSlices &own, const Components &components, Sweep &sweep);

} // namespace pintcast
