#pragma once

#include "adjoint/learned_defect.hpp"
#include "model/kept_solve.hpp"
#include "model/memory_folder.hpp"
#include "spacetime/space_time.hpp"

namespace pintcast {

/// The adjoint solves of one cost in the memory of -ts_forecast_learn. They have a folder of their own in it,
/// and the files of kept solves, with a knot for each slice.
class KeptAdjoints {
public:
  struct Knot {
    /// Where the adjoint of the slice starts, and how far back it goes.
    PetscReal time, length;
    /// A defect belongs to one kind of tangent, which this positive number names.
    PetscInt tangent;
    int owner;
  };

  /// Collective over all groups. The knots are those of this solve, earliest first.
  KeptAdjoints(TS ts, const SpaceTime &comms, const std::string &memory, PetscInt cost,
               std::vector<Knot> knots);

  /// Collective over the knot's group. `state` is that of this solve.
  std::vector<DefectSample> samples_at(PetscInt knot, Vec state);
  /// Collective over all groups. Adds this solve, and forgets those that were farthest from it. `samples` has
  /// an entry per knot, which its group has filled.
  void keep(const std::vector<DefectSample> &samples);

private:
  void open_solves();
  void write(const std::vector<DefectSample> &samples);

  const SpaceTime &comms_;
  MemoryFolder folder_;
  Ordering ordering_;
  Discretization discretization_;
  std::vector<Knot> knots_;
  /// For each file. One that cannot serve is empty, and infinitely far.
  Reals numbers_;
  std::vector<std::optional<KeptSolve>> solves_;
  Reals distances_;
};

} // namespace pintcast
