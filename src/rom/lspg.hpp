#pragma once

#include "rom/reduced_model.hpp"

namespace pintcast {

/// Has each step of `reduced` minimize the full model's discrete residual, by Gauss-Newton in place of the
/// nonlinear solver. The integrator must be of the theta family.
void use_lspg_solver(TS reduced);

} // namespace pintcast
