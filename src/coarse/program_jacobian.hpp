#pragma once

#include "coarse/jacobian.hpp"
#include "internals/jacobians.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {

/// The program's own Jacobian callbacks, filling copies of its matrices. What a callback leaves in the
/// program's context is put back, by another call with the arguments of the last fine stage.
class ProgramJacobian : public Jacobian {
public:
  /// Call it after a fine step. Null if the program has none that can be borrowed.
  static std::unique_ptr<ProgramJacobian> find(TsEquation &equation);
  ProgramJacobian(TsEquation &equation, JacobianCallbacks callbacks);

  std::string name() const override { return "program"; }
  void assemble(const StatePoint &point, PetscReal shift, Matrices &matrices,
                const std::function<void()> &use) override;
  Handle<Mat> mass(const StatePoint &point, PetscReal shift, Mat shifted) override;
  bool needs_test() const override { return true; }
  bool has_entries() const override { return holds_entries(callbacks_.pmat); }
  PetscReal nonzeros() const override { return nonzeros_; }
  bool is_narrow() const override { return narrow_; }

private:
  static bool holds_entries(Mat matrix);
  Matrices new_matrices() const;
  void fill(const StatePoint &point, PetscReal shift, const Matrices &matrices);
  void subtract_right_side(const StatePoint &point, PetscReal shift, const Matrices &matrices);
  void fill_watchfully(const StatePoint &point, PetscReal shift, const Matrices &matrices);
  void restore_context();

  TsEquation &equation_;
  TS ts_;
  JacobianCallbacks callbacks_;
  /// The operator is a shell of the program's, which keeps its point in the program's context.
  bool has_shell_;
  /// Whether the first call has shown what the callbacks touch, and whether the function feels them.
  bool watched_ = false;
  bool moves_function_ = false;
  Handle<Mat> right_side_;
  Matrices scratch_;
  PetscReal nonzeros_;
  bool narrow_ = false;
};

} // namespace pintcast
