#pragma once

#include "propagators/coarse_kit.hpp"
#include "propagators/path.hpp"

#include <map>

namespace pintcast {

constexpr const char *tangent_method = "tangent";

/// A few linear steps of the L-stable two-stage SDIRK method across each slice, each with the Jacobian frozen
/// at the fine state in its middle. Collective over one group.
class TsTangent : public Tangent {
public:
  /// `steps` per slice are chosen from its path and its effort unless they are given.
  TsTangent(CoarseKit &kit, const Slicing &slicing, Vec like, std::optional<PetscInt> steps);

  /// The fine steps of a slice fill this, and then call follow(). Null once the paths are kept.
  Path *path() { return paths_kept_ ? nullptr : &path_; }
  void follow(PetscInt slice, PetscReal fine_effort);

  Outlook outlook(PetscInt slice, Care care) const override;
  void keep_paths() override { paths_kept_ = true; }
  void prepare(PetscInt slice, Care care, bool due) override;
  void apply(PetscInt slice, Vec change) override;

private:
  struct Node {
    PetscReal time, length;
    /// This rank's rows.
    Reals state, rate;
  };
  struct Factored {
    Handle<Mat> matrix;
    Handle<KSP> solver;
    /// dF/dx' is one of these, or the identity.
    Handle<Mat> mass;
    Handle<Vec> mass_diagonal;
    PetscReal shift = 0;
  };
  struct Slice {
    /// For each degree of care.
    std::array<std::vector<Node>, 2> nodes;
    PetscReal turning = 0;
    /// Of the factors or the derivative.
    Care care = brisk;
    std::vector<Factored> factors;
    /// The whole derivative, for a small system.
    Matrix derivative;
    /// Its factors exceed the memory, and go after use.
    bool borrowed = false;
  };

  Reals turning_along_path();
  std::vector<Node> nodes_along_path(const Reals &turning, PetscInt steps);
  Factored factor(const Node &node);
  void step(const Factored &factored, Vec change);
  void release(Slice &slice);

  CoarseKit &kit_;
  const Slicing &slicing_;
  std::optional<PetscInt> given_steps_;
  Handle<Vec> stage_, right_side_;
  /// A system with fewer unknowns than slices forms each derivative in parallel, and leaves little to the
  /// chain.
  bool explicit_;
  /// Per step: what all groups do at once, and one application.
  PetscReal preparing_, applying_;
  PetscInt most_factors_;
  PetscInt factors_in_use_ = 0;
  Path path_;
  bool paths_kept_ = false;
  std::map<PetscInt, Slice> slices_;
  std::vector<Factored> spare_;
  PetscInt last_prepared_ = -1;
};

} // namespace pintcast
