#pragma once

#include "solver/settings.hpp"

namespace pintcast {

/// Collective. Reads the model unless `settings` holds it, and throws unless it suits the solve that `ts` is
/// about to start.
const Model &load_model(TS ts, ForecastSettings &settings);

} // namespace pintcast
