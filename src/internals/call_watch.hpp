// Seeing the calls that an integrator makes of the program's functions.
#pragma once

#include "support/handle.hpp"

#include <array>

namespace pintcast {

enum class FunctionKind { implicit, right_side };

/// The state, and as far as the function takes them its first and second derivative.
using FunctionArguments = std::array<Vec, 3>;
using CallObserver = std::function<void(FunctionKind kind, PetscReal time, const FunctionArguments &)>;

bool has_function(TS ts, FunctionKind kind);

/// Runs `body`, and shows `observer` each call that it makes on the TS's own mesh.
void watch_calls(TS ts, const CallObserver &observer, const std::function<void()> &body);

} // namespace pintcast
