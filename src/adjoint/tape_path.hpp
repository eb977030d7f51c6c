#pragma once

#include "coarse/colored_jacobian.hpp"
#include "replay/tape.hpp"

namespace pintcast {

/// The states along the steps from `bottom` to `top`. The group holds all steps after `bottom`.
class TapePath {
public:
  TapePath(Tape &tape, PetscInt top, PetscInt bottom, Vec like);

  struct Piece {
    PetscReal start, length;
    /// The fine steps in it.
    PetscReal steps;
  };

  /// At most `wanted`, with about as many steps each. The latest comes first.
  std::vector<Piece> pieces(PetscInt wanted);
  /// Its vectors are valid until the next call.
  StatePoint at(PetscReal time);

private:
  PetscReal time_of(PetscInt step);

  Tape &tape_;
  PetscInt top_, bottom_;
  Handle<Vec> state_, rate_;
};

} // namespace pintcast
