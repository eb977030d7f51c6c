// Recorded runs.
#pragma once

#include "model/ordering.hpp"

namespace pintcast {

/// Writes the states of a solve as they come. Every function is collective.
class RunWriter {
public:
  RunWriter(const std::string &path, DM dm, Vec state, bool adaptive);

  void append(PetscReal time, Vec state);
  /// Gives the file its name. A later append() extends it.
  void commit();
  /// Whether a solve from this time and state carries the run on.
  bool ends_with(PetscReal time, Vec state) const;

private:
  Ordering ordering_;
  RecordWriter writer_;
  Reals times_;
  std::optional<Words> committed_at_;
};

/// The times of snapshots in a file of PETSc vectors, which holds none.
struct SnapshotTimes {
  PetscReal start = 0;
  PetscReal step = 0;
};

/// A recorded run, or the vectors written by -ts_monitor_solution binary:. It keeps no file open.
class Run {
public:
  /// Not collective.
  explicit Run(std::string path, SnapshotTimes assumed = {});

  const std::string &path() const { return path_; }
  PetscInt unknowns() const { return unknowns_; }
  std::int64_t fingerprint() const { return fingerprint_; }
  bool adaptive() const { return adaptive_; }
  /// Of a file that does not say how its unknowns are ordered.
  bool from_petsc() const { return petsc_header_bytes_ > 0; }
  const Reals &times() const { return times_; }

  /// Collective. Puts this rank's rows of the given snapshots in the columns of `values`.
  void read(MPI_Comm comm, RowRange rows, const std::vector<PetscInt> &snapshots, PetscScalar *values) const;

private:
  void open_recorded(const RecordReader &file);
  void open_petsc_vectors(const RecordReader &file, SnapshotTimes assumed);
  void read_petsc_vector(const RecordReader &file, PetscInt snapshot, RowRange rows,
                         PetscScalar *values) const;

  std::string path_;
  PetscInt unknowns_ = 0;
  std::int64_t fingerprint_ = Ordering::portable;
  bool adaptive_ = false;
  std::int64_t petsc_header_bytes_ = 0;
  Reals times_;
};

/// Whether the times are finite and each is later than the one before.
bool strictly_increasing(const Reals &times);

} // namespace pintcast
