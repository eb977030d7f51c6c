#pragma once

#include "coarse/coarse_integrator.hpp"
#include "parareal/propagator.hpp"

namespace pintcast {

/// A short backward Euler step, then midpoint steps. The first damps stiff components and satisfies
/// constraints, and the others follow transport far better than backward Euler does.
constexpr const char *rannacher_method = "rannacher";

/// Any TSType, or rannacher_method, as a propagator that crosses a slice in a few large steps.
class CoarseStepper : public Propagator {
public:
  /// Without a number of steps per slice, a coarse pass over all slices takes about half the steps of one
  /// fine slice.
  CoarseStepper(CoarseSide &side, const Slicing &slicing, std::string type, std::optional<PetscInt> steps);

  /// Throws unless `type` can be a coarse propagator beside this TS.
  static void check_type(TS ts, const std::string &type);
  /// Whether it solves equations, and so gains from a Jacobian.
  static bool is_implicit(const std::string &type);

  std::string name() const override { return type_; }
  void advance(PetscInt slice, Vec start, Vec end) override;

private:
  PetscInt steps_in(PetscInt slice) const;
  void take_steps(PetscInt steps, PetscReal length);
  void take_rannacher_steps(PetscInt steps, PetscReal length, PetscReal fine_dt);

  CoarseSide &side_;
  const Slicing &slicing_;
  std::string type_;
  std::optional<PetscInt> steps_;
  /// 2 theta - 1 of a fine theta method: its numerical diffusion relative to backward Euler's.
  PetscReal fine_diffusion_ = 0;
  /// Made when first needed.
  std::optional<CoarseIntegrator> integrator_;
};

} // namespace pintcast
