#pragma once

#include "coarse/linearization.hpp"

#include <functional>

namespace pintcast {

/// An operator, and the matrix that its preconditioner is made from. They may be one.
struct Matrices {
  Handle<Mat> amat, pmat;
};

/// Gives dF/dx + shift dF/dx' in matrices that the fine steps never see. Collective over one group.
class Jacobian {
public:
  virtual ~Jacobian() = default;
  virtual std::string name() const = 0;
  /// Fills the matrices, or makes them if they are null. A shell is valid only while `use` runs.
  virtual void assemble(const StatePoint &point, PetscReal shift, Matrices &matrices,
                        const std::function<void()> &use) = 0;
  /// dF/dx' by itself. `shifted` is what assemble() has given at the same point and shift.
  virtual Handle<Mat> mass(const StatePoint &point, PetscReal shift, Mat shifted) = 0;
  /// A program may have written an approximation, or a mistake.
  virtual bool needs_test() const { return false; }
  /// If not, they are the program's own shells.
  virtual bool has_entries() const { return true; }
  /// On an average rank.
  virtual PetscReal nonzeros() const = 0;
  /// Whether the rows lie so near the diagonal that a factorization needs no other ordering.
  virtual bool is_narrow() const = 0;
};

} // namespace pintcast
