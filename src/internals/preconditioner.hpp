#pragma once

#include "support/compat.hpp"

#include <vector>

namespace pintcast {

bool is_one_of(PC pc, std::initializer_list<const char *> types);
/// Of a preconditioner that is set up.
std::vector<KSP> inner_solvers(PC pc);
bool is_set_up(PC pc);

/// An incomplete factorization that has met a zero pivot refuses all later matrices. This lets all those in
/// the solver try again. Not collective.
void forget_failed_factors(KSP ksp);

} // namespace pintcast
