// The options of the database, for TSSetFromOptions() and -help.
#pragma once

#include "solver/settings.hpp"

namespace pintcast {

bool options_choose_parareal(TS ts);
/// Returns the fine type.
std::string read_parareal_options(OptionItems items, const std::string &fine, PararealSettings &settings);
void read_forecast_options(OptionItems items, ForecastSettings &settings);

} // namespace pintcast
