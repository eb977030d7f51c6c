#pragma once

#include "coarse/coarse_side.hpp"
#include "parareal/frozen_equation.hpp"
#include "stepping/fine_stepper.hpp"

#include <map>

namespace pintcast {

constexpr const char *tangent_method = "tangent";

/// A few linear steps of the L-stable two-stage SDIRK method across each slice, each with the Jacobian frozen
/// at the fine state in its middle. Collective over one group.
class TsTangent : public Tangent, public FrozenEquation, public PathFollower {
public:
  /// `steps` per slice are chosen from its path and its cost unless they are given.
  TsTangent(CoarseSide &side, const Slicing &slicing, Vec like, std::optional<PetscInt> steps);

  /// Of a single step across the slice.
  static PetscReal shift_across(const TsEquation &equation, const Slicing &slicing, PetscInt slice);

  /// Null once the paths are kept.
  Path *path() override { return paths_kept_ ? nullptr : &path_; }
  void follow(PetscInt slice, PetscReal fine_cost) override;

  CostEstimate tangent_cost(PetscInt slice, Accuracy accuracy) const override;
  void keep_paths() override { paths_kept_ = true; }
  void prepare(PetscInt slice, Accuracy accuracy, bool due) override;
  void apply(PetscInt slice, Vec change) override;
  void apply_refined(PetscInt slice, Vec change) override;

  std::unique_ptr<FrozenOperator> freeze(PetscInt slice, PetscReal shift, Vec end) override;
  Costs frozen_costs(PetscReal slices) const override;
  PetscReal diagonal_like_fine_steps(PetscInt slice, PetscReal length) const override;
  PetscReal fine_growth(PetscInt slice, std::complex<PetscReal> rate) const override;
  PetscReal tangent_growth(PetscInt slice, Accuracy accuracy, std::complex<PetscReal> rate) const override;
  std::unique_ptr<FrozenOperator> kept_operator(PetscInt slice) override;
  void apply_transposed(PetscInt slice, Vec gradient) override;

private:
  struct Node {
    PetscReal time, length;
    /// Of the method.
    PetscReal diagonal;
    /// This rank's rows.
    Reals state, rate;
  };
  struct Slice {
    /// For each accuracy.
    std::array<std::vector<Node>, 2> nodes;
    PetscReal turning = 0, fine_cost = 0;
    /// Of the factors or the derivative.
    Accuracy accuracy = low_accuracy;
    std::vector<std::shared_ptr<ShiftedOperator>> factors;
    /// The whole derivative, for a small system.
    Matrix derivative;
    /// Its factors exceed the memory, and go after use.
    bool borrowed = false;
  };

  Reals turning_along_path();
  Node node_between(PetscInt slice, PetscReal from, PetscReal to);
  std::vector<Node> nodes_along_path(PetscInt slice, const Reals &turning, PetscInt steps);
  std::shared_ptr<ShiftedOperator> factor(const std::vector<Node> &nodes, std::size_t index);
  void step(const Slice &slice, std::size_t index, ShiftedOperator &shifted, Vec change);
  CostEstimate cost_of(PetscReal steps) const;
  void test_constancy(const Node &node);
  void release(Slice &slice);

  CoarseSide &side_;
  const Slicing &slicing_;
  std::optional<PetscInt> given_steps_;
  Handle<Vec> stage_, right_side_;
  /// A system with fewer unknowns than slices forms each derivative in parallel, and leaves little to the
  /// chain.
  bool explicit_;
  PetscInt most_factors_;
  PetscInt factors_in_use_ = 0;
  Path path_;
  bool paths_kept_ = false;
  std::map<PetscInt, Slice> slices_;

  PetscInt last_prepared_ = -1;
};

} // namespace pintcast
