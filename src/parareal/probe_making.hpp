#pragma once

#include "parareal/probes.hpp"

namespace pintcast {

/// Collective over all groups. Makes probes along the tangent of an iteration that has ended with an estimate
/// for all slices, one behind the other down a chain. Returns why they are of no use, or nothing if the
/// `file` may be committed. `seconds` gains the critical path.
std::string make_probes(const ProbeContext &context, OwnSlices &own, const std::vector<Sweep> &sweeps,
                        ProbeWriter &file, double &seconds);

} // namespace pintcast
