#pragma once

#include "internals/call_watch.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {

/// The last call that a step made of each of the program's functions. Programs keep by-products of these,
/// such as a flux, for their monitors and for after the solve. Collective over one group.
class LastCalls {
public:
  /// The most that the functions of one TS take.
  static constexpr std::size_t vectors = 4;

  /// All but the vectors that must be kept whole.
  struct Outline {
    PetscReal start = 0, length = 0;
    std::array<PetscReal, 2> times{};
    PetscReal right_side_is_last = 1;
    /// How each vector follows from the states at both ends of the step.
    std::array<PetscReal, vectors> recipes{};
  };

  explicit LastCalls(TS ts);

  /// `step` takes one.
  void record(const std::function<void()> &step);
  /// Most integrators end with calls at simple sums of the two states. Where this finds one, it puts that in
  /// place of the vector. `before` is null if the receiver will not know it.
  void condense(const PetscScalar *before, const PetscScalar *after);
  const Outline &outline() const { return outline_; }
  /// This rank's rows of those that the outline does not give.
  std::vector<Reals *> whole_vectors();
  /// Takes the calls of another object. Then fill whole_vectors().
  void expand(const Outline &outline, const PetscScalar *before, const PetscScalar *after);

  /// Makes the calls again, as in the step with this number. Returns a fingerprint of their results, or 0 if
  /// they fail. A residual is round-off, so it is offset by `stiffness` times the state.
  PetscReal repeat(PetscInt step, const Fields &fields = {}, PetscReal stiffness = 0);

private:
  bool is_used(std::size_t vector) const;
  void call(FunctionKind kind, PetscInt step);

  TS ts_;
  Outline outline_;
  /// For the implicit function, and last for the right-hand side.
  std::array<Reals, vectors> arguments_;
  std::array<Handle<Vec>, 3> work_;
  Handle<Vec> result_;
};

} // namespace pintcast
