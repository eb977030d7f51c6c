#pragma once

#include "model/kept_solve.hpp"
#include "spacetime/space_time.hpp"

namespace pintcast {

/// Writes a kept solve under a hidden name. Each rank puts its own rows in their places, so this takes no
/// longer with more slices.
class KeptSolveWriter {
public:
  /// Collective over all groups, which throw together.
  KeptSolveWriter(const SpaceTime &comms, std::string path, const Discretization &discretization,
                  const Outline &outline, RowRange rows);

  /// Collective over one group. `parts` has this rank's rows of each, and a spare entry after each. It is
  /// overwritten. A failure is held until commit().
  void add(PetscInt knot, Reals &parts);
  /// Collective over all groups, which throw together. The file gets its name if all have written.
  void commit();

private:
  /// The hidden file goes with the rank that made it.
  struct Draft {
    std::string path;
    int descriptor = -1;
    bool own = false;

    Draft() = default;
    Draft(const Draft &) = delete;
    Draft &operator=(const Draft &) = delete;
    ~Draft();
  };

  void create(const Discretization &discretization, const Outline &outline);
  void write(Words start, const void *words, Words length) const;
  void require_success(bool success) const;

  const SpaceTime &comms_;
  std::string path_;
  Words unknowns_;
  RowRange rows_;
  std::vector<Words> places_;
  Draft draft_;
  std::optional<Error> failure_;
};

} // namespace pintcast
