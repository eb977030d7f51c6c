#pragma once

#include "rom/reduced_model.hpp"

namespace pintcast {

/// Gives `reduced` the equation basis^T F = 0 with its Jacobian and a direct solver. `as_rhs` states it as
/// y' = basis^T f, which explicit integrators need and which holds for an orthonormal basis.
void set_galerkin_equation(TS reduced, ReducedModel &model, bool as_rhs);

} // namespace pintcast
