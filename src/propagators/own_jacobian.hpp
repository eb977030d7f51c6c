#pragma once

#include "propagators/ts_equation.hpp"
#include "propagators/ts_meter.hpp"

namespace pintcast {

/// The Jacobian of the program's equation by coloured differences, in matrices that the program never sees.
/// That serves alike where its own Jacobian is missing, partial, a shell, or shared with its function.
/// Collective over one group.
class OwnJacobian {
public:
  struct Point {
    PetscReal time;
    Vec state;
    Vec rate;
  };

  /// Tries the sparsity of the program's matrices, of its DM, and that which probing finds, near `state`.
  /// Null if none gives the equation's derivative for less than `most_effort`; `why_not` is set unless only
  /// the effort was in the way.
  static std::unique_ptr<OwnJacobian> find(TsEquation &equation, TsMeter &meter, PetscReal time, Vec state,
                                           PetscReal dt, PetscReal most_effort, std::string &why_not);
  OwnJacobian(TsEquation &equation, TsMeter &meter, Handle<Mat> sparsity, Vec like);

  /// For evaluate() to fill. A small one is dense, so that its factorization pivots.
  Handle<Mat> new_matrix() const;
  /// result = state_weight dF/dx + shift dF/dx'
  void evaluate(const Point &point, PetscReal state_weight, PetscReal shift, Mat result);
  /// The sums of the rows of dF/dx', which are all of it if mass_is_diagonal().
  void mass_diagonal(const Point &point, PetscReal shift, Vec result);
  bool mass_is_diagonal() const { return diagonal_mass_; }
  /// On an average rank.
  PetscReal nonzeros() const { return nonzeros_; }
  /// Whether the rows lie so near the diagonal that a factorization needs no other ordering.
  bool is_narrow() const { return narrow_; }

private:
  static PetscErrorCode displaced(void *self, Vec steps, Vec result, void *);
  void aim(const Point &point, PetscReal state_weight, PetscReal shift);
  /// The residual after steps in units of each unknown's scale.
  void residual_after(Vec steps, Vec result);
  /// The change of the residual per step in this direction.
  Handle<Vec> derivative_along(Vec direction, PetscReal step);
  void difference();
  /// How far the coloured Jacobian is from the equation's derivative, relative to the size of its rows.
  PetscReal miss_at(const Point &point, PetscReal shift);

  TsEquation &equation_;
  TsMeter &meter_;
  Handle<Mat> scaled_;
  Handle<MatFDColoring> coloring_;
  Handle<Vec> origin_, scales_, state_, rate_, result_;
  Point point_{};
  PetscReal state_weight_ = 1;
  PetscReal shift_ = 0;
  PetscReal nonzeros_ = 0;
  bool narrow_ = false;
  bool diagonal_mass_ = true;
};

} // namespace pintcast
