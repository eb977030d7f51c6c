#pragma once

#include "parareal/frozen_equation.hpp"

#include <complex>

namespace pintcast {

/// What grows in one slice, from a few steps of Arnoldi's method on a step of backward Euler. The jumps do
/// not enter, so modes with tiny seeds count too. A step shows only rates near its shift, so consecutive
/// slices take the rungs of a ladder of shifts, from a part of the window down to the fine step.
///
/// Slow modes are those that a step across that part follows. Fast ones that grow are ruled out, or not, by a
/// bound: Arnoldi's polynomials p(j) amplify a mode's share of the start vector by p(j)(eigenvalue), and the
/// basis is orthonormal. So where the sum of their squares far exceeds the unknowns, no eigenvalue lies.
class LocalSpectrum {
public:
  using Complex = std::complex<PetscReal>;
  static constexpr PetscInt fewest_steps = 5;

  /// A Ritz pair. Of two conjugate ones, that with the positive frequency.
  struct Mode {
    /// It goes as exp(rate t), and the rate may be off by about `doubt`.
    Complex rate;
    PetscReal doubt;
    /// Of the start vector.
    PetscReal share;
    /// In the basis: the real part, and the imaginary one if there is any.
    Matrix coefficients;
  };

  /// The highest whose shift is at most that of so many steps across the window.
  static PetscInt rung_below(PetscReal steps);
  static PetscInt rungs(const Slicing &slicing, PetscReal fine_steps);
  /// Of the slowest slice.
  static PetscReal shift_of(const Slicing &slicing, PetscInt rung);
  static PetscReal predicted_cost(const FrozenEquation &equation, PetscInt slices);
  /// Of the Ritz values. A mode goes as exp(rate t).
  static std::vector<Complex> rates(const Matrix &hessenberg, PetscReal shift);

  /// Collective over one group. It starts from a random vector, plus the direction of `also` if not null.
  LocalSpectrum(FrozenEquation &equation, const Slicing &slicing, PetscInt slice, PetscInt rung, Vec weights,
                Vec also = nullptr, Vec end = nullptr);

  /// With an operator that is at hand.
  LocalSpectrum(FrozenOperator &frozen, const Slicing &slicing, PetscInt slice, Vec weights, Vec also);

  PetscReal shift() const { return shift_; }
  /// Of the fewest steps.
  Matrix hessenberg() const { return hessenberg_.block(0, fewest_steps, 0, fewest_steps); }
  /// Zero if no fast mode of this rung grows.
  PetscReal possible_fast_growth() const { return ruled_out_ ? 0 : shift_; }
  /// Whether the basis spans all unknowns, so that no other rung would show more.
  bool is_complete() const { return count(basis_) >= global_size(basis_.front()); }
  /// Those that this rung can tell.
  std::vector<Mode> modes() const;
  /// Collective over one group. Its real and its imaginary part, which may be null.
  std::array<Handle<Vec>, 2> vector_of(const Mode &mode, Vec weights) const;

private:
  void iterate(FrozenOperator &frozen, PetscInt slice, Vec weights, Vec also);
  bool rules_out_growth(PetscInt steps, PetscReal unknowns) const;

  PetscReal window_;
  PetscReal shift_;
  /// The modulus of the slowest rate that this rung answers for.
  PetscReal slowest_;
  Matrix hessenberg_;
  std::vector<Handle<Vec>> basis_;
  bool is_lowest_;
  bool ruled_out_ = false;
};

} // namespace pintcast
