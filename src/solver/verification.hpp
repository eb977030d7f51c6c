#pragma once

#include "parareal/iteration.hpp"
#include "solver/assembly.hpp"
#include "solver/summary.hpp"

namespace pintcast {

/// Collective over all groups. The first group solves the whole problem again, unsliced and without guesses,
/// while the others sleep so as not to slow it. `end_time` is where the last slice ended.
Verification verify(const Assembly::Problem &problem, Iteration &iteration, PetscReal end_time);

} // namespace pintcast
