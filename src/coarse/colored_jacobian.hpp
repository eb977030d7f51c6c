#pragma once

#include "coarse/jacobian.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {

/// The Jacobian of the program's equation by coloured differences, in matrices that the program never sees.
/// That is for where its own Jacobian is missing or does not serve.
/// Collective over one group.
class ColoredJacobian : public Jacobian {
public:
  /// Tries the sparsity of the program's matrices, of its DM, and that which probing finds, near `state`.
  /// Null if none gives the equation's derivative with at most `most_colors`, which `why_not` then says.
  static std::unique_ptr<ColoredJacobian> find(TsEquation &equation, PetscReal time, Vec state, PetscReal dt,
                                               PetscReal most_colors, std::string &why_not);
  ColoredJacobian(TsEquation &equation, Handle<Mat> sparsity, Vec like);

  std::string name() const override { return "coloring"; }
  void assemble(const StatePoint &point, PetscReal shift, Matrices &matrices,
                const std::function<void()> &use) override;
  Handle<Mat> mass(const StatePoint &point, PetscReal shift, Mat shifted) override;
  PetscReal nonzeros() const override { return nonzeros_; }
  bool is_narrow() const override { return narrow_; }

  /// For evaluate() to fill. A small one is dense, so that its factorization pivots.
  Handle<Mat> new_matrix() const;
  /// result = state_weight dF/dx + shift dF/dx'
  void evaluate(const StatePoint &point, PetscReal state_weight, PetscReal shift, Mat result);
  /// The sums of the rows of dF/dx', which are all of it if mass_is_diagonal().
  void mass_diagonal(const StatePoint &point, PetscReal shift, Vec result);
  bool mass_is_diagonal() const { return diagonal_mass_; }

private:
  static PetscErrorCode displaced(void *self, Vec steps, Vec result, void *);
  void aim(const StatePoint &point, PetscReal state_weight, PetscReal shift);
  /// The residual after steps in units of each unknown's scale.
  void residual_after(Vec steps, Vec result);
  /// The change of the residual per step in this direction.
  Handle<Vec> derivative_along(Vec direction, PetscReal step);
  void difference();
  /// How far the coloured Jacobian is from the equation's derivative, relative to the size of its rows.
  PetscReal miss_at(const StatePoint &point, PetscReal shift);

  TsEquation &equation_;

  Handle<Mat> scaled_;
  Handle<MatFDColoring> coloring_;
  Handle<Vec> origin_, scales_, state_, rate_, result_;
  StatePoint point_{};
  PetscReal state_weight_ = 1;
  PetscReal shift_ = 0;
  PetscReal nonzeros_ = 0;
  bool narrow_ = false;
  bool diagonal_mass_ = true;
};

} // namespace pintcast
