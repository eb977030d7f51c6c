#pragma once

#include "support/vec.hpp"

namespace pintcast {

/// Collective. No eigenvalue lies left of this, by Gershgorin's discs of the rows or of the columns. It is
/// sharp for monotone schemes, and minus infinity for a matrix that is not AIJ.
PetscReal least_real_part(Mat matrix);

} // namespace pintcast
