// Trained models on disk.
#pragma once

#include "model/model.hpp"
#include "model/ordering.hpp"

namespace pintcast {

struct ModelHeader {
  PetscInt unknowns = 0;
  std::int64_t fingerprint = Ordering::portable;
  PetscInt modes = 0;
  PetscInt runs = 0;
  /// Of the training runs; the knots may be fewer.
  PetscInt steps = 0;
  PetscInt knots = 0;
  PetscInt singular_values = 0;
};

/// Writes the parts of a model in the order of the functions, all of which are collective.
class ModelWriter {
public:
  ModelWriter(MPI_Comm comm, const std::string &path) : writer_(comm, path) {}

  void begin(const ModelHeader &header, const Reals &singular_values, const Reals &knots);
  void add_mode(const PetscScalar *own_rows, PetscInt rows) { writer_.distributed(own_rows, rows); }
  void add_knot(const Matrix &traces) { writer_.reals(traces.data(), traces.size()); }
  void finish(const Matrix &directions, const Assessment &assessment);

private:
  RecordWriter writer_;
};

/// Reads the parts of a model that are asked for, and checks each as it is read.
class ModelFile {
public:
  /// Not collective.
  explicit ModelFile(const std::string &path);
  /// Collective: every rank fails if one does.
  static ModelFile open(MPI_Comm comm, const std::string &path);

  const std::string &path() const { return file_->path(); }
  const ModelHeader &header() const { return header_; }
  const Assessment &assessment() const { return assessment_; }
  Reals singular_values() const;
  Traces traces() const;

  /// Collective. The leading modes in the order of the file, with the distribution of `like`.
  Basis basis(Vec like, PetscInt modes) const;
  /// Collective. The leading modes in the program's ordering. Throws if the model is for other states.
  Basis basis_for(DM dm, Vec state, PetscInt modes) const;
  Model model(Basis basis) const;

private:
  struct Layout {
    Words singular_values, knots, basis, traces, directions, assessment;
  };

  std::shared_ptr<const RecordReader> file_;
  ModelHeader header_;
  Layout at_{};
  Reals knots_;
  Matrix directions_;
  Assessment assessment_;
};

} // namespace pintcast
