// The weights of the local forecast, and the constants of its stability bound.
#pragma once

#include "model/traces.hpp"

#include <optional>

namespace pintcast {

struct LocalSettings {
  /// The paper's N-bar. Unless the energy is given too, modes that are too fast for a slice are left out.
  std::optional<PetscInt> modes;
  /// The paper's upsilon. If not given, each basis is cut until its amplification is bounded.
  std::optional<PetscReal> energy;
  /// Cuts the orthonormalized time-evolution bases, as the paper does, and not the traces themselves.
  bool orthonormalized = false;
};

/// One mode in one slice: end = start + sum of gamma(i) * (sample i - start).
struct ModeWeights {
  Matrix gamma;
  PetscInt rank = 0;
  /// 1 / the smallest singular value of the sampled rows of the basis.
  PetscReal beta = 0;

  PetscReal kappa() const { return gamma.norm(); }
  PetscReal lambda() const;
};

/// `changes` holds the change of some traces since the start of a slice of `steps` steps: a row for
/// each of the first `memory`, and the last row for its end.
ModeWeights mode_weights(const Matrix &changes, PetscInt memory, PetscInt steps,
                         std::optional<PetscReal> energy);

/// Computes weights from a model's traces, which must outlive it.
class LocalWeights {
public:
  LocalWeights(const Traces &traces, PetscInt available_modes, const LocalSettings &settings);

  /// For the slice from `start` to `end` in `steps` steps, of which the first end at `sampled`.
  std::vector<ModeWeights> for_slice(PetscReal start, const Reals &sampled, PetscReal end,
                                     PetscInt steps) const;

private:
  const Traces &traces_;
  LocalSettings settings_;
  PetscInt modes_;
  std::vector<Matrix> combinations_;
  /// Empty if the user has chosen both modes and energy.
  Reals frequencies_;
};

} // namespace pintcast
