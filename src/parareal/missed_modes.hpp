#pragma once

#include "parareal/local_spectrum.hpp"

namespace pintcast {

/// The modes of a local spectrum that last longer under the fine steps than under the tangent's L-stable
/// ones. Growth and loss are logarithms, over one slice.
struct MissedModes {
  /// Without an `accuracy` no tangent is at work, and the estimate takes all modes to be neutral.
  MissedModes(const LocalSpectrum &spectrum, const FrozenEquation &equation, const Slicing &slicing,
              PetscInt slice, std::optional<Accuracy> accuracy);

  /// Of those that surely decay: their share of the start vector, and the growth of the slowest.
  PetscReal share = 0;
  PetscReal growth = -std::numeric_limits<PetscReal>::infinity();

  /// The likeliest not to decay. A frozen equation cannot tell, since an oscillation may draw on changing
  /// coefficients.
  std::optional<LocalSpectrum::Mode> suspect;
  /// Its growth if it does not, and how much of that the tangent would lose.
  PetscReal suspected_growth = 0, suspected_loss = 0;
};

} // namespace pintcast
