// How well a model can be expected to forecast.
#pragma once

#include "model/model.hpp"

#include <string>

namespace pintcast {

/// Holds out one run at a time. `stacked_traces` has a column per run, and `state_norms` the norm of each
/// run's states at the same times.
Assessment assess(const Matrix &stacked_traces, const Reals &state_norms, PetscReal truncation);

/// A sentence on what would make the model better.
std::string advice(const Assessment &assessment);

} // namespace pintcast
