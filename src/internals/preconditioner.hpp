#pragma once

#include "support/compat.hpp"

namespace pintcast {

/// An incomplete factorization that has met a zero pivot refuses all later matrices. This lets all those in
/// the solver try again. Not collective.
void forget_failed_factors(KSP ksp);

} // namespace pintcast
