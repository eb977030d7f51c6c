#pragma once

#include "model/record_file.hpp"
#include "support/vec.hpp"

namespace pintcast {

/// Moves a state between the program's ordering and that of files, which does not depend on the ranks:
/// natural ordering on a DMDA, global ordering otherwise.
class Ordering {
public:
  /// The fingerprint of files that any number of ranks can read.
  static constexpr std::int64_t portable = 0;

  /// Collective.
  Ordering(DM dm, Vec state);

  PetscInt unknowns() const { return unknowns_; }
  RowRange rows() const { return rows_; }
  /// Identifies the partition where the global ordering depends on it and cannot be undone.
  std::int64_t fingerprint() const { return fingerprint_; }

  /// Collective. A vector in the order of files, valid until the next call.
  Vec to_file(Vec state);
  /// Collective. Reorders this rank's rows in place.
  void from_file(PetscScalar *rows);

private:
  DM dm_;
  PetscInt unknowns_;
  RowRange rows_;
  std::int64_t fingerprint_ = portable;
  Handle<Vec> natural_;
  Handle<Vec> global_;
};

} // namespace pintcast
