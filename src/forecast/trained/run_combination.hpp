#pragma once

#include "model/model.hpp"

namespace pintcast {

enum class Fit { mode, joint, residual };

/// The states after the first steps from an anchor, as changes since the anchor.
class Samples {
public:
  Samples(PetscReal anchor, Vec state, PetscInt most);

  void add(PetscReal time, Vec state);
  PetscReal anchor() const { return anchor_; }
  const Reals &times() const { return times_; }
  /// Collective. Modes x samples.
  Matrix coordinates(const Model &model, PetscInt modes) const;

private:
  PetscReal anchor_;
  Reals times_;
  Matrix start_;
  Matrix changes_;
};

/// A combination of the training runs' traces.
class RunCombination {
public:
  /// `weights` has a row per run, and either one column or one for each mode.
  RunCombination(const Model &model, PetscReal anchor, Matrix weights);

  const Model &model() const { return *model_; }
  PetscReal anchor() const { return anchor_; }
  const Matrix &weights() const { return weights_; }
  /// Writes the coordinates that a modes x runs matrix of traces combines to.
  void combine(const Matrix &traces, PetscScalar *coordinates) const;
  /// The change of the coordinates since the anchor.
  Matrix change_at(PetscReal time) const;
  /// Collective.
  void predict(Vec anchor_state, PetscReal time, Vec state) const;

private:
  const Model *model_;
  PetscReal anchor_;
  Matrix weights_;
  Matrix at_anchor_;
};

/// Collective. All modes share one weight per run.
RunCombination fit_jointly(const Model &model, const Samples &samples);
/// Collective. The paper's fit: gappy POD of each mode alone.
RunCombination fit_each_mode(const Model &model, const Samples &samples);

/// For each leading mode, the combinations of runs that make up its orthonormal time-evolution basis.
std::vector<Matrix> time_basis_combinations(const Traces &traces, PetscInt modes);

/// Singular values below this fraction of the largest are round-off.
constexpr PetscReal numerically_null = 1e-15;

} // namespace pintcast
