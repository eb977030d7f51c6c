#pragma once

#include "parareal/convergence_test.hpp"
#include "parareal/missed_modes.hpp"
#include "parareal/own_slices.hpp"

#include <map>

namespace pintcast {

/// Looks for errors that the estimate damps and the fine steps do not, before a sweep is accepted.
///
/// Local spectra show the modes that may last, however small their seeds. Where the tangent would lose one,
/// the fine propagator and the tangent both take it across the slice. If they part, the jumps count as if
/// they lay in that mode, and grow as the fine steps have shown.
class GrowthCheck {
public:
  /// The tangent and the equation may both be null. Then the fine steps take the jumps themselves.
  GrowthCheck(FinePropagator &fine, Tangent *tangent, FrozenEquation *equation)
      : fine_(fine), tangent_(tangent), equation_(equation) {}

  /// Collective over all groups. Fills `missed` in the records, and returns whether anything is.
  bool run(OwnSlices &own, Sweep &sweep);
  bool has_run() const { return !found_.empty(); }
  /// Gives a later sweep what has been found. Its jumps are what the tangent has missed, and nothing else.
  void remind(Sweep &sweep) const;

private:
  /// The shifts to be tried. Of so many slices in a row, each takes a part of them.
  struct Ladder {
    PetscInt lowest = 0, highest = 0, stride = 1;
  };
  /// The real and, unless it is null, the imaginary part of a mode.
  using Direction = std::array<Handle<Vec>, 2>;

  Ladder ladder_for(const Sweep &sweep) const;
  void search(OwnSlices &own, PetscInt slice, const Sweep &sweep, const Ladder &ladder, Missed &missed);
  void follow_jump(OwnSlices &own, PetscInt slice, Missed &missed);
  void measure(OwnSlices &own, PetscInt slice, const Sweep &sweep, Missed &missed);
  void spread(const Slicing &slicing, Sweep &sweep, PetscInt stride) const;

  FinePropagator &fine_;
  Tangent *tangent_;
  FrozenEquation *equation_;
  /// Of this group's slices.
  std::map<PetscInt, Direction> suspects_;
  std::vector<Missed> found_;
};

} // namespace pintcast
