// How the slices of a sweep get their start values. Every function is collective over all groups.
#pragma once

#include "parareal/own_slices.hpp"

namespace pintcast {

void initialize_starts(OwnSlices &own, const Components &components, Sweep &sweep);
/// Adds what the tangent found after the sweep before.
void correct_by_tangent(OwnSlices &own, Sweep &sweep);
/// Parareal's own correction. Without a propagator, each slice starts from the fine value before it.
void correct_by_propagator(OwnSlices &own, Propagator *coarse, Sweep &sweep);

} // namespace pintcast
