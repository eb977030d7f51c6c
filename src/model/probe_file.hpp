// The file of adjoint probes. Each slice has records of its own, so a group reads only what it needs.
#pragma once

#include "model/shared_file.hpp"
#include "model/stored_solve.hpp"

namespace pintcast {

struct ProbeHeader {
  /// Probes and numbers of each slice.
  static constexpr PetscInt probes = 8, numbers = 32;

  Discretization discretization;
  std::int64_t slices = 0;
  /// Of the convergence test that they were made for.
  bool end_alone = false;
  bool follows_integrator = false;
  /// How many solves the store had taken by then.
  std::int64_t solves = 0;
  /// Tells it from a file that replaces it.
  std::int64_t identity = 0;
};

struct SliceProbes {
  Reals numbers;
  /// This rank's rows of the probes, and then of the error that was allowed in each row's field.
  Matrix vectors;
};

class ProbeReader {
public:
  /// Not collective.
  explicit ProbeReader(const std::string &path);

  const ProbeHeader &header() const { return header_; }
  /// Not collective.
  Reals numbers(PetscInt slice) const;
  /// Collective over one group.
  SliceProbes read(MPI_Comm comm, Ordering &ordering, PetscInt slice) const;

private:
  RecordReader file_;
  ProbeHeader header_;
};

class ProbeWriter {
public:
  /// Collective over all groups, which throw together.
  ProbeWriter(const SpaceTime &comms, const std::string &path, const ProbeHeader &header);

  /// Collective over one group. `work` is a vector like the state.
  void add(Ordering &ordering, PetscInt slice, const SliceProbes &probes, Vec work);
  /// Collective over all groups, which throw together.
  void commit() { file_.commit(); }

private:
  MPI_Comm space_;
  Words unknowns_;
  SharedFile file_;
};

} // namespace pintcast
