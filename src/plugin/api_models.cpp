// Training, and reduced models.
#include "model/description.hpp"
#include "model/model_file.hpp"
#include "model/training.hpp"
#include "plugin/api.hpp"
#include "rom/reduced_model.hpp"
#include "spacetime/world.hpp"
#include "support/print.hpp"

using namespace pintcast;

namespace {

PetscErrorCode reduce_with(TS full, const char *function, TSReducedType type, TS *reduced,
                           const std::function<Basis()> &make_basis) {
  return with_attachment(full, function, [&](Attachment &self) {
    const auto projection =
        checked_choice<Projection>(type, std::array{"galerkin", "lspg"}, "type of reduced model");
    require(solution_of(full) != nullptr && velocity_of(full) == nullptr, PETSC_ERR_ORDER,
            "A reduced model needs a first-order TS with its initial state. Call TSSetSolution() first");
    check(TSSetUp(full));
    *given(reduced, "reduced") = create_reduced(full, make_basis(), projection, self.integrator()).release();
  });
}

} // namespace

PetscErrorCode PintcastTrain(MPI_Comm comm, PetscInt number_of_runs, const char *const runs[], PetscInt modes,
                             PetscReal energy, const char model[]) {
  // All time groups make this call, and share the work.
  const bool all_groups = comm == PETSC_COMM_WORLD;
  MPI_Comm workers = all_groups ? whole_world() : comm;
  return guarded(workers, __func__, [&] {
    std::vector<std::string> paths(std::max<PetscInt>(number_of_runs, 0));
    for (PetscInt i = 0; i < number_of_runs; ++i) paths[i] = given(given(runs, "runs")[i], "runs[i]");
    TrainingOptions options;
    options.modes = checked_count("The number of modes", modes);
    if (energy != PETSC_DEFAULT) options.energy = energy;
    if (all_groups) meet_world_groups();
    // Some ranks may still be writing a run.
    check_mpi(MPI_Barrier(workers));
    train(workers, paths, options, given(model, "model"));
  });
}

PetscErrorCode PintcastViewFile(const char path[], PetscViewer viewer) {
  return guarded(viewer != nullptr ? comm_of(viewer) : PETSC_COMM_WORLD, __func__, [&] {
    describe_file(viewer != nullptr ? viewer : standard_output(PETSC_COMM_WORLD), given(path, "path"));
  });
}

PetscErrorCode TSCreateReduced(TS full, TSReducedType type, Mat basis, TS *reduced) {
  return reduce_with(full, __func__, type, reduced,
                     [&] { return Basis::from_columns(solution_of(full), given(basis, "basis")); });
}

PetscErrorCode TSCreateReducedFromModel(TS full, TSReducedType type, const char model[], PetscInt modes,
                                        TS *reduced) {
  return reduce_with(full, __func__, type, reduced, [&] {
    const ModelFile file = ModelFile::open(comm_of(full), given(model, "model"));
    return file.basis_for(dm_of(full), solution_of(full),
                          checked_count("The number of modes", modes).value_or(file.header().modes));
  });
}

PetscErrorCode TSReducedLift(TS reduced, Vec coordinates, Vec state) {
  return with_attachment(reduced, __func__, [&](Attachment &) {
    const ReducedModel *model = ReducedModel::of(reduced);
    require(model != nullptr, PETSC_ERR_ARG_WRONG,
            "This TS is not a reduced model. Give the one from TSCreateReduced()");
    const TrialSpace &space = model->space;
    require(global_size(given(coordinates, "coordinates")) == space.basis().modes() &&
                global_size(given(state, "state")) == space.basis().rows(),
            PETSC_ERR_ARG_SIZ, "This reduced model lifts ", space.basis().modes(), " coordinates to ",
            space.basis().rows(), " unknowns. Give vectors of these sizes");
    space.lift(space.replicate(coordinates), state);
  });
}
