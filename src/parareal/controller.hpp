#pragma once

#include "parareal/history.hpp"

namespace pintcast {

/// What to do after the fine steps of a sweep, or after an estimate of its errors. It changes nothing and
/// sends nothing, so all ranks come to the same decision.
Decision decide(const History &history, const Sweep &sweep, const ConvergenceTest &test);

/// For a sweep that others have followed already. It stops only for what leaves no solution.
Decision review_overlapped(const History &history, const Sweep &sweep, const ConvergenceTest &test);

} // namespace pintcast
