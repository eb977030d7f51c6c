#pragma once

#include "adjoint/adjoint_steps.hpp"
#include "adjoint/tangent_plan.hpp"

namespace pintcast {

/// The adjoint of the steps from `top` back to `bottom`, on the group that holds them.
///
/// The adjoint is linear, so a new start value needs steps only for its difference from the last, and only
/// for the part of that which is no combination of the differences taken before. That part is `untried`.
/// Collective over one group.
class AdjointSlice {
public:
  AdjointSlice(TS ts, Tape &tape, PetscInt top, PetscInt bottom, PetscReal rtol);

  TapePath path() const { return {tape_, top_, bottom_, untried_[0]}; }
  /// Returns stiffness_of() the slice, which follow() needs.
  PetscReal measure_stiffness(TsEquation &equation, ColoredJacobian &jacobian);
  /// Only implicit steps need the `linearization`.
  void follow(TsEquation &equation, ColoredJacobian &jacobian, Linearization *linearization,
              const TangentPlan &plan);
  /// Takes start values for all costs, and replaces them by estimates of the end values. Takes no steps.
  void pass(const std::vector<Handle<Vec>> &values);
  /// Takes the steps for what is untried.
  void sweep();

  /// The untried part of a start value relative to all of it, field by field. Start values count as at least
  /// `floor` in norm.
  PetscReal untried_share(std::size_t cost, const Fields &fields, PetscReal floor) const;
  /// How far the tangent was off in the last sweep, relative to the true result; 1 if that is not known.
  PetscReal tangent_miss() const { return tangent_miss_; }
  const SolverNoise &noise() const { return noise_; }
  /// How far the last run on whole start values began from the present ones, relative to them.
  PetscReal drift() const;
  /// What the slice adds to the gradient for the parameters, or null.
  Vec parameter_share(std::size_t cost) const { return tried_[cost].result.parameters; }
  /// What the untried part may add to that, going by the differences taken so far.
  PetscReal parameter_doubt(std::size_t cost) const;

private:
  struct Response {
    Handle<Vec> start;
    Gradient result;
  };

  /// Moves what `known_` spans out of `start`, and adds `factor` times the result of that to `result`.
  void take_out_known(Vec start, PetscReal factor, const Gradient &result) const;
  void learn(Response response);
  /// A slice without a tangent, or whose tangent has failed, changes nothing.
  void apply_tangent(Vec gradient, PetscReal whole_size);
  SolverNoise take_steps();
  void sweep_whole();
  void sweep_untried();
  void judge_tangent(std::size_t cost, Gradient result);

  TS ts_;
  Tape &tape_;
  PetscInt top_, bottom_;
  PetscReal rtol_;
  PetscReal stiffness_ = 0;
  std::unique_ptr<TransposedTangent> tangent_;
  /// For each cost.
  std::vector<Response> tried_;
  std::vector<Handle<Vec>> untried_, estimated_, last_whole_;

  /// Their start values are orthonormal.
  std::vector<Response> known_;
  /// Whether `tried_` has the terms of the cost integrals, and the integrals themselves are gathered.
  bool swept_ = false;
  SolverNoise noise_;
  PetscReal tangent_miss_ = 1;
};

} // namespace pintcast
