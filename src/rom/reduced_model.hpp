#pragma once

#include "rom/full_residual.hpp"

namespace pintcast {

enum class Projection { galerkin, lspg };

/// What a reduced TS knows of the full one. The reduced TS owns it.
struct ReducedModel {
  ReducedModel(TS full, Basis basis, Vec origin) : space(std::move(basis), origin), residual(full, space) {}

  /// Null if `ts` is not reduced.
  static ReducedModel *of(TS ts);

  TrialSpace space;
  FullResidual residual;
};

/// Has a coarse TS of a reduced one minimize its residuals too, if that does and if it can.
void solve_steps_like(TS reduced, TS coarse);

/// Collective. A TS for the coordinates of `full`'s state, measured from its present solution. It starts
/// with the time settings of `full` and with the given integrator.
Handle<TS> create_reduced(TS full, Basis basis, Projection projection, const std::string &integrator);

} // namespace pintcast
