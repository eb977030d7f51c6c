#include "model/training_set.hpp"

#include <cmath>

namespace pintcast {
namespace {

/// What keeps `run` from being trained with `other`, or nothing.
std::string mismatch(const Run &run, const Run &other) {
  if (run.unknowns() != other.unknowns())
    return text("it has ", run.unknowns(), " unknowns, not ", other.unknowns());
  if (run.fingerprint() != other.fingerprint() && !run.from_petsc() && !other.from_petsc())
    return "its mesh is partitioned differently, so its unknowns are in another order";
  const Reals &times = run.times();
  const Reals &others = other.times();
  const PetscReal span = others.back() - others.front();
  if (std::abs(times.front() - others.front()) > 1e-9 * span)
    return text("it starts at time ", times.front(), ", not ", others.front());
  // The model ends with the shortest run, so one that was cut short would cost much of it. Adaptive runs may
  // overshoot the final time by a long step.
  if (std::abs(times.back() - others.back()) > (run.adaptive() || other.adaptive() ? 0.5 : 0.2) * span)
    return text("it ends at time ", times.back(), ", not ", others.back());
  return "";
}

/// Measuring against the majority names the odd run even when it comes first.
const Run &most_typical(const std::vector<Run> &runs) {
  const Run *candidate = runs.data();
  PetscInt lead = 0;
  for (auto run = runs.rbegin(); run != runs.rend(); ++run) {
    if (lead == 0) candidate = &*run;
    lead += mismatch(*run, *candidate).empty() ? 1 : -1;
  }
  return lead > 0 ? *candidate : runs[0];
}

void protect_runs(const std::vector<std::string> &paths, const std::string &model_path) {
  for (const std::string &path : paths)
    require(!same_file(path, model_path), PETSC_ERR_ARG_WRONG, "The output '", model_path,
            "' is one of the inputs and would be overwritten. Give the model another name");
  refuse_to_replace(model_path, {FileKind::run, FileKind::petsc_vectors}, "model");
}

} // namespace

std::vector<Run> open_training_set(const std::vector<std::string> &paths, SnapshotTimes assumed,
                                   const std::string &model_path) {
  require(!paths.empty(), PETSC_ERR_ARG_WRONG,
          "There are no runs to train on. Record some with -ts_forecast_record");
  protect_runs(paths, model_path);
  std::vector<Run> runs;
  for (const std::string &path : paths) {
    runs.emplace_back(path, assumed);
    require(runs.back().times().size() > 1, PETSC_ERR_FILE_UNEXPECTED, "The run '", path,
            "' has no steps. Leave it out");
  }
  const Run &typical = most_typical(runs);
  for (const Run &run : runs) {
    const std::string cause = mismatch(run, typical);
    require(cause.empty(), PETSC_ERR_ARG_INCOMP, "The run '", run.path(),
            "' does not fit the others: ", cause, ". Leave it out, or record it like '", typical.path(), "'");
  }
  return runs;
}

std::int64_t common_fingerprint(const std::vector<Run> &runs) {
  const auto recorded =
      std::find_if(runs.begin(), runs.end(), [](const Run &run) { return !run.from_petsc(); });
  return recorded == runs.end() ? Ordering::portable : recorded->fingerprint();
}

} // namespace pintcast
