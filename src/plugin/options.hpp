// The options of the database, for TSSetFromOptions() and -help.
#pragma once

#include "solver/settings.hpp"

namespace pintcast {

bool options_choose_parareal(TS ts);
bool has_read_type_option(TS ts);
/// Empty unless -ts_parareal is given.
std::optional<bool> read_parareal_switch(OptionItems items, bool on);
/// Returns the fine type.
std::string read_parareal_options(OptionItems items, TS ts, const std::string &fine,
                                  PararealSettings &settings);
void read_forecast_options(OptionItems items, ForecastSettings &settings);

} // namespace pintcast
