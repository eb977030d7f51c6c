#pragma once

#include "model/run_file.hpp"

namespace pintcast {

struct TrainingOptions {
  /// At most one of these is set. With neither, the model keeps what matters to a forecast.
  std::optional<PetscInt> modes;
  std::optional<PetscReal> energy;
  SnapshotTimes snapshot_times;
};

/// Collective. Reads the runs twice, a block at a time, and writes the model.
void train(MPI_Comm comm, const std::vector<std::string> &run_paths, const TrainingOptions &options,
           const std::string &model_path);

/// Collective. This rank's rows of a run at increasing times, less its initial state. If `squared_norms` is
/// given, it receives this rank's part of the squared norm of each whole state.
Matrix centred_states(MPI_Comm comm, const Run &run, RowRange rows, const Reals &times,
                      Reals *squared_norms = nullptr);

} // namespace pintcast
